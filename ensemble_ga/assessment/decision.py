"""What a model's threshold rule does on the test rows, in counts and in money."""

import math
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from ensemble_ga.assessment.estimates import estimate
from ensemble_ga.assessment.holdout import Holdout, most_probable
from ensemble_ga.assessment.subgroups.measures import Measure, of_classes
from ensemble_ga.columns.messages import counted, quote
from ensemble_ga.decisions.rules import Rule
from ensemble_ga.ensemble.classes import ClassHead
from ensemble_ga.weighting.metrics import resolve_metric


@dataclass(frozen=True)
class Cost:
    """The mean for a row, under the rule and without it."""

    per_row: Measure
    total: float | None  # None if the rows have weights
    flagging_none: float
    flagging_all: float
    at_one_half: float


@dataclass(frozen=True)
class Decision:
    """The counts are of rows; the rates and costs go by any row weights."""

    rule: Rule
    label: Any
    threshold: float
    n_rows: int
    n_found: int
    n_missed: int
    n_false_alarms: int
    share: Measure
    recall: Measure
    precision: Measure
    cost: Cost | None

    @property
    def n_flagged(self) -> int:
        return self.n_found + self.n_false_alarms

    @property
    def rates(self) -> dict[str, Measure]:
        return {"recall": self.recall, "precision": self.precision, "share": self.share}

    @property
    def sentences(self) -> list[str]:
        label, rule = quote(str(self.label)), self.rule
        by = f"At a threshold of {self.threshold:.3g}" + ("" if rule.kind == "probability" else f" ({rule})")
        counts = (
            f"{by}, the model flags {self.n_flagged:,} of {counted(self.n_rows, 'test row')}. It finds "
            f"{self.n_found:,} of the {counted(self.n_found + self.n_missed, 'row')} of {label} and misses "
            f"{self.n_missed:,}, with {counted(self.n_false_alarms, 'false alarm')}."
        )
        return [counts, self._of_cost(self.cost) if self.cost else self._of_rates()]

    def to_dict(self) -> dict[str, Any]:
        content = asdict(self)
        content.update(rule=str(self.rule), label=str(self.label), n_flagged=self.n_flagged)
        if self.cost:
            content["cost"]["per_row"] = self.cost.per_row._asdict()
        return content | {name: rate._asdict() for name, rate in self.rates.items()}

    def _of_rates(self) -> str:
        parts, outcome = [], ""
        for name, rate in self.rates.items():
            part = f"{'the share flagged' if name == 'share' else name} is {rate.value:.1%}"
            if name == self.rule.kind and self.rule.target:
                part += f" (95% interval {rate.low:.1%} to {rate.high:.1%})"
                if rate.low > self.rule.target if name == "share" else rate.high < self.rule.target:
                    outcome = f" That misses the rule's {100 * self.rule.target:g}%, by more than chance."
            parts += [] if math.isnan(rate.value) else [part]
        return " and ".join(filter(None, [", ".join(parts[:-1]), parts[-1]])).capitalize() + f".{outcome}"

    def _of_cost(self, cost: Cost) -> str:
        scale, unit = (1, " a row, by weight") if cost.total is None else (self.n_rows, " in all")
        own, low, high, none, every, half = (
            show_money(scale * amount)
            for amount in (*cost.per_row, cost.flagging_none, cost.flagging_all, cost.at_one_half)
        )
        interval = "" if math.isnan(cost.per_row.low) else f" (95% interval {low} to {high})"
        return (
            f"Its mistakes cost {own}{unit}{interval}, against {none} for flagging no row, {every} for "
            f"flagging every row and {half} at a threshold of 0.5."
        )


def show_money(amount: float) -> str:
    return f"{amount:,.0f}" if abs(amount) >= 100 else f"{amount:.3g}"


def decision_outcome(holdout: Holdout, head: Any) -> Decision | None:
    """None unless the model has a rule."""
    if not isinstance(head, ClassHead) or not head.rule:
        return None
    assert head.positive is not None and head.threshold is not None
    is_positive, is_flagged = holdout.y_true == head.positive, holdout.predicted == head.positive
    rates = dict(of_classes(holdout, {"": head.positive}))
    missed = rates["false_negative_rate"]
    return Decision(
        head.rule,
        head.classes.tolist()[head.positive],
        head.threshold,
        n_rows=len(is_positive),
        n_found=int((is_positive & is_flagged).sum()),
        n_missed=int((is_positive & ~is_flagged).sum()),
        n_false_alarms=int((~is_positive & is_flagged).sum()),
        share=rates["selection_rate"],
        recall=Measure(1 - missed.value, 1 - missed.high, 1 - missed.low),
        precision=rates["precision"],
        cost=_cost(holdout, head.rule, head.positive) if head.rule.kind == "cost" else None,
    )


def _cost(holdout: Holdout, rule: Rule, positive: int) -> Cost:
    costs, negative = rule.costs(positive), 1 - positive
    y_true = np.where(holdout.y_true == positive, positive, negative)  # a new label is not the one wanted
    priced = replace(holdout, y_true=y_true, costs=costs).scored_by(resolve_metric(costs, 2))
    found = estimate(priced, np.random.default_rng(0))

    def mean_cost(answers: np.ndarray | int) -> float:
        return float(np.average(costs[y_true, answers], weights=holdout.weights))

    return Cost(
        Measure(found.value, found.low, found.high),
        total=float(costs[y_true, holdout.predicted].sum()) if holdout.sample_weights is None else None,
        flagging_none=mean_cost(negative),
        flagging_all=mean_cost(positive),
        at_one_half=mean_cost(most_probable(holdout.outputs)),
    )
