"""`ensemble-ga predict`: predict for the rows of a file with a saved model."""

import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from ensemble_ga.cli._console import note, progress_bar
from ensemble_ga.cli._options import (
    FormatOptions,
    Interval,
    ModelFile,
    check_output,
    flag,
    with_option_groups,
)
from ensemble_ga.columns.messages import counted, listing, quote
from ensemble_ga.columns.names import find_columns
from ensemble_ga.utils.errors import InputError


@with_option_groups
def predict(
    model_file: ModelFile,
    file: Annotated[str, typer.Argument(metavar="FILE", help="The new rows; - for standard input.")],
    output: Annotated[Path | None, flag("FILE", ".csv, .tsv, .parquet or .xlsx.", "--output", "-o")] = None,
    proba: Annotated[bool, flag("", "Add the probability of each class.", "--proba")] = False,
    interval: Interval = None,
    ids: Annotated[list[str] | None, flag("COLUMN", "Copy this column to the output.", "--id")] = None,
    reasons: Annotated[int | None, flag("N", "Add each row's N main reasons, in words.")] = None,
    top: Annotated[str | None, flag("N", "Only the likeliest rows, in order: 500, or 5%.")] = None,
    threshold: Annotated[str | None, flag("RULE", "In place of the model's, such as recall:0.8.")] = None,
    positive: Annotated[str | None, flag("LABEL", "The label that those two look for.")] = None,
    target: Annotated[
        str | None, flag("NAME", "Of several targets, only this one.", "--target", "-t")
    ] = None,
    *,
    format: FormatOptions,
) -> None:
    """Predict for the rows of a file with a saved model."""
    from ensemble_ga.cli._predict_columns import OutputColumns
    from ensemble_ga.cli._predict_rows import Predictions
    from ensemble_ga.data.files.new_rows import ExpectedColumns, open_matched
    from ensemble_ga.data.files.options import ReadOptions
    from ensemble_ga.data.files.writers import write_table, writer_for
    from ensemble_ga.decisions.top import Top

    options, wanted = ReadOptions(**format.given()), None if top is None else Top.parse(top)
    output = None if output == Path("-") else output
    check_output(output, "--output", model_file, file)
    if output:
        writer_for(output)

    from ensemble_ga.estimator import load_table_model
    from ensemble_ga.targets.model import choose_target

    model = choose_target(load_table_model(model_file), target)
    if hasattr(model, "targets_") and (wanted or threshold or positive):
        raise InputError(
            f"--top, --threshold and --positive are for one target. Give --target: {listing(model.targets_)}."
        )
    model = _with_rule(model, threshold, positive)
    columns = OutputColumns.of_model(model, proba, interval, reasons, is_ranked=bool(wanted))
    for remark in columns.notes:
        note(remark)
    expected = ExpectedColumns.of_model(model)
    with open_matched(file, expected, options, whole=False) as table, progress_bar() as bar:
        rows = Predictions(
            table, columns, find_columns(ids or [], table.names, table.raw.source, "--id"), bar
        )
        tables = rows.of_top_rows(wanted) if wanted else rows.of_all_rows()
        if output is None and (sys.stdout.isatty() or not reasons):
            bar.stop()  # the rows themselves may be going to the terminal
        write_table(tables, output)
    if output or not rows.n_read:
        written = counted(rows.n_read, "prediction")
        written = f"the top {rows.n_written:,} of {written}" if wanted and rows.n_read else written
        note(f"Wrote {written} to {output or 'standard output'}.")


def _with_rule(model: Any, threshold: str | None, positive: str | None) -> Any:
    given = {"threshold": threshold, "pos_label": positive}
    if not (given := {name: value for name, value in given.items() if value is not None}):
        return model
    if not hasattr(model, "classes_"):
        raise InputError("--threshold and --positive are for classes, but this model predicts a number.")
    model = model.reweight(**given)
    if model.threshold is not None:
        label = quote(str(model.pos_label_))
        note(f"Note: the answer is {label} where its probability is at least {model.threshold_:.4g}.")
    return model
