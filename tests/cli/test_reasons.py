import io

import numpy as np
import openpyxl
import pandas as pd
import pytest
from typer.testing import CliRunner

from ensemble_ga import load_model, read_table
from ensemble_ga.cli import app

REASONS = ["reason_1", "reason_2"]


def run(*arguments, status=0):
    result = CliRunner().invoke(app, list(map(str, arguments)))
    assert result.exit_code == status, (result.output, result.exception)
    return result


def written(result):
    return pd.read_csv(io.StringIO(result.stdout), keep_default_na=False)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder, rng = tmp_path_factory.mktemp("reasons"), np.random.default_rng(0)
    rows = pd.DataFrame({"debt ratio": rng.random(600).round(2), "=job": rng.choice(["<b>cook", "vet"], 600)})
    risk = 8 * rows["debt ratio"] - 3 * (rows["=job"] == "vet") + rng.normal(size=600)
    rows.assign(bad=np.where(risk > 4, "yes", "no")).to_csv(folder / "loans.csv", index=False)
    options = ["--networks=2", "--epochs=60", "--max-evals=200", "--save", folder / "model.ega"]
    run("fit", folder / "loans.csv", "--target=bad", *options, "--report", folder / "page.html")
    (folder / "new.csv").write_text("debt ratio,=job\n0.95,<b>cook\n0.02,vet\n0.1,<b>cook\n")
    return folder


def test_reasons_are_plain_words_that_no_spreadsheet_runs(folder):
    result = run("predict", folder / "model.ega", folder / "new.csv", "--reasons=3")
    assert "the probability of 'yes'" in result.stderr
    assert written(result).to_numpy().tolist() == [
        ["yes", "debt ratio 0.95 raises it", "'=job <b>cook raises it"],
        ["no", "debt ratio 0.02 lowers it", "'=job vet lowers it"],
        ["no", "debt ratio 0.1 lowers it", ""],
    ]
    run("predict", folder / "model.ega", folder / "new.csv", "--reasons=2", "-o", folder / "out.xlsx")
    cell = openpyxl.load_workbook(folder / "out.xlsx").active["C3"]
    assert (cell.value, cell.data_type) == ("=job vet lowers it", "s")


def test_a_long_file_gets_the_reasons_that_python_gives(folder):
    model = load_model(folder / "model.ega")
    run("predict", folder / "model.ega", folder / "loans.csv", "--reasons=2", "-o", folder / "out.parquet")
    expected = model.explain(read_table(folder / "loans.csv", like=model)).reasons(2)
    assert (
        pd.read_parquet(folder / "out.parquet")[REASONS].to_numpy().tolist() == expected.to_numpy().tolist()
    )


def test_the_top_rows_get_what_raises_them_whatever_their_answer(folder):
    top = written(run("predict", folder / "model.ega", folder / "new.csv", "--reasons=1", "--top=2"))
    assert top["prediction"].tolist() == ["yes", "no"]
    assert top["reason_1"].tolist() == ["debt ratio 0.95 raises it", "'=job <b>cook raises it"]


def test_no_reasons_are_refused(folder):
    result = run("predict", folder / "model.ega", folder / "new.csv", "--reasons=0", status=2)
    assert "--reasons must be" in result.stderr


def test_the_page_has_a_summary_and_three_waterfalls(folder):
    section = (
        (folder / "page.html").read_text().split("<h2>Why rows get their answers")[1].split("</section>")[0]
    )
    assert section.count("<img") == 4
    assert "The highest of those rows: the answer is &#39;yes&#39;" in section
    assert "The lowest of those rows: the answer is &#39;no&#39;" in section
