"""Times on the local clock, on which a peak at 9:00 stays put when daylight saving begins."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ensemble_ga.columns.cells import Column
from ensemble_ga.columns.dates import read_offset
from ensemble_ga.columns.messages import quote
from ensemble_ga.columns.spelling import Spelling
from ensemble_ga.utils.errors import InputError
from ensemble_ga.utils.privacy import MIN_ROWS

_MINUTE = np.timedelta64(60, "s")
_NAME = re.compile(r"[A-Za-z][\w/+-]*")


def zone_of(column: Column) -> Any:
    """The zone that the cells' type has; or the offset from UTC of each row, with NaT where it has none."""
    if column.stores_dates:
        return getattr(column.cells.type, "tz", None)
    if column.plain_dates is None:
        some = column.sample
    else:  # Arrow reads no mixture of times with and without a zone
        some = column.text[np.isnat(column.plain_dates).argmin() :][:1].drop_null().to_pylist()
    if all(read_offset(text.strip()) is None for text in some):
        return None
    # What follows the clock decides the offset, but in a region it depends on the day too.
    ends = pc.replace_substring_regex(column.distinct, r"^.*?\d:\d\d([:.,]\d+)*([^/]*)$", r"\2")
    _, first, codes = np.unique(ends.dictionary_encode().indices, return_index=True, return_inverse=True)
    offsets = pa.array(map(read_offset, column.distinct.take(first).to_pylist()), pa.duration("s"))
    return column.to_rows(offsets.to_numpy(zero_copy_only=False)[codes])


def on_local_clock(utc: np.ndarray, zone: Any, spelling: Spelling, name: str) -> tuple[np.ndarray, Spelling]:
    """Times on the clock of training, and `spelling` with their zones if it had none.

    `zone` is as `zone_of` gives it. A time without one is on that clock already.
    """
    if zone is None or not spelling.revision:
        return utc, spelling
    minutes = zone / _MINUTE if isinstance(zone, np.ndarray) else _minutes_ahead(utc, zone)
    is_zoned, known = ~np.isnan(minutes), spelling.zones
    if not known:
        offsets, counts = np.unique(minutes[is_zoned], return_counts=True)
        common = tuple(f"{offset:+.0f}" for offset in offsets[counts >= MIN_ROWS])
        spelling = replace(spelling, zones=(str(zone),) if _NAME.fullmatch(str(zone)) else common)
    elif _NAME.fullmatch(known[0]):
        minutes = _minutes_ahead(utc, known[0])
    elif len(known) <= 2:  # with more, each row has a clock of its own
        offsets = np.array(known, dtype=float)
        if len(known) == 1:
            is_other_season = (np.abs(minutes - offsets) == 60) & (minutes * offsets != 0)
            minutes = np.where(is_other_season, minutes, offsets)
        elif np.ptp(offsets) == 60 and is_zoned.any() and not np.isin(minutes, offsets).any():
            raise InputError(
                f"The column {quote(name)} is in another zone than in training, where it was "
                f"{describe_clock(spelling)}. Convert it to that zone, or give its local times without one."
            )
    return utc + np.where(is_zoned & ~np.isnat(utc), minutes, 0).astype(np.int64) * _MINUTE, spelling


def describe_clock(spelling: Spelling) -> str:
    if not spelling.revision:
        return "in UTC"
    names = [zone if _NAME.fullmatch(zone) else f"UTC{int(zone) / 60:+g}" for zone in spelling.zones]
    return "on the local clock" + (f" ({' or '.join(names)})" if 0 < len(names) <= 2 else "")


def _minutes_ahead(utc: np.ndarray, zone: Any) -> np.ndarray:
    local = pd.DatetimeIndex(utc).tz_localize("UTC").tz_convert(zone).tz_localize(None)
    return np.asarray((local.to_numpy() - utc) / _MINUTE)
