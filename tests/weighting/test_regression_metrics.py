"""Weights for numbers, against scikit-learn's metrics and SciPy's solvers."""

from functools import partial

import numpy as np
import pytest
from scipy.optimize import linprog, nnls
from sklearn import metrics
from sklearn.metrics import mean_tweedie_deviance

from ensemble_ga import fit_weights
from ensemble_ga.weighting.objective import objective_for
from ensemble_ga.weighting.regression_metrics import resolve_regression_metric

RNG = np.random.default_rng(0)
Y = RNG.lognormal(2, 0.5, 300)
OUTPUTS = Y * RNG.lognormal([[-0.3], [0], [0.3], [0]], [[0.2], [0.3], [0.2], [0.9]], (4, 300))
ROW_WEIGHTS = RNG.uniform(0.2, 2, 300)
REFERENCES = {
    "rmse": metrics.root_mean_squared_error,
    "mae": metrics.mean_absolute_error,
    "mape": metrics.mean_absolute_percentage_error,
    "rmsle": metrics.root_mean_squared_log_error,
    "pinball:0.9": partial(metrics.mean_pinball_loss, alpha=0.9),
    "quantile:alpha=0.2": partial(metrics.mean_pinball_loss, alpha=0.2),
    metrics.median_absolute_error: metrics.median_absolute_error,
}
each_metric = pytest.mark.parametrize("metric", REFERENCES, ids=lambda each: getattr(each, "__name__", each))


@each_metric
def test_a_population_scores_as_in_scikit_learn(metric):
    population = RNG.dirichlet(np.ones(4), 5)
    objective = objective_for(OUTPUTS[:, :, None], Y, ROW_WEIGHTS, resolve_regression_metric(metric), 0)
    expected = [REFERENCES[metric](Y, each @ OUTPUTS, sample_weight=ROW_WEIGHTS) for each in population]
    np.testing.assert_allclose(objective.loss(population), expected)


@each_metric
def test_the_ga_does_as_well_as_any_other_method_with_weights_that_are_not_negative(metric):
    def loss(method):
        weights = fit_weights(OUTPUTS, Y, method=method, metric=metric, random_state=0, max_evals=3000)
        assert weights.sum() == pytest.approx(1)
        return REFERENCES[metric](Y, weights @ OUTPUTS)

    assert loss("ga") <= 1.002 * min(map(loss, ["bem", "best", "greedy", "convex"]))
    assert callable(metric) or loss("convex") <= 1.001 * loss("ga")


def test_the_convex_fit_agrees_with_scipy():
    squares = nnls(np.r_[OUTPUTS.T, np.full((1, 4), 1e6)], np.r_[Y, 1e6])[0]
    np.testing.assert_allclose(fit_weights(OUTPUTS, Y, method="convex"), squares, atol=1e-5)
    rows = np.block([[OUTPUTS.T, np.eye(300), -np.eye(300)], [np.ones(4), np.zeros(600)]])
    least = linprog(np.r_[np.zeros(4), np.ones(600)], A_eq=rows, b_eq=np.r_[Y, 1]).fun
    found = fit_weights(OUTPUTS, Y, method="convex", metric="mae")
    assert np.abs(found @ OUTPUTS - Y).sum() == pytest.approx(least, rel=1e-4)


def test_gem_is_perrone_and_coopers_formula():
    sums = np.linalg.solve((OUTPUTS - Y) @ (OUTPUTS - Y).T, np.ones(4))
    np.testing.assert_allclose(fit_weights(OUTPUTS, Y, method="gem"), sums / sums.sum())


@pytest.mark.parametrize("method", ["ga", "gem", "greedy", "convex"])
@pytest.mark.parametrize("size", [1e-200, 1e200])
def test_the_units_do_not_matter(method, size):
    plain, scaled = (
        fit_weights(OUTPUTS * k, Y * k, method=method, metric="rmse", shrinkage=2, random_state=0)
        for k in (1, size)
    )
    np.testing.assert_allclose(scaled, plain, atol=2e-3)


@pytest.mark.parametrize(
    ("y", "options", "message"),
    [
        (Y, {"method": "vote"}, "is for classes"),
        (Y, {"per_class": True}, "is for classes"),
        (Y, {"metric": "accuracy"}, "probabilities"),
        (Y, {"metric": "pinball:1"}, "between 0 and 1"),
        (-Y, {"metric": "rmsle"}, "not negative"),
        (np.r_[0, Y[1:]], {"metric": "mape"}, "some are zero"),
        (np.r_[np.nan, Y[1:]], {"metric": "mae"}, "finite"),
    ],
)
def test_what_does_not_suit_numbers_is_refused(y, options, message):
    with pytest.raises(ValueError, match=message):
        fit_weights(OUTPUTS, y, **options)


def test_probabilities_with_the_wrong_labels_are_still_refused():
    with pytest.raises(ValueError, match="class indices"):
        fit_weights([[0.2, 0.9], [0.4, 0.6]], [1, 2])


@pytest.mark.parametrize(
    ("name", "power"), [("poisson", 1), ("tweedie:1.3", 1.3), ("tweedie", 1.5), ("gamma", 2)]
)
def test_deviances_are_scikit_learns_and_the_ga_finds_their_least(name, power):
    rng = np.random.default_rng(0)
    mean, weights = rng.lognormal(size=300), rng.uniform(0.5, 2, 300)
    y, outputs = rng.poisson(mean) + (power == 2), mean * rng.lognormal(0, 0.5, (2, 300))

    def deviance(share):
        return mean_tweedie_deviance(y, [share, 1 - share] @ outputs, sample_weight=weights, power=power)

    found = resolve_regression_metric(name).score(outputs, y, weights / weights.sum())
    np.testing.assert_allclose(found, [deviance(1), deviance(0)])
    best = min(np.linspace(0, 1, 201), key=deviance)
    for method in ("ga", "convex"):
        share = fit_weights(outputs, y, metric=name, method=method, sample_weight=weights, random_state=0)[0]
        assert share == pytest.approx(best, abs=0.01)
