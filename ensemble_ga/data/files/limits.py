"""How large a table may be. The limits are far above real use; they stop a wrong file from filling memory."""

from ensemble_ga.utils.errors import InputError

MAX_CELLS = 100_000_000  # of a table read whole; prediction goes in chunks and has no such limit
MAX_COLUMNS = 100_000
MAX_UNPACKED_BYTES = 2_000_000_000
MAX_EXPANSION = 1_000  # times the file's size, which is also allowed to a table that is read in chunks
MAX_LINE_LENGTH = 16_000_000
MAX_LEADING_ROWS = 100_000  # of blanks or comments before a table
MAX_SAMPLE_ROWS = 1_100  # that are searched for the header


def check_columns(source: str, columns: int) -> None:
    if columns > MAX_COLUMNS:
        raise InputError(f"{source} has {columns:,} columns; the limit is {MAX_COLUMNS:,}.")


def check_cells(source: str, rows: int, columns: int) -> None:
    if rows * columns > MAX_CELLS:
        raise InputError(
            f"{source} has about {rows:,} rows of {columns:,} columns; the limit is {MAX_CELLS:,} cells. "
            "Train on a sample of the rows."
        )


def check_unpacked(source: str, size: int, limit: int | None = None) -> None:
    """`size` is that of the table with every repeated or shared value written out."""
    if size > (limit := limit or MAX_UNPACKED_BYTES):
        raise InputError(f"{source} unpacks to more than the limit of {limit:,} bytes.")
