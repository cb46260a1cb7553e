"""Series on one clock, as arrays whose last column is each series' latest period."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ensemble_ga.utils.stored import Stored


@dataclass(frozen=True)
class Panel(Stored):
    keys: np.ndarray  # (series, columns that name one)
    ends: np.ndarray  # (series,): the period of the last column
    values: np.ndarray  # (series, periods); NaN before the start, and where unknown
    known: np.ndarray  # (series, periods, inputs), which go on past the end once a future is added
    past: np.ndarray  # (series, periods, inputs)
    static: np.ndarray  # (series, inputs)

    def __len__(self) -> int:
        return len(self.values)

    @property
    def length(self) -> int:
        return int(self.values.shape[1])

    @property
    def starts(self) -> np.ndarray:
        """The position of each series' first value."""
        return np.asarray((~np.isnan(self.values)).argmax(axis=1))

    def only(self, series: np.ndarray) -> Self:
        return replace(self, **{name: array[series] for name, array in vars(self).items()})

    def latest(self, count: int) -> Self:
        return replace(
            self, **{name: getattr(self, name)[:, -count:] for name in ("values", "known", "past")}
        )

    def extended(self, steps: np.ndarray) -> Self:
        """Each series with so many more periods, whose values are unknown."""
        length = self.length + int(steps.max())
        columns = np.arange(length) - (steps.max() - steps)[:, None]
        arrays = {
            name: gather(getattr(self, name), np.arange(len(self)), columns)
            for name in ("values", "known", "past")
        }
        return replace(self, ends=self.ends + steps, **arrays)


def gather(array: np.ndarray, series: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """For each of `series`, its row of `columns`, with NaN for those that the array lacks."""
    found = array[series[:, None], columns.clip(0, array.shape[1] - 1)]
    found[(columns < 0) | (columns >= array.shape[1])] = np.nan
    return np.asarray(found)
