"""The head of a classifier: probabilities, their temperature and the decision threshold."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ensemble_ga.ensemble.fitted import Head, Mixture
from ensemble_ga.ensemble.weighing_data import WeighingData
from ensemble_ga.utils.arrays import Array
from ensemble_ga.weighting.calibration import fit_temperature
from ensemble_ga.weighting.decisions import class_factors, decided, with_factors
from ensemble_ga.weighting.fitting import WeightingOptions
from ensemble_ga.weighting.metrics import METRICS, Metric
from ensemble_ga.weighting.mixing import largest_excess, mix
from ensemble_ga.weighting.objective import score_probabilities


@dataclass(frozen=True)
class ClassHead(Head, stored_as="classification"):
    classes: np.ndarray
    fits_temperature: bool
    temperature: float = 1.0
    relative_costs: np.ndarray | None = None
    oof_accuracy: float | None = None

    def combine(self, outputs: Array, mixture: Mixture) -> Array:
        mixed = mix(outputs, mixture.weights[mixture.active], mixture.rule, self.temperature, mixture.margin)
        return decided(mixed, self.relative_costs)

    def calibrated(
        self, mixture: Mixture, data: WeighingData, options: WeightingOptions
    ) -> tuple["ClassHead", Mixture, float]:
        head = ClassHead(self.classes, self.fits_temperature)
        # Votes are no probabilities, and weights for each class tilt them on purpose.
        if data.out_of_fold and self.fits_temperature and mixture.rule == "sum" and not options.per_class:
            temperature = fit_temperature(mix(data.outputs, mixture.weights), data.y, data.row_weights)
            head = replace(head, temperature=temperature)
        if options.proxy:
            head, mixture = _with_threshold_moved(head, mixture, data, options.metric)
        scored = (head.combine(data.outputs[mixture.active], mixture), data.y, data.sample_weights)
        accuracy = score_probabilities(*scored, METRICS["accuracy"]) if data.out_of_fold else None
        return replace(head, oof_accuracy=accuracy), mixture, score_probabilities(*scored, options.metric)

    def attributes(self) -> dict[str, Any]:
        shown = {f"{name}_": getattr(self, name) for name in ("classes", "temperature", "relative_costs")}
        return shown if self.oof_accuracy is None else shown | {"oof_accuracy_": self.oof_accuracy}


def _with_threshold_moved(
    head: ClassHead, mixture: Mixture, data: WeighingData, metric: Metric
) -> tuple[ClassHead, Mixture]:
    outputs, margin = data.outputs[mixture.active], mixture.margin
    probabilities = head.combine(outputs, mixture)
    factors = class_factors(probabilities, data.y, data.row_weights, metric, out_of_fold=data.out_of_fold)
    weights, temperature = with_factors(mixture.weights, head.temperature, factors, mixture.rule)
    if margin is not None:
        margin = largest_excess(outputs, weights[mixture.active], mixture.rule)
    head = replace(head, temperature=temperature, relative_costs=metric.relative_costs)
    return head, Mixture(weights, mixture.rule, margin)
