"""Parsing numbers with either decimal mark, thousands separators, and currency or percent signs."""

import math
import re
import unicodedata
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

_SAMPLE = 200
CURRENCY = "[$€£¥₹₩₽₺₪₫₱฿₦₴]"
_FORMATTED = re.compile(
    rf"(?P<sign>[-+]?) ?(?:{CURRENCY} ?(?P<late_sign>[-+]?) ?)?"
    rf"(?P<digits>[0-9.,](?:[0-9.,' ]*[0-9.,])?)(?P<power>[eE][-+]?[0-9]+)?"
    rf"(?P<last_sign>-?) ?(?:(?P<percent>%)|{CURRENCY})?"
)
_LOOKALIKES = str.maketrans({"\u2212": "-", "\u2013": "-", "\u2019": "'"})
_ACCOUNTANTS_NEGATIVE = re.compile(rf"({CURRENCY}?) ?\( ?([^()]+?) ?\)( ?(?:%|{CURRENCY})?)")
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
    if text.startswith("'") and not re.match("'0[0-9]", text):  # a spreadsheet's mark of text; '007 is a code
        text = text[1:]
    if "(" in text and (match := _ACCOUNTANTS_NEGATIVE.fullmatch(text)):
        text = "-" + "".join(match.groups())
    if not (match := _FORMATTED.fullmatch(text)):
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


class PlainNumbers(NamedTuple):
    values: np.ndarray
    mark: str | None = None  # the decimal mark that they were read by, if any has one
    ambiguous: str | None = None  # a text such as 1.234, if every mark could as well separate thousands


def try_cast(text: pa.Array | pa.ChunkedArray, to: pa.DataType) -> np.ndarray | None:
    try:
        pc.cast(text[:_SAMPLE], to)  # a cast that fails is slow, so try a few first
        return np.asarray(pc.cast(text, to))
    except pa.ArrowInvalid:
        return None


def read_plain_numbers(text: pa.Array | pa.ChunkedArray) -> PlainNumbers | None:
    """The fast path, by Arrow's cast. None if some value needs `read_number`."""
    for mark in ".,":
        values = try_cast(text if mark == "." else _with_points(text), pa.float64())
        if values is None:
            continue
        if np.isinf(values).any() or (mark == "," and len(_containing(text, "."))):
            break
        like_thousands = rf"^[-+]?[1-9][0-9]{{0,2}}[{mark}][0-9]{{3}}$"
        for part in (text[:_SAMPLE], text):
            marked = _containing(part, mark)
            if len(marked) and not pc.all(pc.match_substring_regex(marked, like_thousands)).as_py():
                return PlainNumbers(values, mark)
        return PlainNumbers(values, mark, marked[0].as_py()) if len(marked) else PlainNumbers(values)
    return None


def _containing(text: pa.Array | pa.ChunkedArray, mark: str) -> pa.Array | pa.ChunkedArray:
    # One look at the bytes is far quicker than one at each value.
    buffers = (np.frombuffer(part.buffers()[2] or b"", np.uint8) for part in getattr(text, "chunks", [text]))
    may_have = any((data == ord(mark)).any() for data in buffers)
    return text.filter(pc.match_substring(text, mark)) if may_have else text[:0]


def _with_points(text: pa.Array | pa.ChunkedArray) -> pa.ChunkedArray:
    """`text` with a point for each comma, several times as fast as by `replace_substring`."""
    parts = []
    for part in getattr(text, "chunks", [text]):
        is_valid, offsets, data = part.buffers()
        buffers = [is_valid, offsets, pa.py_buffer(bytes(data or b"").replace(b",", b"."))]
        parts.append(pa.Array.from_buffers(part.type, len(part), buffers, offset=part.offset))
    return pa.chunked_array(parts, text.type)
