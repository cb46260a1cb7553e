"""`tradeoffs_` and `max_cost`."""

import itertools
import json
from dataclasses import replace
from pathlib import Path
from unittest.mock import patch

import joblib
import numpy as np
import pandas as pd
import pytest
from scipy.special import logit
from sklearn.linear_model import Ridge
from typer.testing import CliRunner

from ensemble_ga import GAWeightedEnsemble, GAWeightedRegressor, load_model
from ensemble_ga.cli import app
from ensemble_ga.cost.distillation import STUDENTS
from ensemble_ga.cost.synthetic import synthetic_rows
from ensemble_ga.evolution import minimize
from ensemble_ga.plots import plot_tradeoffs
from ensemble_ga.storage import pickles
from ensemble_ga.training.presets import PRESETS

SMALL = {"n_networks": 3, "width": 24, "cv": 3, "max_evals": 300, "n_jobs": 1, "random_state": 0}


def rows(count, seed=0):
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(rng.uniform(-1, 1, (count, 3)), columns=list("abc"))
    X["shop"] = pd.Categorical(rng.integers(20, size=count))
    signal = np.sin(3 * X["a"] + 2 * X["b"]) + np.floor(4 * X["c"]) % 2 + X["shop"].astype(int) % 3 / 2
    return X, signal.to_numpy() + rng.normal(0, 0.2, count)


X, Y = rows(1_100)
NEW, NEW_Y = rows(3_000, seed=1)


def choices_of(model):
    return pickles.from_state(model.__getstate__())[2]


def rmse(model):
    return np.sqrt(np.mean((model.predict(NEW) - NEW_Y) ** 2))


@pytest.fixture
def short_training(monkeypatch):
    """One round for the members and a tenth of the steps for the students, where their error is no matter."""
    monkeypatch.setitem(PRESETS, "hybrid", replace(PRESETS["hybrid"], survivors=(), regressor_survivors=()))
    for name, recipe in STUDENTS.items():
        monkeypatch.setitem(STUDENTS, name, replace(recipe, steps=recipe.steps // 10))


@pytest.fixture(scope="module")
def whole():
    return GAWeightedRegressor(**SMALL).fit(X, Y)


@pytest.fixture(scope="module")
def distilled():
    with patch.dict(STUDENTS, {name: replace(recipe, steps=300) for name, recipe in STUDENTS.items()}):
        return GAWeightedRegressor(max_cost=0.2, **SMALL).fit(X, Y)


def test_the_front_rises_in_cost_and_falls_in_error(whole):
    front = whole.tradeoffs_
    assert list(front) == ["members", "score", "cost"]
    assert len(front) >= 5
    assert (np.diff(front["cost"]) > 0).all()
    assert (np.diff(front["score"][:-1]) < 0).all()
    assert front["cost"].iloc[0] < 0.2 < front["cost"].iloc[-1] == 1
    assert front["score"].iloc[-1] == whole.oof_score_
    assert (
        plot_tradeoffs(whole).lines[1].get_xydata().tolist() == front[["cost", "score"]].to_numpy().tolist()
    )


def test_max_cost_picks_a_point_whose_score_holds_on_new_rows(whole):
    point = whole.tradeoffs_.query("cost <= 0.3").iloc[-1]
    cheap = whole.reweight(max_cost=0.3)
    used = [name for name, weight in zip(cheap.member_names_, cheap.weights_, strict=True) if weight]
    assert used == [each.split()[0] for each in point["members"]]
    assert rmse(cheap) / rmse(whole) == pytest.approx(point["score"] / whole.oof_score_, abs=0.06)
    low, high = cheap.predict_interval(NEW).T
    assert 0.88 < np.mean((low <= NEW_Y) & (high >= NEW_Y)) < 0.97
    np.testing.assert_allclose(cheap.combine(cheap.predict_members(NEW)), cheap.predict(NEW))


def test_the_saved_model_shrinks_and_the_pickle_can_go_back(whole, tmp_path):
    cheap = whole.reweight(max_cost=0.3)
    for name, model in (("whole", whole), ("cheap", cheap)):
        model.save(tmp_path / name)
    assert (tmp_path / "cheap").stat().st_size < 0.6 * (tmp_path / "whole").stat().st_size
    joblib.dump(cheap, tmp_path / "pickle")
    loaded, pickled = load_model(tmp_path / "cheap"), joblib.load(tmp_path / "pickle")
    for each in (loaded, pickled):
        np.testing.assert_array_equal(each.predict(NEW), cheap.predict(NEW))
    np.testing.assert_array_equal(pickled.reweight(max_cost=None).predict(NEW), whole.predict(NEW))
    pd.testing.assert_frame_equal(pickled.tradeoffs_, whole.tradeoffs_)
    assert not hasattr(loaded, "tradeoffs_")


def test_a_fit_with_max_cost_adds_students_that_are_no_part_of_the_whole(whole, distilled):
    assert distilled.member_names_[-3:] == ["distilled-clipped", "distilled-ramps", "distilled-small"]
    assert any("distilled" in name for names in distilled.tradeoffs_["members"] for name in names)
    assert rmse(distilled) < 1.1 * rmse(whole)
    np.testing.assert_array_equal(distilled.reweight(max_cost=None).predict(NEW), whole.predict(NEW))


def test_a_student_learns_nothing_of_the_rows_that_it_is_scored_on():
    noise = np.random.default_rng(0).normal(size=300)
    with patch.dict(STUDENTS, {"largest": STUDENTS["distilled-clipped"]}, clear=True):
        model = GAWeightedRegressor(max_cost=1, epochs=100, **SMALL | {"n_networks": 1}).fit(X[:300], noise)
    assert model.member_names_[-1] == "largest"
    assert np.corrcoef(choices_of(model).data.outputs[-1, :, 0], noise)[0, 1] < 0.15


def test_members_that_an_earlier_release_pickled_are_kept_whole():
    old = joblib.load(Path(__file__).parents[1] / "release" / "0.2.0" / "hybrid.joblib").reweight(method="ga")
    names = [name for each in old.tradeoffs_["members"] for name in each]
    assert names and set(names) <= set(old.member_names_)


def test_a_cost_that_nothing_meets_is_refused_with_costs_that_work(whole):
    with pytest.raises(ValueError, match=r"as cheap as max_cost=0\.001") as refusal:
        whole.reweight(max_cost=0.001)
    listed = np.array([line.split() for line in str(refusal.value).splitlines()[2:]], dtype=float)
    np.testing.assert_allclose(listed, whole.tradeoffs_[["cost", "score"]], atol=1e-3)
    assert whole.reweight(max_cost=listed[0, 0]).score(NEW, NEW_Y) > 0.4


def test_a_member_that_knows_little_is_no_point_of_the_front(short_training):
    table = X[["a"]][:300].assign(note=[f"it was {b > 0} on day {i}" for i, b in enumerate(X["b"][:300])])
    model = GAWeightedRegressor(text_columns=["note"], **SMALL).fit(table, (3 * X["a"] + X["b"])[:300])
    assert "text" in model.member_families_
    assert model.tradeoffs_["score"].max() < 1  # a constant has 1.8


def test_a_full_budget_keeps_the_whole_ensemble(whole, distilled):
    assert distilled.tradeoffs_["cost"].iloc[-1] == 1
    np.testing.assert_array_equal(distilled.reweight(max_cost=1).predict(NEW), whole.predict(NEW))


def test_students_scores_hold_on_new_rows(distilled):
    for point in distilled.tradeoffs_[:2].itertuples():
        assert 0.8 < rmse(distilled.reweight(max_cost=point.cost)) / point.score < 1.03


def test_the_parts_of_each_member_average_to_the_whole(whole):
    (batch,) = whole.ensemble_.batches(NEW[:200])
    assert {"boosted", "networks", "randomised"} == set(whole.member_families_)
    for member in whole.ensemble_.members.members:
        count = member.core.n_models
        parts = [member.part(np.array([each])) for each in range(count)]
        sizes = [each.nodes.count if member.family == "randomised" else 1 for each in parts]
        mean = np.average([each.predict(batch) for each in parts], axis=0, weights=sizes)
        np.testing.assert_allclose(mean, member.predict(batch), atol=1e-5)
        assert count == 1 or parts[0].core.cost < 0.7 * member.core.cost


def test_half_of_a_booster_is_its_first_trees():
    model = GAWeightedEnsemble(preset="hybrid", **SMALL).fit(X[:300], Y[:300] > 1)
    boosters = [member for member in model.ensemble_.members.members if member.family == "boosted"]
    (batch,), booster = model.ensemble_.batches(NEW[:50]), max(boosters, key=lambda found: found.n_models)
    by_tree = booster.values[booster.nodes.leaves(batch.view(booster.view))]
    first = by_tree[booster.sizes[0] :][: -(-booster.sizes[1] // 2)]
    log_odds = logit(booster.part(np.array([1]), 0.5).predict(batch)[:, 1])
    np.testing.assert_allclose(log_odds, booster.start + booster.n_models * first.sum(0), atol=1e-5)


def test_the_variance_of_the_folds_is_about_that_on_new_rows(whole):
    (batch,), index = whole.ensemble_.batches(NEW), int(whole.weights_.argmax())
    member = whole.ensemble_.members.members[index]
    by_fold = [member.part(np.array([each])).predict(batch) for each in range(member.core.n_models)]
    variance = np.var(whole.ensemble_.head.transform.inverse(np.array(by_fold)), axis=0, ddof=1).mean()
    assert choices_of(whole).parts[index].stages[0].variance * np.abs(Y).max() ** 2 == pytest.approx(
        variance, rel=0.4
    )


def test_the_ga_finds_what_trying_every_selection_finds(monkeypatch):
    every = np.array([[*models, 0, 0, 0] for models in itertools.product([0, 0.6, 0.7, 0.8, 0.9], repeat=3)])
    shortfalls = []

    def checked(fitness, *arguments, **options):
        result = minimize(fitness, *arguments, **options)
        shortfalls.append(fitness(result.x[None])[0] - fitness(every).min())
        return result

    monkeypatch.setattr("ensemble_ga.cost.front.minimize", checked)
    model = GAWeightedRegressor(preset="robust", **SMALL).fit(X[:400], Y[:400])
    assert len(model.tradeoffs_) > 1
    assert len(shortfalls) > 3  # one for each budget
    np.testing.assert_allclose(shortfalls, 0, atol=1e-4)


def test_synthetic_rows_stay_in_range_and_keep_what_was_target_encoded(whole):
    (batch,) = whole.ensemble_.batches(X)
    new, (origins, _) = synthetic_rows(batch, 3_000, np.random.default_rng(0))
    assert (np.abs(new.numbers) <= np.abs(batch.numbers).max(axis=0)).all()
    assert 0.3 < (new.numbers != batch.numbers[origins]).mean() < 0.5
    np.testing.assert_array_equal(new.codes, batch.codes[origins])


@pytest.mark.parametrize(
    "options",
    [
        {"preset": "paper", "cv": None},
        {"preset": "hybrid", "signed": True, "metric": "balanced_accuracy"},
        {"preset": "robust", "time_column": "day", "method": "greedy"},
    ],
    ids=lambda options: options["preset"],
)
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_classes(options, short_training):
    labels, new = (np.digitize(each, [0.5, 1.5]) for each in (Y[:300], NEW_Y))
    model = GAWeightedEnsemble(**SMALL | options, max_cost=0.85).fit(X[:300].assign(day=range(300)), labels)
    assert model.tradeoffs_["cost"].is_monotonic_increasing
    later = NEW.assign(day=300)
    assert model.score(later, new) > model.reweight(max_cost=None).score(later, new) - 0.07


def test_the_command_compares_a_cut_model_with_whole_baselines(tmp_path, short_training):
    X[:400].assign(y=Y[:400]).to_csv(path := tmp_path / "rows.csv", index=False)

    def methods(*flags):
        command = [
            "fit",
            str(path),
            "--target=y",
            "--networks=1",
            "--cv=2",
            "--max-evals=200",
            "--json",
            *flags,
        ]
        return json.loads(CliRunner().invoke(app, command, catch_exceptions=False).stdout)["methods"]

    plain, cut = methods(), methods("--max-cost=0.3", "--signed")
    assert cut["gem"]["test_rmse"] == pytest.approx(plain["gem"]["test_rmse"])
    # Uncut, signed weights use every member. A cut may keep as many as non-negative weights do.
    assert 0 in cut["ga"]["weights"][: len(plain["ga"]["weights"])]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"max_cost": 0}, "max_cost"),
        ({"max_cost": 20}, "at most 1; got 20"),
        ({"max_cost": 0.5, "estimators": [("ridge", Ridge())]}, "cannot count what your own estimators cost"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(ValueError, match=message):
        GAWeightedRegressor(**options).fit(X, Y)
