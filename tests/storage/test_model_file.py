import errno
import json
import pickle
import subprocess
import sys
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import safetensors.numpy
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn.model_selection import KFold

from ensemble_ga import GAWeightedEnsemble, load_model

FIXTURES = Path(__file__).parent / "fixtures"
TINY = {"n_networks": 2, "width": 4, "epochs": 2, "max_evals": 200, "random_state": 0}


@pytest.fixture
def table():
    rng = np.random.default_rng(0)
    X = pd.DataFrame(
        {
            "size": np.where(rng.random(90) < 0.2, np.nan, rng.normal(size=90)),
            "colour": rng.choice(["red", "green", "blue"], 90),
            "seen": pd.Timestamp("2024-01-01") + pd.to_timedelta(rng.integers(0, 400, 90), unit="D"),
        }
    )
    return X, np.where(X["colour"] == "red", "c", np.where(X["size"] > 0, "a", "b"))


@pytest.fixture(params=["paper", "robust"])
def quick(request):
    return partial(GAWeightedEnsemble, preset=request.param, **TINY)


@pytest.fixture
def saved(table, tmp_path):
    path = tmp_path / "model.ega"
    GAWeightedEnsemble(**TINY).fit(*table).save(path)
    return path


def test_a_version_1_file_predicts_as_it_did():
    expected = pd.read_csv(FIXTURES / "version-1.csv", parse_dates=["seen"])
    model = load_model(FIXTURES / "version-1.ega")
    rows = expected[list(model.feature_names_in_)]
    np.testing.assert_allclose(model.predict_proba(rows), expected[["a", "b", "c"]], atol=1e-9)
    assert model.predict(rows).tolist() == expected["prediction"].tolist()


@pytest.mark.parametrize(
    "options", [{}, {"method": "ga_vote"}, {"per_class": True, "class_weight": {"a": 2.0}}]
)
def test_everything_fitted_comes_back(quick, table, tmp_path, options):
    model = quick(**options).fit(*table)
    model.metadata_ = {"note": ["é", 1, None], "array": {"pairs": "not a tag"}}
    model.save(tmp_path / "model.ega")
    loaded = load_model(tmp_path / "model.ega")
    assert loaded.get_params() == model.get_params()
    for name in (name for name in vars(model) if name.endswith("_")):
        found, expected = getattr(loaded, name), getattr(model, name)
        np.testing.assert_equal(
            *(found.to_dict(), expected.to_dict()) if name == "ensemble_" else (found, expected)
        )
    np.testing.assert_array_equal(loaded.predict_proba(table[0]), model.predict_proba(table[0]))


LABELS = st.one_of(
    *(
        st.lists(kind, min_size=2, max_size=3, unique=True)
        for kind in (st.text(), st.integers(-99, 99), st.booleans())
    )
)


@settings(max_examples=10, deadline=None, derandomize=True, database=None)
@given(labels=LABELS, names=st.lists(st.text(), min_size=2, max_size=2, unique=True), level=st.text())
def test_any_labels_names_and_levels_survive(tmp_path_factory, labels, names, level):
    X = pd.DataFrame({names[0]: np.arange(12.0), names[1]: [level, "other", None] * 4})
    model = GAWeightedEnsemble(n_networks=2, width=3, epochs=1, method="bem", random_state=0)
    model.fit(X, pd.Series((labels * 6)[:12]))
    path = tmp_path_factory.mktemp("models") / "model.ega"
    model.save(path)
    loaded = load_model(path)
    assert (loaded.classes_.tolist(), loaded.classes_.dtype) == (sorted(labels), model.classes_.dtype)
    np.testing.assert_array_equal(loaded.predict_proba(X), model.predict_proba(X))


def test_a_new_process_predicts_the_same_without_torch_lightgbm_or_the_device(table, tmp_path):
    model = GAWeightedEnsemble(preset="hybrid", method="bem", cv=2, **TINY).fit(*table)
    model.set_params(device="cuda")
    model.save(tmp_path / "model.ega")
    table[0].to_pickle(tmp_path / "rows.pickle")
    program = (
        "import sys, numpy, pandas, ensemble_ga\n"
        "rows = pandas.read_pickle('rows.pickle')\n"
        "numpy.save('out', ensemble_ga.load_model('model.ega').predict_proba(rows))\n"
        "assert not {'torch', 'lightgbm'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", program], cwd=tmp_path, check=True)
    np.testing.assert_array_equal(np.load(tmp_path / "out.npy"), model.predict_proba(table[0]))


def test_options_that_are_code_are_left_out(quick, table, tmp_path):
    model = quick(cv=KFold(2), metric=lambda y, p: p[np.arange(len(y)), y].mean()).fit(*table)
    model.save(tmp_path / "model.ega")
    loaded = load_model(tmp_path / "model.ega")
    assert (loaded.cv, loaded.metric, loaded.metric_) == (None, None, "callable")
    np.testing.assert_array_equal(loaded.predict_proba(table[0]), model.predict_proba(table[0]))


@pytest.mark.parametrize("keep", [0.1, 0.5, 0.999])
def test_a_cut_off_file_is_refused(saved, keep):
    saved.write_bytes(saved.read_bytes()[: int(keep * saved.stat().st_size)])
    with pytest.raises(ValueError, match="cut off or damaged"):
        load_model(saved)


def test_one_flipped_bit_is_noticed(saved):
    content = bytearray(saved.read_bytes())
    content[-9] ^= 1
    saved.write_bytes(content)
    with pytest.raises(ValueError, match="checksum"):
        load_model(saved)


@pytest.mark.parametrize(
    "content",
    [b"", b"a,b\n1,2\n", pickle.dumps(GAWeightedEnsemble()), safetensors.numpy.save({"w": np.ones(2)})],
)
def test_a_foreign_file_is_refused(tmp_path, content):
    (tmp_path / "other").write_bytes(content)
    with pytest.raises(ValueError, match="not an ensemble-ga model"):
        load_model(tmp_path / "other")


def test_a_new_file_and_an_old_one_that_is_saved_again_have_format_4(saved, tmp_path):
    load_model(FIXTURES / "version-1.ega").save(tmp_path / "again.ega")
    for path in (saved, tmp_path / "again.ega"):
        with safetensors.safe_open(path, "numpy") as file:
            assert json.loads(file.metadata()["ensemble-ga"])["format_version"] == 4


def test_a_newer_file_asks_for_an_upgrade(saved):
    header = {"ensemble-ga": json.dumps({"format_version": 99})}
    saved.write_bytes(safetensors.numpy.save({"0": np.zeros(1)}, header))
    with pytest.raises(ValueError, match="format version 99.*Upgrade"):
        load_model(saved)


@pytest.mark.parametrize("failure", [OSError(errno.ENOSPC, "No space left on device"), KeyboardInterrupt()])
def test_a_failed_save_leaves_the_old_model_whole(saved, monkeypatch, failure):
    before, write = saved.read_bytes(), Path.write_bytes

    def write_half(path, content):
        write(path, content[: len(content) // 2])
        raise failure

    monkeypatch.setattr(Path, "write_bytes", write_half)
    with pytest.raises(type(failure)):
        load_model(saved).save(saved)
    assert (saved.read_bytes(), list(saved.parent.iterdir())) == (before, [saved])


def test_more_text_than_a_safetensors_header_may_hold(saved):
    model = load_model(saved)
    model.metadata_ = {"note": "\U0001f600" * 9_000_000}  # 108 MB as JSON
    model.save(saved)
    assert load_model(saved).metadata_ == model.metadata_


@pytest.mark.filterwarnings("ignore::ensemble_ga.data.TableWarning")
@pytest.mark.parametrize("preset", ["paper", "hybrid"])
def test_a_value_that_is_seen_once_is_stored_nowhere(preset, table, tmp_path):
    X, y = table
    addresses = [f"private{row}@example.org" for row in range(90)]
    X = X.assign(mail=addresses, typed=pd.Categorical(addresses), colour=["private", *X["colour"][1:]])
    model = GAWeightedEnsemble(preset=preset, cv=2, **TINY).fit(X, y)
    model.save(tmp_path / "model.ega")
    model.export_onnx(tmp_path / "model.onnx")
    for content in (pickle.dumps(model), *(path.read_bytes() for path in tmp_path.glob("model.*"))):
        assert b"green" in content
        assert b"private" not in content
