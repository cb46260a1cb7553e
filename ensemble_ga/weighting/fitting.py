"""The weighting methods by name, and `fit_weights`, which checks its input and calls one."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ensemble_ga.utils.checks import check_choice, check_count, check_number, check_row_weights
from ensemble_ga.utils.errors import InputError
from ensemble_ga.utils.masks import unmasked
from ensemble_ga.weighting import baselines, genetic, regression_metrics
from ensemble_ga.weighting.metrics import Metric, MetricSpec, resolve_metric
from ensemble_ga.weighting.mixing import normalised, votes
from ensemble_ga.weighting.objective import Objective, objective_for
from ensemble_ga.weighting.signed import signed_convex


class Method(NamedTuple):
    title: str
    rule: str = "sum"  # how the weighted members are combined
    solve: Callable[[Objective], np.ndarray] | None = None  # None for the GA

    @property
    def genetic(self) -> bool:
        return self.solve is None


METHODS = {
    "ga": Method("Genetic algorithm"),
    "bem": Method("Equal weights (BEM)", solve=baselines.bem),
    "gem": Method("Least squares (GEM)", solve=baselines.gem),
    "best": Method("Best single member", solve=baselines.best_single),
    "vote": Method("Majority vote", "vote", baselines.bem),
    "wta": Method("Winner takes all", "max", baselines.bem),
    "ga_vote": Method("GA-weighted vote", "vote"),
    "greedy": Method("Greedy selection", solve=baselines.greedy),
    "convex": Method("Convex fit", solve=baselines.convex),
}

REGRESSION_METHODS = {name: method for name, method in METHODS.items() if method.rule == "sum"}
SIGNED_METHODS = ("ga", "convex")

# Keeps each member of a chosen subset in the ensemble, so that there are exactly `max_members`.
_SUBSET_GENE_FLOOR = 0.01


@dataclass(frozen=True)
class WeightingOptions:
    """The options of `fit_weights`, which are checked on construction."""

    method: str
    metric: Metric
    shrinkage: float
    per_class: bool
    max_members: int | None
    ga_options: dict[str, Any]
    min_weight: float = 0.0  # the GA never quite reaches zero, so a member with less is given none
    signed: bool = False
    proxy: Metric | None = None  # what the members are weighed by, if only the decisions then serve `metric`

    def __post_init__(self) -> None:
        check_choice("method", self.method, METHODS)
        if self.max_members is not None:
            check_count("max_members", self.max_members)
        check_number("shrinkage", self.shrinkage, 0)
        if self.metric.reads == "values" and (self.per_class or self.method not in REGRESSION_METHODS):
            asked = "per_class" if self.per_class else f"method {self.method!r}"
            raise InputError(
                f"{asked} is for classes. For regression there are {', '.join(REGRESSION_METHODS)}."
            )
        if self.per_class and not METHODS[self.method].genetic:
            raise InputError(f"per_class weights need method 'ga' or 'ga_vote'; got {self.method!r}.")
        if self.signed and self.method not in SIGNED_METHODS:
            raise InputError(f"signed weights need method 'ga' or 'convex'; got {self.method!r}.")
        genetic.check_options(self.ga_options)

    @property
    def rule(self) -> str:
        """How the weighted members are combined."""
        return "log" if self.signed and self.metric.reads != "values" else METHODS[self.method].rule


def fit_weights(
    outputs: ArrayLike,
    y: ArrayLike,
    *,
    method: str = "ga",
    metric: MetricSpec | None = None,
    sample_weight: ArrayLike | None = None,
    shrinkage: float = 0.0,
    per_class: bool = False,
    signed: bool = False,
    max_members: int | None = None,
    random_state: int | np.random.Generator | None = None,
    **ga_options: Any,
) -> np.ndarray:
    """Find weights for the outputs of any classifiers or regressors.

    Parameters
    ----------
    outputs : array-like of shape (members, rows, classes)
        Class probabilities, best made on rows that the members did not train on. For two classes,
        (members, rows) probabilities of class 1 will do. For regression, (members, rows) predictions.
    y : array-like of shape (rows,)
        Class indices, or numbers. Unless the metric says otherwise, they are numbers if they are not just
        0 and 1, and either they have fractions or the outputs cannot be probabilities.
    method : {"ga", "bem", "gem", "best", "greedy", "convex", "vote", "ga_vote", "wta"}
        The last three give weights for a vote or for winner takes all, rather than for a sum.
    metric : str, cost matrix or callable
        "accuracy" (the default), "balanced_accuracy", "f1_macro", "mcc", "log_loss", "brier", "roc_auc" or
        "average_precision"; costs by true and predicted class; or ``metric(y, probabilities)``, where higher
        is better. For regression, "rmse" (the default), "mae", "mape", "rmsle", "poisson", "gamma", the likes
        of "pinball:0.9" and "tweedie:1.5", or ``metric(y, predicted)``, where lower is better.
    sample_weight : array-like of shape (rows,), optional
    shrinkage : float
        The pull towards equal weights, for the GA and the convex fit. It is divided by the number of rows.
    per_class : bool
        Have the GA find a weight for each member and class.
    signed : bool
        Let the weights of "ga" or "convex" be negative. For classes they then pool logarithms: the
        probabilities are ``softmax(sum(w * log(p + 1e-4)))``. With `per_class`, each class's weights are
        first divided by their total, whose logarithm is added to the sum.
    max_members : int, optional
        First choose this many members with the binary GA; the rest get weight zero.
    random_state : int or Generator, optional
    **ga_options
        Passed to `minimize`: crossover, mutation, selection, model, population_size, max_evals.

    Returns
    -------
    ndarray of shape (members,), or (members, classes) with `per_class`
        Only GEM's and signed ones can be negative. They sum to one, except that signed weights for classes
        sum to more if the members are underconfident, and to less if overconfident.

    Examples
    --------
    >>> outputs = [[[0.6, 0.4], [0.4, 0.6]], [[0.0, 1.0], [1.0, 0.0]]]
    >>> fit_weights(outputs, [0, 1], method="best")
    array([1., 0.])
    """
    array, targets = _checked_shapes(unmasked(outputs), unmasked(y))
    is_named = regression_metrics.is_regression_metric(metric)
    if is_named or ((metric is None or callable(metric)) and _are_numbers(array, targets)):
        if array.ndim != 2 or targets.dtype.kind not in "biuf" or not np.isfinite(targets).all():
            raise InputError(
                "For regression, outputs must have shape (members, rows), and y must be finite numbers."
            )
        array, targets = array[:, :, None], targets.astype(np.float64)
        scoring = regression_metrics.resolve_regression_metric("rmse" if metric is None else metric)
    else:
        array = _checked_probabilities(array)
        n_classes = array.shape[2]
        if targets.dtype.kind not in "biuf" or not np.isin(targets, np.arange(n_classes)).all():
            raise InputError(f"y must hold class indices from 0 to {n_classes - 1}.")
        targets = targets.astype(np.intp)
        scoring = resolve_metric("accuracy" if metric is None else metric, n_classes)
    row_weights = check_row_weights(sample_weight, len(targets))
    options = WeightingOptions(method, scoring, shrinkage, per_class, max_members, ga_options, signed=signed)
    return weigh(array, targets, row_weights, options, np.random.default_rng(random_state))[0]


def weigh(
    outputs: np.ndarray,
    y: np.ndarray,
    row_weights: np.ndarray,
    options: WeightingOptions,
    rng: np.random.Generator,
    should_stop: Callable[[Any], bool] | None = None,
    among: np.ndarray | None = None,
    noise: np.ndarray | None = None,
) -> tuple[np.ndarray, genetic.History]:
    """The weights, and the GA's history (empty for other methods).

    Only members `among` get any. `SignedProblem` says what `noise` is.
    """
    method = METHODS[options.method]
    if options.metric.reads == "values":
        regression_metrics.check_targets(options.metric, y)
    outputs = votes(outputs) if method.rule == "vote" else outputs
    chosen, floor = np.arange(len(outputs)) if among is None else among, 0.0
    metric = options.proxy or options.metric
    objective = objective_for(outputs[chosen], y, row_weights, metric, options.shrinkage)
    weights = np.zeros(outputs.shape[::2] if options.per_class else len(outputs))
    if options.max_members is not None and options.max_members < objective.n_members:
        subset, floor = genetic.search_subset(objective, options.max_members, rng), _SUBSET_GENE_FLOOR
        chosen, objective = chosen[subset], replace(objective, outputs=objective.outputs[subset])

    history: genetic.History = {}
    noise = np.zeros(len(chosen)) if noise is None else noise[chosen]
    if method.solve is None:
        settings = {"callback": should_stop, **options.ga_options, "rng": rng}
        found, history = genetic.search_weights(objective, options.per_class, floor, settings)
        if options.signed and objective.n_members > 1:
            found, history = genetic.search_signed_weights(objective, found, noise, settings)
        elif options.min_weight and not floor:
            found = _without_tiny_weights(found, options.min_weight)
    else:
        found = method.solve(objective)
        found = signed_convex(objective, found, noise) if options.signed else found
    weights[chosen] = found
    return weights, history


def _without_tiny_weights(weights: np.ndarray, least: float) -> np.ndarray:
    by_class = weights.reshape(len(weights), -1)
    shares = normalised(by_class, axis=0).max(axis=1)
    kept = by_class * (shares >= min(least, shares.max()))[:, None]
    return np.asarray(normalised(kept, axis=0) * by_class.sum(axis=0)).reshape(weights.shape)


def _checked_shapes(outputs: ArrayLike, y: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    try:
        array = np.asarray(outputs, dtype=np.float64)
    except ValueError as error:
        raise InputError(f"outputs must be numbers, in one shape for every member: {error}") from error
    if array.ndim not in (2, 3) or 0 in array.shape:
        raise InputError(f"outputs must have shape (members, rows, classes); got {array.shape}.")
    if not np.isfinite(array).all():
        raise InputError("outputs must be finite, but hold NaN or infinity.")
    targets = np.asarray(y)
    if targets.shape != (array.shape[1],):
        raise InputError(
            f"y must have shape ({array.shape[1]},), one value for each row of outputs; got {targets.shape}."
        )
    return array, targets


def _are_numbers(outputs: np.ndarray, y: np.ndarray) -> bool:
    if outputs.ndim != 2 or y.dtype.kind not in "iuf" or np.isin(y, [0, 1]).all():
        return False
    return bool((y % 1).any() or outputs.min() < 0 or outputs.max() > 1)


def _checked_probabilities(array: np.ndarray) -> np.ndarray:
    if array.ndim == 2:
        array = np.stack([1 - array, array], axis=2)
    totals = array.sum(axis=2, keepdims=True)
    if array.min() < 0 or np.abs(totals - 1).max() > 0.02:  # loose enough for half precision
        raise InputError(
            "outputs must be probabilities that sum to one over the last axis. Apply a softmax to logits."
        )
    return array / totals
