"""`ensemble-ga fit`: train on a table, test on held-out rows, and say how good the model is and why."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ensemble_ga.cli._console import err, note, print_json, say
from ensemble_ga.cli._options import (
    AsJson,
    DecisionOptions,
    FitReaderOptions,
    ModelOptions,
    Report,
    Targets,
    TestSize,
    check_output,
    dataset_names,
    flag,
    with_option_groups,
)
from ensemble_ga.columns.messages import listing
from ensemble_ga.columns.names import match_names
from ensemble_ga.data.named.catalogue import CATALOGUE, find_entry, is_dataset_name
from ensemble_ga.quantiles.levels import parse_levels
from ensemble_ga.utils.errors import InputError

if TYPE_CHECKING:
    from ensemble_ga.cli._fit_data import FitData
    from ensemble_ga.cli._record import Recipe


@with_option_groups
def fit(
    file: Annotated[
        str | None,
        typer.Argument(metavar="FILE", help="CSV, TSV, a workbook, Parquet or ARFF; - for standard input."),
    ] = None,
    targets: Targets = None,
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
    from ensemble_ga.cli._record import Recipe, describe_file
    from ensemble_ga.data.files.options import ReadOptions
    from ensemble_ga.decisions.rules import Rule

    if decisions.threshold:
        Rule.parse(decisions.threshold)  # a slip should not wait for the file
    if decisions.quantiles:
        parse_levels(decisions.quantiles)
    recipes = Recipe.of_targets(like, source) if like else [Recipe()]
    recipe = recipes[0]
    seed, method = recipe.seed if seed is None else seed, method or recipe.options.get("method", "ga")
    test_size = recipe.test_size if test_size is None and not test else test_size
    options = ReadOptions(**recipe.reading | reader.given())
    files = [describe_file(path) for path in (source, test) if path and save]
    targets = targets or [found.target for found in recipes if found.target]
    by_target = read_rows(source, targets, options, test, test_size, seed)
    if settings.time_limit:
        settings = replace(settings, time_limit=settings.time_limit / len(by_target))
    planned = [
        _model_options(
            rows, by_target, settings, decisions, recipes if like else [], not isinstance(source, Path)
        )
        for rows in by_target
    ]

    fits, pages = dict[str, Any](), {}
    for rows, model_options in zip(by_target, planned, strict=True):
        dataset, target = rows.source, str(rows.source.y.name)
        is_declared = options.task or options.tasks or target in options.categorical
        if not (dataset.task == "regression" or is_declared or (name and dataset.name in CATALOGUE)):
            note_if_quantity(dataset.y)
        summary = describe(rows) | {"preset": model_options["preset"], "like": like and str(like)}
        if not as_json:
            print_data(summary, model_options, after_another=bool(fits))

        from ensemble_ga.cli._fit_target import TestedFit, Wanted
        from ensemble_ga.targets.model import SeveralTargets, naming_target

        model_options |= {"scheduler": scheduler, "verbose": not err.is_terminal}  # a terminal has the bar
        model_options |= {
            "time_column": dataset.time_column,
            "method": method,
            "n_jobs": jobs,
            "random_state": seed,
        }
        with naming_target(target if len(by_target) > 1 else ""):
            fits[target] = found = TestedFit.of(
                rows, model_options, summary, Wanted(as_json, bool(report), all_methods)
            )
        if report:
            from ensemble_ga.report.fit_page import fit_page
            from ensemble_ga.report.page import Tested, write_targets_page

            tested = Tested(found.model, rows.test.X, rows.test.y, rows.test.weights)
            pages[target] = fit_page(tested, found.assessment, found.summary["methods"], found.verdict)

    if report:
        write_targets_page(report, f"Predicting {listing(fits, 5, str)} in {dataset.name}", pages)
        note(f"Wrote the report to {report}.")
    if save:
        # After Ctrl-C, a refit would begin the search again.
        refits = not (no_refit or any(found.was_interrupted for found in fits.values()))
        which = {
            target: found.prepare_to_save(files, options, test_size, refits=refits)
            for target, found in fits.items()
        }
        models = {target: found.model for target, found in fits.items()}
        (SeveralTargets(models, {}) if len(models) > 1 else models[target]).save(save)
        for found in fits.values():
            found.summary["saved"] = {
                "path": str(save),
                "refitted": refits,
                "n_rows": found.model.n_samples_fit_,
            }
        told = "; ".join(f"{target} {text}" if len(which) > 1 else text for target, text in which.items())
        (note if as_json else say)(f"Saved the model to {save}, {told}.")
    if as_json:
        summaries = {target: found.summary for target, found in fits.items()}
        print_json({"targets": summaries} if len(fits) > 1 else summaries[target])


def _model_options(
    rows: "FitData",
    by_target: list["FitData"],
    settings: ModelOptions,
    decisions: DecisionOptions,
    recipes: list["Recipe"],
    is_named_set: bool,
) -> dict[str, Any]:
    dataset = rows.source
    if len({other.source.task for other in by_target}) > 1:
        settings, decisions = settings.suited_to(dataset.task), decisions.suited_to(dataset.task)
    options = settings.for_task(dataset.task, for_study=is_named_set)
    if recipes:
        own = [recipe for recipe in recipes if match_names([str(recipe.target)], [str(dataset.y.name)])]
        options = (own or recipes)[0].options_for(dataset) | settings.given()
    inherited = options.get("monotonic_cst")
    return options | decisions.for_table(dataset.task, rows.table.layout.columns, dataset.name, inherited)


def _choose_source(file: str | None, name: str | None) -> str | Path:
    if file and not name:
        return file if is_dataset_name(file) and not Path(file).exists() else Path(file)
    if name and not file:
        if Path(name).is_file() and not is_dataset_name(name):
            raise InputError(f"--dataset takes a name. For a file: ensemble-ga fit {name} --target COLUMN")
        return name if is_dataset_name(name) else find_entry(name).name
    raise InputError("Give either a FILE with --target COLUMN, or --dataset NAME, such as --dataset iris.")
