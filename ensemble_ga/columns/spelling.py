"""How a column's numbers or dates were written in training, so that new rows are read the same way."""

import json
from collections.abc import Collection, Mapping
from dataclasses import asdict, dataclass
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from ensemble_ga.columns.amounts import MEASURES
from ensemble_ga.columns.numbers import read_number
from ensemble_ga.utils.arrays import Array
from ensemble_ga.utils.privacy import MIN_ROWS

# Measures beside those of `amounts`: 9:30 as hours or as minutes, and durations that came typed.
CLOCK, STOPWATCH, SECONDS = DURATIONS = ("clock", "stopwatch", "seconds")
DAY_OF_YEAR = "day_of_year"  # the measure of days that are written without a year
REVISION = 1
READ_FOR_MODEL = "ensemble_ga.like"  # in `attrs`: the frame's numbers are in a model's units already

_ATTRIBUTE = "ensemble_ga.reader"


@dataclass(frozen=True, kw_only=True)
class Spelling:
    convention: str | None = None  # the decimal mark, or the order of day and month
    percent: bool = False
    unit: str = ""
    measure: str = ""
    currencies: tuple[str, ...] = ()  # an amount in any other is a missing value; empty if none was written
    bounds: bool = False  # `<5` is read as 5
    latest_year: int | None = None  # that two digits can mean
    missing: tuple[str, ...] = ()  # further markers of a missing value
    forgiving: bool = False  # a cell that does not parse is a missing value, with a warning, and no error
    revision: int = 0  # of the rules. Those of 0 give times in UTC, and guess where later ones stop
    layout: str = ""  # of dates; a key of `dates.LAYOUTS`
    zones: tuple[str, ...] = ()  # the name of the times' zone, or else their minutes ahead of UTC
    sizes: tuple[int, ...] = ()  # the powers of two between which the numbers lay, signs and zeros apart

    def in_unit(self, seconds: np.ndarray) -> np.ndarray:
        """Durations in the unit that the column had in training, such as days."""
        return seconds / MEASURES["time"][self.unit] if self.measure == "time" else seconds

    def without_missing(self, values: Array) -> Array:
        """`values` with NaN in place of the user's numeric markers of a missing value, such as -999."""
        markers = (read_number(text)[self.convention == ","] for text in self.missing)
        for marker in sorted({marker for marker in markers if marker is not None}):
            values = np.where(values == marker, np.nan, values)
        return values

    def in_training_scale(self, values: np.ndarray) -> tuple[np.ndarray, bool]:
        """Bare numbers for a column of percentages, or the reverse, in the reading nearer to training.

        Also whether that is in doubt, in which case they are left as they are.
        """
        powers = np.log2(np.abs(values[np.abs(values) > 0]))
        if not self.sizes or not len(powers):
            return values, False
        readings = np.array([powers, powers + np.log2(0.01 if self.percent else 100)])
        as_written, rescaled = np.abs(readings - readings.clip(self.sizes[0], self.sizes[1])).mean(axis=1)
        gain = as_written - rescaled
        # Where both fit, training numbers that went past 1 were hardly fractions.
        if gain > 1 or (gain > -1 and not self.percent and self.sizes[1] > 1):
            return (values / 100 if self.percent else values * 100), False
        return values, bool(gain >= 0)

    def to_dict(self) -> dict[str, Any]:
        return {name: value for name, value in asdict(self).items() if value}

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> Self:
        tuples = {name: tuple(value) for name, value in stored.items() if isinstance(value, list)}
        return cls(**{**stored, **tuples})


def find_sizes(values: np.ndarray) -> tuple[int, ...]:
    """`Spelling.sizes`, from the mean of a few rows at each end."""
    sizes = np.abs(values[values != 0], dtype=np.float64)
    if len(sizes) < MIN_ROWS:
        return ()
    sizes.partition([MIN_ROWS - 1, -MIN_ROWS])
    low, high = np.log2([(end / MIN_ROWS).sum() + 1e-300 for end in (sizes[:MIN_ROWS], sizes[-MIN_ROWS:])])
    return int(np.floor(low)), int(np.ceil(high))


class ReaderNotes(NamedTuple):
    """What `read_table` records in a frame's `attrs`, for the model that is fitted on that frame."""

    spellings: Mapping[str, Spelling]
    screened: Collection[str] = ()  # columns that were checked for identifiers, or that the user asked for
    text: Mapping[str, bool] = {}  # the text columns, and whether each was given the dtype `category`

    def attach(self, frame: pd.DataFrame) -> None:
        spellings = {name: spelling.to_dict() for name, spelling in self.spellings.items()}
        # As one text, since pandas copies `attrs` deeply for each column that is taken.
        frame.attrs[_ATTRIBUTE] = json.dumps([spellings, list(self.screened), dict(self.text)])

    @classmethod
    def of(cls, table: pd.DataFrame | np.ndarray) -> Self:
        spellings, screened, text = json.loads(getattr(table, "attrs", {}).get(_ATTRIBUTE, "[{}, [], {}]"))
        return cls({name: Spelling.from_dict(spellings[name]) for name in spellings}, set(screened), text)

    def is_text(self, name: str, column: pd.Series) -> bool:
        """Whether the column was read as text, and has not been converted to something else since."""
        if isinstance(column.dtype, pd.CategoricalDtype):
            return self.text.get(name, False)
        return name in self.text and pd.api.types.infer_dtype(column, skipna=True) in ("string", "empty")
