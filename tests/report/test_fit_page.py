import base64
import json
import re

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from ensemble_ga import load_dataset
from ensemble_ga.cli import app

LABELS = {"setosa": "<b>one</b>", "versicolor": r"$\oops$", "virginica": "三\x1b"}
COLUMNS = ["<script>1</script>", r"$\sepal$", "[/bold]\u202e", "long" * 40]


@pytest.fixture
def fit(tmp_path):
    """Write the page about a table whose target is `y`, and give what --json said."""

    def fit(table, *flags):
        table.to_csv(tmp_path / "<b>.csv", index=False)
        tiny = ["--preset=paper", "--networks=3", "--epochs=30", "--max-evals=300", "--json"]
        arguments = [str(tmp_path / "<b>.csv"), "--target=y", f"--report={tmp_path / 'fit.html'}"]
        result = CliRunner().invoke(app, ["fit", *arguments, *tiny, *flags], catch_exceptions=False)
        assert result.exit_code == 0, result.output
        return json.loads(result.stdout)

    return fit


def iris():
    dataset = load_dataset("iris")
    return dataset.X.set_axis(COLUMNS, axis=1).assign(y=dataset.y.map(LABELS))


def charts(page):
    return [base64.b64decode(each).decode() for each in re.findall('base64,(.*?)"', page.read_text("utf-8"))]


def n_curves(summary):
    return min(4, sum(each["mean"] >= 0.0005 for each in summary["assessment"]["importance"]))


def test_two_classes(tmp_path, fit, browse):
    summary = fit(iris()[50:], "--test-size=0.15", "--method=bem")
    text = browse(tmp_path / "fit.html", pictures=11 + n_curves(summary))
    accuracy = f"On 15 test rows, accuracy is {summary['methods']['bem']['test_accuracy']:.1%}"
    order = [accuracy, "fewer than 10 test rows", "Recall", "Threshold", "Skill lost", "(GEM)", "Greedy"]
    assert sorted(order, key=text.index) == order
    assert "<b>" in text
    assert any("Threshold on the probability of" in chart for chart in charts(tmp_path / "fit.html"))


def test_many_classes_whose_names_stay_text(tmp_path, fit, browse):
    summary = fit(iris(), "--per-class")
    text = browse(tmp_path / "fit.html", pictures=9 + n_curves(summary))
    assert "<b>one</b>" in text
    assert "[/bold]\\u202e" in text
    drawn = "".join(charts(tmp_path / "fit.html"))
    assert r"$\sepal$" in drawn
    assert "<script>" not in drawn


def test_regression(tmp_path, fit, browse):
    dataset = load_dataset("diabetes")
    summary = fit(dataset.X.assign(y=dataset.y))
    text = browse(tmp_path / "fit.html", pictures=14)
    assert f"R² is {summary['methods']['ga']['test_r2']:.3f}" in text
    assert "90% intervals hold" in text
    assert "The mean prediction by bmi." in text


def test_a_table_with_nothing_to_learn_from(tmp_path, fit):
    fit(iris()[["y"]].assign(a=1, b="same"))
    page = (tmp_path / "fit.html").read_text("utf-8")
    assert "no better than the baseline" in page
    assert "No column is seen to matter" in page


def test_the_words_that_weigh_most_are_shown_as_text(tmp_path, fit, browse):
    rng, fillers = (
        np.random.default_rng(0),
        ["the", "box", "came", "on", "monday", "<b>with</b>", "my", "order"],
    )
    y = rng.choice(["<i>good", "bad"], 200)
    clues = {"<i>good": "superb 😍", "bad": "awful 难吃"}
    texts = [" ".join([*rng.choice(fillers, 6), clues[label]]) for label in y]
    summary = fit(pd.DataFrame({"<script>": texts, "y": y}))
    words = summary["assessment"]["words"]["<script>"]
    assert [set(list(words[label])[:2]) for label in clues] == [set(each.split()) for each in clues.values()]
    assert summary["assessment"]["importance"][0]["mean"] > 0.5
    text = browse(tmp_path / "fit.html", pictures=12)  # a text column has no curve
    assert re.search(r"<script>\s+<i>good\s+superb, 😍", text)
