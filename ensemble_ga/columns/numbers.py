"""Numbers as people write them."""

import math
import re
import unicodedata

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

_CURRENCY = "[$€£¥₹₩₽]"
_DRESSED = re.compile(
    rf"(?P<sign>[-+]?) ?(?:{_CURRENCY} ?(?P<late_sign>-?))?"
    rf"(?P<digits>[0-9.,](?:[0-9.,' ]*[0-9.,])?)(?P<power>[eE][-+]?[0-9]+)?"
    rf"(?P<last_sign>-?) ?(?:(?P<percent>%)|{_CURRENCY})?"
)
_LOOKALIKES = str.maketrans({"\u2212": "-", "\u2013": "-", "\u2019": "'"})
_INFINITY = re.compile(r"[-+]?(inf|infinity|∞)", re.IGNORECASE)


def _grouped(mark: str, separator: str) -> re.Pattern[str]:
    thousands = rf"[1-9][0-9]{{0,2}}(?:[{separator}' ][0-9]{{3}})+"
    lakhs = r"|[1-9][0-9]?(?:,[0-9]{2})+,[0-9]{3}" if separator == "," else ""
    return re.compile(rf"(?=\D?[0-9])({thousands}{lakhs}|[0-9]*)(?:[{mark}]([0-9]*))?")


_FORMS = (_grouped(".", ","), _grouped(",", "."))
_SEPARATORS = str.maketrans("", "", ".,' ")


def read_number(text: str) -> tuple[float | None, float | None]:
    """The value of `text` if the decimal mark is a point, and if it is a comma; None where it has none."""
    if not text.isascii():
        if any(unicodedata.category(character) == "No" for character in text):
            return None, None  # NFKC would turn 10² into 102
        text = unicodedata.normalize("NFKC", text).translate(_LOOKALIKES)
    if text.startswith("(") and text.endswith(")"):
        text = "-" + text[1:-1]  # an accountant's negative
    if not (match := _DRESSED.fullmatch(text)):
        return (math.inf, math.inf) if _INFINITY.fullmatch(text) else (None, None)
    sign = match["sign"] + (match["late_sign"] or "") + match["last_sign"]

    def value(form: re.Pattern[str]) -> float | None:
        parts = form.fullmatch(match["digits"])
        if not parts or len(sign) > 1 or (match["power"] and parts[1] and not parts[1].isdigit()):
            return None
        power = match["power"] or ("e-2" if match["percent"] else "")
        return float(f"{sign}{parts[1].translate(_SEPARATORS)}.{parts[2] or 0}{power}")

    return value(_FORMS[0]), value(_FORMS[1])


def is_number(text: str) -> bool:
    return read_number(text) != (None, None)


def read_plain_numbers(text: pa.Array) -> tuple[np.ndarray, str | None] | None:
    """The quick way for most columns: the values, and the decimal mark that they prove, if any.

    None if some value needs `read_number`, or if every mark could be a thousands separator.
    """
    for mark in ".,":
        if mark == "," and pc.any(pc.match_substring(text, ".")).as_py():
            break
        try:
            for part in (text[:100], text):  # a cast that fails is slow, so try a few first
                values = pc.cast(part if mark == "." else pc.replace_substring(part, ",", "."), pa.float64())
        except pa.ArrowInvalid:
            continue
        if pc.any(pc.invert(pc.is_finite(values))).as_py():
            break
        marked = text.filter(pc.match_substring(text, mark))
        doubtful = rf"^[-+]?[1-9][0-9]{{0,2}}[{mark}][0-9]{{3}}$"
        if len(marked) and all(
            pc.all(pc.match_substring_regex(part, doubtful)).as_py() for part in (marked[:100], marked)
        ):
            break
        return values.to_numpy(zero_copy_only=False), mark if len(marked) else None
    return None
