"""Which of a table's numbers follow the time, and so leave their training range in every later row."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from ensemble_ga.columns.date_codes import as_days
from ensemble_ga.columns.schema import Schema, TypedRows
from ensemble_ga.features import derived
from ensemble_ga.features.preprocessor import Clock
from ensemble_ga.features.rows import EncodedRows
from ensemble_ga.utils.arrays import Array
from ensemble_ga.utils.sampling import sample_rows

_MIN_CORRELATION = 0.7  # of ranks, from which a number is a proxy for the time


@dataclass(frozen=True)
class ElapsedTime(Clock, stored_as="elapsed"):
    """Positions are among `derived.numbers`, but for `source`, which is among the typed numbers."""

    source: int
    last_value: float  # as the column has it
    position: int
    end: float
    span: float
    proxies: np.ndarray  # the time itself, and the likes of a year, a price index or a second date

    @classmethod
    def learn(cls, schema: Schema, typed: TypedRows, numbers: np.ndarray, column: int) -> Self:
        """`column` is the position of the time column in the table."""
        source = sum(field.is_measured for field in schema.fields[:column])
        position, values = derived.starts(schema)[source], typed.numbers[:, source]
        times = as_days(values, schema.fields[column].date_code)
        ranks = pd.DataFrame(numbers[sample_rows(len(numbers), 5_000)]).rank()
        with np.errstate(invalid="ignore", divide="ignore"):
            is_proxy = ranks.corrwith(ranks[position]).abs().to_numpy() >= _MIN_CORRELATION
        cycles = np.ravel([derived.cycle_positions(schema, cycle) for cycle in derived.CYCLES])
        proxies = np.union1d(np.setdiff1d(np.flatnonzero(is_proxy), cycles), [position])
        return cls(source, float(values.max()), position, float(times.max()), float(np.ptp(times)), proxies)

    def filled(self, typed: TypedRows) -> TypedRows:
        """A row without a time is taken to be at the end of the training period."""
        fills = np.where(np.arange(typed.numbers.shape[1]) == self.source, self.last_value, np.nan)
        return replace(typed, numbers=np.where(np.isnan(typed.numbers), fills, typed.numbers))


def ahead(rows: EncodedRows) -> Array:
    """How far each row lies past the end of the training period, in lengths of that period."""
    time = rows.encoder.time
    assert isinstance(time, ElapsedTime)
    return (rows.numbers[:, time.position] - time.end) / time.span
