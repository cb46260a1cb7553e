"""Text columns in `fit` and `predict`."""

import json

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from ensemble_ga import GAWeightedEnsemble, load_model
from ensemble_ga.cli import app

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


def run(*arguments, status=0):
    result = CliRunner().invoke(app, list(arguments))
    assert result.exit_code == status, result.output
    return result


def test_fit_lists_text_columns_and_refits_on_those_of_the_test_file(new, monkeypatch):
    tables, fit = [], GAWeightedEnsemble.fit
    monkeypatch.setattr(GAWeightedEnsemble, "fit", lambda *a, **k: tables.append(a[1]) or fit(*a, **k))
    fitted = run(*FIT, "--test=new.csv", "--save=model.ega")
    texts = ["review", "title"]
    assert tables[-1][243:][texts].to_numpy().tolist() == new[texts].to_numpy().tolist()
    assert "2 text     review, title" in fitted.stdout and "unknown" not in fitted.stderr
    assert load_model("model.ega").feature_kinds_ == ["text", "text", "numeric"]
    predicted = run("predict", "model.ega", "new.csv")
    assert (len(predicted.stdout.splitlines()), predicted.stderr) == (41, "")


def test_the_flags_decide_for_the_model_too():
    flags = ["--categorical=title", "--drop=review", "--text=size", "--json", "--save=model.ega"]
    assert json.loads(run(*FIT, *flags).stdout)["columns"] == {"title": "categorical", "size": "text"}
    assert load_model("model.ega").feature_kinds_ == ["categorical", "text"]


def test_a_text_model_reaches_the_estimator():
    assert "./absent" in run(*FIT, "--text-model=./absent", status=2).stderr
