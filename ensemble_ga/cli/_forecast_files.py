"""The files of `ensemble-ga forecast`."""

from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa

from ensemble_ga.columns.names import match_names
from ensemble_ga.columns.spelling import ReaderNotes
from ensemble_ga.data.files.formats import open_table
from ensemble_ga.data.files.formats.raw import CHUNK_ROWS
from ensemble_ga.data.files.options import ReadOptions
from ensemble_ga.data.files.training_rows import convert_table
from ensemble_ga.data.files.writers import write_table


def _roles(model: Any, target: str | None) -> tuple[Any, Any, list[str], list[str]]:
    """The target, the time, the series and the known columns, as the flags or the saved fit have them."""
    if fitted := getattr(model, "forecaster_", None):
        reader = fitted.reader
        return reader.target, reader.timeline.name, reader.series, reader.covariates.known_names
    return target, model.time_column, model.series_column or [], model.known_columns or []


def _read(file: str, wanted: list[Any], as_text: list[str], options: dict[str, Any]) -> pd.DataFrame:
    """A series' name is read as it is written, so that 007 stays 007."""
    names = [name for name in wanted if name]
    with open_table(file, ReadOptions(**options), whole=True, expected_names=names) as table:
        parts = [part.strip() for name in as_text for part in (name, *name.split(","))]
        literal = ReadOptions(**options, categorical=list(match_names(parts, table.names).values()))
        return convert_table(table, None, literal, keep_all=True).frame


def read_history(
    file: str, model: Any, target: str | None, drop: list[str], format: dict[str, Any]
) -> pd.DataFrame:
    target, time, series, _ = _roles(model, target)
    if fitted := getattr(model, "forecaster_", None):
        format = _order_of_dates(fitted.reader.timeline.axis.field.spelling) | format
    return _read(file, [target, time, *series], series, {"header": True, "drop": drop} | format)


def read_future(file: str, model: Any, history: pd.DataFrame, format: dict[str, Any]) -> pd.DataFrame:
    """Its few dates may not show the order of day and month, nor its few values a column's kind."""
    _, time, series, known = _roles(model, None)
    header = match_names([str(time)], list(history.columns)).get(str(time))
    categories = [name for name, column in history.items() if column.dtype == "category"]
    shared = {
        key: value
        for key, value in format.items()
        if key not in ("sheet", "skip_rows", "skip_footer", "header_rows")
    }
    options = {"header": True} | _order_of_dates(ReaderNotes.of(history).spellings.get(header or "")) | shared
    return _read(file, [time, *known], [*series, *map(str, categories)], options)


def _order_of_dates(spelling: Any) -> dict[str, bool]:
    convention = spelling and spelling.convention
    return {"day_first": convention == "day_first"} if convention in ("day_first", "month_first") else {}


def split_off_future(
    history: pd.DataFrame, model: Any, target: str | None
) -> tuple[pd.DataFrame, pd.DataFrame | None]:
    """With known columns and no --future, the rows whose target is blank are the future."""
    target, _, _, known = _roles(model, target)
    header = match_names([str(target)], list(history.columns)).get(str(target))
    if not (known and header and (is_blank := history[header].isna()).any()):
        return history, None
    return history[~is_blank], history[is_blank]


def write_forecasts(forecasts: pd.DataFrame, path: Path | None) -> None:
    """Whole days are written as dates."""
    for name, times in forecasts.select_dtypes(["datetime", "datetimetz"]).items():
        if times.dt.tz is None and (times == times.dt.normalize()).all():
            forecasts = forecasts.assign(**{str(name): times.dt.date})
    table = pa.Table.from_pandas(forecasts, preserve_index=False).replace_schema_metadata()
    write_table((table.slice(start, CHUNK_ROWS) for start in range(0, len(table), CHUNK_ROWS)), path)
