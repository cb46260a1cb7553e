"""`ensemble-ga predict`: predict for the rows of a file with a saved model."""

import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ensemble_ga.cli._console import note, progress_bar
from ensemble_ga.cli._options import (
    FormatOptions,
    Interval,
    ModelFile,
    check_interval,
    check_output,
    flag,
    with_option_groups,
)
from ensemble_ga.columns.messages import DriftWarning, counted
from ensemble_ga.columns.names import find_columns
from ensemble_ga.utils.errors import InputError

if TYPE_CHECKING:
    import pyarrow as pa

    from ensemble_ga.data.files.new_rows import MatchedTable
    from ensemble_ga.ensemble.drift import DriftMonitor

Outputs = tuple[list[str], Callable[[Any], list[Any]]]


@with_option_groups
def predict(
    model_file: ModelFile,
    file: Annotated[str, typer.Argument(metavar="FILE", help="The new rows; - for standard input.")],
    output: Annotated[Path | None, flag("FILE", ".csv, .tsv, .parquet or .xlsx.", "--output", "-o")] = None,
    proba: Annotated[bool, flag("", "Add the probability of each class.", "--proba")] = False,
    interval: Interval = None,
    ids: Annotated[list[str] | None, flag("COLUMN", "Copy this column to the output.", "--id")] = None,
    *,
    format: FormatOptions,
) -> None:
    """Predict for the rows of a file with a saved model."""
    from ensemble_ga.data.files.new_rows import ExpectedColumns, open_matched
    from ensemble_ga.data.files.options import ReadOptions
    from ensemble_ga.data.files.writers import write_table, writer_for

    options = ReadOptions(**format.given())
    output = None if output == Path("-") else output
    check_output(output, "--output", model_file, file)
    if output:
        writer_for(output)

    from ensemble_ga.estimator import load_model

    model = load_model(model_file)
    outputs, expected = _outputs(model, proba, interval), ExpectedColumns.of_model(model)
    if unit := getattr(model, "target_unit_", None):
        note(f"Note: the predictions are in {unit}.")
    monitor, n_outputs = model.drift_monitor(), len(getattr(model, "classes_", [0]))
    with open_matched(file, expected, options, whole=False) as table, progress_bar() as bar:
        id_columns = find_columns(ids or [], table.names, table.raw.source, "--id")
        task = bar.add_task("Predicting", total=table.raw.estimated_rows or None, visible=output is not None)

        def counting() -> Iterator["pa.Table"]:
            for chunk in _predictions(outputs, table, id_columns, n_outputs, monitor):
                bar.advance(task, len(chunk))
                yield chunk

        if output is None:
            bar.stop()  # the rows themselves go to the terminal
        write_table(counting(), output)
    if rows := int(bar.tasks[0].completed):
        table.warn_of_mismatches()
        monitor.warn(table.raw.source)
    if output or not rows:
        note(f"Wrote {counted(rows, 'prediction')} to {output or 'standard output'}.")


def _outputs(model: Any, proba: bool, interval: float | None) -> Outputs:
    """The names of the columns that the model adds, and a function from some rows to those columns."""
    import numpy as np

    check_interval(model, interval)
    if not hasattr(model, "classes_"):
        if proba:
            raise InputError("--proba is for classes, but this model predicts a number. See --interval.")
        if interval is None:
            return ["prediction"], lambda rows: [model.predict(rows)]
        return ["prediction", "lower", "upper"], lambda rows: list(
            np.column_stack(model.predict_with_interval(rows, interval)).T
        )
    classes = _as_arrow(model.classes_)

    def compute(rows: Any) -> list[Any]:
        probabilities = model.predict_proba(rows)
        return [classes.take(np.argmax(probabilities, axis=1)), *(probabilities.T if proba else ())]

    return ["prediction", *(f"proba_{label}" for label in model.classes_ if proba)], compute


def _predictions(
    outputs: Outputs, table: "MatchedTable", id_columns: list[str], n_outputs: int, monitor: "DriftMonitor"
) -> Iterator["pa.Table"]:
    """A table for each chunk of the input, or one empty table if the input has no rows."""
    import pyarrow as pa
    import pyarrow.compute as pc

    from ensemble_ga.columns.levels import UnknownLevelsWarning

    added, compute = outputs
    if clash := [name for name in id_columns if name in added]:
        raise InputError(f"--id: the output already has a column called {clash[0]!r}.")
    positions = [table.names.index(name) for name in id_columns]
    # With many classes, the outputs of a chunk would outweigh the chunk itself.
    step = max(1, 1_000_000 // n_outputs)
    is_empty = True
    for chunk in table.raw.chunks():
        is_empty = False
        features = table.features(chunk)
        for start in range(0, len(features), step):
            copied = [chunk.columns[position].slice(start, step) for position in positions]
            if table.raw.format == "text":  # the same, whichever parser read the row
                copied = [pc.utf8_ltrim(cells.fill_null(""), " ") for cells in copied]
            # Each of these two is given once, for all the chunks together.
            with warnings.catch_warnings(action="ignore", category=UnknownLevelsWarning):
                warnings.simplefilter("ignore", DriftWarning)
                columns = compute(rows := features.iloc[start : start + step])
            monitor.add(rows)
            yield pa.table([*copied, *columns], names=[*id_columns, *added])
    if is_empty:
        types = [pa.string()] * (len(id_columns) + 1) + [pa.float64()] * (len(added) - 1)
        yield pa.table([pa.array([], kind) for kind in types], names=[*id_columns, *added])


def _as_arrow(labels: Any) -> "pa.Array":
    """Labels in their own type where a table has it, and otherwise as text."""
    import pyarrow as pa

    if labels.dtype.kind == "M":
        return pa.array(labels.astype("datetime64[us]"))
    plain = labels.tolist()
    is_plain = labels.dtype.kind != "m" and isinstance(plain[0], str | int | float)
    return pa.array(plain if is_plain else list(map(str, labels)))
