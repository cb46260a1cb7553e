"""A data set's split and checksum."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ensemble_ga import load_dataset
from ensemble_ga.data import Dataset, load_source

pytestmark = pytest.mark.filterwarnings("error::ensemble_ga.data.TableWarning")


def test_a_seed_names_the_same_rows_for_good():
    # Stored studies and published figures rest on these.
    iris = load_dataset("iris")
    assert list(iris.split(0)[1].index[:8]) == [8, 18, 20, 27, 28, 33, 36, 44]
    assert iris.checksum.startswith("dbfea3648b315ce3")
    assert list(iris.split(1)[1].index) != list(iris.split(0)[1].index)


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.lists(st.integers(1, 40), min_size=1, max_size=8), st.integers(0, 2**40))
def test_a_split_is_stratified_and_keeps_every_class_in_training(counts, seed):
    counts = [*counts, 20]
    y = pd.Series(np.repeat(range(len(counts)), counts)).astype(str)
    _, _, y_train, y_test = Dataset("d", y.to_frame("x"), y).split(seed)
    assert len(y_test) == len(y) // 4
    assert set(y_train) == set(y)
    for label, count in enumerate(counts):
        assert abs((y_test == str(label)).sum() - count / 4) < 1.25 + counts.count(1) / 4


@pytest.mark.parametrize(("size", "message"), [(25, "between 0 and 1"), (0.001, "none to test on")])
def test_an_impossible_test_size_is_refused(size, message):
    with pytest.raises(ValueError, match=message):
        load_dataset("iris").split(test_size=size)


def test_the_checksum_follows_the_cells_and_not_the_format(tmp_path):
    iris = load_dataset("iris")
    table = iris.X.assign(kind=iris.y)
    table.to_csv(tmp_path / "a.csv.gz", index=False, sep=";", decimal=",")
    table.iloc[3, 0] += 0.1
    table.to_parquet(tmp_path / "b.parquet")
    same, other = (load_source(tmp_path / name, "kind") for name in ("a.csv.gz", "b.parquet"))
    assert (same.name, same.checksum) == ("a", iris.checksum)
    assert other.checksum != iris.checksum
