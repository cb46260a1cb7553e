"""Parsing times of day and durations, those of ISO 8601 included, to seconds."""

import re

_CLOCK = re.compile(
    r"(?:(?P<days>-?\d+) days?,? \+?|(?P<minus>-))?"
    r"(?P<first>\d{1,4})(?:[:h]|\.(?=\d\d ?[ap]))(?P<second>[0-5]\d)"
    r"(?::(?P<third>[0-5]\d))?(?P<fraction>[.,]\d+)?"
    r" ?(?:(?P<half>[ap])\.?m\.?|h|hrs?|uhr|z|utc|gmt|[-+]\d\d:\d\d)?",
    re.IGNORECASE | re.ASCII,
)
_WHOLE_HOUR = re.compile(r"^(\d\d?)(?= ?[ap]\.?m\.?$)", re.IGNORECASE)
_ISO_DURATION = re.compile(r"P(?=T?\d)(?:(\d+)D)?(?:T(?:(\d+)H)?(?:(\d+)M)?(?:(\d+(?:\.\d+)?)S)?)?", re.ASCII)


def read_clock(text: str, *, stopwatch: bool = False) -> float | None:
    """`9:30` is hours and minutes, but minutes and seconds on a `stopwatch` or with a fraction."""
    if len(text) > 40:
        return None
    if match := _ISO_DURATION.fullmatch(text):
        return sum(
            float(part or 0) * size for part, size in zip(match.groups(), (86_400, 3600, 60, 1), strict=True)
        )
    if not (match := _CLOCK.fullmatch(_WHOLE_HOUR.sub(r"\1:00", text.replace("\u202f", " ")))):
        return None
    first = int(match["first"])
    if match["half"]:
        if first > 12:
            return None
        first = hour_of_day(first, match["half"])
    seconds = first * 60 + int(match["second"])
    if match["third"] or match["half"] or not (stopwatch or match["fraction"]):
        seconds = seconds * 60 + int(match["third"] or 0)
    total = int(match["days"] or 0) * 86_400 + seconds + float((match["fraction"] or "0").replace(",", "."))
    return -total if match["minus"] else total


def hour_of_day(hour: int, half: str) -> int:
    return hour % 12 + (12 if half.lower() == "p" else 0)


def is_stopwatch(texts: list[str]) -> bool:
    """Whether `59:30` means minutes and seconds, because the column also has `1:02:10` or `1:23.45`."""
    matches = [match for match in map(_CLOCK.fullmatch, texts) if match]
    short = [match for match in matches if not match["third"]]
    is_past_a_day = any(int(match["first"]) > 24 for match in short)
    return any(match["fraction"] for match in short) or (is_past_a_day and len(short) < len(matches))
