"""`ensemble-ga predict`: classify the rows of a file with a saved model."""

import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ensemble_ga._errors import InputError
from ensemble_ga.cli._console import note, progress_bar
from ensemble_ga.cli._options import FormatOptions, with_option_groups
from ensemble_ga.cli._paths import check_output

if TYPE_CHECKING:
    import pyarrow as pa

    from ensemble_ga.data.files.new_rows import MatchedTable


@with_option_groups
def predict(
    model_file: Annotated[Path, typer.Argument(metavar="MODEL", help="A model from `fit --save`.")],
    file: Annotated[str, typer.Argument(metavar="FILE", help="The new rows; - for standard input.")],
    output: Annotated[
        Path | None,
        typer.Option(
            "--output", "-o", metavar="FILE", help="A .csv, .tsv, .parquet or .xlsx file, not stdout."
        ),
    ] = None,
    proba: Annotated[bool, typer.Option("--proba", help="Add the probability of each class.")] = False,
    ids: Annotated[
        list[str] | None, typer.Option("--id", metavar="COLUMN", help="Copy this column to the output.")
    ] = None,
    *,
    format: FormatOptions,
) -> None:
    """Classify the rows of a file with a saved model."""
    from ensemble_ga.columns.messages import counted
    from ensemble_ga.columns.names import find_columns
    from ensemble_ga.data.files.new_rows import Expected, open_matched
    from ensemble_ga.data.files.options import ReadOptions
    from ensemble_ga.data.files.writers import write_table, writer_for

    options = ReadOptions(**format.given())
    output = None if output == Path("-") else output
    check_output(output, "--output", model_file, file)
    if output:
        writer_for(output)

    from ensemble_ga.estimator import load_model

    model = load_model(model_file)
    rows = 0
    with open_matched(file, Expected.of_model(model), options, whole=False) as table, progress_bar() as bar:
        carried = find_columns(ids or [], table.names, table.raw.place, "--id")
        task = bar.add_task("Predicting", total=table.raw.estimated_rows or None, visible=output is not None)

        def counting(chunks: Iterator["pa.Table"]) -> Iterator["pa.Table"]:
            nonlocal rows
            for chunk in chunks:
                rows += len(chunk)
                bar.update(task, completed=rows)
                yield chunk

        if output is None:
            bar.stop()  # the rows themselves go to the terminal
        write_table(counting(_predictions(model, table, carried, proba)), output)
    if rows:
        table.report_doubts()
    if output or not rows:
        note(f"Wrote {counted(rows, 'prediction')} to {output or 'standard output'}.")


def _predictions(model: Any, table: "MatchedTable", carried: list[str], proba: bool) -> Iterator["pa.Table"]:
    """A table for each chunk of the input, or one empty table if the input has no rows."""
    import numpy as np
    import pyarrow as pa
    import pyarrow.compute as pc

    from ensemble_ga.columns.levels import UnknownLevelsWarning

    classes = _as_arrow(model.classes_)
    added = ["prediction", *(f"proba_{label}" for label in model.classes_ if proba)]
    if clash := [name for name in carried if name in added]:
        raise InputError(f"--id: the output already has a column called {clash[0]!r}.")
    positions = [table.names.index(name) for name in carried]

    def result(copied: list[pa.Array], probabilities: np.ndarray) -> pa.Table:
        columns = [*copied, classes.take(probabilities.argmax(axis=1)), *(probabilities.T if proba else ())]
        return pa.table(columns, names=[*carried, *added])

    # With many classes, the outputs of a chunk would outweigh the chunk itself.
    step = max(1, 1_000_000 // len(classes))
    is_empty = True
    for chunk in table.raw.chunks():
        is_empty = False
        features = table.features(chunk)
        for start in range(0, len(features), step):
            copied = [chunk.columns[position].slice(start, step) for position in positions]
            if table.raw.format == "text":  # the same, whichever parser read the row
                copied = [pc.utf8_ltrim(cells.fill_null(""), " ") for cells in copied]
            # The table warns of unknown levels once, with their count over all chunks.
            with warnings.catch_warnings(action="ignore", category=UnknownLevelsWarning):
                probabilities = model.predict_proba(features.iloc[start : start + step])
            yield result(copied, probabilities)
    if is_empty:
        yield result([pa.array([], pa.string()) for _ in carried], np.empty((0, len(classes))))


def _as_arrow(labels: Any) -> "pa.Array":
    """Labels in their own type where a table has it, and otherwise as text."""
    import pyarrow as pa

    if labels.dtype.kind == "M":
        return pa.array(labels.astype("datetime64[us]"))
    plain = labels.tolist()
    is_plain = labels.dtype.kind != "m" and isinstance(plain[0], str | int | float)
    return pa.array(plain if is_plain else list(map(str, labels)))
