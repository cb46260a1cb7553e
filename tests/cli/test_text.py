"""Text columns in `fit` and `predict`."""

import json

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from ensemble_ga import load_model
from ensemble_ga.cli import app
from ensemble_ga.cli._fit_data import FitData
from ensemble_ga.cli._options import ModelOptions
from ensemble_ga.data.files.options import ReadOptions

pytestmark = pytest.mark.filterwarnings("default::ensemble_ga.data.TableWarning")
FIT = ["fit", "train.csv", "--target=y", "--epochs=5", "--networks=2", "--max-evals=200"]
WORDS = ["cold", "warm", "soup", "bread", "late", "early", "rude", "kind", "price"]


@pytest.fixture(autouse=True)
def new(tmp_path, monkeypatch):
    """The rows of new.csv, whose titles train.csv lacks."""
    monkeypatch.chdir(tmp_path)
    rng = np.random.default_rng(0)
    table = pd.DataFrame(
        {
            "review": [" ".join(rng.choice(WORDS, 10)) for _ in range(243)],
            "title": [f"{first} {second}" for first in WORDS for second in WORDS] * 3,
            "size": rng.normal(size=243),
            "y": rng.choice(["bad", "good"], 243),
        }
    )
    table.to_csv("train.csv", index=False)
    new = table[:40].assign(title=table["title"] + " again")
    new.to_csv("new.csv", index=False)
    return new


def run(*arguments):
    result = CliRunner().invoke(app, list(arguments))
    assert result.exit_code == 0, result.output
    return result


def test_fit_lists_text_columns_and_predict_reads_new_ones():
    fitted = run(*FIT, "--test=new.csv", "--save=model.ega")
    assert "2 text     review, title" in fitted.stdout and "unknown" not in fitted.stderr
    assert load_model("model.ega").feature_kinds_ == ["text", "text", "numeric"]
    predicted = run("predict", "model.ega", "new.csv")
    assert (len(predicted.stdout.splitlines()), predicted.stderr) == (41, "")


def test_the_flags_decide_for_the_model_too():
    flags = ["--categorical=title", "--drop=review", "--text=size", "--json", "--save=model.ega"]
    assert json.loads(run(*FIT, *flags).stdout)["columns"] == {"title": "categorical", "size": "text"}
    assert load_model("model.ega").feature_kinds_ == ["categorical", "text"]


def test_the_rows_of_a_refit_keep_the_texts_of_the_test_file(new):
    rows = FitData.read("train.csv", "y", ReadOptions(), test_file="new.csv", test_size=None, seed=0).joined()
    assert rows.text_columns == ["review", "title"]
    assert (
        rows.X[243:][["review", "title"]].to_numpy().tolist() == new[["review", "title"]].to_numpy().tolist()
    )


def test_a_text_model_is_passed_only_when_given():
    assert ModelOptions().for_task("regression", for_study=False) == {"preset": "hybrid"}
    assert ModelOptions(text_model="folder").for_task("regression", for_study=False)["text_model"] == "folder"
