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

    @property
    def amount_unit(self) -> Unit:
        return Unit(self.unit, self.measure)

    def to_dict(self) -> dict[str, Any]:
        return {name: value for name, value in asdict(self).items() if value}

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> Self:
        tuples = {name: tuple(stored.get(name, ())) for name in ("missing", "currencies")}
        return cls(**{**stored, **tuples})


class ReaderNotes(NamedTuple):
    """What `read_table` records in a frame's `attrs`, for the model that is fitted on that frame."""

    spellings: Mapping[str, Spelling]
    screened: Collection[str] = ()  # columns that were checked for identifiers, or that the user asked for

    def attach(self, frame: pd.DataFrame) -> None:
        spellings = {name: each.to_dict() for name, each in self.spellings.items()}
        # As one text, since pandas copies `attrs` deeply for each column that is taken.
        frame.attrs[_ATTRIBUTE] = json.dumps([spellings, list(self.screened)])

    @classmethod
    def of(cls, frame: pd.DataFrame) -> Self:
        spellings, screened = json.loads(frame.attrs.get(_ATTRIBUTE, "[{}, []]"))
        return cls({name: Spelling.from_dict(each) for name, each in spellings.items()}, set(screened))
