"""Numbers that stand for dates: digits such as 20240131, time since 1970, and a spreadsheet's days.

A code may end in a period, as `yyyymmdd/3/end` does: any day then stands for the last of its three months.
"""

from itertools import pairwise, product

import numpy as np

from ensemble_ga.utils.arrays import Array

_DIGITS = ("yyyymm", "yyyymmdd", "yyyymmddHH", "yyyymmddHHMM", "yyyymmddHHMMSS")
_PART_RANGES = ((1800, 2200), (1, 12), (1, 31), (0, 24), (0, 59), (0, 60))
_TICKS_A_SECOND = {"epoch_s": 1, "epoch_ms": 1e3, "epoch_us": 1e6, "epoch_ns": 1e9}
_EPOCH_SECONDS = (1e8, 5e9)  # 1973 to 2128
_WEEKS, _DAYS_OF_YEAR, _SHEET_DAYS = "yyyyww", "yyyyddd", "sheet_days"
_SHEET_RANGE, _SHEET_1970 = (20_000, 60_000), 25_569  # 1954 to 2064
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
    years, weeks = _parts(values, _WEEKS)
    if not (values % 1).any() and 1800 <= years.min() <= years.max() <= 2200 and weeks.max() <= 53:
        return _WEEKS if weeks.max() >= 50 or not np.ptp(years) else None  # else 13 periods a year, say
    return None


def find_time_code(values: np.ndarray) -> str | None:
    """The code of numbers that are known to be times, where 45000 is a day and no salary."""
    code, low, high = find_date_code(values), values.min(), values.max()
    if _SHEET_RANGE[0] <= low and high <= _SHEET_RANGE[1]:
        code = _SHEET_DAYS
    elif low > 1_800_000 and high < 2_200_000 and np.isin(values % 1000, range(1, 367)).all():
        code = _DAYS_OF_YEAR
    elif (not code or low > 210_000) and high < 500_000 and find_date_code(values + 2e7) == "yyyymmdd":
        code = "yymmdd" if low > 10_000 else code
    return code and with_period(as_days(values, code), code)


def with_period(days: np.ndarray, code: str | None) -> str | None:
    """`code` and the period, if the days are all the first, or all the last, of years, quarters or months."""
    for months, end in product((12, 3, 1), ("start", "end")):
        if all(_are_stamps(part[~np.isnan(part)], months, end) for part in (days[:100], days)):
            distinct = np.unique(days[~np.isnan(days)])
            is_one_each = len(distinct) == len(np.unique(np.floor(distinct)))
            return f"{code or ''}/{months}/{end}" if is_one_each and len(distinct) >= 3 else code
    return code


def _are_stamps(days: np.ndarray, months: int, end: str) -> bool:
    return bool((_stamps(days, months, end) == np.floor(days)).all())


def _stamps(days: Array, months: int, end: str) -> Array:
    def first_day(month: Array) -> Array:  # counted from January 1970
        return as_days(197_001 + month + 88 * np.floor(month / 12), "yyyymm")

    nearest = np.floor(days / (DAYS_A_YEAR / 12) + 0.5)
    first = months * np.floor((nearest - (days < first_day(nearest)).astype(np.float64)) / months)
    return first_day(first) if end == "start" else first_day(first + months) - 1


def as_days(values: Array, code: str | None) -> Array:
    """Days since 1970; without a code, the numbers as they are."""
    if not code:
        return values
    if "/" in code:
        code, months, end = code.split("/")
        return _stamps(as_days(values, code), int(months), end)
    if code == _SHEET_DAYS:  # to the second, since a sheet's 9:00 may be 8:59:59.9999
        return np.floor((values - _SHEET_1970) * SECONDS_A_DAY + 0.5) / SECONDS_A_DAY
    if code == "yymmdd":
        return as_days(values + 2e7, "yyyymmdd")
    if code == _DAYS_OF_YEAR:
        return as_days(10_000 * np.floor(values / 1000) + 100, "yyyymmdd") + values % 1000
    if code == _WEEKS:  # ISO 8601: the first week has 4 January, and starts on a Monday
        year, week = _parts(values, code)
        fourth = as_days(10_000 * year + 104, "yyyymmdd")
        return fourth - (fourth + 3) % 7 + 7 * (np.maximum(week, 1) - 1)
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
    return [leading[0], *(digits - 100 * before for before, digits in pairwise(leading))]
