"""`predict --top` and `--threshold`."""

import io

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from ensemble_ga import GAWeightedEnsemble, GAWeightedRegressor, load_model
from ensemble_ga.cli import app
from ensemble_ga.data.files.formats import raw

RNG = np.random.default_rng(0)
X = pd.DataFrame({"debt": RNG.normal(size=300).round(4), "job": RNG.choice(["clerk", "chef", "vet"], 300)})
RISK = X["debt"] + (X["job"] == "chef") + RNG.normal(size=300)
SMALL = {"n_networks": 2, "epochs": 60, "method": "bem", "random_state": 0}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("loans")
    GAWeightedEnsemble(**SMALL).fit(X, np.where(RISK > 1.5, "bad", "good")).save(folder / "classes")
    GAWeightedRegressor(**SMALL, preset="paper").fit(X, RISK).save(folder / "numbers")
    X.rename_axis("key").to_csv(folder / "new.csv")
    return folder


@pytest.fixture
def predict(folder, monkeypatch):
    monkeypatch.setattr(raw, "CHUNK_ROWS", 70)

    def predict(*flags, model="classes", status=0, input=None):
        file = str(folder / "new.csv") if input is None else "-"
        result = CliRunner().invoke(app, ["predict", str(folder / model), file, *flags], input=input)
        assert result.exit_code == status, (result.output, result.exception)
        return result.stderr if status else pd.read_csv(io.StringIO(result.stdout))

    return predict


def test_a_saved_model_takes_another_rule(predict, folder):
    found = predict("--threshold=recall:0.9", "--positive=BAD")["prediction"]
    model = load_model(folder / "classes")
    np.testing.assert_array_equal(found, model.reweight(threshold="recall:0.9", pos_label="bad").predict(X))
    assert (found == "bad").sum() > (model.predict(X) == "bad").sum() + 30


@pytest.mark.parametrize(("top", "count"), [("7", 7), ("5%", 15), ("0.5", 150), ("0.01%", 1), ("9999", 300)])
def test_the_top_rows_of_all_chunks_come_in_order(predict, folder, top, count):
    found = predict("--top", top, "--positive=bad", "--threshold=0.6", "--id=key")
    chances = load_model(folder / "classes").predict_proba(X)[:, 0]
    assert list(found) == ["key", "prediction", "proba_bad"]
    np.testing.assert_allclose(found["proba_bad"], np.sort(chances)[::-1][:count], atol=1e-6)
    np.testing.assert_allclose(found["proba_bad"], chances[found["key"]], atol=1e-6)
    np.testing.assert_array_equal(found["prediction"] == "bad", found["proba_bad"] >= 0.6)


def test_without_an_id_top_rows_have_their_line_and_the_earlier_win_a_tie(predict):
    lines = "debt,job\n0,vet\n1,chef\n-1,vet\n1,chef\n2,chef\n1,chef\n"
    assert list(predict("--top=3", "--positive=bad", input=lines)["row"]) == [6, 3, 5]
    assert list(predict("--top=1", "--positive=good", "--proba", input=lines)["row"]) == [4]
    assert list(predict("--top=3", "--positive=bad", input="debt,job\n")) == [
        "row",
        "prediction",
        "proba_bad",
    ]


def test_top_rows_have_the_reasons_that_raise_them_whatever_their_answer(predict, folder):
    found = predict("--top=30%", "--positive=bad", "--threshold=0.99", "--reasons=2", "--id=key")
    why = load_model(folder / "classes").explain(X.iloc[found["key"]], label="bad")
    assert (found["prediction"] == "good").any()
    assert (
        found.iloc[:, 3:].fillna("").to_numpy().tolist() == why.reasons(2, direction="up").to_numpy().tolist()
    )
    assert found["reason_1"].str.endswith("raises it").all()


def test_a_regressors_top_rows_are_the_highest(predict, folder):
    found = predict("--top=4", "--interval=0.8", model="numbers")
    assert list(found) == ["row", "prediction", "lower", "upper"]
    assert list(found["row"] - 2) == list(np.argsort(-load_model(folder / "numbers").predict(X))[:4])


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        *((["--top", top], "--top takes") for top in ("0", "-3", "2.5", "101%", "nan", "inf", "many", "")),
        (["--top=5"], "--positive"),
        (["--threshold=f1"], "--positive"),
        (["--threshold=precision:1", "--positive=bad"], "The best is 0."),
    ],
)
def test_bad_flags_are_refused(predict, flags, message):
    assert message in predict(*flags, status=2)


def test_a_regressor_takes_no_threshold(predict):
    assert "predicts a number" in predict("--threshold=0.3", model="numbers", status=2)
