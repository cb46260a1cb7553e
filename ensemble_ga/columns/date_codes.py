"""Numbers that stand for dates: digits such as 20240131, and time since 1970."""

from itertools import pairwise

import numpy as np

from ensemble_ga.utils.arrays import Array

_DIGITS = ("yyyymm", "yyyymmdd", "yyyymmddHH", "yyyymmddHHMM", "yyyymmddHHMMSS")
_PART_RANGES = ((1800, 2200), (1, 12), (1, 31), (0, 24), (0, 59), (0, 60))
_TICKS_A_SECOND = {"epoch_s": 1, "epoch_ms": 1e3, "epoch_us": 1e6, "epoch_ns": 1e9}
_EPOCH_SECONDS = (1e8, 5e9)  # 1973 to 2128
SECONDS_A_DAY = 86_400
DAYS_A_YEAR = 365.2425


def find_date_code(values: np.ndarray) -> str | None:
    """The code that all of these numbers fit, if there is one."""
    for code in () if (values % 1).any() else _DIGITS:
        parts = zip(_parts(values, code), _PART_RANGES, strict=False)
        if all(low <= part.min() and part.max() <= high for part, (low, high) in parts):
            return code
    for code, ticks in _TICKS_A_SECOND.items():
        if _EPOCH_SECONDS[0] <= values.min() / ticks and values.max() / ticks <= _EPOCH_SECONDS[1]:
            return code
    return None


def as_days(values: Array, code: str | None) -> Array:
    """Days since 1970; without a code, the numbers as they are."""
    if code is None:
        return values
    if code in _TICKS_A_SECOND:
        return values / (_TICKS_A_SECOND[code] * SECONDS_A_DAY)
    parts = _parts(values, code)
    parts += [0, 0, 1, 0, 0, 0][len(parts) :]
    year, month, day, hour, minute, second = parts
    is_early = (month < 3).astype(np.float64)  # a year that starts in March has its leap day last
    year, month = year - is_early, month - 3 + 12 * is_early
    leap_days = np.floor(year / 4) - np.floor(year / 100) + np.floor(year / 400)
    days = 365 * year + leap_days + np.floor((153 * month + 2) / 5) + day - 719_469
    return (days * SECONDS_A_DAY + (3600 * hour + 60 * minute + second)) / SECONDS_A_DAY


def as_datetimes(days: np.ndarray) -> np.ndarray:
    return np.round(days * SECONDS_A_DAY).astype("datetime64[s]")


def _parts(values: Array, code: str) -> list[Array]:
    """The year, and then each pair of digits."""
    pairs = len(code) // 2 - 2
    leading = [np.floor(values / 100.0 ** (pairs - index)) for index in range(pairs + 1)]
    return [leading[0], *(each - 100 * before for before, each in pairwise(leading))]
