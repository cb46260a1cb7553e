"""How large a table may be. The limits are far above real use; they stop a wrong file from filling memory."""

from ensemble_ga.utils.errors import InputError

MAX_CELLS = 100_000_000  # of a table read whole; prediction goes in chunks and has no such limit
MAX_COLUMNS = 100_000
MAX_UNPACKED_BYTES = 2_000_000_000
MAX_LINE_LENGTH = 16_000_000
MAX_LEADING_ROWS = 100_000  # of blanks or comments before a table


def check_columns(place: str, columns: int) -> None:
    if columns > MAX_COLUMNS:
        raise InputError(f"{place} has {columns:,} columns; the limit is {MAX_COLUMNS:,}.")


def check_cells(place: str, rows: int, columns: int) -> None:
    if rows * columns > MAX_CELLS:
        raise InputError(
            f"{place} has about {rows:,} rows of {columns:,} columns; the limit is {MAX_CELLS:,} cells. "
            "Train on a sample of the rows."
        )


def check_unpacked(place: str, size: int) -> None:
    if size > MAX_UNPACKED_BYTES:
        raise InputError(f"{place} unpacks to more than the limit of {MAX_UNPACKED_BYTES:,} bytes.")
