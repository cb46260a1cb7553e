"""From trained members to a `FittedEnsemble`."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ensemble_ga.ensemble.classes import ClassHead
from ensemble_ga.ensemble.fitted import FittedEnsemble, Head, Mixture
from ensemble_ga.ensemble.members import FittedMembers
from ensemble_ga.ensemble.weighing_data import WeighingData
from ensemble_ga.task.order import RowOrder
from ensemble_ga.weighting import fitting
from ensemble_ga.weighting.mixing import has_weight, largest_excess


def weigh(
    members: FittedMembers,
    data: WeighingData,
    options: fitting.WeightingOptions,
    head: Head,
    order: RowOrder,
    *,
    among: np.ndarray | None = None,
    noise: np.ndarray | None = None,
    should_stop: Callable[[Any], bool] | None = None,
) -> FittedEnsemble:
    """A pure function: it changes none of its arguments, and the seed of its GA is in `data`.

    The keywords are those of `weighting.fitting.weigh`.
    """
    if isinstance(head, ClassHead):
        options = replace(options, metric=options.metric.for_class(head.ranked_class(data.y)))
    rng, margin = np.random.default_rng(data.seed), None
    weights, history = fitting.weigh(
        data.outputs, data.y, data.row_weights, options, rng, should_stop, among, noise
    )
    if options.signed:
        is_active = has_weight(weights)
        margin = largest_excess(data.outputs[is_active], weights[is_active], options.rule)
    head, mixture, score = head.calibrated(Mixture(weights, options.rule, margin), data, options)
    return FittedEnsemble(
        members, mixture, head, order, options.metric.name, score, data.out_of_fold, history
    )
