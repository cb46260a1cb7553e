"""No row's answer ever turns back, on data that would have it do so."""

import pickle
from dataclasses import replace
from unittest.mock import patch

import numpy as np
import onnxruntime
import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.linear_model import LogisticRegression

from ensemble_ga import GAWeightedEnsemble, GAWeightedRegressor, load_model
from ensemble_ga.members.trees.boosted import BoostingRecipe
from ensemble_ga.training.presets import PRESETS
from ensemble_ga.utils.errors import InputError

pytestmark = pytest.mark.filterwarnings("ignore::ensemble_ga.data.TableWarning")
SMALL = {"width": 9, "max_evals": 200, "cv": 2, "n_jobs": 1, "random_state": 0}
DIRECTIONS = {"income": 1, "debt": -1, "size": 1, "code": 1, "age": -1}
ROUNDING = 1e-6  # of the answers' range


def table(n_rows):
    """A wave, ratios, a code whose levels matter, a line that runs the wrong way, and gaps that tell."""
    rng = np.random.default_rng(0)
    income = rng.lognormal(size=n_rows)
    X = pd.DataFrame(
        {
            "town": rng.choice(list("abcdefghijkl"), n_rows),
            "day": pd.Timestamp("2024-01-01") + pd.to_timedelta(np.arange(n_rows) // 2, "D"),
            "income": income,
            "debt": income * rng.lognormal(0, 0.5, n_rows),
            "rent": income * rng.lognormal(0, 0.5, n_rows),
            "size": rng.uniform(0, 3, n_rows),
            "code": rng.integers(25, size=n_rows).astype(float),
            "age": rng.uniform(0, 3, n_rows),
        }
    )
    y = (
        np.sin(3 * np.log(income))
        + np.log(X["rent"] / X["debt"])
        + X["size"]
        + X["age"]
        + 2 * (X["code"] % 2)
    )
    is_gap = rng.random(n_rows) < 0.1
    X.loc[is_gap, "income"] = np.nan
    return X, (y + 5 * is_gap + rng.normal(0, 0.3, n_rows)).to_numpy()


X, Y = table(600)
LABELS = np.where(np.median(Y) < Y, "good", "bad")


def sweep(column):
    """Twelve rows, each with 64 rising values of the column, out to a million times its range."""
    low, high = X[column].min(), X[column].max()
    far = (high - low) * np.array([0.01, 0.1, 0.5, 1, 2, 4.9, 5.1, 10, 30, 100, 1e3, 1e6])
    inside = np.r_[np.quantile(X[column].dropna(), np.linspace(0, 1, 20)), np.linspace(low, high, 20)]
    values, rows = np.sort(np.r_[low - far, inside, high + far]), X.sample(12, random_state=0)
    rows.iloc[0, 0], rows.iloc[1, 2:] = "unseen", np.nan
    return rows.loc[rows.index.repeat(64)].assign(**{column: np.tile(values, 12)})


def turns_back(answer, directions=DIRECTIONS):
    """The columns along which some row's answer does. `answer` may give several for each row."""
    found = []
    for column, direction in directions.items():
        answers = np.reshape(answer(sweep(column)), (-1, 64))
        if (direction * np.diff(answers)).min() < -ROUNDING * max(np.ptp(answers), 1):
            found.append(column)
    return found


def everything(model, label=1):
    """The ensemble's answers and every member's."""

    def answer(rows):
        members = model.predict_members(rows)
        if members.ndim == 2:
            return [model.predict(rows), *members]
        return [model.predict_proba(rows)[:, label], *members[:, :, label]]

    return answer


@pytest.fixture(scope="module", autouse=True)
def one_round_of_training():
    short = {name: replace(preset, survivors=(), regressor_survivors=()) for name, preset in PRESETS.items()}
    with patch.dict(PRESETS, short):
        yield


@pytest.fixture(scope="module")
def regressor(one_round_of_training):
    return GAWeightedRegressor(monotonic_cst=DIRECTIONS, **SMALL).fit(X, Y)


@pytest.fixture(scope="module")
def classifier(one_round_of_training):
    return GAWeightedEnsemble(preset="hybrid", monotonic_cst=DIRECTIONS, epochs=8, **SMALL).fit(X, LABELS)


def test_without_constraints_the_sweep_finds_every_column():
    model = GAWeightedRegressor(n_networks=1, **SMALL).fit(X, Y)
    assert turns_back(everything(model)) == list(DIRECTIONS)


@pytest.mark.parametrize("name", ["regressor", "classifier"])
def test_no_member_turns_back_nor_a_stored_model_nor_its_graph(name, request, tmp_path):
    model = request.getfixturevalue(name)
    assert {"networks", "boosted", "randomised"} <= set(model.member_families_)
    assert not turns_back(everything(model))

    model.save(tmp_path / "model.ega")
    loaded = load_model(tmp_path / "model.ega")
    assert loaded.monotonic_cst == DIRECTIONS
    assert not turns_back(everything(loaded))

    loaded.export_onnx(tmp_path / "model.onnx")
    session = onnxruntime.InferenceSession(tmp_path / "model.onnx")

    def by_graph(rows):
        days = (rows["day"] - pd.Timestamp(0)).dt.days.astype(float)
        inputs = {name: column.to_numpy() for name, column in rows.assign(day=days).items()}
        return session.run(None, inputs)[-1].reshape(len(rows), -1)[:, -1]

    assert not turns_back(by_graph)
    assert by_graph(sweep("size")) == pytest.approx(everything(model)(sweep("size"))[0], abs=1e-4)


def test_it_still_learns_what_the_constraints_allow(regressor):
    by_size = regressor.predict(sweep("size")).reshape(12, 64)
    assert (by_size[:, -13] - by_size[:, 12]).mean() == pytest.approx(3, abs=1)  # across the training range
    rows = X.dropna()[:100]
    assert (regressor.predict(rows.assign(income=np.nan)) - regressor.predict(rows)).mean() > 3


@pytest.mark.parametrize("slope", [1, -1])
def test_a_line_beyond_the_range_is_followed_only_if_it_agrees_and_never_drops_back(slope):
    model = GAWeightedRegressor(preset="robust", n_networks=1, monotonic_cst={"size": 1}, **SMALL)
    model.fit(X, slope * X["size"] + 0.05 * Y + 100)
    assert not turns_back(model.predict, {"size": 1})
    edge, beyond = model.predict(X[:2].iloc[[0, 0]].assign(size=[3, 9]))
    assert beyond - edge == pytest.approx(6 if slope > 0 else 0, abs=1)


@pytest.mark.parametrize(
    "options",
    [
        {"method": "wta"},
        {"method": "ga_vote"},
        {"per_class": True},
        {"metric": [[0, 1], [9, 0]]},
        {"threshold": "recall:0.9", "pos_label": "good"},
    ],
    ids=str,
)
def test_after_reweighting(classifier, options):
    model = classifier.reweight(**options)
    assert not turns_back(lambda rows: model.predict_proba(rows)[:, 1])
    assert not turns_back(lambda rows: (model.predict(rows) == "good") * 1.0, {"income": 1})


@pytest.mark.parametrize(
    "options",
    [
        {"preset": "paper", "cv": None, "epochs": 8, "activation": "tanh"},
        {"metric": "poisson"},
        {"metric": "rmsle"},
        {"time_column": "day", "n_networks": 5},
        {"preset": "best", "max_candidates": 3},
    ],
    ids=str,
)
def test_under_other_options(options):
    model = GAWeightedRegressor(monotonic_cst=DIRECTIONS, **SMALL | {"n_networks": 2} | options)
    assert not turns_back(everything(model.fit(X, np.exp(Y / 3))))
    assert (model.weights_ >= 0).all()


def test_boosted_trees_learn_a_quantile():
    model = GAWeightedRegressor(monotonic_cst=DIRECTIONS, metric="pinball:0.8", n_networks=1, **SMALL)
    assert not turns_back(everything(model.fit(X, Y)))
    boosted = model.predict_members(X)[np.array(model.member_families_) == "boosted"]
    assert (boosted >= Y).mean(axis=1) == pytest.approx(0.8, abs=0.07)
    assert min(np.corrcoef(predicted, Y)[0, 1] for predicted in boosted) > 0.6


def test_students_and_cut_members():
    model = GAWeightedRegressor(monotonic_cst=DIRECTIONS, max_cost=0.5, n_networks=1, **SMALL)
    model.fit(X[:100], Y[:100])
    assert any(name.startswith("distilled") for name in model.member_names_)
    assert not turns_back(everything(model))


def test_a_family_that_makes_no_promise_is_left_out():
    with patch.object(BoostingRecipe, "can_be_monotone", False):
        model = GAWeightedRegressor(monotonic_cst=DIRECTIONS, n_networks=1, **SMALL).fit(X[:100], Y[:100])
    assert set(model.member_families_) == {"networks", "randomised"}


@pytest.mark.parametrize("directions", [[0, 1], np.array([0, 1]), {1: 1}], ids=str)
def test_an_array_takes_positions(directions):
    numbers = X[["age", "size"]].to_numpy()
    model = GAWeightedEnsemble(monotonic_cst=directions, n_networks=2, epochs=20, **SMALL)
    model = pickle.loads(pickle.dumps(clone(model).fit(numbers, np.sin(2 * numbers[:, 1]) > 0)))
    assert not turns_back(lambda rows: model.predict_proba(rows[["age", "size"]].values)[:, 1], {"size": 1})


def test_constraints_are_on_pos_label_and_are_restated_if_that_changes():
    model = GAWeightedEnsemble(monotonic_cst={"size": -1}, pos_label="bad", n_networks=2, epochs=20, **SMALL)
    bad = model.fit(X, LABELS).predict_proba(sweep("size"))[:, 0].reshape(12, 64)
    assert (bad[:, 0] > bad[:, -1] + 0.01).all()
    assert not turns_back(everything(model, label=0), {"size": -1})
    assert model.reweight(pos_label="good").monotonic_cst == {"size": 1}
    assert model.reweight(threshold=0.3).monotonic_cst == {"size": -1}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"monotonic_cst": {"town": 1}}, "'town' is a category"),
        ({"monotonic_cst": {"day": 1}}, "'day' is a date"),
        ({"monotonic_cst": {"ticked": 1}}, "'ticked' is a tick box"),
        ({"monotonic_cst": {"size": 1}, "time_column": "size"}, "'size' is the time_column"),
        ({"monotonic_cst": {"salary": 1}}, "no column 'salary'"),
        ({"monotonic_cst": {"size": 2}}, "for column 'size'; got 2"),
        ({"monotonic_cst": {"size": "up"}}, "got 'up'"),
        ({"monotonic_cst": "size"}, "must be a dict"),
        ({"monotonic_cst": [1, 0]}, "2 entries, but X has 9 columns"),
        ({"method": "gem"}, "method='gem'"),
        ({"signed": True}, "signed=True"),
        ({"activation": "sin"}, "activation='sin'"),
        ({"estimators": [("own", LogisticRegression())]}, "your own estimators"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_refusals(options, message):
    rows = X.assign(ticked=np.where(Y > 5, 1, np.nan))
    with pytest.raises(InputError, match=message):
        GAWeightedEnsemble(**{"monotonic_cst": DIRECTIONS} | options).fit(rows, LABELS)


def test_more_classes_are_refused():
    with pytest.raises(InputError, match="two classes, but y has 3"):
        GAWeightedEnsemble(monotonic_cst=DIRECTIONS).fit(X, np.arange(len(X)) % 3)


@pytest.mark.parametrize("options", [{"method": "gem"}, {"signed": True}], ids=str)
def test_reweight_cannot_undo_it(regressor, options):
    with pytest.raises(InputError, match="cannot be guaranteed"):
        regressor.reweight(**options)
