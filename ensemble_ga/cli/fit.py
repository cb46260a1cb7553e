"""`ensemble-ga fit`: train on a table, test on held-out rows, and say how good the model is and why."""

import time
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import typer

from ensemble_ga import __version__
from ensemble_ga.cli._console import err, note, print_json, say, showing_progress
from ensemble_ga.cli._options import (
    AsJson,
    DecisionOptions,
    FitReaderOptions,
    ModelOptions,
    Report,
    Target,
    TestSize,
    check_output,
    dataset_names,
    flag,
    with_option_groups,
)
from ensemble_ga.data.named.catalogue import CATALOGUE, find_entry, is_dataset_name
from ensemble_ga.utils.errors import InputError


@with_option_groups
def fit(
    file: Annotated[
        str | None,
        typer.Argument(metavar="FILE", help="CSV, TSV, a workbook, Parquet or ARFF; - for standard input."),
    ] = None,
    target: Target = None,
    name: Annotated[
        str | None, flag("NAME", "A named set or openml:ID.", "--dataset", autocompletion=dataset_names)
    ] = None,
    test: Annotated[str | None, flag("FILE", "Test on this file, not on a split.")] = None,
    test_size: TestSize = None,
    like: Annotated[
        Path | None, flag("MODEL", "Train as it was, but for flags given; '' unsets one.")
    ] = None,
    seed: Annotated[int | None, flag("N", "For the split and the fit; 0.", min=0, max=2**32 - 1)] = None,
    method: Annotated[str | None, flag("NAME", "The weighting to save: ga, or ga_vote, bem, gem...")] = None,
    jobs: Annotated[int | None, flag("N", "Cores to train with; all unless given.", "--jobs", "-j")] = None,
    scheduler: Annotated[str | None, flag("ADDRESS", "For best: train on this Dask cluster.")] = None,
    save: Annotated[Path | None, flag("MODEL", "Save the model, refitted on all rows.")] = None,
    no_refit: Annotated[bool, flag("", "Save the very model that was tested.", "--no-refit")] = False,
    report: Report = None,
    all_methods: Annotated[bool, flag("", "Show every weighting's scores.", "--all-methods")] = False,
    as_json: AsJson = False,
    *,
    decisions: DecisionOptions,
    settings: ModelOptions,
    reader: FitReaderOptions,
) -> None:
    """Train an ensemble on a table, and test it on held-out rows."""
    source = _choose_source(file, name)
    if test and test_size is not None:
        raise InputError("Give --test or --test-size, not both.")
    if test and file and Path(test).resolve() == Path(file).resolve():
        raise InputError("--test must differ from the training file. Without it, a quarter is held out.")
    if no_refit and not save:
        raise InputError("--no-refit says which model to save, so it needs --save.")
    check_output(save, "--save", file, test)
    check_output(report, "--report", file, test, save, like)

    from ensemble_ga.cli._fit_data import describe, note_if_quantity, print_data, read_rows
    from ensemble_ga.cli._record import Recipe, complete_record, describe_file
    from ensemble_ga.data.files.options import ReadOptions
    from ensemble_ga.decisions.rules import Rule

    if decisions.threshold:
        Rule.parse(decisions.threshold)  # a slip should not wait for the file
    recipe = Recipe.of_model(like, source) if like else Recipe()
    seed, method = recipe.seed if seed is None else seed, method or recipe.options.get("method", "ga")
    test_size = recipe.test_size if test_size is None and not test else test_size
    options = ReadOptions(**recipe.reading | reader.given())
    files = [describe_file(path) for path in (source, test) if path and save]
    rows = read_rows(source, target or recipe.target, options, test, test_size, seed)
    dataset, train, X_test, y_test = rows.source, rows.train, rows.test.X, rows.test.y
    model_options = settings.for_task(dataset.task, for_study=not isinstance(source, Path))
    if like:
        model_options = recipe.options_for(dataset) | settings.given()
    inherited = model_options.get("monotonic_cst")
    model_options |= decisions.for_table(dataset.task, rows.table.layout.columns, dataset.name, inherited)
    is_regression = dataset.task == "regression"
    is_declared = options.task or str(dataset.y.name) in options.categorical
    if not (is_regression or is_declared or (name and dataset.name in CATALOGUE)):
        note_if_quantity(dataset.y)
    summary = describe(rows)
    summary |= {"preset": model_options["preset"], "like": like and str(like)}
    if not as_json:
        print_data(summary, model_options)

    from ensemble_ga.assessment import assess
    from ensemble_ga.assessment.remarks import table_remarks
    from ensemble_ga.cli._fit_output import describe_search, print_remarks, print_results
    from ensemble_ga.columns.units import TargetUnitWarning
    from ensemble_ga.estimator import ESTIMATORS
    from ensemble_ga.report.fit_tables import coverage_sentence
    from ensemble_ga.study.methods import METHOD_TITLES, evaluate_methods, interval_coverage, leading_methods

    # These need no model, so the user can stop a long fit that would be wasted.
    time_column = dataset.time_column
    early_remarks = table_remarks(
        train.X, train.y, X_test, has_classes=not is_regression, in_time_order=time_column is not None
    )
    print_remarks(early_remarks, on_stderr=as_json)

    warnings.simplefilter("ignore", TargetUnitWarning)  # the summary says it
    model_options |= {"scheduler": scheduler, "verbose": not err.is_terminal}  # a terminal has the bar
    model_options |= {"time_column": time_column, "method": method, "n_jobs": jobs, "random_state": seed}
    model = ESTIMATORS[dataset.task](**model_options)
    started = time.perf_counter()
    with showing_progress("Fitting"):
        model.fit(train.X, train.y, train.weights, groups=train.groups)
    seconds = time.perf_counter() - started
    search = describe_search(model)
    # After Ctrl-C, a refit would begin the search again.
    no_refit = no_refit or bool(search and search["stop_reason"] == "interrupted")
    with showing_progress("Testing"):
        more: dict[str, Any] = {} if report else {"n_curves": 0}
        more |= {"X_train": train.X} if time_column else {}  # for the baseline
        more |= {"groups": rows.test.groups, "sample_weight": rows.test.weights, "by": rows.test.by}
        assessment = assess(model, X_test, y_test, y_train=train.y, random_state=seed, **more)
        wanted = METHOD_TITLES if all_methods or as_json or report else leading_methods(method)
        results = evaluate_methods(
            *(model, train.X, train.y, X_test, y_test),
            only=wanted,
            test_outputs=assessment.member_outputs,
            train_weights=train.weights,
            test_weights=rows.test.weights,
        )
    summary |= {
        "version": __version__,
        "method": method,
        "seed": seed,
        "seconds": seconds,
        "members": list(model.member_names_),
        "methods": results,
        "oof_accuracy": getattr(model, "oof_accuracy_", None),
        "search": search,
        "saved": None,
    }
    verdict = assessment.verdict
    if is_regression:
        summary["interval"] = interval_coverage(model, X_test, y_test, 0.9, rows.test.weights)
        verdict += [coverage_sentence(summary["interval"])] if summary["interval"] else []
    late_remarks = [remark for remark in assessment.remarks if remark not in early_remarks]
    if not as_json:
        print_results(summary, replace(assessment, remarks=late_remarks), verdict, all_methods)
    assessment = replace(assessment, remarks=[*early_remarks, *late_remarks])
    summary["assessment"] = assessment.to_dict()

    if report:
        from ensemble_ga.report.fit_page import write_fit_report
        from ensemble_ga.report.page import Tested

        title = f"Predicting {dataset.y.name} in {dataset.name}"
        tested = Tested(model, X_test, y_test, rows.test.weights)
        write_fit_report(report, tested, assessment, results, title, verdict)
        note(f"Wrote the report to {report}.")
    if save:
        if not no_refit:
            train = rows.joined()
            with showing_progress("Refitting"):
                model.fit(train.X, train.y, train.weights, groups=train.groups)
        model.metadata_ = rows.table.layout.to_metadata()
        if is_regression:
            model.target_unit_ = summary["target_unit"]
        complete_record(model, rows, files, assessment, options, test_size, refitted=not no_refit)
        model.save(save)
        count, total = model.n_samples_fit_, len(train.y)
        summary["saved"] = {"path": str(save), "refitted": not no_refit, "n_rows": count}
        rows_used = f"all {total:,} rows" if count == total else f"{count:,} of the {total:,} rows"
        which = f"as tested, fitted on {count:,} rows" if no_refit else f"refitted on {rows_used}"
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
