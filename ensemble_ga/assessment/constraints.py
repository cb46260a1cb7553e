"""Each monotone constraint of a model, and whether the test rows disagree with it."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ensemble_ga.assessment.holdout import Holdout
from ensemble_ga.assessment.remarks import Remark
from ensemble_ga.assessment.swapping import ColumnSwapper, Swap
from ensemble_ga.columns.levels import level_name
from ensemble_ga.columns.messages import quote
from ensemble_ga.monotone.disagreement import Drop, Residuals, clearest_drop
from ensemble_ga.monotone.encoder import MonotoneEncoder

_SIGNIFICANCE = 0.05  # for all of a model's constraints together
_MOST_ROWS, _MOST_PREDICTED = 5_000, 50_000  # for one constraint, and for all


@dataclass(frozen=True)
class ConstraintCheck:
    column: str
    direction: int
    answer: str  # what is constrained, in words
    disagreement: Drop | None  # where the truth clearly goes the other way

    @property
    def finding(self) -> str:
        if not (drop := self.disagreement):
            return "no clear sign against it"
        way, ranges = "lower" if self.direction > 0 else "higher", map(_range, (drop.after, drop.before))
        return f"about {_number(drop.size, 2)} {way} at {' than at '.join(ranges)}"


def check_constraints(model: Any, swapper: ColumnSwapper, holdout: Holdout) -> list[ConstraintCheck]:
    encoder = model.ensemble_.members.preprocessor
    if not isinstance(encoder, MonotoneEncoder) or not (directions := encoder.column_directions):
        return []
    some = np.arange(len(swapper.sample))
    some = some[:: -(-len(some) // min(_MOST_ROWS, max(_MOST_PREDICTED // len(directions), 500)))]
    rows, output, answer, turn = swapper.sample[some], 0, "the prediction", 1
    y, weights = holdout.y_true[rows], holdout.sample_weights
    if holdout.classes is not None:
        output = 0 if model.ensemble_.head.positive == 0 else 1
        answer = f"the probability of {quote(level_name(holdout.classes[output]))}"
        y, turn = y == output, 1 if output else -1
    weights = np.ones(len(rows)) if weights is None else weights[rows]
    checks = []
    for column, of_second in directions.items():
        values, direction = swapper.read(column)[1][some], turn * of_second
        middle = some[values.argsort()[np.count_nonzero(~np.isnan(values)) // 2]]
        (level,) = swapper.outputs([Swap([column], some, np.full(len(some), middle))])
        plain, partial = (direction * (y - outputs[:, output]) for outputs in (holdout.outputs[rows], level))
        residuals = Residuals(plain, partial, weights, holdout.groups[rows])
        drop = clearest_drop(values, residuals, _SIGNIFICANCE / len(directions))
        checks.append(ConstraintCheck(swapper.names[column], direction, answer, drop))
    return checks


def constraint_remarks(checks: list[ConstraintCheck]) -> list[Remark]:
    return [
        Remark(
            "constraint_disagrees",
            f"The data disagree with the constraint that {check.answer} never "
            f"{'falls' if check.direction > 0 else 'rises'} as {quote(check.column)} rises: other things "
            f"equal, the truth is {check.finding}. The model keeps the constraint, at a cost in accuracy.",
        )
        for check in checks
        if check.disagreement
    ]


def _range(ends: tuple[float, float]) -> str:
    return " to ".join(dict.fromkeys(_number(end, 4) for end in ends))


def _number(value: float, digits: int) -> str:
    return f"{float(f'{value:.{digits}g}'):,.12g}"
