from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.io import arff
from sklearn.datasets import load_iris

from ensemble_ga import load_dataset
from ensemble_ga.data import PAPER_DATASETS, load_source
from ensemble_ga.data.named.catalogue import CATALOGUE

pytestmark = pytest.mark.filterwarnings("error::ensemble_ga.data.TableWarning")

TEST_ROWS = {"sonar": 104, "vowel": 462}


def test_there_are_25_sets_in_the_paper():
    assert len(PAPER_DATASETS) == 25
    assert not {"wine", "wdbc", "digits"} & set(PAPER_DATASETS)


@pytest.mark.parametrize("name", PAPER_DATASETS)
def test_each_set_loads_and_splits(real_data, name):
    dataset = load_dataset(name)
    X_train, X_test, y_train, y_test = dataset.split()
    assert len(y_test) == TEST_ROWS.get(name, len(dataset.y) // 4)
    assert sorted([*X_train.index, *X_test.index]) == list(range(len(dataset.y)))
    assert set(y_train) == set(dataset.y)
    assert {str(dtype) for dtype in dataset.X.dtypes} <= {"float64", "category"}


@pytest.mark.parametrize("name", ["glass", "pima", "vehicle"])
def test_cells_agree_with_scipys_reader(real_data, name):
    with (real_data / f"{name}.arff").open() as file:
        expected = pd.DataFrame(arff.loadarff(file)[0])
    dataset = load_dataset(name)
    np.testing.assert_array_equal(dataset.X, expected.iloc[:, :-1])
    assert list(dataset.y) == [label.decode().strip("'") for label in expected.iloc[:, -1]]


def test_the_awkward_sets(real_data):
    horse, vowel, anneal = map(load_dataset, ["horse", "vowel", "anneal"])
    assert set(horse.y) == {"lived", "died", "euthanized"}
    assert "surgical_lesion" not in horse.X
    assert {"hid", "hId"} <= set(vowel.y)
    assert list(vowel.split(random_state=3)[0].index) == list(range(528))
    assert anneal.X.isna().all().sum() == 6
    assert set(load_dataset("card").y) == {"+", "-"}


def test_a_fixed_split_ignores_the_seed_but_yields_to_a_test_size(real_data):
    sonar = load_dataset("sonar")
    assert list(sonar.split(0)[0].index) == list(sonar.split(1)[0].index)
    assert list(sonar.split(0)[0].index[:7]) == [0, 1, 2, 3, 4, 6, 7]
    assert len(sonar.split(0, test_size=0.25)[1]) == 52


def test_iris_is_always_the_bundled_copy(real_data):
    np.testing.assert_array_equal(load_dataset("IRIS").X, load_iris().data)


@pytest.mark.parametrize(
    ("name", "shape"), [("wine", (178, 13)), ("wdbc", (569, 30)), ("digits", (1797, 64))]
)
def test_the_other_bundled_sets(name, shape):
    assert load_dataset(name).X.shape == shape


@pytest.mark.parametrize(
    ("name", "message"),
    [("sonnar", "Did you mean 'sonar'"), ("openml:iris", "by its number"), ("sonar", "set ENSEMBLE_GA_DATA")],
)
def test_a_set_that_cannot_be_had_says_what_to_do(name, message):
    with pytest.raises(ValueError, match=message):
        load_dataset(name)


@pytest.mark.parametrize(
    ("target", "message"), [("class", "has 2 rows, 1 features.*but pima has 768"), ("y", "no column 'class'")]
)
def test_a_file_of_the_wrong_shape_is_refused(tmp_path, monkeypatch, file_of, target, message):
    file_of(f"@relation r\n@attribute x real\n@attribute {target} {{a,b}}\n@data\n1,a\n2,b\n", "pima.arff")
    monkeypatch.setenv("ENSEMBLE_GA_DATA", str(tmp_path))
    with pytest.raises(ValueError, match=message):
        load_dataset("pima")


def test_vowel_loads_as_openml_spells_it(real_data, tmp_path, monkeypatch, file_of):
    expected = load_dataset("vowel")
    lines = (real_data / "vowel.arff").read_text().replace("'Speaker Number'", "Speaker_Number").splitlines()
    kept = [
        line.removeprefix("Train,").removeprefix("Test,") for line in lines if "'Train or Test'" not in line
    ]
    file_of("\n".join(kept), "vowel.arff")
    monkeypatch.setenv("ENSEMBLE_GA_DATA", str(tmp_path))
    found = load_dataset("vowel")
    assert found.checksum == expected.checksum
    np.testing.assert_array_equal(found.train_rows, expected.train_rows)


def test_a_named_set_takes_drop_but_no_other_reader_option():
    assert load_source("wine", drop=["alcohol"]).X.shape == (178, 12)
    with pytest.raises(ValueError, match="only --drop"):
        load_source("wine", delimiter=";")
    with pytest.raises(ValueError, match="fixed target"):
        load_source("wine", "alcohol")


def test_the_data_cards_agree_with_the_catalogue():
    cards = (Path(__file__).parents[3] / "datasets" / "README.md").read_text("utf-8")
    rows = {cells[0]: cells[2:] for line in cards.splitlines() if len(cells := line[2:-2].split(" | ")) == 7}
    for entry in CATALOGUE.values():
        source = "scikit-learn" if entry.bundled else f"OpenML {entry.openml_id}"
        assert rows[entry.name] == [
            f"{entry.rows:,}",
            str(entry.features),
            str(entry.classes or "A number"),
            source,
            entry.credit,
        ]
