"""Noticing new rows that lie too far from the training period."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ensemble_ga.columns.times import TimeAxis
from ensemble_ga.features.derived import CYCLES
from ensemble_ga.features.rows import EncodedRows
from ensemble_ga.task.inputs import dense
from ensemble_ga.time_order.members import WHOLE_YEAR

_FAR = 0.5  # lengths of the training period


class TimeDrift:
    def __init__(self, axis: TimeAxis) -> None:
        self._axis, self._n_rows, self._n_far, self._n_a_year_on = axis, 0, 0, 0

    def add(self, rows: Any) -> None:
        """Encoded rows, or a table."""
        axis = self._axis
        if isinstance(rows, EncodedRows) and rows.encoder.time:
            times = rows.numbers[:, rows.encoder.time.position]
        else:
            times = axis.read(dense(rows))
        self._n_rows += len(times)
        self._n_far += int((np.maximum(times - axis.end, axis.start - times) > _FAR * axis.span).sum())
        if axis.field.is_date and axis.span < WHOLE_YEAR:
            self._n_a_year_on += int((times - axis.start >= CYCLES["year"]).sum())

    def findings(self) -> Iterator[str]:
        axis = self._axis
        if self._n_far:
            yield (
                f"{self._n_far:,} of {self._n_rows:,} rows lie over {axis.show_length(_FAR * axis.span)} "
                f"beyond the training period, {axis.show_period(np.array([axis.start, axis.end]))}."
            )
        elif self._n_a_year_on:
            yield (
                f"{self._n_a_year_on:,} of {self._n_rows:,} rows come round to the season in which training "
                "began, but it covered less than a year, and so cannot tell a season from a trend."
            )
