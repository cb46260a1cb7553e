"""Intervals against known truths. experiments/ensemble/interval_coverage.py is the full simulation."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy import stats
from sklearn.linear_model import LogisticRegression

from ensemble_ga import GAWeightedEnsemble, assess
from ensemble_ga.assessment.intervals import Spread, wilson
from ensemble_ga.report.fit_tables import importance_table


@pytest.fixture
def simulation(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[2])
    from experiments.ensemble import interval_coverage

    monkeypatch.setattr(interval_coverage, "POPULATION", 50_000)
    return interval_coverage


@pytest.mark.parametrize(
    ("scenario", "intervals"),
    [
        ("3% positives, 200 rows", ["balanced_accuracy", "f1_macro", "mcc", "cost", "importance"]),
        ("near perfect, 100 rows", ["log_loss", "brier", "weighted accuracy"]),
        ("classes, 8 groups", ["accuracy", "balanced_accuracy", "roc_auc"]),
        ("t3, 50 rows", ["rmse", "mae"]),
        ("claims, 200 rows", ["rmse", "poisson", "tweedie:1.5"]),
    ],
)
def test_hard_cases_are_covered_by_intervals_that_are_given(simulation, scenario, intervals):
    for row in simulation.simulate(scenario, 60, seed=1, only=intervals):
        assert row["coverage"] >= 0.9, row
        assert row["withheld"] <= 0.1, row


@pytest.mark.parametrize("count", [5, 20, 100, 1000])
def test_accuracy_is_covered_at_every_true_value(count):
    hits, truths = np.arange(count + 1), 1 - np.geomspace(1e-5, 0.5, 400)[:, None]
    low, high = np.array([wilson(each / count, count)[:2] for each in hits]).T
    covered = stats.binom.pmf(hits, count, truths) * ((low <= truths) & (truths <= high))
    assert covered.sum(axis=1).min() >= 0.9


def test_the_limits_of_a_count_of_rare_events_are_jeffreys():
    for count in (1, 5, 30):
        upper = count + Spread.of(np.ones(count)).above(1, n_units=1e9)
        assert upper == pytest.approx(stats.gamma.ppf(0.975, count + 0.5))


def assessed(y_test, **options):
    X = np.random.default_rng(0).normal(size=(400, 2))
    y = (X[:, 0] > 1.7).astype(int)
    model = GAWeightedEnsemble(
        estimators=[LogisticRegression()], metric="balanced_accuracy", method="bem", cv=2
    )
    X_test = X[: len(y_test)] + 3 * np.c_[y_test, y_test]
    return assess(model.fit(X, y), X_test, y_test, y_train=y, **options)


@pytest.mark.parametrize(
    ("y_test", "groups", "reason"),
    [
        ([1] + [0] * 99, None, "a class has fewer than 2 test rows"),
        ([1] * 10 + [0] * 90, np.arange(100) // 10, "a class has fewer than 2 test groups"),
        ([0, 1] * 50, np.arange(100) // 25, "there are fewer than 5 test groups"),
        ([0, 1] * 50, np.arange(100).clip(max=9), "one or two groups hold most of the test rows"),
    ],
)
def test_a_withheld_interval_gives_its_reason(y_test, groups, reason):
    found = assessed(np.array(y_test), groups=groups)
    assert f"(no interval, since {reason})" in found.verdict[0]
    as_json = json.loads(json.dumps(found.to_dict(), allow_nan=False))
    assert [as_json["metric"][key] for key in ("low", "high", "withheld")] == [None, None, reason]
    assert found.accuracy.low < found.accuracy.high


def test_a_withheld_importance_gives_its_reason():
    found, reason = assessed(np.arange(100) % 2, groups=np.arange(100) // 25), "fewer than 5 test groups"
    assert reason in found.to_dict()["importance"][0]["withheld"]
    assert reason in importance_table(found, 10).note


def test_a_regressor_that_is_never_wrong_claims_no_certainty(model_of):
    X = np.random.default_rng(0).normal(size=(50, 1))
    found = assess(model_of(np.ravel, X, X[:, 0]), X, X[:, 0], y_train=X[:, 0])
    assert (found.metric.value, found.metric.beats_guess) == (0, True)
    assert found.metric.withheld
