"""How large a Parquet file is once decoded, found without decoding it.

The sizes in its footer are those of the encoded pages. Dictionary, run-length and delta encoding can make
the values a million times as large.
"""

from collections.abc import Iterator
from itertools import product
from typing import IO, Any

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from ensemble_ga.data.files import limits
from ensemble_ga.data.files.formats.raw import ReadRequest

_BYTES_A_VALUE = 8  # of a number, or of the offset of a text
_VALUES_AT_ONCE = 1 << 20


def decoded_sizes(stream: IO[bytes], metadata: pq.FileMetaData, request: ReadRequest) -> list[int]:
    """The bytes of each row group. The file is refused as soon as their sum is past the limit."""
    groups = [metadata.row_group(index) for index in range(metadata.num_row_groups)]
    columns = [metadata.schema.column(index) for index in range(metadata.num_columns)]
    widths = [max(_BYTES_A_VALUE, column.length or 0) for column in columns]
    sizes = [
        max(group.total_byte_size, sum(group.column(i).num_values * width for i, width in enumerate(widths)))
        for group in groups
    ]
    texts = [index for index, column in enumerate(columns) if column.physical_type == "BYTE_ARRAY"]
    plain = pq.ParquetFile(stream, metadata=metadata)
    encoded = pq.ParquetFile(stream, metadata=metadata, read_dictionary=texts)
    total, limit = sum(sizes), request.max_unpacked_bytes
    limits.check_unpacked(request.source, total, limit)
    for group, column in product(range(len(groups)), texts):
        for size in _text_sizes(plain, encoded, group, column):
            sizes[group] += size
            limits.check_unpacked(request.source, total := total + size, limit)
    return sizes


def _text_sizes(plain: pq.ParquetFile, encoded: pq.ParquetFile, group: int, column: int) -> Iterator[int]:
    """The bytes of text, batch by batch, in a column chunk whose encoding lets values share their bytes."""
    chunk = plain.metadata.row_group(group).column(column)
    encodings = " ".join(chunk.encodings)
    if "DICTIONARY" not in encodings and "DELTA_BYTE_ARRAY" not in encodings:
        return

    def batches(file: pq.ParquetFile, rows: int) -> Iterator[pa.Array]:
        found = file.reader.iter_batches(rows, [group], column_indices=[column], use_threads=False)
        return (leaf for batch in found for leaf in _leaves(batch.column(0)))

    # Arrow gives indices for neither delta encodings nor some extension types.
    first = None if "DELTA" in encodings else next(batches(encoded, 1), None)
    if isinstance(first, pa.DictionaryArray):
        for cells in batches(encoded, _VALUES_AT_ONCE):
            yield pc.sum(pc.binary_length(cells.dictionary).take(cells.indices)).as_py() or 0
    else:  # no value is longer than its chunk, so this many rows are safe to decode
        rows = limits.MAX_UNPACKED_BYTES // 8 // max(chunk.total_uncompressed_size, 1)
        yield from (cells.nbytes for cells in batches(plain, min(max(rows, 1), _VALUES_AT_ONCE)))


def _leaves(cells: Any) -> list[pa.Array]:
    """The values inside lists, maps and records."""
    if isinstance(cells, pa.StructArray):
        return [leaf for field in cells.flatten() for leaf in _leaves(field)]
    if isinstance(cells, pa.ExtensionArray):
        return _leaves(cells.storage)
    return _leaves(cells.values) if pa.types.is_nested(cells.type) else [cells]
