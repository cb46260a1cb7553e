"""What a model's record says of a new test: whether it has seen the rows, and how it scored at first."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ensemble_ga.assessment.estimates import Estimate
from ensemble_ga.assessment.remarks import Remark
from ensemble_ga.assessment.scores import score_for
from ensemble_ga.columns.messages import counted, quote
from ensemble_ga.storage.record import sources_among

SEEN, SEEN_BY_OTHER = "training_rows", "other_training_rows"  # kinds of remark


@dataclass(frozen=True)
class Change:
    """The score now less that of the model's first test, with its 95% interval."""

    metric: str
    first_value: float
    first_n_rows: int
    difference: float
    low: float
    high: float
    outcome: str | None  # "better" or "worse", if by more than chance

    @property
    def sentence(self) -> str:
        score = score_for(self.metric)
        first = (
            f"When the model was made, {score.words} was {score.show(self.first_value, with_sign=True)} "
            f"on {counted(self.first_n_rows, 'test row')}"
        )
        if self.outcome:
            return f"{first}, so it is now clearly {self.outcome}."
        return f"{first}." if math.isnan(self.low) else f"{first}; the change may be chance."


def seen_rows_remarks(model: Any, X: Any, y: np.ndarray, kind: str = SEEN) -> Iterator[Remark]:
    """`y` is as `encode_targets` gives it."""
    whose = "the model" if kind == SEEN else "the other model"
    for source in sources_among(model, X, y):
        which = "These are" if source["n_rows"] == len(y) else f"{source['n_rows']:,} of these rows are"
        rows = f"the rows of {quote(source['file'])}" if source["file"] else "the rows"
        yield Remark(kind, f"{which} {rows} that {whose} was trained on, so its scores flatter it.")


def change_since(first: Mapping[str, Any] | None, now: Estimate, *, is_weighted: bool) -> Change | None:
    """The two tests are independent, so their margins add in squares (Zou and Donner, 2008)."""
    if not first or first["is_weighted"] != is_weighted:
        return None
    if (then := first["metric"])["metric"] != now.metric or then["value"] is None:
        return None
    value, low, high = (math.nan if then[key] is None else then[key] for key in ("value", "low", "high"))
    difference = now.value - value
    low, high = (
        difference - math.hypot(now.value - now.low, high - value),
        difference + math.hypot(now.high - now.value, value - low),
    )
    outcome = outcome_of(low, high, higher_is_better=now.higher_is_better)
    return Change(now.metric, value, first["n_rows"], difference, low, high, outcome)


def outcome_of(low: float, high: float, *, higher_is_better: bool) -> str | None:
    """From the interval of a difference in scores."""
    if not (low > 0 or high < 0):
        return None
    return "better" if (low > 0) == higher_is_better else "worse"
