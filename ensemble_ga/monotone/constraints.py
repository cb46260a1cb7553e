"""The option `monotonic_cst`: reading it, and refusing the columns and the options that cannot keep it."""

from dataclasses import dataclass
from numbers import Real
from typing import Any, Self

import numpy as np

from ensemble_ga.columns.frames import find_positions
from ensemble_ga.columns.levels import UNTICKED
from ensemble_ga.columns.messages import quote
from ensemble_ga.columns.notations import CATEGORICAL, TEXT
from ensemble_ga.columns.schema import Field
from ensemble_ga.decisions.labels import positive_class
from ensemble_ga.features import derived
from ensemble_ga.features.encoding import Encoder
from ensemble_ga.members.networks.monotone import RISING_ACTIVATIONS
from ensemble_ga.monotone.encoder import MonotoneEncoder
from ensemble_ga.task.task import Task
from ensemble_ga.utils.errors import InputError

_OPTION = "monotonic_cst (--increasing, --decreasing)"


@dataclass(frozen=True)
class Constraints:
    """What the user asked for, which only the table can make sense of."""

    directions: dict[Any, int]  # by the column's name or position
    is_positional: bool  # they came as a list, with one for each column
    pos_label: Any = None

    @classmethod
    def read(cls, option: Any, pos_label: Any = None) -> Self | None:
        """None if nothing is constrained."""
        if option is None:
            return None
        is_named = isinstance(option, dict)
        if not isinstance(option.tolist() if isinstance(option, np.ndarray) else option, dict | list | tuple):
            raise InputError(
                "monotonic_cst must be a dict such as {'income': 1, 'debt': -1}, or a list with 1, -1 or 0 "
                f"for each column; got {option!r}."
            )
        directions = dict(option.items() if is_named else enumerate(option))
        for column, direction in directions.items():
            if not isinstance(direction, Real) or direction not in (1, -1, 0):
                raise InputError(
                    f"monotonic_cst must be 1 (increasing), -1 (decreasing) or 0 for column {column!r}; "
                    f"got {direction!r}."
                )
        whole = {column: int(direction) for column, direction in directions.items()}
        return cls(whole, not is_named, pos_label) if any(whole.values()) else None

    def check_options(self, *, estimators: Any, method: str, signed: Any, activation: str | None) -> None:
        refusals = {
            "your own estimators, since nothing is known of what they do": estimators is not None,
            "method='gem', whose weights may be negative": method == "gem",
            "signed=True, since a negative weight turns a member over": signed,
            f"activation={activation!r}, which falls in places. Use {' or '.join(RISING_ACTIVATIONS)}": (
                activation not in (None, *RISING_ACTIVATIONS)
            ),
        }
        for reason, applies in refusals.items():
            if applies:
                raise InputError(f"{_OPTION} cannot be guaranteed with {reason}.")

    def imposed_on(self, encoder: Encoder, task: Task) -> MonotoneEncoder:
        if task.n_outputs > 2:
            raise InputError(f"{_OPTION} is for a number or two classes, but y has {task.n_outputs} classes.")
        fields, by_column = encoder.schema.fields, self._by_column(encoder)
        for position in np.flatnonzero(by_column):
            is_time = task.order.axis is not None and task.order.axis.position == position
            if what := "the time_column" if is_time else _what_it_is_if_no_number(fields[position]):
                raise InputError(
                    f"{_OPTION}: {quote(fields[position].name)} is {what}. Only a number can be constrained."
                )
        directions = np.zeros(len(derived.sources(encoder.schema, extended=encoder.extended)), dtype=np.int8)
        directions[derived.starts(encoder.schema)] = by_column[[field.is_measured for field in fields]]
        is_of_first_class = task.classes is not None and positive_class(task.classes, self.pos_label) == 0
        return MonotoneEncoder.of(encoder, -directions if is_of_first_class else directions)

    def _by_column(self, encoder: Encoder) -> np.ndarray:
        count = len(encoder.schema.fields)
        if self.is_positional:
            if len(self.directions) != count:
                raise InputError(
                    f"monotonic_cst has {len(self.directions)} entries, but X has {count} columns."
                )
            return np.array(list(self.directions.values()))
        by_column = np.zeros(count, dtype=int)
        labels: list[Any] = encoder.schema.labels or [*range(count)]
        for column, direction in self.directions.items():
            by_column[list(find_positions(column, labels, _OPTION))] = direction
        return by_column


def for_other_class(option: Any) -> Any:
    """The same promise, stated for the other of two classes."""
    if not (constraints := Constraints.read(option)):
        return option
    turned = {column: -direction for column, direction in constraints.directions.items()}
    return list(turned.values()) if constraints.is_positional else turned


def _what_it_is_if_no_number(field: Field) -> str | None:
    if field.empty:  # it is never read, so the answer stays level
        return None
    if field.is_date:
        return "a date, of which the season and the weekday count too"
    if field.spelling and set(UNTICKED) <= set(field.spelling.missing):
        return "a tick box, with one value and blanks"
    return {CATEGORICAL: "a category", TEXT: "text"}.get(field.kind)
