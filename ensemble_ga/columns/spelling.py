"""How a column's numbers or dates were written in training, so that new rows are read the same way."""

import json
from collections.abc import Collection, Mapping
from dataclasses import asdict, dataclass
from typing import Any, NamedTuple, Self

import pandas as pd

from ensemble_ga.columns.amounts import Unit

# Measures beside those of `amounts`: 9:30 as hours or as minutes, and durations that came typed.
CLOCK, STOPWATCH, SECONDS = "clock", "stopwatch", "seconds"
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

    @property
    def amount_unit(self) -> Unit:
        return Unit(self.unit, self.measure)

    def to_dict(self) -> dict[str, Any]:
        return {name: value for name, value in asdict(self).items() if value}

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> Self:
        tuples = {name: tuple(stored.get(name, ())) for name in ("missing", "currencies", "zones", "sizes")}
        return cls(**{**stored, **tuples})


class ReaderNotes(NamedTuple):
    """What `read_table` records in a frame's `attrs`, for the model that is fitted on that frame."""

    spellings: Mapping[str, Spelling]
    screened: Collection[str] = ()  # columns that were checked for identifiers, or that the user asked for
    text: Mapping[str, bool] = {}  # the text columns, and whether each was given the dtype `category`

    def attach(self, frame: pd.DataFrame) -> None:
        spellings = {name: each.to_dict() for name, each in self.spellings.items()}
        # As one text, since pandas copies `attrs` deeply for each column that is taken.
        frame.attrs[_ATTRIBUTE] = json.dumps([spellings, list(self.screened), dict(self.text)])

    @classmethod
    def of(cls, frame: pd.DataFrame) -> Self:
        # A frame that an earlier release read has no notes on text.
        spellings, screened, *text = json.loads(frame.attrs.get(_ATTRIBUTE, "[{}, []]"))
        return cls({name: Spelling.from_dict(each) for name, each in spellings.items()}, set(screened), *text)

    def is_text(self, name: str, column: pd.Series) -> bool:
        """Whether the column was read as text, and has not been converted to something else since."""
        if isinstance(column.dtype, pd.CategoricalDtype):
            return self.text.get(name, False)
        return name in self.text and pd.api.types.infer_dtype(column, skipna=True) in ("string", "empty")
