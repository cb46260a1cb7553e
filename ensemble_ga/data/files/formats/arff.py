"""Weka's ARFF, dense and sparse.

liac-arff reads the rows. It refuses several things that Weka accepts (dates, ranges after a numeric
type, comments after a row, tabs), so it is handed a plainer header and tidied rows.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from itertools import chain, islice

import arff

from ensemble_ga.columns.messages import quote
from ensemble_ga.columns.names import unique_names
from ensemble_ga.columns.notations import CATEGORICAL, DATE, NUMERIC
from ensemble_ga.data.files import limits
from ensemble_ga.data.files.formats.raw import Chunk, RawTable, in_chunks
from ensemble_ga.data.files.formats.text import TextFile
from ensemble_ga.utils.errors import InputError

_QUOTED = r"""'(?:\\.|[^'\\])*'|"(?:\\.|[^"\\])*\""""
_TOKEN = re.compile(rf"{_QUOTED}|%.*|[{{}}]|[^\s,{{}}%]+")
_NEEDS_TIDYING = re.compile(r"[%\t]|\s,|,$|^[^,]*$|.\{")
_KINDS = {"numeric": NUMERIC, "real": NUMERIC, "integer": NUMERIC, "date": DATE, "{": CATEGORICAL}
_JAVA_DATE_FIELDS = {
    **{"yyyy": "%Y", "yy": "%y", "MMMM": "%B", "MMM": "%b", "MM": "%m", "M": "%m", "dd": "%d", "d": "%d"},
    **{"HH": "%H", "H": "%H", "hh": "%I", "h": "%I", "mm": "%M", "ss": "%S", "SSS": "%f", "a": "%p"},
    **{"EEE": "%a", "Z": "%z", "X": "%z", "XXX": "%z"},
}


@dataclass(frozen=True)
class _Attribute:
    name: str
    kind: str | None
    levels: dict[str, None]  # in their order
    date_format: str | None

    def read(self, cell: str) -> str:
        if self.levels and cell not in self.levels:
            raise ValueError(f"{quote(cell)} is not among the values declared for {quote(self.name)}")
        return datetime.strptime(cell, self.date_format).isoformat() if self.date_format else cell


def is_arff(file: TextFile) -> bool:
    lines = map(str.strip, islice(file.lines(), limits.MAX_LEADING_ROWS))
    first = next((line for line in lines if line and not line.startswith("%")), "")
    return first.lower().startswith(("@relation", "@attribute"))


def read_arff(file: TextFile) -> RawTable:
    source = file.request.source
    attributes: list[_Attribute] = []
    for number, line in enumerate(file.lines(), start=1):
        keyword, *tokens = _tokens(line) or [""]
        if keyword.lower() == "@data":
            break
        if keyword.lower() == "@attribute":
            attributes.append(_attribute(tokens, f"{source}: line {number}"))
            limits.check_columns(source, len(attributes))
    else:
        raise InputError(f"{source} has no @data line; it may be cut off.")
    if not attributes:
        raise InputError(f"{source} has no @attribute line.")
    names = unique_names([attribute.name for attribute in attributes], source)
    # A sparse row stands for the first level of each attribute that it leaves out.
    implied = sum(len(next(iter(attribute.levels), "")) for attribute in attributes)
    if implied * file.line_count > (limit := file.request.max_unpacked_bytes):
        sparse_rows = sum(line.lstrip().startswith("{") for line in file.lines())
        limits.check_unpacked(source, implied * sparse_rows, limit)
    kinds = {name: column.kind for name, column in zip(names, attributes, strict=True) if column.kind}

    def chunks() -> Iterator[Chunk]:
        return in_chunks(_rows(file, attributes, number), len(names))

    rows = file.line_count - number
    return RawTable(source, "arff", names, chunks, rows, declared=kinds, encoding=file.encoding)


def _tokens(line: str) -> list[str]:
    return [token for token in _TOKEN.findall(line) if not token.startswith("%")]


def _unquote(token: str) -> str:
    if not re.fullmatch(_QUOTED, token):
        return token
    return re.sub(
        r"\\(.)", lambda match: {"n": "\n", "t": "\t", "r": "\r"}.get(match[1], match[1]), token[1:-1]
    )


def _attribute(tokens: list[str], where: str) -> _Attribute:
    name, type, *rest = tokens if len(tokens) > 1 else ["", ""]
    type = re.split(r"[\[(]", type.lower())[0]  # a range may follow: integer[0,9]
    if type not in (*_KINDS, "string") or (type == "{" and (len(rest) < 2 or rest[-1] != "}")):
        raise InputError(
            f"{where} is not a numeric, string, date or {{nominal}} attribute: {quote(' '.join(tokens))}."
        )
    date_format = None
    if type == "date" and rest:
        date_format = re.sub(
            r"'([^']*)'|([A-Za-z])\2*",
            lambda match: match[1] or _JAVA_DATE_FIELDS.get(match[0], match[0]),
            _unquote(rest[0]),
        )
    levels = dict.fromkeys(map(_unquote, rest[:-1])) if type == "{" else {}
    return _Attribute(_unquote(name), _KINDS.get(type), levels, date_format)


def _tidy(line: str) -> str:
    """A row with commas between its values, and with no comment or instance weight."""
    if not _NEEDS_TIDYING.search(line) or (",," in line.replace(" ", "") and "%" not in line):
        return line
    tokens = _tokens(line)
    if len(tokens) > 3 and tokens[-3] == "{" and tokens[-1] == "}":
        del tokens[-3:]
    if tokens[:1] == ["{"] and tokens[-1] == "}" and len(tokens) % 2 == 0:
        return "{" + ",".join(map(" ".join, zip(tokens[1:-1:2], tokens[2:-1:2], strict=True))) + "}"
    return ",".join(tokens)


def _rows(
    file: TextFile, attributes: list[_Attribute], data_line: int
) -> Iterator[tuple[int, list[str | None]]]:
    number, line = data_line, ""

    def body() -> Iterator[str]:
        nonlocal number, line
        for number, line in enumerate(file.lines(), start=1):
            if number > data_line:
                yield _tidy(line.strip())

    # All are declared as text, so that numbers are read, and their faults reported, as in any other format.
    header = ["@relation r", *(f"@attribute a{index} string" for index in range(len(attributes))), "@data"]
    checked = {i: attribute for i, attribute in enumerate(attributes) if attribute.kind != NUMERIC}
    try:
        for cells in arff.load(chain(header, body()), return_type=arff.DENSE_GEN)["data"]:
            is_sparse = line.lstrip().startswith("{")
            keys = _tokens(_tidy(line.strip()))[1::2] if is_sparse else []
            stated = {int(key) for key in keys if key.isdigit()}
            for index, attribute in checked.items():
                if is_sparse and attribute.levels and index not in stated:
                    cells[index] = next(iter(attribute.levels))
                elif cells[index] is not None:
                    cells[index] = attribute.read(cells[index])
            yield number, cells
    except InputError:
        raise
    except (arff.ArffException, ValueError, re.error) as error:
        expected = f"it should hold {len(attributes)} values, in quotes where they have spaces"
        cause = expected if isinstance(error, arff.ArffException) else error
        raise InputError(f"{file.request.source}: row {number} ({quote(line.strip())}): {cause}.") from None
