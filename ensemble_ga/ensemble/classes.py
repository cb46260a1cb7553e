"""The head of a classifier: probabilities, their temperature and the decision threshold."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ensemble_ga.decisions.curve import Curve
from ensemble_ga.decisions.out_of_bag import out_of_bag_probabilities
from ensemble_ga.decisions.rules import Rule
from ensemble_ga.decisions.thresholds import find_threshold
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
    positive: int | None = None  # the position of the label to look for, if that is known
    curve: Curve | None = None  # of two classes
    rule: Rule | None = None
    threshold: float | None = None  # that the rule led to

    def combine(self, outputs: Array, mixture: Mixture) -> Array:
        mixed = mix(outputs, mixture.weights[mixture.active], mixture.rule, self.temperature, mixture.margin)
        return decided(mixed, self.relative_costs)

    def decide(self, probabilities: Array) -> Array:
        """Each row's answer as a position in `classes`, from (..., classes) probabilities."""
        if self.threshold is None:
            return probabilities.argmax(axis=-1)
        of_positive = probabilities.T[self.positive].T  # the export cannot trace `...`
        is_flagged = of_positive >= self.threshold
        return (is_flagged if self.positive else ~is_flagged).astype(np.int64)

    def with_rule(self, rule: Rule | None) -> "ClassHead":
        if rule is None:
            return replace(self, rule=None, threshold=None)
        assert self.positive is not None
        return replace(self, rule=rule, threshold=find_threshold(rule, self.curve, self.positive))

    def ranked_class(self, y: np.ndarray) -> int | None:
        """Whose average precision counts: the positive class, or else the rarer of two."""
        return int(y.mean() <= 0.5) if self.positive is None and len(self.classes) == 2 else self.positive

    def calibrated(
        self, mixture: Mixture, data: WeighingData, options: WeightingOptions
    ) -> tuple["ClassHead", Mixture, float]:
        head = ClassHead(self.classes, self.fits_temperature, positive=self.positive)
        # Votes are no probabilities, and weights for each class tilt them on purpose.
        if data.out_of_fold and self.fits_temperature and mixture.rule == "sum" and not options.per_class:
            temperature = fit_temperature(mix(data.outputs, mixture.weights), data.y, data.row_weights)
            head = replace(head, temperature=temperature)
        if options.proxy:
            head, mixture = _with_threshold_moved(head, mixture, data, options.metric)
        scored = (head.combine(data.outputs[mixture.active], mixture), data.y, data.sample_weights)
        accuracy = score_probabilities(*scored, METRICS["accuracy"]) if data.out_of_fold else None
        head = replace(head, oof_accuracy=accuracy, curve=_held_out_curve(head, mixture, data))
        return head, mixture, score_probabilities(*scored, options.metric)

    def attributes(self) -> dict[str, Any]:
        shown = {f"{name}_": getattr(self, name) for name in ("classes", "temperature", "relative_costs")}
        shown["pos_label_"] = None if self.positive is None else self.classes[self.positive]
        shown["threshold_"] = 0.5 if self.threshold is None and len(self.classes) == 2 else self.threshold
        return shown if self.oof_accuracy is None else shown | {"oof_accuracy_": self.oof_accuracy}


def _held_out_curve(head: ClassHead, mixture: Mixture, data: WeighingData) -> Curve | None:
    def combine(outputs: np.ndarray) -> np.ndarray:
        return np.asarray(head.combine(outputs[mixture.active], mixture))

    if len(head.classes) != 2:
        return None
    if data.out_of_fold:
        return Curve.of(combine(data.outputs)[:, 1], data.y, data.sample_weights)
    if data.out_of_bag is None or not (rows := data.out_of_bag.any(axis=0)).any():
        return None
    averaging = mixture.weights if mixture.rule in ("sum", "log") else None
    y, outputs, out_of_bag = data.y[rows], data.outputs[:, rows], data.out_of_bag[:, rows]
    probabilities = out_of_bag_probabilities(outputs, out_of_bag, y, combine, averaging)
    return Curve.of(probabilities, y, data.sample_weights[rows])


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
