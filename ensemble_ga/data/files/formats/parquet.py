"""Parquet files, through pyarrow."""

import json
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from ensemble_ga.columns.names import unique_names
from ensemble_ga.columns.notations import CATEGORICAL, DATE
from ensemble_ga.data.files import limits
from ensemble_ga.data.files.formats.parquet_sizes import decoded_sizes
from ensemble_ga.data.files.formats.raw import (
    CHUNK_BYTES,
    UNUSABLE,
    Chunk,
    RawTable,
    ReadRequest,
    damage_reported,
    rows_per_chunk,
)


def read_parquet(request: ReadRequest) -> RawTable:
    with _opened(request) as file, request.path.open("rb") as stream:
        schema, metadata = file.schema_arrow, file.metadata
        limits.check_columns(request.source, len(schema))
        if request.whole:
            limits.check_cells(request.source, metadata.num_rows, len(schema))
        sizes = decoded_sizes(stream, metadata, request)
    kept = [position for position, name in enumerate(schema.names) if not name.startswith("__index_level_")]
    names = unique_names([schema.names[position] for position in kept], request.source)
    kinds = {name: _declared_kind(schema.field(position)) for name, position in zip(names, kept, strict=True)}

    def chunks() -> Iterator[Chunk]:
        start = 1
        with _opened(request) as file:
            # One group at a time: a reader over all of them keeps what it has read.
            for group, size in enumerate(sizes):
                fitting = CHUNK_BYTES * metadata.row_group(group).num_rows // max(size, 1)
                step = min(rows_per_chunk(len(names)), max(fitting, 1))
                for batch in file.iter_batches(step, [group], use_threads=False):
                    columns = [_plain(batch.column(position), schema.field(position)) for position in kept]
                    yield Chunk(np.arange(start, start + len(batch)), columns)
                    start += len(batch)

    declared = {name: kind for name, kind in kinds.items() if kind}
    return RawTable(request.source, "parquet", names, chunks, metadata.num_rows, declared=declared)


@contextmanager
def _opened(request: ReadRequest) -> Iterator[pq.ParquetFile]:
    with request.path.open("rb") as file, damage_reported(request, "Parquet"):
        # In nanoseconds, the INT96 timestamps of Spark and Hive wrap around after 2262.
        yield pq.ParquetFile(file, buffer_size=1 << 16, pre_buffer=False, coerce_int96_timestamp_unit="us")


def _declared_kind(field: pa.Field) -> str | None:
    """None for numbers and text, which may yet be identifiers, or numbers and dates kept as text."""
    type = field.type
    if pa.types.is_dictionary(type) or pa.types.is_boolean(type):
        return CATEGORICAL
    if pa.types.is_timestamp(type) or pa.types.is_date(type) or _period(field):
        return DATE
    if pa.types.is_nested(type) or "binary" in str(type) or isinstance(type, pa.BaseExtensionType):
        return UNUSABLE
    return None


def _period(field: pa.Field) -> str | None:
    """The frequency of a column of pandas' periods. Arrow knows that type only once pandas has used it."""
    if getattr(field.type, "extension_name", None) == "pandas.period":
        return str(field.type.freq)
    notes = field.metadata or {}
    is_period = notes.get(b"ARROW:extension:name") == b"pandas.period"
    return str(json.loads(notes[b"ARROW:extension:metadata"])["freq"]) if is_period else None


def _plain(cells: pa.Array, field: pa.Field) -> pa.Array:
    if frequency := _period(field):
        ordinals = getattr(cells, "storage", cells).fill_null(pd.NaT.value).to_numpy()
        return pa.array(pd.PeriodIndex.from_ordinals(ordinals, freq=frequency).to_timestamp())
    if pa.types.is_dictionary(cells.type) and not cells.type.ordered:
        return cells.dictionary_decode()
    if pa.types.is_time(cells.type):
        return cells.cast(pa.time64("ns")).view(pa.duration("ns"))
    if pa.types.is_float16(cells.type):
        return pa.array(cells.to_numpy(zero_copy_only=False).astype(float), from_pandas=True)
    return cells
