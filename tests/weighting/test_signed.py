import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.special import softmax
from sklearn import metrics

from ensemble_ga import fit_weights
from ensemble_ga.weighting import signed
from ensemble_ga.weighting.metrics import METRICS
from ensemble_ga.weighting.mixing import largest_excess, mix, weighted_sum
from ensemble_ga.weighting.objective import LogPoolObjective, objective_for
from ensemble_ga.weighting.regression_metrics import REGRESSION_METRICS


def numbers(n_rows, seed=0):
    """The second member has twice the first one's error, so weights of 2 and -1 cancel it."""
    rng = np.random.default_rng(seed)
    truth, error = 10 + rng.normal(size=n_rows), rng.normal(size=n_rows)
    outputs = np.array([truth + 0.3 * error, truth + 0.6 * error])
    return outputs, truth + 0.1 * rng.normal(size=n_rows)


def classes(n_rows, n_classes=3, seed=0):
    rng = np.random.default_rng(seed)
    scores, error = 1.5 * rng.normal(size=(2, n_rows, n_classes))
    y = (scores + rng.gumbel(size=scores.shape)).argmax(axis=1)
    return softmax([scores + 0.6 * error, scores + 1.2 * error, 0 * scores], axis=2), y


def pooled(outputs, weights):
    """As the docstring of fit_weights has it."""
    logarithms = np.log(outputs + 1e-4)
    if weights.ndim == 1:
        return softmax(np.tensordot(weights, logarithms, 1), axis=1)
    totals = weights.sum(axis=0)
    return softmax((logarithms * (weights / totals)[:, None]).sum(axis=0) + np.log(totals), axis=1)


@pytest.mark.parametrize("method", ["ga", "convex"])
def test_an_error_that_members_share_is_cancelled(method):
    weights = fit_weights(*numbers(20_000), method=method, signed=True, random_state=0)
    assert weights == pytest.approx([2, -1], abs=0.03)
    assert weights.sum() == pytest.approx(1)


def test_fewer_rows_keep_the_weights_nearer_to_the_non_negative_ones():
    second = [fit_weights(*numbers(n), signed=True, random_state=0)[1] for n in (10, 100, 10_000)]
    assert 0 >= second[0] > second[1] > second[2] > -1.05
    assert second[0] > -0.3


@pytest.mark.parametrize(
    "metric", ["mae", "mape", "rmsle", "poisson", "gamma", "tweedie:1.5", "pinball:0.7", "call"]
)
def test_every_metric_for_numbers_gains_on_new_rows(metric):
    metric = (lambda y, p: np.median(np.abs(y - p))) if metric == "call" else metric
    outputs, y = numbers(4_000, seed=1)
    options = {"metric": metric, "max_evals": 500, "random_state": 0}
    weights = [fit_weights(*numbers(4_000), signed=is_signed, **options) for is_signed in (True, False)]
    errors = np.abs(weights @ outputs - y).mean(axis=1)
    assert errors[0] < 0.6 * errors[1]


@pytest.mark.parametrize("per_class", [False, True])
@pytest.mark.parametrize(
    "metric", [*METRICS, 1 - np.eye(3), lambda y, p: np.log(p[np.arange(len(y)), y]).mean()]
)
def test_every_metric_for_classes_gains_on_new_rows(metric, per_class):
    options = {"metric": metric, "per_class": per_class, "max_evals": 300}
    weights = fit_weights(*classes(3_000), signed=True, random_state=0, **options)
    outputs, y = classes(5_000, seed=1)
    assert (weights[1] < 0).all()
    assert (pooled(outputs, weights).argmax(axis=1) == y).mean() > (
        outputs[0].argmax(axis=1) == y
    ).mean() + 0.01
    assert mix(outputs, weights, "log") == pytest.approx(pooled(outputs, weights))


def test_the_convex_fit_is_the_optimum_of_the_penalised_log_loss():
    outputs, y = classes(300)
    anchor = fit_weights(outputs, y, method="convex", metric="log_loss")

    def penalised(weights):
        distance = ((weights - weights.sum() * anchor) ** 2).sum() + 0.05 * (weights.sum() - 1) ** 2
        log_loss = -np.log(pooled(outputs, weights)[np.arange(len(y)), y]).mean()
        return log_loss + 2 * signed.PULL / len(y) * distance

    found = fit_weights(outputs, y, method="convex", metric="log_loss", signed=True)
    assert found == pytest.approx(minimize(penalised, anchor, method="Powell", tol=1e-10).x, abs=2e-3)


def test_the_pool_of_logarithms_is_scored_as_scikit_learn_scores_it():
    (outputs, y), rng = classes(200), np.random.default_rng(0)
    weights, row_weights = rng.normal(0.3, 0.5, size=(4, 3)), rng.random(200)
    references = {
        "log_loss": lambda p: metrics.log_loss(y, p, sample_weight=row_weights),
        "brier": lambda p: np.average(((p - np.eye(3)[y]) ** 2).sum(axis=1), weights=row_weights),
        "mcc": lambda p: metrics.matthews_corrcoef(y, p.argmax(axis=1), sample_weight=row_weights),
    }
    for name, reference in references.items():
        found = LogPoolObjective(outputs, y, row_weights, METRICS[name]).score(weights)
        assert found == pytest.approx([reference(pooled(outputs, each)) for each in weights])


def test_the_axes_do_not_interact():
    outputs, y = classes(500)
    objective = objective_for(outputs, y, np.ones(500), METRICS["log_loss"], 0)
    problem = signed.SignedProblem(objective, np.array([0.7, 0.2, 0.1]))

    def loss(steps):
        weights = problem.weights(1e-3 * steps)[None]
        return (problem.objective.loss(weights) + problem.objective.penalty * problem.distance(weights))[0]

    hessian = [[loss(a + b) - loss(a - b) - loss(b - a) + loss(-a - b) for a in np.eye(3)] for b in np.eye(3)]
    assert np.array(hessian) / 4e-6 == pytest.approx(np.eye(3), abs=1e-3)


def test_a_margin_bounds_what_disagreeing_members_give():
    usual, weights = np.array([[[1.0]], [[1.5]]]), np.array([2.0, -1.0])
    assert (margin := largest_excess(usual, weights, "sum")) == 0.5
    assert weighted_sum(usual, weights, margin) == 0.5
    assert weighted_sum(np.array([[[100.0]], [[-100.0]]]), weights, margin) == 100.5


@pytest.mark.parametrize("method", ["ga", "convex"])
def test_odd_members_give_finite_weights(method):
    (outputs, y), options = numbers(50), {"method": method, "signed": True, "random_state": 0}
    assert fit_weights(outputs[:1], y, **options) == pytest.approx([1])
    assert fit_weights(outputs[[0, 0]], y, **options) == pytest.approx([0.5, 0.5], abs=1e-3)
    assert fit_weights([y, outputs[0]], y, **options) == pytest.approx([1, 0], abs=1e-3)
    for scale in (1e-150, 1e150):
        assert fit_weights(scale * outputs, scale * y, metric="rmse", **options) == pytest.approx(
            fit_weights(outputs, y, **options), abs=1e-3
        )
    certain = np.eye(2)[[[0, 1, 1, 0], [0, 1, 0, 1]]]
    assert np.isfinite(fit_weights(certain, [0, 1, 1, 0], metric="log_loss", **options)).all()


def test_noise_that_new_rows_are_spared_is_not_held_against_a_member():
    rng = np.random.default_rng(0)
    y, errors = rng.normal(size=50_000), rng.normal(size=(2, 50_000))
    objective = objective_for((y + errors)[:, :, None], y, np.ones(len(y)), REGRESSION_METRICS["rmse"], 0)
    half = np.full(2, 0.5)
    # This leaves variances of 0.6 and 1, and no noise may leave less than 0.4.
    assert signed.signed_convex(objective, half, np.sqrt([0.4, 0])) == pytest.approx([0.625, 0.375], abs=0.01)
    assert signed.signed_convex(objective, half, np.array([99, 0])) == pytest.approx(
        [1 / 1.4, 0.4 / 1.4], abs=0.01
    )


def test_a_subset_may_be_signed():
    outputs, y = numbers(2_000)
    weights = fit_weights([*outputs, 0 * y], y, signed=True, max_members=2, random_state=0)
    assert weights[1] < -0.8
    assert weights[2] == 0


def test_other_methods_are_refused():
    with pytest.raises(ValueError, match="signed weights need method 'ga' or 'convex'; got 'greedy'"):
        fit_weights(*numbers(20), method="greedy", signed=True)
