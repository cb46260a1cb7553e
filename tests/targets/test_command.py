"""`--target` more than once, where some are classes and some numbers, and `--quantiles`."""

import io
import json

import numpy as np
import onnxruntime
import pandas as pd
import pytest
from typer.testing import CliRunner

from ensemble_ga import load_model, read_table
from ensemble_ga.cli import app

RNG, N = np.random.default_rng(0), 240
HEAT, MIX = RNG.normal(size=N).round(3), RNG.choice(["p", "q"], N)
ROWS = pd.DataFrame(
    {
        "heat": HEAT,
        "<b>price": [
            None if row % 4 == 0 else f"${value:.2f}"
            for row, value in enumerate(50 + 9 * HEAT + RNG.normal(size=N))
        ],
        "mix": MIX,
        "ok": pd.Series(np.where(HEAT + (MIX == "p") > 0.5, "yes", "no")).mask(np.arange(N) % 6 == 0),
    }
)
TARGETS = ["--target", "<b>price", "--target", "ok"]
SMALL = ["--preset", "paper", "--networks", "2", "--epochs", "60", "--max-evals", "200"]


def run(*arguments, status=0):
    result = CliRunner().invoke(app, list(map(str, arguments)))
    assert result.exit_code == status, (result.output, result.exception)
    return result.stderr if status else result.stdout


@pytest.fixture(scope="module")
def fitted(tmp_path_factory):
    folder = tmp_path_factory.mktemp("lab")
    ROWS.to_csv(folder / "lab.csv", index=False)
    flags = [
        "--quantiles",
        "0.9,0.1",
        "--threshold",
        "recall:0.9",
        "--metric",
        "mae",
        "--by",
        "mix",
        "--json",
    ]
    output = ["--save", folder / "model", "--report", folder / "page.html"]
    return folder, json.loads(run("fit", folder / "lab.csv", *TARGETS, *SMALL, *flags, *output))["targets"]


def test_each_target_has_its_own_rows_and_flags_and_is_no_input(fitted):
    folder, summaries = fitted
    price, ok = summaries.values()
    assert (price["task"], price["n_rows"], price["target_unit"]) == ("regression", 180, "$")
    assert (ok["task"], ok["n_rows"]) == ("classification", 200)
    assert list(price["columns"]) == list(ok["columns"]) == ["heat", "mix"] and not ok["left_out"]
    assert price["assessment"]["metric"]["metric"] == "mae" and price["assessment"]["scores"]["r2"] > 0.9
    assert [score["level"] for score in price["assessment"]["quantiles"]] == [0.1, 0.9]
    assert ok["assessment"]["decision"] and ok["assessment"]["scores"]["roc_auc"] > 0.95
    assert run("info", folder / "model").count("SHA-256") == 2


def test_one_output_file_and_one_graph(fitted):
    folder, _ = fitted
    found = pd.read_csv(
        io.StringIO(
            run("predict", folder / "model", folder / "lab.csv", "--proba", "--interval", 0.8, "--reasons", 1)
        )
    )
    of_price = [f"<b>price_{name}" for name in ("prediction", "lower", "upper", "0.1", "0.9", "reason_1")]
    assert list(found) == [*of_price, "ok_prediction", "ok_proba_no", "ok_proba_yes", "ok_reason_1"]
    model = load_model(folder / "model")
    rows = read_table(folder / "lab.csv", like=model)
    np.testing.assert_allclose(
        found[of_price[3:5]], model.targets_["<b>price"].predict_quantiles(rows), rtol=1e-6
    )
    assert found["ok_prediction"].tolist() == model.predict(rows)[:, 1].tolist()

    run("export", folder / "model", "--interval", 0.8, "--output", folder / "graph.onnx")
    names = ["<b>price_upper", "<b>price_quantiles", "ok_prediction"]
    upper, quantiles, labels = onnxruntime.InferenceSession(folder / "graph.onnx").run(
        names, {"heat": HEAT, "mix": MIX.astype(object)}
    )
    np.testing.assert_allclose(np.c_[upper, quantiles], found[of_price[2:5]], atol=1e-3)
    assert labels.tolist() == found["ok_prediction"].tolist()


def test_one_target_can_be_chosen_to_predict(fitted):
    command = ["predict", fitted[0] / "model", fitted[0] / "lab.csv", "--top", 3]
    assert "Give --target" in run(*command, status=2)
    assert run(*command, "--target", "OK").splitlines()[0].replace('"', "") == "row,prediction,proba_yes"


def test_the_page_has_a_verdict_for_each(fitted, browse):
    page = fitted[0] / "page.html"
    text = browse(page, pictures=page.read_text("utf-8").count("<img"))
    assert "<b>price: On " in text and "ok: " in text and "Test rows below" in text


def test_evaluate_and_like(fitted, tmp_path):
    folder, _ = fitted
    ROWS[::2].to_csv(tmp_path / "later.csv", index=False)
    run("fit", tmp_path / "later.csv", "--like", folder / "model", "--save", tmp_path / "model", "--no-refit")
    assert [found.metric_ for found in load_model(tmp_path / "model").targets_.values()] == [
        "mae",
        "accuracy",
    ]
    command = ["evaluate", folder / "model", folder / "lab.csv", "--json"]
    found = json.loads(run(*command, "--against", tmp_path / "model"))["targets"]
    assert [(each["n_rows"], each["trained_on"], bool(each["against"])) for each in found.values()] == [
        (180, True, True),
        (200, True, True),
    ]
    assert json.loads(run(*command, "--target", "ok"))["n_rows"] == 200
    ROWS.drop(columns="ok").to_csv(tmp_path / "partly.csv", index=False)
    assert "quantile has" in run("evaluate", folder / "model", tmp_path / "partly.csv")


def test_the_targets_share_their_test_rows(tmp_path, monkeypatch):
    tested = []
    monkeypatch.setattr(
        "ensemble_ga.cli._fit_target.assess", lambda _, X, *__, **___: tested.append(X) or 1 / 0
    )
    ROWS.to_csv(tmp_path / "lab.csv", index=False)
    for order in (TARGETS, TARGETS[2:] + TARGETS[:2]):
        run("fit", tmp_path / "lab.csv", *order, *SMALL, status=1)
    complete = set(np.flatnonzero(ROWS[ROWS.iloc[:, [1, 3]].notna().any(axis=1)].notna().all(axis=1)))
    assert set(tested[0].index) & complete == set(tested[1].index) & complete != set()


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("-t ok -t OK", "names 'ok' twice"),
        ("-t ok -t heat --groups heat", "'heat' is the target"),
        ("-t ok -t heat --drop heat", "'heat' is the target"),
        ("-t ok -t heat -t mix -t 2", "no column left"),
        ("-t ok -t mix --quantiles 0.5", "--quantiles is for a number"),
        ("-t heat --quantiles P10", "shares such as 0.1,0.5,0.9"),
        ("-t heat --quantiles 10,90", "strictly between 0 and 1"),
    ],
)
def test_what_is_refused(fitted, flags, message):
    assert message in run("fit", fitted[0] / "lab.csv", *flags.split(), status=2)
