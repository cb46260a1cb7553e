"""Parsing dates in their common formats. A month, a quarter or a week stands for its first day."""

import re
import zoneinfo
from datetime import UTC, datetime, timedelta
from functools import lru_cache
from typing import Any

from ensemble_ga.columns.clocks import hour_of_day

POSIX_LATEST_YEAR = 2068  # by the rule of POSIX's strptime, 68 is 2068, and 69 is 1969

_MONTH_NAMES = (  # in English, German, French, Spanish, Italian, Portuguese and Dutch
    "january januar jänner janvier enero gennaio janeiro januari",
    "february februar février fevrier febrero febbraio fevereiro februari",
    "march märz mrz mars marzo março maart mrt",
    "april avril abril aprile",
    "may mai mayo maggio maio mei",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august août aout agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember décembre decembre diciembre dicembre dezembro",
)
MONTHS = {
    spelling: number
    for number, names in enumerate(_MONTH_NAMES, start=1)
    for name in names.split()
    for spelling in (name, name[:3], name[:4])
    if spelling != "jui"
}
# Hours ahead of UTC. Where a name has several meanings, this is the commonest.
# fmt: off
_ZONE_NAMES = {
    -10: "HST", -9: "AKST", -8: "PST AKDT", -7: "MST PDT", -6: "CST MDT", -5: "EST CDT", -4: "AST EDT",
    -3: "ADT BRT ART", 0: "Z UT UTC GMT WET", 1: "CET MEZ BST WEST WAT", 2: "CEST MESZ EET SAST",
    3: "EEST MSK EAT", 5: "PKT", 5.5: "IST", 7: "ICT WIB", 8: "SGT HKT AWST", 9: "JST KST", 9.5: "ACST",
    10: "AEST", 10.5: "ACDT", 11: "AEDT", 12: "NZST", 13: "NZDT",
}
# fmt: on
_ZONES = {name: hours for hours, names in _ZONE_NAMES.items() for name in names.split()}

_TIME = (
    r"(?:(?:[T_:-]|,? +(?:at |- )?)(?P<hour>\d\d?)"
    r"(?:(?P<tick>[:.h-])(?P<minute>\d\d)(?:(?P=tick)(?P<seconds>\d\d)(?:[.,:](?P<fraction>\d+))?)?"
    r"|(?= ?[ap]\.?m)|(?<=[T ]\d\d))"
    r"(?: ?(?P<half>[ap])\.?m\.?)?"
    r"(?: ?(?P<zone>[a-z]{1,5}))?(?: ?(?P<sign>[-+])(?P<hours>\d\d?)(?::?(?P<minutes>\d\d))?"
    r"(?: [a-z]{3,5})?)?(?: \([\w ]+\))?(?:[ \[](?P<region>[a-z]+/[\w/+-]+)\]?)?)?"
)
_NAME = r"[^\W\d_]{3,10}"
_MONTH = rf"(?P<month>{_NAME})\.?"
_YEAR = r"'?(?P<year>\d{4}|\d\d)"
_LIKELY_YEAR = r"(?P<year>(?:1[89]|2[01])\d\d)"  # without a day, other years are more likely codes
_SOME_YEAR = r"(?:FY ?)?'?(?P<year>(?:1[89]|2[01])?\d\d)"
_FISCAL_YEAR = rf"(?=FY|\d{{4}}){_SOME_YEAR}"  # read as the calendar year, which keeps order and cycles
_WEEK = r"(?:W|Wk|Week|CW|KW) ?(?P<week>\d\d?)"
_DAYS = [
    r"(?P<year>\d{4})(?P<mark>[-/:]|\. ?)(?P<month>\d\d?)(?P=mark)(?P<day>\d\d?)\.?",
    r"(?P<first>\d\d?)(?P<mark>[-/]|\. ?)(?P<second>\d\d?)(?P=mark)(?P<year>\d{4})",
    # With a short year, 1.2.10 and 1-2-10 are more likely a version or a code.
    r"(?P<first>\d\d?)/(?P<second>\d\d?)/(?P<year>\d\d)",
    r"(?P<first>\d\d)(?P<mark>[-.])(?P<second>\d\d)(?P=mark)(?P<year>\d\d)",
    rf"(?P<day>\d\d?)(?:st|nd|rd|th|er|\.)?(?: of | de |[- /])?{_MONTH},?(?: de |[- /])?{_YEAR}",
    rf"{_MONTH}[- /] ?(?P<day>\d\d?)(?:st|nd|rd|th)?(?:,?[- /]|,){_YEAR}",
    rf"(?P<year>\d{{4}})[- /]?{_MONTH}[- /]?(?P<day>\d\d?)",
    r"(?P<year>\d{4})[年년] ?(?P<month>\d\d?)[月월] ?(?P<day>\d\d?)[日일]",
]
_PERIODS = [
    rf"{_LIKELY_YEAR}(?:[-/](?=\d\d)|[- ]?M|年)(?P<month>\d\d?)月?",
    rf"{_LIKELY_YEAR}/(?P<month>\d)",
    rf"(?P<month>\d\d?)[-/]{_LIKELY_YEAR}",
    rf"{_MONTH},?[- /]?{_SOME_YEAR}",
    rf"{_LIKELY_YEAR}[- /]?{_MONTH}",
    rf"{_SOME_YEAR}(?:[-/]\d\d)?(?:[-_/.:]|,? | - )?(?:Q|Qtr ?|Quarter )(?P<quarter>[1-4])",
    rf"(?:Q|Qtr ?|Quarter )(?P<quarter>[1-4])(?:,?[- /]|(?=\d{{4}}|FY|')){_SOME_YEAR}",
    rf"(?P<quarter>[1-4])(?:Q|(?:st|nd|rd|th) quarter(?: of)?)[- ]?{_SOME_YEAR}",
    rf"{_FISCAL_YEAR}[- ]?H(?P<semester>[12])",
    rf"H(?P<semester>[12])[- ]{_FISCAL_YEAR}",
    rf"{_FISCAL_YEAR}[-_ /]?{_WEEK}(?:-(?P<weekday>[1-7]))?",
    rf"{_WEEK},?[-/ ]{_FISCAL_YEAR}",
    rf"(?=FY){_FISCAL_YEAR}[-/]\d\d",
    _FISCAL_YEAR,
]
_FORMS = [re.compile(form, re.IGNORECASE) for form in [*(day + _TIME for day in _DAYS), *_PERIODS]]
_CLOCK = r"\d\d?:\d\d(?::\d\d(?:\.\d+)?)?(?: ?[ap]m)?"
# Each of these turns an order that programs write into one of the forms above.
_REWRITES = [
    (re.compile(pattern, re.IGNORECASE), replacement)
    for pattern, replacement in [
        (r"^\[(.*)\]$", r"\1"),
        (rf"^(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?|{_NAME},(?! \d+$)) +", ""),
        (rf"^({_NAME} +\d\d?) ({_CLOCK}(?: \S+)?) (\d{{4}})$", r"\1 \3 \2"),  # C's ctime
        (rf"^({_CLOCK}),? (.{{6,}})$", r"\2 \1"),
        (r"^((?:1[89]|2[01])\d\d)(\d\d)(\d\d)(?=$|[T_ ]\d)", r"\1-\2-\3"),
        (r"(?<=-\d\d)[T_](\d\d)(\d\d)(\d\d)", r"T\1:\2:\3"),
    ]
]
# Orders that only a whole column can show; see date_orders.py.
YEAR_FIRST, SWAPPED, WEEKS = "yy-mm-dd", "yyyy-dd-mm", "yyyy-ww"
LAYOUTS = {
    YEAR_FIRST: re.compile(r"(?P<year>\d\d)[-/.](?P<month>\d\d)[-/.](?P<day>\d\d)(?!\d)"),
    "mm-yy": re.compile(r"(?P<month>\d\d?)[-/](?P<year>\d\d)$"),
    "yy-mm": re.compile(r"(?P<year>\d\d)[-/](?P<month>\d\d)$"),
    WEEKS: re.compile(r"(?P<year>\d{4})[-/](?P<week>\d\d)$"),
    SWAPPED: re.compile(r"(?P<year>\d{4})-(?P<day>\d\d)-(?P<month>\d\d)"),
}


@lru_cache(maxsize=1 << 14)
def _parts(text: str) -> dict[str, Any] | None:
    if len(text) > 80 or not re.search(r"[0-9]{2}", text):
        return None
    if found := _match(text):
        return found
    rewritten = text.replace("\u202f", " ")
    for pattern, replacement in _REWRITES:
        rewritten = pattern.sub(replacement, rewritten)
    return None if rewritten == text else _match(rewritten)


def _match(text: str) -> dict[str, Any] | None:
    for form in _FORMS:
        if match := form.fullmatch(text):
            month = match.groupdict().get("month", "1").lower()
            if month.isdecimal() or month in MONTHS:
                return match.groupdict()
    return None


def read_date(text: str, latest_year: int = POSIX_LATEST_YEAR) -> tuple[datetime | None, datetime | None]:
    """The moment that `text` names if days come first, and if months do; None where it names none.

    A time with a zone is given in UTC. A year of two digits is the last such up to `latest_year`.
    """
    if not (parts := _parts(text)):
        return None, None
    year = full_year(parts["year"], latest_year)
    if "first" in parts:
        first, second = int(parts["first"]), int(parts["second"])
        return _moment(parts, year, second, first), _moment(parts, year, first, second)
    first_of_period = 3 * int(parts.get("quarter", 1)) + 6 * int(parts.get("semester", 1)) - 8
    month = parts.get("month") or str(first_of_period)
    number = int(month) if month.isdecimal() else MONTHS[month.lower()]
    moment = _moment(parts, year, number, int(parts.get("day", 1)))
    return moment, moment


def in_iso_order(text: str, layout: str, latest_year: int) -> str:
    if not (layout and (match := LAYOUTS[layout].match(text))):
        return text
    if layout == WEEKS:
        return f"{match['year']}-W{match['week']}"
    year = full_year(match["year"], latest_year)
    return f"{year:04}-{match['month']}-{match.groupdict().get('day', 1)}{text[match.end() :]}"


def read_offset(text: str) -> timedelta | None:
    """How far the clock of `text` is ahead of UTC; None if it names no zone that is known."""
    parts, moment = _parts(text) or {}, next(filter(None, read_date(text)), None)
    if not (parts.get("sign") or parts.get("region") or (parts.get("zone") or "").upper() in _ZONES):
        return None
    if parts["region"] and moment and not parts["sign"]:
        return moment.replace(tzinfo=UTC).astimezone(zoneinfo.ZoneInfo(parts["region"])).utcoffset()
    return _offset(parts, moment or datetime.min) if moment or parts["sign"] else None


def names_a_day(text: str) -> bool:
    return "hour" in (_parts(text) or ())


def short_year(text: str, layout: str = "") -> str | None:
    if layout and (match := LAYOUTS[layout].match(text)) and len(match["year"]) == 2:
        return match["year"]
    parts = _parts(text)
    return parts["year"] if parts and len(parts["year"]) == 2 and any(read_date(text)) else None


def _moment(parts: dict[str, Any], year: int, month: int, day: int) -> datetime | None:
    try:
        if "week" in parts:
            return datetime.fromisocalendar(year, int(parts["week"]), int(parts.get("weekday") or 1))
        if not parts.get("hour"):
            return datetime(year, month, day)
        hour = hour_of_day(int(parts["hour"]), parts["half"]) if parts["half"] else int(parts["hour"])
        microseconds = int((parts["fraction"] or "").ljust(6, "0")[:6])
        clock = (hour, int(parts["minute"] or 0), int(parts["seconds"] or 0))
        is_next_day = clock == (24, 0, 0)
        local = datetime(year, month, day, clock[0] - 24 * is_next_day, *clock[1:]) + timedelta(is_next_day)
        return local + timedelta(microseconds=microseconds) - _offset(parts, local)
    except (KeyError, OSError, OverflowError, ValueError):
        return None


def _offset(parts: dict[str, Any], local: datetime) -> timedelta:
    if parts["sign"]:
        size = timedelta(hours=int(parts["hours"]), minutes=int(parts["minutes"] or 0))
        return -size if parts["sign"] == "-" else size
    if parts["region"]:
        return zoneinfo.ZoneInfo(parts["region"]).utcoffset(local) or timedelta()
    name = parts["zone"] or "UTC"
    if name.upper() == "UHR" or (name not in _ZONES and name.isupper() and name.endswith("T")):
        return timedelta()  # some other zone: the local time is the best that there is
    return timedelta(hours=_ZONES[name.upper()])


def full_year(digits: str, latest_year: int) -> int:
    return latest_year - (latest_year - int(digits)) % 100 if len(digits) == 2 else int(digits)
