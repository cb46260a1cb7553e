"""Two models on the same rows. Pairing cancels the luck of the rows, which is most of each score's error."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ensemble_ga.assessment.baseline import Baseline
from ensemble_ga.assessment.estimates import resampled, why_no_interval
from ensemble_ga.assessment.holdout import ROOTS_OF_MEANS, Holdout, class_positions, most_probable
from ensemble_ga.assessment.intervals import Interval, effective_count
from ensemble_ga.assessment.later.history import outcome_of
from ensemble_ga.assessment.paired_scores import PairedScores
from ensemble_ga.assessment.scores import score_for
from ensemble_ga.columns.messages import listing
from ensemble_ga.task.targets import match_labels
from ensemble_ga.utils.errors import InputError
from ensemble_ga.weighting.metrics import METRICS, resolve_metric
from ensemble_ga.weighting.regression_metrics import REGRESSION_METRICS


@dataclass(frozen=True)
class Comparison:
    """`difference` is the model's score less the other's, with its paired 95% interval."""

    metric: str
    class_weighted: bool
    value: float
    other_value: float
    difference: float
    low: float
    high: float
    withheld: str | None
    outcome: str | None  # "better" or "worse" than the other, if by more than chance

    def show(self, difference: float) -> str:
        if math.isnan(difference):
            return "–"
        is_share = score_for(self.metric).form == "share"
        size = np.nanmax(np.abs([self.low, self.difference, self.high]))
        decimals = 2 - math.floor(math.log10(size)) if 0 < size < math.inf else 0  # the same for all three
        return f"{difference:+z.1%}" if is_share else f"{difference:+z,.{max(decimals, 0)}f}"

    def sentence(self, own: str = "this model", other: str = "the other") -> str:
        score = score_for(self.metric, self.class_weighted)
        value, other_value = (score.show(figure, with_sign=True) for figure in (self.value, self.other_value))
        interval = f"paired 95% interval {self.show(self.low)} to {self.show(self.high)}"
        interval = f"no interval, since {self.withheld}" if self.withheld else interval
        figures = (
            f"{score.words} is {value} for {own} and {other_value} for {other}, a difference of "
            f"{self.show(self.difference)} ({interval})."
        )
        if not self.outcome:
            return f"These rows cannot tell which model is better: {figures}"
        return f"The better model is {own if self.outcome == 'better' else other}: {figures}"


def check_comparable(model: Any, other: Any) -> None:
    if not hasattr(other, "ensemble_"):
        raise InputError(
            f"against must be a fitted GAWeightedEnsemble or GAWeightedRegressor; got {other!r}."
        )
    if hasattr(model, "classes_") != hasattr(other, "classes_"):
        raise InputError("One model predicts classes and the other a number, so they cannot be compared.")
    if not hasattr(model, "classes_"):
        if None not in (units := (model.target_unit_, other.target_unit_)) and units[0] != units[1]:
            raise InputError("One model predicts in {} and the other in {}.".format(*units))
    elif (class_positions(model.classes_, other.classes_, len(other.classes_)) == len(model.classes_)).all():
        own, others = (listing(map(str, rival.classes_), 4) for rival in (model, other))
        raise InputError(f"The models share no class: one has {own}, and the other {others}.")


def costs_of_rule(model: Any) -> np.ndarray | None:
    """By true and predicted class, if the model's threshold was set by costs."""
    rule = getattr(head := model.ensemble_.head, "rule", None)
    return rule.costs(head.positive) if rule and rule.kind == "cost" else None


def compare(
    holdout: Holdout,
    other: Holdout,
    y_test: Any,
    rng: np.random.Generator,
    *,
    costs: np.ndarray | None,
    is_fair: bool,
) -> list[Comparison]:
    """By any `costs`, the first model's metric and the usual ones. Each decides by its own threshold."""
    contests = _contests(holdout, other, y_test, costs)
    named = {(rows.metric.name, rows.class_weights is None): (rows, others) for rows, others in contests}
    found = (_paired(rows, others, rng, is_fair) for rows, others in named.values())
    return [comparison for comparison in found if not math.isnan(comparison.value)]


def _contests(
    holdout: Holdout, other: Holdout, y_test: Any, costs: np.ndarray | None
) -> Iterator[tuple[Holdout, np.ndarray]]:
    """The first model's rows under each metric, with the other's outputs, over the classes of both."""
    if holdout.classes is None:
        for metric in holdout.metric, REGRESSION_METRICS["rmse"], REGRESSION_METRICS["mae"]:
            yield holdout.scored_by(metric), other.outputs
        return

    assert other.classes is not None
    labels, positions = match_labels(holdout.classes, other.classes, len(other.classes))
    n_added, certain = len(labels) - len(holdout.classes), np.eye(len(labels))
    outputs = np.pad(holdout.outputs, ((0, 0), (0, n_added))), other.outputs @ certain[positions]
    decisions = certain[holdout.predicted], certain[positions[other.predicted]]
    classes = np.array(labels, dtype=object) if n_added else holdout.classes
    joint = replace(holdout, classes=classes, y_true=class_positions(classes, y_test, len(holdout.rows)))
    weights = None if holdout.class_weights is None else np.pad(holdout.class_weights, (0, n_added), "edge")
    # Costs and callables are made for the first model's classes.
    wanted = [] if n_added and holdout.metric.name not in METRICS else [(holdout.metric, weights)]
    wanted += [(METRICS[name], None) for name in ("accuracy", "roc_auc", "log_loss")]
    if costs is not None and not (n_added or holdout.has_new_class):
        joint, wanted = replace(joint, costs=costs), [pair for pair in wanted if pair[0].name != "cost"]
        wanted.insert(0, (resolve_metric(costs, 2), None))
    for metric, class_weights in wanted:
        own, others = decisions if metric.reads == "decisions" else outputs
        yield replace(joint.scored_by(metric, class_weights), outputs=own, decide=most_probable), others


def _paired(holdout: Holdout, others: np.ndarray, rng: np.random.Generator, is_fair: bool) -> Comparison:
    pair, metric = PairedScores(holdout, Baseline(others, "")), holdout.metric
    value, other_value = pair.scores.tolist()
    interval = _interval_of_difference(pair, rng) if is_fair else Interval(withheld="one was trained on them")
    return Comparison(
        metric.name,
        holdout.class_weights is not None,
        *(value, other_value, value - other_value),
        **interval._asdict(),
        outcome=outcome_of(interval.low, interval.high, higher_is_better=metric.higher_is_better),
    )


def _interval_of_difference(pair: PairedScores, rng: np.random.Generator) -> Interval:
    holdout, (value, other_value) = pair.holdout, pair.scores.tolist()
    if reason := why_no_interval(holdout):
        return Interval(withheld=reason)
    changes, spreads = resampled(pair, rng)
    if not spreads:
        return Interval(withheld=f"the score is undefined without some of the test {holdout.unit_name}s")
    if not spreads[1].standard_error and value == other_value:
        return Interval(withheld="the models score the same on every row")
    # One more unit may favour either model as much as any has favoured one.
    unseen = 0.0 if holdout.metric.name == "callable" else float(np.abs(changes[:, 1]).max())
    n_units = effective_count(holdout.groups, holdout.sample_weights)
    margins = np.array([-spreads[1].below(unseen, n_units), spreads[1].above(unseen, n_units)])
    if holdout.metric.name in ROOTS_OF_MEANS:  # the margins are of squares, and a - b = (a² - b²) / (a + b)
        larger = max(value, other_value)
        margins *= larger / pair.losses.max() * larger / (value + other_value)
    margins = -margins[::-1] if holdout.metric.higher_is_better else margins
    return Interval(*(value - other_value + margins).tolist())
