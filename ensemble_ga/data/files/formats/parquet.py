"""Parquet files, through pyarrow."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from ensemble_ga._errors import InputError
from ensemble_ga.columns.names import unique_names
from ensemble_ga.data.files import limits
from ensemble_ga.data.files.formats.raw import (
    CATEGORICAL,
    DATE,
    UNUSABLE,
    Chunk,
    RawTable,
    Request,
    rows_per_chunk,
)


def read_parquet(request: Request) -> RawTable:
    with _opened(request) as file:
        schema, metadata = file.schema_arrow, file.metadata
    limits.check_columns(request.place, len(schema))
    if request.whole:
        groups = map(metadata.row_group, range(metadata.num_row_groups))
        limits.check_unpacked(request.place, sum(group.total_byte_size for group in groups))
    kept = [position for position, name in enumerate(schema.names) if not name.startswith("__index_level_")]
    names = unique_names([schema.names[position] for position in kept], request.place)
    kinds = {
        name: _declared_kind(schema.field(position).type) for name, position in zip(names, kept, strict=True)
    }

    def chunks() -> Iterator[Chunk]:
        start = 1
        with _opened(request) as file:
            # One group at a time: a reader over all of them keeps what it has read.
            for group in range(file.num_row_groups):
                for batch in file.iter_batches(rows_per_chunk(len(names)), [group], use_threads=False):
                    rows = np.arange(start, start + len(batch))
                    yield Chunk(rows, [_plain(batch.column(position)) for position in kept])
                    start += len(batch)

    declared = {name: kind for name, kind in kinds.items() if kind}
    return RawTable(request.place, "parquet", names, chunks, metadata.num_rows, declared=declared)


@contextmanager
def _opened(request: Request) -> Iterator[pq.ParquetFile]:
    with request.path.open("rb") as file:
        try:
            yield pq.ParquetFile(file, buffer_size=1 << 16, pre_buffer=False)
        except (pa.ArrowException, OSError, UnicodeError) as error:
            raise InputError(f"{request.place} is cut off, damaged or not Parquet: {error}") from None


def _declared_kind(type: pa.DataType) -> str | None:
    """None for numbers and text, which may yet be identifiers, or numbers and dates kept as text."""
    if pa.types.is_dictionary(type) or pa.types.is_boolean(type):
        return CATEGORICAL
    if pa.types.is_timestamp(type) or pa.types.is_date(type):
        return DATE
    if pa.types.is_nested(type) or "binary" in str(type) or isinstance(type, pa.BaseExtensionType):
        return UNUSABLE
    return None


def _plain(cells: pa.Array) -> pa.Array:
    if pa.types.is_dictionary(cells.type):
        return cells.dictionary_decode()
    if pa.types.is_duration(cells.type):
        return pa.array(cells.to_numpy(zero_copy_only=False) / np.timedelta64(1, "s"), from_pandas=True)
    if pa.types.is_float16(cells.type):
        return pa.array(cells.to_numpy(zero_copy_only=False).astype(float), from_pandas=True)
    return cells
