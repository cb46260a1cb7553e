"""What a threshold is asked to achieve, and how that is written."""

import math
from dataclasses import dataclass
from numbers import Real
from typing import Any, Self

import numpy as np

from ensemble_ga.utils.errors import InputError
from ensemble_ga.utils.stored import Stored

_EXAMPLES = "recall:0.8, precision:0.5, share:0.05, cost:miss=500,alarm=20, f1, or a probability such as 0.3"


@dataclass(frozen=True)
class Rule(Stored):
    kind: str  # "recall", "precision", "share", "cost", "f1" or "probability"
    target: float | None = None
    miss: float | None = None  # the cost of a positive row that is not flagged
    alarm: float | None = None  # and of a negative one that is

    @classmethod
    def parse(cls, given: Any) -> Self:
        if isinstance(given, bool) or not isinstance(given, str | Real):
            raise InputError(f"threshold must be like {_EXAMPLES}; got {given!r}.")
        kind, colon, text = "".join(str(given).lower().split()).partition(":")
        if kind == "f1" and not colon:
            return cls(kind)
        if kind == "cost":
            pairs = [part.partition("=") for part in text.split(",")]
            costs = {name: _number(amount) for name, _, amount in pairs}
            are_both_named = len(pairs) == 2 and costs.keys() == {"miss", "alarm"}
            if not (are_both_named and all(0 < cost < math.inf for cost in costs.values())):
                raise InputError(
                    "A threshold by cost needs what a miss and a false alarm cost, both above zero, as in "
                    f"cost:miss=500,alarm=20; got {given!r}."
                )
            return cls(kind, miss=costs["miss"], alarm=costs["alarm"])
        if not colon and not math.isnan(read_share(kind)):
            kind, text = "probability", kind
        elif kind not in ("recall", "precision", "share"):
            raise InputError(f"threshold must be like {_EXAMPLES}; got {given!r}.")
        target = read_share(text)
        if not (0 < target < 1 or (target == 1 and kind in ("recall", "precision"))):
            raise InputError(f"threshold: a {kind} must be between 0 and 1, or 0% and 100%; got {given!r}.")
        return cls(kind, target)

    def costs(self, positive: int) -> np.ndarray:
        """Of a rule by cost: the matrix by true and answered class, where this is the positive one."""
        costs = np.array([[0, self.alarm], [self.miss, 0]], dtype=float)
        return costs if positive else costs[::-1, ::-1]

    def __str__(self) -> str:
        """As `parse` reads it."""
        if self.kind == "cost":
            return f"cost:miss={self.miss:.15g},alarm={self.alarm:.15g}"
        if self.target is None:
            return self.kind
        return f"{self.kind}:{self.target:.15g}".removeprefix("probability:")


def read_share(text: str) -> float:
    """Such as 0.05 or 5%; NaN if it is neither."""
    return _number(text[:-1]) / 100 if text.endswith("%") else _number(text)


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return math.nan
