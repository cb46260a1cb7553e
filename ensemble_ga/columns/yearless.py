"""Days without a year, such as `October 26`, `26-Oct` or `--10-26`, as days of the year."""

import re
from collections import Counter
from collections.abc import Mapping
from datetime import datetime, timedelta

from ensemble_ga.columns.dates import MONTHS, names_a_day, read_date, short_year

_LEAP_YEAR = 2000  # so that 29 February has a number, and 1 March always the same one
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +)?"
_MONTH = r"(?P<month>[^\W\d_]{3,10})\.?"
_DAY = r"(?P<day>[0-9]{1,2})(?:st|nd|rd|th|er|\.)?"
_TIME = r"(?P<time>,? (?:at )?[0-9]{1,2}(?::| ?[ap]\.?m).*)?"
_FORMS = [
    re.compile(_WEEKDAY + form + _TIME, re.IGNORECASE)
    for form in (
        rf"{_DAY}(?: of | de |[- /])?{_MONTH}",
        rf"{_MONTH}(?: the |[- /] ?)?{_DAY}",
        r"--(?P<month>[0-9]{2})-?(?P<day>[0-9]{2})",  # as in vCard and XML Schema
        r"(?P<month>[0-9]{1,2})[月월] ?(?P<day>[0-9]{1,2})[日일]",
    )
]
_NAME_OF_DAYS = re.compile(r"day\b|anniversar|geburtstag|cumple", re.IGNORECASE)


def read_yearless(text: str) -> datetime | None:
    """The day that `text` names, in a leap year; None if it has a year or is no day."""
    for form in _FORMS:
        if match := form.fullmatch(text):
            month = MONTHS.get(match["month"].lower(), match["month"])
            if str(month).isdecimal():
                return read_date(f"{_LEAP_YEAR}-{month}-{match['day']}{match['time'] or ''}")[0]
    return None


def read_day_of_year(text: str) -> float | None:
    """From 1 to 366, with any time of day as a fraction. A full date that has one meaning loses its year."""
    moment = read_yearless(text)
    if moment is None and names_a_day(text):
        meanings = set(filter(None, read_date(text)))
        moment = meanings.pop().replace(year=_LEAP_YEAR) if len(meanings) == 1 else None
    if moment is None:
        return None
    return (moment.replace(year=_LEAP_YEAR) - datetime(_LEAP_YEAR, 1, 1)) / timedelta(days=1) + 1


def are_yearless(counts: Mapping[str, int], column_name: str) -> bool:
    """Whether a column with these counts of texts holds days, though `Oct 26` may also be October 2026."""
    rows, ambiguous_days = Counter[str](), set()
    for text, count in counts.items():
        moment, is_month = read_yearless(text), any(read_date(text)) and not names_a_day(text)
        if moment and is_month:
            rows["either"] += count
            ambiguous_days.add(moment.day)
        elif moment:
            rows["day"] += count
        elif is_month:
            rows["month"] += count
    days = rows["day"] + rows["either"]
    if days < 0.1 * sum(counts.values()) or rows["month"] > 0.1 * days:
        return False
    if rows["day"] > 0.05 * days or _NAME_OF_DAYS.search(column_name.replace("_", " ")):
        return True
    # Months that ran on to 2030 would include `Feb 30`.
    return not rows["month"] and max(ambiguous_days) >= 30 and min(ambiguous_days) <= 15


def may_be_a_day(text: str) -> bool:
    """Whether a month with a short year is written as a day would be. `Oct-26` is a spreadsheet's month."""
    return " " in text and short_year(text) is not None and read_yearless(text) is not None
