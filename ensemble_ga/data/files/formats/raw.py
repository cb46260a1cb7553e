"""What every format's reader takes and gives."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path

import numpy as np
import pyarrow as pa

from ensemble_ga.data.files.options import ReadOptions

NUMERIC, CATEGORICAL, DATE = "numeric", "categorical", "date"
UNUSABLE = "unusable"  # lists, bytes and the like

CHUNK_ROWS = 20_000
_CHUNK_CELLS = 400_000

Row = tuple[int, Sequence[str]]  # the row's number as an editor or a spreadsheet shows it, and its cells


@dataclass(frozen=True)
class Request:
    """A file to read, and what is known about it beforehand."""

    path: Path
    place: str  # what messages call it
    options: ReadOptions
    whole: bool  # it will be held in memory at once
    predicting: bool = False  # its rows must line up with an output
    expected_names: Sequence[str] = ()  # they help to find the sheet and the header
    likely_encoding: str | None = None
    header_optional: bool = False  # a first row without any expected name may be data


@dataclass(frozen=True)
class Chunk:
    """Consecutive rows: their numbers, and an array for each column."""

    rows: np.ndarray
    columns: Sequence[pa.Array]


@dataclass(frozen=True)
class RawTable:
    """A table's cells before anything is made of them. Each call of `chunks` reads the file afresh."""

    place: str
    format: str
    names: list[str]
    chunks: Callable[[], Iterator[Chunk]]
    estimated_rows: int
    has_header: bool = True
    declared: Mapping[str, str] = field(default_factory=dict)  # the kinds that the format itself states
    delimiter: str | None = None
    encoding: str | None = None


def rows_per_chunk(width: int) -> int:
    # Below a few hundred rows, the work done once a column outweighs the work on the cells.
    return min(CHUNK_ROWS, max(250, _CHUNK_CELLS // max(width, 1)))


def in_chunks(rows: Iterable[tuple[int, Sequence[str | None]]], width: int) -> Iterator[Chunk]:
    """Turn rows of text, all `width` long, into chunks."""
    rows = iter(rows)
    while batch := list(islice(rows, rows_per_chunk(width))):
        numbers, cells = zip(*batch, strict=True)
        yield Chunk(
            np.array(numbers), [pa.array(column, pa.large_string()) for column in zip(*cells, strict=True)]
        )
