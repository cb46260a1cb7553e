"""The assessment says when the data go against a constraint, and only then."""

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from ensemble_ga import GAWeightedEnsemble, GAWeightedRegressor, assess, load_model
from ensemble_ga.cli import app
from ensemble_ga.monotone.disagreement import Residuals, clearest_drop

SMALL = {"preset": "paper", "n_networks": 2, "epochs": 30, "max_evals": 200, "random_state": 0}


def table(n_rows, seed):
    """The target falls with `helps` on its own, but only since `harms` comes with it."""
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(rng.uniform(-1, 1, (n_rows, 4)), columns=["helps", "harms", "peaks", "idle"])
    X["harms"] += X["helps"]
    y = X["helps"] - 2 * X["harms"] - 3 * X["peaks"].abs() + rng.normal(0, 0.3, n_rows)
    return X.assign(idle=X["idle"].mask(rng.random(n_rows) < 0.2)), y


def test_a_peak_is_found_but_no_confounded_or_idle_column():
    directions = {"helps": 1, "harms": -1, "peaks": 1, "idle": 1}
    found = assess(GAWeightedRegressor(monotonic_cst=directions, **SMALL).fit(*table(600, 0)), *table(400, 1))
    assert {check.column: check.direction for check in found.constraints} == directions
    (check,) = (check for check in found.constraints if check.disagreement)
    size, before, after = check.disagreement
    assert check.column == "peaks"
    assert before[1] < after[0] > 0
    assert size == pytest.approx(3 * (np.mean(after) - np.abs(np.linspace(*before)).mean()), abs=0.4)
    (remark,) = (remark.text for remark in found.remarks if remark.kind == "constraint_disagrees")
    assert "the prediction never falls as 'peaks' rises" in remark


@pytest.mark.parametrize(("pos_label", "wrong"), [(None, ["harms"]), ("bad", [])])
def test_it_is_about_the_positive_class(pos_label, wrong):
    (X, y), (X_test, y_test) = table(600, 0), table(400, 1)
    model = GAWeightedEnsemble(monotonic_cst={"harms": 1}, pos_label=pos_label, **SMALL)
    found = assess(
        model.fit(X, np.where(y > -1.5, "good", "bad")), X_test, np.where(y_test > -1.5, "good", "bad")
    )
    assert [check.column for check in found.constraints if check.disagreement] == wrong
    assert found.constraints[0].answer == f"the probability of '{pos_label or 'good'}'"


@pytest.mark.parametrize("kind", ["rare class", "groups", "mostly zero"])
def test_chance_seldom_passes_for_a_drop(kind):
    rng, alarms = np.random.default_rng(0), 0
    for _ in range(100):
        values, groups, errors = rng.normal(size=300), np.arange(300), rng.normal(size=300)
        if kind == "groups":
            values, groups, errors = (array[:30].repeat(10) for array in (values, groups, errors))
        elif kind == "rare class":
            errors = (rng.random(300) < 0.04) - 0.04
        else:
            values = values.clip(min=1).round(1)
        alarms += bool(clearest_drop(values, Residuals(errors, errors, np.ones(300), groups), 0.05))
    assert alarms <= 8


def test_a_model_that_is_only_too_steep_is_no_disagreement():
    values = np.linspace(0, 1, 300)
    truth, every = values + np.random.default_rng(0).normal(0, 0.1, 300), (np.ones(300), np.arange(300))
    assert not clearest_drop(values, Residuals(truth - 3 * values, truth - 1.5, *every), 0.05)
    assert clearest_drop(values, Residuals(-truth, -truth, *every), 0.05)


def test_the_command_and_its_page(tmp_path, monkeypatch, blank_charts):
    monkeypatch.chdir(tmp_path)
    X, y = table(800, 0)
    X.assign(y=y).to_csv("rows.csv", index=False)
    flags = (
        "--target y --preset paper --networks 2 --epochs 30 --max-evals 200 --report page.html --save m.ega"
    )
    command = f"fit rows.csv {flags} --increasing peaks --increasing helps --decreasing harms"
    result = CliRunner().invoke(app, command.split(), catch_exceptions=False)
    assert "The data disagree" in " ".join(result.output.split())
    page = (tmp_path / "page.html").read_text(encoding="utf-8")
    assert page.count("no clear sign against it") == 2
    assert "The data disagree" in page
    assert load_model("m.ega").monotonic_cst == {"peaks": 1, "helps": 1, "harms": -1}
