"""Finding values so far from the rest that standardising squeezes the rest together."""

import numpy as np

from ensemble_ga.columns.frames import SOURCE
from ensemble_ga.columns.messages import quote, warn
from ensemble_ga.columns.notations import DATE
from ensemble_ga.columns.schema import Schema, TypedRows

_MAX_SPREAD = 5  # the standard deviation, in ranges of the usual values; a normal column has a quarter


def warn_of_outliers(schema: Schema, typed: TypedRows) -> None:
    found = []
    for field, values in zip(schema.measured, typed.numbers.T, strict=True):
        values = values[~np.isnan(values)]
        if len(values) < 20:
            continue
        size = np.abs(values).max() or 1.0  # divided out first, so that squares cannot overflow
        distinct = np.unique(values)  # so that a code such as -999 counts once, however often it is used
        nearest_first = distinct[np.abs(distinct / size - np.median(distinct / size)).argsort()]
        usual = np.ptp(nearest_first[: -1 - len(distinct) // 20] / size) if len(distinct) > 2 else 0
        if usual and np.std(values / size) > _MAX_SPREAD * usual:
            worst = nearest_first[-1]
            shown = np.datetime64(int(np.floor(worst)), "D") if field.kind == DATE else f"{worst:.10g}"
            found.append(f"column {quote(field.name)} holds {shown}")
    if found:
        more = f" (and {len(found) - 3:,} more columns are alike)" if len(found) > 3 else ""
        warn(
            f"{SOURCE}: {', '.join(found[:3])}{more}, so far from the other values that the paper preset can "
            "hardly tell those apart. If it means a missing value, replace it with NaN (for a file, use "
            "--missing); or else use preset='robust' (--preset robust)."
        )
