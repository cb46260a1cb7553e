"""`ensemble-ga fit`: train on a table, test on held-out rows, and show how each weighting does."""

import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ensemble_ga import __version__
from ensemble_ga._errors import InputError
from ensemble_ga.cli._console import note, print_json, say, showing_progress, warn
from ensemble_ga.cli._fit_output import describe, note_doubts, print_data, print_results
from ensemble_ga.cli._options import ModelOptions, ReaderOptions, complete_dataset, with_option_groups
from ensemble_ga.cli._paths import check_output
from ensemble_ga.data.named.catalogue import CATALOGUE, find_entry, is_dataset_name

if TYPE_CHECKING:
    from ensemble_ga.data import Dataset


@with_option_groups
def fit(
    file: Annotated[
        str | None,
        typer.Argument(metavar="[FILE]", help="CSV, TSV, a workbook, Parquet or ARFF; - for standard input."),
    ] = None,
    target: Annotated[
        str | None,
        typer.Option("--target", "-t", metavar="COLUMN", help="What to predict: a name or a position."),
    ] = None,
    name: Annotated[
        str | None,
        typer.Option(
            "--dataset",
            metavar="NAME",
            help="A named set or openml:ID, not a file.",
            autocompletion=complete_dataset,
        ),
    ] = None,
    test: Annotated[
        str | None, typer.Option(metavar="FILE", help="Test on this file, not on a split.")
    ] = None,
    test_size: Annotated[
        float | None, typer.Option(metavar="SHARE", help="The share of rows to test on; 0.25 unless given.")
    ] = None,
    seed: Annotated[
        int, typer.Option(min=0, max=2**32 - 1, metavar="N", help="For the split and the fit.")
    ] = 0,
    method: Annotated[
        str, typer.Option(metavar="NAME", help="The weighting to save, such as ga, ga_vote, bem or gem.")
    ] = "ga",
    jobs: Annotated[
        int | None,
        typer.Option("--jobs", "-j", metavar="N", help="Threads to train with; all cores unless given."),
    ] = None,
    save: Annotated[
        Path | None, typer.Option(metavar="MODEL", help="Save the model, refitted on all rows.")
    ] = None,
    no_refit: Annotated[
        bool, typer.Option("--no-refit", help="Save the very model that was tested.")
    ] = False,
    report: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write an HTML page with charts.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object instead of tables.")] = False,
    *,
    settings: ModelOptions,
    reader: ReaderOptions,
) -> None:
    """Train an ensemble on a table, and test it on held-out rows."""
    source = _choose_source(file, name)
    if test and test_size is not None:
        raise InputError("Give --test or --test-size, not both.")
    if test and file and Path(test).resolve() == Path(file).resolve():
        raise InputError(
            "--test must differ from the training file. Without it, a quarter of the rows is held out."
        )
    if no_refit and not save:
        raise InputError("--no-refit says which model to save, so it needs --save.")
    check_output(save, "--save", file, test)
    check_output(report, "--report", file, test, save)

    from ensemble_ga.columns.messages import listing
    from ensemble_ga.data.files.options import ReadOptions
    from ensemble_ga.data.reading import read_source, read_test_rows

    options = ReadOptions(**reader.given())
    dataset, reading = read_source(source, target, options)
    model_options = settings.for_task(dataset.task)
    is_settled = (
        options.task or str(dataset.y.name) in options.categorical or (name and dataset.name in CATALOGUE)
    )
    note_doubts(dataset, may_hint=not is_settled)
    if test:
        X_train, y_train = dataset.X, dataset.y
        X_test, y_test = read_test_rows(test, dataset, reading.layout, options)
        if dataset.task != "regression" and (unseen := sorted(set(y_test) - set(y_train))):
            fate = ", and are left out of the refit" if save and not no_refit else ""
            warn(f"{test}: training has no rows of {listing(unseen)}, so those count as errors{fate}.")
    else:
        X_train, X_test, y_train, y_test = dataset.split(seed, test_size=test_size)
    summary = describe(dataset, reading) | {"n_train": len(y_train), "n_test": len(y_test)}
    if not as_json:
        print_data(summary)

    from ensemble_ga.estimator import ESTIMATORS
    from ensemble_ga.study.methods import evaluate_methods, interval_coverage

    model = ESTIMATORS[dataset.task](**model_options, method=method, n_jobs=jobs, random_state=seed)
    started = time.perf_counter()
    with showing_progress("Fitting"):
        model.fit(X_train, y_train)
        seconds = time.perf_counter() - started
        results = evaluate_methods(model, X_train, y_train, X_test, y_test)
    summary |= {
        "version": __version__,
        "preset": model.preset,
        "method": method,
        "seed": seed,
        "seconds": seconds,
        "members": list(model.member_names_),
        "methods": results,
        "oof_accuracy": getattr(model, "oof_accuracy_", None),
        "saved": None,
    }
    if dataset.task == "regression":
        summary["interval"] = interval_coverage(model, X_test, y_test, 0.9)
    if not as_json:
        print_results(summary)
    if report:
        from ensemble_ga.report.fit_page import write_fit_report

        write_fit_report(report, model, X_test, y_test, results, title=f"An ensemble for {dataset.name}")
        note(f"Wrote the report to {report}.")
    if save:
        X, y = _joined(dataset, X_test, y_test) if test else (dataset.X, dataset.y)
        if not no_refit:
            with showing_progress("Refitting on all rows"):
                model.fit(X, y)
        model.metadata_ = reading.layout.to_metadata()
        model.save(save)
        rows = len(y_train) if no_refit else len(y)
        summary["saved"] = {"path": str(save), "refitted": not no_refit, "n_rows": rows}
        which = f"as tested, fitted on {rows:,} rows" if no_refit else f"refitted on all {rows:,} rows"
        (note if as_json else say)(f"Saved the model to {save}, {which}.")
    if as_json:
        print_json(summary)


def _choose_source(file: str | None, name: str | None) -> str | Path:
    if file and not name:
        return file if is_dataset_name(file) and not Path(file).exists() else Path(file)
    if name and not file:
        if Path(name).is_file() and not is_dataset_name(name):
            raise InputError(f"--dataset takes a name. For a file: ensemble-ga fit {name} --target COLUMN")
        return name if is_dataset_name(name) else find_entry(name).name
    raise InputError("Give either a FILE with --target COLUMN, or --dataset NAME, such as --dataset iris.")


def _joined(train: "Dataset", X_test: Any, y_test: Any) -> tuple[Any, Any]:
    """The training rows, and the test rows but for those of a class that training lacks."""
    import pandas as pd

    known = y_test.isin(train.y) | (train.task == "regression")
    X = pd.concat([train.X, X_test[known]])
    for name, column in train.X.select_dtypes("category").items():  # concat makes text of unequal categories
        levels = column.cat.categories.union(X_test[name].cat.categories, sort=False)
        X[name] = X[name].astype(pd.CategoricalDtype(levels, column.cat.ordered))
    X.attrs = train.X.attrs
    return X, pd.concat([train.y, y_test[known]])
