"""How often each interval of `assess` holds the population's value, at a nominal 95%.

python -m experiments.ensemble.interval_coverage            # resumes from experiments/runs/
python -m experiments.ensemble.interval_coverage --choose   # other seeds, without the scenarios in FRESH

The constants of the intervals were chosen on the scenarios in CHOSEN_ON, and not on those in FRESH.
Each model predicts by a known formula, so the truth is its score on a very large sample. `width` is the
median width over that of the central 95% of the estimates, which an interval that knew the spread would have.
The gain over the baseline has only a lower limit, which should hold 97.5% of the time.
"""

import sys
import zlib
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import cycle
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import softmax
from sklearn.base import BaseEstimator

from ensemble_ga import GAWeightedEnsemble, GAWeightedRegressor, assess
from ensemble_ga.assessment.baseline import best_baseline
from ensemble_ga.assessment.estimates import limits
from ensemble_ga.assessment.holdout import ROOTS_OF_MEANS, Holdout
from ensemble_ga.assessment.paired_scores import PairedScores
from ensemble_ga.assessment.swapping import ColumnSwapper
from ensemble_ga.weighting.metrics import METRICS, Metric, resolve_metric
from ensemble_ga.weighting.regression_metrics import resolve_regression_metric
from experiments._common import cell, publish

POPULATION = 400_000
TEST_SETS_PER_FIT = 10
SLOPES = np.array([0.95, 0.3])  # of a strong column and a weak one


class Formula(BaseEstimator):
    def __init__(self, function: Callable[[np.ndarray], np.ndarray]) -> None:
        self.function = function

    def fit(self, X: Any, y: Any) -> "Formula":
        self.classes_ = np.unique(y)
        return self

    def predict(self, X: Any) -> np.ndarray:
        return self.function(np.asarray(X))

    predict_proba = predict


@dataclass(frozen=True)
class Scenario:
    rows: int
    groups: int = 0
    correlation: float = 0.0  # of the columns and of the noise, within a group
    unequal: float = 0.0  # the standard deviation of the logarithm of the groups' sizes

    def draw(self, rng: np.random.Generator, times: float = 1) -> tuple[np.ndarray, np.ndarray, Any]:
        """X, y and groups, of `times` the test set's size."""
        count = round(times * (self.groups or self.rows))
        sizes = (
            rng.lognormal(-(self.unequal**2) / 2, self.unequal, count)
            * self.rows
            / (self.groups or self.rows)
        )
        groups = np.arange(count).repeat(sizes.round().clip(min=1).astype(int))
        is_shared = rng.random(len(groups)) < np.sqrt(self.correlation)
        source = np.where(is_shared, groups, count + np.arange(len(groups)))  # of a row's random numbers
        X = rng.normal(size=(count + len(groups), 2))
        return X[source], self.targets(X, rng)[source], groups if self.groups else None

    def predict(self, X: np.ndarray) -> np.ndarray:
        raise NotImplementedError

    def targets(self, X: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        raise NotImplementedError


@dataclass(frozen=True, kw_only=True)
class Classes(Scenario):
    classes: int = 2
    signal: float = 2.0
    rarity: float = 0.0  # how far the last class's logit lies below the first's
    flipped: float = 0.0  # the share of labels that are random, which makes the model overconfident

    skill_metric = METRICS["brier"]

    def predict(self, X: np.ndarray) -> np.ndarray:
        if self.classes == 2:
            logits = np.outer(X @ SLOPES, [0, 1])
        else:
            angles = 2.4 * np.arange(self.classes)
            logits = (X * SLOPES**0.3) @ np.array([np.cos(angles), np.sin(angles)])
        return softmax(self.signal * logits - np.linspace(0, self.rarity, self.classes), axis=1)

    def targets(self, X: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        y = (self.predict(X).cumsum(axis=1)[:, :-1] < rng.random((len(X), 1))).sum(axis=1)
        return np.where(rng.random(len(X)) < self.flipped, rng.integers(self.classes, size=len(X)), y)


@dataclass(frozen=True, kw_only=True)
class Numbers(Scenario):
    noise: str = "normal"
    signal: float = 1.0
    metric: str = "rmse"  # that the model is fitted for, and its importances are by

    @property
    def skill_metric(self) -> Metric:
        return resolve_regression_metric(self.metric)

    def predict(self, X: np.ndarray) -> np.ndarray:
        linear = self.signal * X @ SLOPES
        return np.exp(linear) if self.noise in MULTIPLIERS or self.noise == "counts" else 100 + linear

    def targets(self, X: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        mean, size = self.predict(X), len(X)
        if self.noise == "counts":
            return rng.poisson(mean).astype(float)
        if self.noise in MULTIPLIERS:
            return mean * MULTIPLIERS[self.noise](rng, size)
        return (mean + ERRORS[self.noise](rng, size)).clip(min=10)


ERRORS = {
    "normal": lambda rng, n: rng.normal(size=n),
    "t3": lambda rng, n: rng.standard_t(3, n),
    "lognormal": lambda rng, n: rng.lognormal(size=n) - np.exp(0.5),
    "outliers": lambda rng, n: rng.normal(size=n) * np.where(rng.random(n) < 0.01, 15, 1),
    "laplace": lambda rng, n: rng.laplace(size=n),
}
MULTIPLIERS = {
    "prices": lambda rng, n: rng.lognormal(-0.08, 0.4, n),
    "claims": lambda rng, n: (rng.random(n) < 0.05) * rng.lognormal(-0.5, 1, n) / 0.05,
    "gamma": lambda rng, n: rng.gamma(2, 0.5, n),
}
CHOSEN_ON = {
    "balanced, 20 rows": Classes(20),
    "balanced, 200 rows": Classes(200),
    "3% positives, 200 rows": Classes(200, rarity=5.1),
    "1% positives, 300 rows": Classes(300, rarity=6.5),
    "0.5% positives, 2000 rows": Classes(2000, signal=3, rarity=9.3),
    "near perfect, 100 rows": Classes(100, signal=40),
    "overconfident, 150 rows": Classes(150, signal=15, flipped=0.03),
    "10 classes, 100 rows": Classes(100, classes=10, signal=8),
    "20 unequal classes, 300 rows": Classes(300, classes=20, signal=6, rarity=3),
    "classes, 8 groups": Classes(160, 8, 0.3),
    "classes, 30 unequal groups": Classes(400, 30, 0.8, 1.0),
    "rare class, 60 tight groups": Classes(600, 60, 0.9, rarity=3.5),
    "normal, 20 rows": Numbers(20),
    "normal, 200 rows": Numbers(200),
    "t3, 50 rows": Numbers(50, noise="t3"),
    "t3, 2000 rows": Numbers(2000, noise="t3"),
    "lognormal, 20 rows": Numbers(20, noise="lognormal", signal=3),
    "lognormal, 200 rows": Numbers(200, noise="lognormal"),
    "prices, 100 rows": Numbers(100, noise="prices"),
    "claims, 200 rows": Numbers(200, noise="claims", signal=0.5),
    "claims, 50 rows": Numbers(50, noise="claims", signal=0.5, metric="tweedie:1.5"),
    "claims, 2000 rows": Numbers(2000, noise="claims", signal=0.5, metric="tweedie:1.5"),
    "claims, 120 rows": Numbers(120, noise="claims", signal=0.8, metric="poisson"),
    "counts, 100 rows": Numbers(100, noise="counts", signal=0.7),
    "normal, 8 groups": Numbers(160, 8, 0.5),
    "t3, 30 unequal groups": Numbers(400, 30, 0.8, 1.0, noise="t3"),
}
FRESH = {
    "balanced, 2000 rows": Classes(2000, signal=1),
    "no signal, 60 rows": Classes(60, signal=0.05, rarity=0.3),
    "1.5% positives, 800 rows": Classes(800, signal=2.5, rarity=6.9),
    "3 classes, near perfect, 40 rows": Classes(40, classes=3, signal=25),
    "5 classes, 150 groups": Classes(600, 150, 0.5, 0.5, classes=5, signal=4, rarity=2),
    "near perfect, 15 tight groups": Classes(300, 15, 0.95, signal=12),
    "normal, 2000 rows": Numbers(2000),
    "1% outliers, 100 rows": Numbers(100, noise="outliers", signal=5),
    "gamma, 40 rows": Numbers(40, noise="gamma", signal=0.5, metric="gamma"),
    "claims, 600 rows": Numbers(600, noise="claims", signal=0.7, metric="poisson"),
    "counts, 500 rows": Numbers(500, noise="counts", metric="poisson"),
    "laplace, 200 groups": Numbers(1000, 200, 0.3, 0.7, noise="laplace"),
    "lognormal, 12 tight groups": Numbers(240, 12, 0.95, noise="lognormal"),
}
SCENARIOS = CHOSEN_ON | FRESH


def last_class_f1(y: np.ndarray, probabilities: np.ndarray) -> float:
    is_true, is_predicted = (each == probabilities.shape[1] - 1 for each in (y, probabilities.argmax(axis=1)))
    return 2 * (is_true & is_predicted).sum() / max(is_true.sum() + is_predicted.sum(), 1)


def median_error(y: np.ndarray, predicted: np.ndarray) -> float:
    return np.median(np.abs(y - predicted))


def metrics_of(scenario: Scenario, y: np.ndarray) -> Iterator[tuple[str, Metric, np.ndarray | None]]:
    """Each metric that suits the targets, with its name and its class weights."""
    if isinstance(scenario, Classes):
        yield from ((name, metric, None) for name, metric in METRICS.items())
        yield "cost", resolve_metric(costs_of(scenario), scenario.classes), None
        yield "callable F1", resolve_metric(last_class_f1, scenario.classes), None
        weights = np.append(np.linspace(1, 8, scenario.classes), 1)
        yield from ((f"weighted {name}", METRICS[name], weights) for name in ("accuracy", "log_loss"))
        return
    names = ["rmse", "mae", "pinball:0.9", "rmsle", "poisson", "tweedie:1.5"]
    names += ["mape", "gamma"] if y.all() else []
    yield from ((name, resolve_regression_metric(name), None) for name in names)
    yield "callable median error", resolve_regression_metric(median_error), None


def costs_of(scenario: Classes) -> np.ndarray:
    return (1 - np.eye(scenario.classes)) * np.linspace(1, 10, scenario.classes)[:, None]


def fit(scenario: Scenario, rng: np.random.Generator) -> tuple[Any, np.ndarray]:
    """A model and its training targets, which are three times as many as the test rows."""
    X, y, groups = scenario.draw(rng, 3)
    while isinstance(scenario, Classes) and np.bincount(y, minlength=scenario.classes).min() < 2:
        X, y, groups = scenario.draw(rng, 3)
    options = {"estimators": [("formula", Formula(scenario.predict))], "method": "bem", "cv": 2}
    if isinstance(scenario, Numbers):
        return GAWeightedRegressor(**options, metric=scenario.metric, random_state=0).fit(
            X, y, groups=groups
        ), y
    return GAWeightedEnsemble(**options, random_state=0).fit(X, y), y  # its folds affect no interval


def holdout_of(scenario: Scenario, model: Any, y_train: np.ndarray, X: Any, y: Any, groups: Any) -> Holdout:
    holdout = Holdout.of(model, model.predict_members(X), y, y_train, groups)
    if isinstance(scenario, Classes):
        return replace(holdout, costs=costs_of(scenario))
    swapper = ColumnSwapper(model, X, np.random.default_rng(0))
    return replace(holdout, large_error=swapper.large_error(holdout))


class TestSet(NamedTuple):
    model: Any
    X: np.ndarray
    y: np.ndarray
    groups: Any
    holdout: Holdout


class Case(NamedTuple):
    scenario: Scenario
    X: np.ndarray  # of the population
    population: Holdout
    test_sets: list[TestSet]
    seed: int


def draw_case(scenario: Scenario, repeats: int, seed: list[int]) -> Case:
    rng, test_sets = np.random.default_rng(seed), []
    for repeat in range(repeats):
        if repeat % TEST_SETS_PER_FIT == 0:
            fitted = fit(scenario, rng)
        rows = scenario.draw(rng)
        test_sets.append(TestSet(fitted[0], *rows, holdout_of(scenario, *fitted, *rows)))
    X, y, _ = scenario.draw(rng, POPULATION / scenario.rows)
    return Case(scenario, X, holdout_of(scenario, *fitted, X, y, None), test_sets, int(rng.integers(2**32)))


def true_score(population: Holdout, metric: Metric, weights: Any, outputs: np.ndarray) -> float:
    outputs = np.broadcast_to(outputs, population.outputs.shape)
    return population.scored_by(metric, weights).scores(outputs[None]).item()


def true_gain(metric: Metric, score: float, baseline_score: float) -> float:
    """In the units of the gain's limit, but for the scale of RMSE."""
    ours, theirs = np.array([score, baseline_score]) ** (2 if metric.name in ROOTS_OF_MEANS else 1)
    return ours - theirs if metric.higher_is_better else theirs - ours


def score_intervals(case: Case, name: str, metric: Metric, weights: Any) -> Iterator[tuple[Any, ...]]:
    """The intervals of a metric and of its gain on each test set, by the calls that `assess` makes."""
    population, rng = case.population, np.random.default_rng(case.seed)
    truth = true_score(population, metric, weights, population.outputs)
    gains: dict[bytes, float] = {}  # by baseline
    for test in case.test_sets:
        holdout = test.holdout.scored_by(metric, weights)
        baseline = best_baseline(holdout)
        if (key := baseline.output.tobytes()) not in gains:
            gains[key] = true_gain(metric, truth, true_score(population, metric, weights, baseline.output))
        pair = PairedScores(holdout, baseline)
        interval, least_gain = limits(pair, rng)
        least_gain *= holdout.scale**2 if name == "rmse" else 1
        yield name, pair.scores[0], interval.low, interval.high, truth
        yield f"gain in {name}", np.nan, least_gain, np.inf, gains[key]


def importance_intervals(case: Case) -> Iterator[tuple[Any, ...]]:
    """Through `assess` itself. The truth is the increase in the loss over the loss of the baseline."""
    population, rng, metric = case.population, np.random.default_rng(case.seed), case.scenario.skill_metric

    def loss(outputs: np.ndarray) -> float:
        return true_score(population, metric, None, outputs) ** (2 if metric.name == "rmse" else 1)

    increases, baseline_losses = {}, {}
    for column in range(2):
        shuffled = np.where(np.arange(2) == column, rng.permutation(case.X), case.X)
        outputs = case.scenario.predict(shuffled).reshape(population.outputs.shape)
        increases[f"x{column}"] = loss(outputs) - loss(population.outputs)
    # The least budget by default, and what a wide table leaves for two columns.
    for (model, X, y, groups, holdout), budget in zip(case.test_sets, cycle([2_000, 200])):
        if model not in baseline_losses:
            baseline_losses[model] = loss(best_baseline(holdout.scored_by(metric)).output)
        options = {"groups": groups, "n_curves": 0, "budget": budget, "random_state": rng}
        for each in assess(model, X, y, y_train=holdout.y_train, **options).importance:
            name = f"importance, {'strong' if each.column == 'x0' else 'weak'} column"
            yield name, each.mean, each.low, each.high, increases[each.column] / baseline_losses[model]


def simulate(name: str, repeats: int, seed: int, only: Collection[str] = ()) -> list[dict[str, Any]]:
    """A row for each interval, or for those of the metrics in `only`, which may also name "importance"."""
    case = draw_case(SCENARIOS[name], repeats, [seed, zlib.crc32(name.encode())])
    records = list(importance_intervals(case)) if not only or "importance" in only else []
    for metric in metrics_of(case.scenario, case.population.y_true):
        if not only or metric[0] in only:
            records += score_intervals(case, *metric)
    runs = pd.DataFrame(records, columns=["interval", "value", "low", "high", "truth"])
    parts = runs.groupby("interval", sort=False)
    return [{"scenario": name, "interval": interval} | summarise(part) for interval, part in parts]


def summarise(runs: pd.DataFrame) -> dict[str, float]:
    given = runs.dropna(subset="low")
    spread = np.diff((runs["value"] - runs["truth"]).quantile([0.025, 0.975])).item()
    return {
        "test_sets": len(runs),
        "withheld": 1 - len(given) / len(runs),
        "coverage": given["truth"].between(given["low"] - 1e-12, given["high"] + 1e-12).mean(),
        "width": (given["high"] - given["low"]).median() / spread if spread > 0 else np.nan,
    }


def overview(table: pd.DataFrame) -> pd.DataFrame:
    kinds = table["interval"].str.replace("gain in .*", "gain over the baseline", regex=True)
    return (
        table.groupby(kinds, sort=False)
        .agg(
            least_coverage=("coverage", "min"),
            median_coverage=("coverage", "median"),
            mean_withheld=("withheld", "mean"),
            median_width=("width", "median"),
            most_width=("width", "max"),
        )
        .reset_index()
    )


if __name__ == "__main__":
    is_choosing = "--choose" in sys.argv
    names, repeats, seed = (CHOSEN_ON, 100, 1000) if is_choosing else (SCENARIOS, 200, 0)
    cells = (
        cell("interval_coverage", f"{seed} {name}", partial(simulate, name, repeats, seed)) for name in names
    )
    table = pd.DataFrame(row for rows in cells for row in rows)
    publish("interval_coverage", table, keep=not is_choosing, show=False)
    publish("interval_coverage_overview", overview(table), keep=not is_choosing)
    print(f"\nBelow 90%:\n{table[table['coverage'] < 0.9].to_string(index=False)}")
