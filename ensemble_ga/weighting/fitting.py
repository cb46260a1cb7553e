"""Check the request, then hand it to the method that was asked for."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ensemble_ga._checks import check_choice, check_count, check_number, check_row_weights
from ensemble_ga._errors import InputError
from ensemble_ga.weighting import baselines, genetic
from ensemble_ga.weighting.metrics import Metric, MetricSpec, resolve_metric
from ensemble_ga.weighting.mixing import normalised, votes
from ensemble_ga.weighting.objective import Objective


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

# Keeps each member of a chosen subset in the ensemble, so that there are exactly `max_members`.
_SUBSET_GENE_FLOOR = 0.01


@dataclass(frozen=True)
class Request:
    """How to weigh. Making one checks it."""

    method: str
    metric: Metric
    shrinkage: float
    per_class: bool
    max_members: int | None
    ga_options: dict[str, Any]
    least_weight: float = 0.0  # the GA never quite reaches zero, so a member with less is given none

    def __post_init__(self) -> None:
        check_choice("method", self.method, METHODS)
        if self.max_members is not None:
            check_count("max_members", self.max_members)
        check_number("shrinkage", self.shrinkage, 0)
        if self.per_class and not METHODS[self.method].genetic:
            raise InputError(f"per_class weights need method 'ga' or 'ga_vote'; got {self.method!r}.")
        genetic.check_options(self.ga_options)


def fit_weights(
    outputs: ArrayLike,
    y: ArrayLike,
    *,
    method: str = "ga",
    metric: MetricSpec = "accuracy",
    sample_weight: ArrayLike | None = None,
    shrinkage: float = 0.0,
    per_class: bool = False,
    max_members: int | None = None,
    random_state: int | np.random.Generator | None = None,
    **ga_options: Any,
) -> np.ndarray:
    """Find weights for the outputs of any classifiers.

    Parameters
    ----------
    outputs : array-like of shape (members, rows, classes)
        Class probabilities, best made on rows that the members did not train on. For two classes,
        (members, rows) probabilities of class 1 will do.
    y : array-like of shape (rows,)
        Class indices.
    method : {"ga", "bem", "gem", "best", "greedy", "convex", "vote", "ga_vote", "wta"}
        The last three give weights for a vote or for winner takes all, rather than for a sum.
    metric : str, cost matrix or callable
        "accuracy", "balanced_accuracy", "f1_macro", "mcc", "log_loss", "brier" or "roc_auc"; costs by
        true and predicted class; or ``metric(y, probabilities)``, where higher is better.
    sample_weight : array-like of shape (rows,), optional
    shrinkage : float
        Strength of the pull towards equal weights, for the GA and the convex fit. It is divided by
        the number of rows.
    per_class : bool
        Have the GA find a weight for each member and class.
    max_members : int, optional
        First choose this many members with the binary GA; the rest get weight zero.
    random_state : int or Generator, optional
    **ga_options
        Passed to `minimize`: crossover, mutation, selection, model, population_size, max_evals.

    Returns
    -------
    ndarray of shape (members,), or (members, classes) with `per_class`
        Weights that sum to one. Only GEM's can be negative.

    Examples
    --------
    >>> outputs = [[[0.6, 0.4], [0.4, 0.6]], [[0.0, 1.0], [1.0, 0.0]]]
    >>> fit_weights(outputs, [0, 1], method="best")
    array([1., 0.])
    """
    probabilities = _checked_outputs(outputs)
    indices = _checked_indices(y, *probabilities.shape[1:])
    row_weights = check_row_weights(sample_weight, len(indices))
    scoring = resolve_metric(metric, probabilities.shape[2])
    request = Request(method, scoring, shrinkage, per_class, max_members, ga_options)
    return weigh(probabilities, indices, row_weights, request, np.random.default_rng(random_state))[0]


def weigh(
    outputs: np.ndarray,
    y: np.ndarray,
    row_weights: np.ndarray,
    request: Request,
    rng: np.random.Generator,
    should_stop: Callable[[Any], bool] | None = None,
) -> tuple[np.ndarray, genetic.History]:
    """The weights, and the GA's history (empty for other methods)."""
    method = METHODS[request.method]
    objective = Objective(
        votes(outputs) if method.rule == "vote" else outputs,
        y,
        row_weights,
        request.metric,
        request.shrinkage,
    )
    weights = np.zeros(
        (objective.n_members, objective.n_classes) if request.per_class else objective.n_members
    )
    chosen, floor = np.arange(objective.n_members), 0.0
    if request.max_members is not None and request.max_members < objective.n_members:
        chosen, floor = genetic.search_subset(objective, request.max_members, rng), _SUBSET_GENE_FLOOR
        objective = replace(objective, outputs=objective.outputs[chosen])

    history: genetic.History = {}
    if method.solve is None:
        weights[chosen], history = genetic.search_weights(
            objective, request.per_class, floor, {"callback": should_stop, **request.ga_options, "rng": rng}
        )
        if request.least_weight and not floor:
            weights = _without_slight_members(weights, request.least_weight)
    else:
        weights[chosen] = method.solve(objective)
    return weights, history


def _without_slight_members(weights: np.ndarray, least: float) -> np.ndarray:
    by_class = weights.reshape(len(weights), -1)
    shares = normalised(by_class, axis=0).max(axis=1)
    kept = by_class * (shares >= min(least, shares.max()))[:, None]
    return np.asarray(normalised(kept, axis=0) * by_class.sum(axis=0)).reshape(weights.shape)


def _checked_outputs(outputs: ArrayLike) -> np.ndarray:
    try:
        array = np.asarray(outputs, dtype=np.float64)
    except ValueError as error:
        raise InputError(f"outputs must be numbers, in one shape for every member: {error}") from error
    if array.ndim not in (2, 3) or 0 in array.shape:
        raise InputError(f"outputs must have shape (members, rows, classes); got {array.shape}.")
    if not np.isfinite(array).all():
        raise InputError("outputs must be finite, but hold NaN or infinity.")
    if array.ndim == 2:
        array = np.stack([1 - array, array], axis=2)
    totals = array.sum(axis=2, keepdims=True)
    if array.min() < 0 or np.abs(totals - 1).max() > 0.02:  # loose enough for half precision
        raise InputError(
            "outputs must be probabilities that sum to one over the last axis. Apply a softmax to logits."
        )
    return array / totals


def _checked_indices(y: ArrayLike, n_rows: int, n_classes: int) -> np.ndarray:
    indices = np.asarray(y)
    if indices.shape != (n_rows,):
        raise InputError(
            f"y must have shape ({n_rows},), one value for each row of outputs; got {indices.shape}."
        )
    if indices.dtype.kind not in "biuf" or not np.isin(indices, np.arange(n_classes)).all():
        raise InputError(f"y must hold class indices from 0 to {n_classes - 1}.")
    return indices.astype(np.intp)
