"""The input and the output of every format's reader."""

import errno
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from itertools import groupby, islice
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from ensemble_ga.columns.cells import Column
from ensemble_ga.data.files import limits
from ensemble_ga.data.files.options import ReadOptions
from ensemble_ga.utils.errors import InputError

UNUSABLE = "unusable"  # the kind of lists, bytes and the like

CHUNK_ROWS = 20_000
CHUNK_BYTES = 1 << 26
_CHUNK_CELLS = 400_000

Row = tuple[int, Sequence[str]]  # the row's number as an editor or a spreadsheet shows it, and its cells


@dataclass(frozen=True)
class ReadRequest:
    """A file to read, and what is known about it beforehand."""

    path: Path
    source: str  # the path as given, or "standard input"; for messages
    options: ReadOptions
    whole: bool  # it will be held in memory at once
    predicting: bool = False  # its rows must line up with an output
    expected_names: Sequence[str] = ()  # they help to find the sheet and the header
    code_pages: Sequence[str] = ()  # what the text is in if not in Unicode, where that is known
    header_optional: bool = False  # a first row without any expected name may be data

    def first_bytes(self) -> bytes:
        with self.path.open("rb") as file:
            return file.read(10)

    @property
    def max_unpacked_bytes(self) -> int:
        """A file that is read in chunks may be of any size, but a tiny one may not stand for a vast table."""
        by_size = 0 if self.whole else limits.MAX_EXPANSION * self.path.stat().st_size
        return max(limits.MAX_UNPACKED_BYTES, by_size)


@contextmanager
def damage_reported(request: ReadRequest, kind: str = "a workbook") -> Iterator[None]:
    """Turn whatever a library's parser raises into an error about the file."""
    try:
        yield
    except (InputError, MemoryError, Warning, KeyboardInterrupt, GeneratorExit, SystemExit):
        raise
    except BaseException as error:  # a panic in calamine's Rust is no Exception
        if getattr(error, "errno", None) not in (None, errno.EINVAL):
            raise  # the disk's fault, not the file's
        raise InputError(f"{request.source} is cut off, damaged or not {kind}: {error}") from None


@dataclass(frozen=True)
class Chunk:
    """Consecutive rows: their numbers, and an array for each column."""

    rows: np.ndarray
    columns: Sequence[pa.Array]

    def part(self, start: int, size: int) -> "Chunk":
        return Chunk(self.rows[start : start + size], [cells.slice(start, size) for cells in self.columns])

    def where(self, chosen: np.ndarray) -> "Chunk":
        if chosen.all():
            return self
        return Chunk(self.rows[chosen], [cells.filter(chosen) for cells in self.columns])


def joined(chunks: Sequence[Chunk]) -> Chunk:
    columns = pa.concat_tables(pa.table(chunk.columns, [""] * len(chunk.columns)) for chunk in chunks).columns
    return Chunk(np.concatenate([chunk.rows for chunk in chunks]), columns)


@dataclass(frozen=True)
class RawTable:
    """A table's unparsed cells. Each call of `chunks` reads the file afresh."""

    source: str
    format: str
    names: list[str]
    chunks: Callable[[], Iterator[Chunk]]
    estimated_rows: int
    has_header: bool = True
    declared: Mapping[str, str] = field(default_factory=dict)  # the kinds that the format itself states
    delimiter: str | None = None
    encoding: str | None = None

    @cached_property
    def _positions(self) -> dict[str, int]:
        return {name: position for position, name in enumerate(self.names)}

    def column(self, chunk: Chunk, name: str, missing: Sequence[str]) -> Column:
        return Column(name, chunk.columns[self._positions[name]], chunk.rows, self.source, missing)


def rows_per_chunk(width: int) -> int:
    # Below a few hundred rows, the work done once a column outweighs the work on the cells.
    return min(CHUNK_ROWS, max(250, _CHUNK_CELLS // max(width, 1)))


def in_chunks(
    pieces: Iterable[tuple[int, Sequence[str | None]] | Chunk], width: int, *, whole: bool = False
) -> Iterator[Chunk]:
    """Gather rows of text that are all `width` long into chunks. Unless `whole`, cut large chunks up."""
    size = rows_per_chunk(width)
    runs: Iterator[tuple[bool, Any]] = groupby(pieces, key=lambda piece: isinstance(piece, Chunk))
    for are_chunks, run in runs:
        if are_chunks and whole:
            yield from run
        elif are_chunks:
            yield from (chunk.part(start, size) for chunk in run for start in range(0, len(chunk.rows), size))
        while batch := _next_rows(run, size):
            numbers, cells = zip(*batch, strict=True)
            texts = ([cell or None for cell in column] for column in zip(*cells, strict=True))  # as in Arrow
            yield Chunk(np.array(numbers), [pa.array(column, pa.large_string()) for column in texts])


def _next_rows(rows: Iterator[Any], most: int) -> list[Any]:
    """Up to `most` rows, and fewer if their texts are long."""
    batch, size = [], 0
    for row in islice(rows, most):
        batch.append(row)
        if (size := size + len("".join(filter(None, row[1])))) > CHUNK_BYTES:
            break
    return batch
