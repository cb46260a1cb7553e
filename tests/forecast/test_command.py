"""`ensemble-ga forecast`."""

import io
import json

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from ensemble_ga.cli import app

DAYS, NAMES = pd.date_range("2024-01-01", periods=35), ["007", "7", "=1+<b>"]
ROWS = pd.DataFrame(
    {
        "Shop": np.repeat(NAMES, 35),
        "Day": np.tile(DAYS.strftime("%d/%m/%Y"), 3),
        "Open": np.tile(DAYS.day_of_week < 6, 3),
    }
)
ROWS["Sales"] = (ROWS["Open"] * np.repeat([10, 20, 30], 35) + np.random.default_rng(0).random(105)).round(2)
IS_AHEAD = np.tile(DAYS >= "2024-02-01", 3)
FLAGS = ["--target", "sales", "--time", "day", "--series", "shop", "--known", "open", "--horizon", 4]


def run(*arguments, status=0, input=None):
    result = CliRunner().invoke(app, list(map(str, arguments)), input=input)
    assert result.exit_code == status, (result.output, result.exception)
    return result.stderr if status else result.stdout


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sales")
    ROWS[~IS_AHEAD].to_csv(folder / "sales.csv", index=False, sep=";", decimal=",")
    ROWS[IS_AHEAD].drop(columns="Sales").to_csv(
        folder / "future.csv", index=False
    )  # 01/02 to 04/02 fit either order
    outputs = [
        "--output",
        folder / "out.parquet",
        "--report",
        folder / "page.html",
        "--save",
        folder / "model",
    ]
    told = run("forecast", folder / "sales.csv", *FLAGS, "--future", folder / "future.csv", *outputs)
    assert "seasonal naive forecast" in told and "Periods ahead" in told
    return folder


def test_from_a_file_to_forecasts(folder):
    found = pd.read_parquet(folder / "out.parquet")
    assert list(found) == ["Shop", "Day", "prediction", "0.1", "0.5", "0.9"]
    assert found["Shop"].tolist() == np.repeat(NAMES, 4).tolist() and found["Day"][:4].tolist() == list(
        DAYS[-4:].date
    )
    np.testing.assert_allclose(found["prediction"], ROWS["Sales"][IS_AHEAD], atol=2)


def test_a_saved_one_takes_blank_rows_for_the_future_and_prints_safe_text(folder):
    text = ROWS.assign(Sales=ROWS["Sales"].mask(IS_AHEAD)).to_csv(index=False)
    found = pd.read_csv(
        io.StringIO(run("forecast", "-", "--model", folder / "model", "--quantiles", "0.9", input=text))
    )
    assert found["Shop"].iloc[-1] == "'=1+<b>" and found["Day"].iloc[-1] == "2024-02-04"
    np.testing.assert_allclose(found["0.9"], pd.read_parquet(folder / "out.parquet")["0.9"])
    assert "known ahead" in run("info", folder / "model")


def test_the_page(folder, browse):
    text = browse(folder / "page.html", pictures=6)
    assert "=1+<b>, in the latest backtest" in text and "Exponential smoothing" in text


def test_a_workbook_with_a_column_for_each_month(tmp_path):
    months = pd.date_range("2023-01-01", periods=12, freq="MS")
    pd.DataFrame([["tea", *[5] * 12], ["jam", *[8] * 12]], columns=["Item", *months]).to_excel(
        tmp_path / "wide.xlsx", index=False
    )
    summary = json.loads(
        run("forecast", tmp_path / "wide.xlsx", "--horizon", 1, "--json", "--output", tmp_path / "out.xlsx")
    )
    assert (summary["frequency"], summary["n_series"], summary["backtest"]) == ("monthly", 2, None)
    found = pd.read_excel(tmp_path / "out.xlsx", engine="openpyxl")
    assert found.iloc[0, :3].tolist() == ["jam", pd.Timestamp("2024-01-01"), pytest.approx(8)]


@pytest.mark.parametrize(
    ("command", "message"),
    [
        (["forecast", "sales.csv", *FLAGS], "needs 'Open' for the periods ahead"),
        (["forecast", "sales.csv", *FLAGS[:4]], "with --horizon"),
        (["forecast", "sales.csv", *FLAGS[:4], "--horizon", 2], "two rows for 2024-01-01"),
        (["forecast", "sales.csv", *FLAGS, "--output", "sales.csv"], "would overwrite"),
        (["forecast", "sales.csv", "--model", "model", "--horizon", 2], "--model fits nothing"),
        (["predict", "model", "sales.csv"], "is a forecaster"),
    ],
)
def test_what_is_refused(folder, monkeypatch, command, message):
    monkeypatch.chdir(folder)
    assert message in run(*command, status=2)
