"""In time order, what a fold's models are given about categories and targets lies before the fold."""

import lightgbm
import numpy as np
import pandas as pd
import pytest

from ensemble_ga import GAWeightedEnsemble, GAWeightedRegressor
from ensemble_ga.members.networks import adaptive, training
from ensemble_ga.training import halving

N_ROWS = 1_200
FIRST_FOLD, ITS_END = 600, 750


def shop(seed, n_levels, offset):
    """Levels keep arriving, and with another seed all of them differ, as does the target's level."""
    rng, row = np.random.default_rng(seed), np.arange(N_ROWS)
    item, store = (
        (rng.random(N_ROWS) * (5 + n_levels * row / N_ROWS)).astype(int),
        rng.integers(12, size=N_ROWS),
    )
    X = pd.DataFrame({"day": row // 3, "item": item.astype(str), "store": store})
    X["item"], X["channel"] = "item" + X["item"], rng.choice(list("abcdefgh"[: 2 + seed]), N_ROWS)
    return X, offset + np.exp(item % 3 + store % 2 * 2 + rng.normal(size=N_ROWS)) + row / 100


def start_only(trainers, task, survivors, pool):
    """With no time left, each trainer only gives every fold its rows."""
    for trainer in trainers:
        trainer.train_round(pool.limited_to(0))
    raise StopIteration


def given_to_the_first_fold(model, X, y, monkeypatch):
    """Its boosters' inputs, targets and starts, and its networks' inputs that differ by fold and targets."""
    given = []

    class Dataset(lightgbm.Dataset):
        def __init__(self, data, label=None, *others, **options):
            super().__init__(data, label, *others, **options)
            if len(data) == FIRST_FOLD:  # the first two inputs are the time and the store as quantiles
                given.extend([data[:, 2:], label, options["init_score"]])

    class BatchLoader(training.BatchLoader):
        def __init__(self, plan, data, *others):
            super().__init__(plan, data, *others)
            own = data.own_inputs[0, :ITS_END]
            if len(data.samples[0]) == FIRST_FOLD and loaded.setdefault(id(plan.recipe), self) is self:
                given.extend([own[:, own.any(axis=0)], np.atleast_2d(data.y)[0, :ITS_END]])

    loaded = {}
    with monkeypatch.context() as patch:
        patch.setattr(lightgbm, "Dataset", Dataset)
        patch.setattr(adaptive, "BatchLoader", BatchLoader)
        patch.setattr(halving, "train", start_only)
        with pytest.raises(StopIteration):
            model.fit(X, y)
    return given


@pytest.mark.parametrize(
    ("kind", "seed"), [(GAWeightedRegressor, 1), (GAWeightedRegressor, 2), (GAWeightedEnsemble, 3)]
)
def test_changing_the_rows_after_a_fold_changes_nothing_that_it_is_given(kind, seed, monkeypatch):
    (X, y), (other_X, other_y) = shop(0, 60, 0), shop(seed, 10 + 90 * (seed % 2), 30 * (-1) ** seed)
    changed_X, changed_y = pd.concat([X[:ITS_END], other_X[ITS_END:]]), np.r_[y[:ITS_END], other_y[ITS_END:]]
    if kind is GAWeightedEnsemble:
        y, changed_y = (np.digitize(each, [8, 20]) for each in (y, changed_y))
    model = kind(
        preset="hybrid", time_column="day", n_networks=5, width=4, method="bem", n_jobs=1, random_state=0
    )
    before = given_to_the_first_fold(model, X, y, monkeypatch)
    after = given_to_the_first_fold(model, changed_X, changed_y, monkeypatch)
    assert len(before) == len(after) > 25
    for one, other in zip(before, after, strict=True):
        np.testing.assert_allclose(one, other, rtol=2e-3, atol=2e-3)  # encodings are in half precision


@pytest.mark.filterwarnings("ignore::ensemble_ga.DriftWarning", "ignore:.*few of the categories")
def test_levels_that_keep_arriving_cost_nothing():
    rng, day = np.random.default_rng(0), np.arange(1_500) // 3
    X = pd.DataFrame(
        {"day": day, "x": rng.normal(size=1_500), "batch": day // 5 + rng.integers(4, size=1_500)}
    )
    X["batch"], y = "b" + X["batch"].astype(str), 2 * X["x"] + 0.03 * day + rng.normal(size=1_500)
    model = GAWeightedRegressor(
        preset="robust", time_column="day", n_networks=5, width=16, random_state=0
    ).fit(X[:1_200], y[:1_200])
    predicted, bounds = model.predict_with_interval(X[1_200:])
    assert np.sqrt(np.mean((predicted - y[1_200:]) ** 2)) < 1.35
    assert np.mean((bounds[:, 0] <= y[1_200:]) & (y[1_200:] <= bounds[:, 1])) > 0.85
    assert np.diff(bounds).mean() < 6
