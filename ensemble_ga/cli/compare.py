"""`ensemble-ga compare`: every way of combining the members, over data sets and repeated runs."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ensemble_ga.cli._console import note, say, warn
from ensemble_ga.cli._options import ModelOptions, ReaderOptions, Time, complete_dataset, with_option_groups
from ensemble_ga.cli._study import (
    Jobs,
    Out,
    Runs,
    Scheduler,
    Seed,
    finish,
    print_outcome,
    run_with_progress,
    show_table,
)
from ensemble_ga.data.named.catalogue import CATALOGUE, PAPER_DATASETS, is_dataset_name
from ensemble_ga.utils.errors import InputError

if TYPE_CHECKING:
    from ensemble_ga.data import Dataset
    from ensemble_ga.study.folder import Failure


@with_option_groups
def compare(
    files: Annotated[
        list[str] | None, typer.Argument(metavar="[FILE]...", help="Your own tables.", show_default=False)
    ] = None,
    *,
    datasets: Annotated[
        list[str] | None,
        typer.Option(
            "--dataset",
            metavar="NAME",
            help="A named set; repeat for more. Without sets or files, the paper's 25.",
            autocompletion=complete_dataset,
        ),
    ] = None,
    target: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="The column to predict in files.")
    ] = None,
    out: Out,
    runs: Runs = 30,
    seed: Seed = 0,
    test_size: Annotated[
        float | None,
        typer.Option(metavar="SHARE", help="The share of rows to test on; a quarter by default."),
    ] = None,
    groups: Annotated[
        str | None,
        typer.Option(
            metavar="COLUMN", help="Keep rows that share this value together, in each split and the folds."
        ),
    ] = None,
    time_column: Time = None,
    jobs: Jobs = 1,
    scheduler: Scheduler = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object instead of tables.")] = False,
    model: ModelOptions,
    reader: ReaderOptions,
) -> None:
    """Compare the GA with the other methods on the same members, over data sets and repeated runs."""
    from ensemble_ga.study.compare.plan import plan_comparison

    sources = [*(datasets or []), *(files or [])] or PAPER_DATASETS
    roles = {"groups": groups, "time": time_column}
    loaded, failures = _load(list(dict.fromkeys(sources)), target, roles, reader, out)
    plan = plan_comparison(
        loaded,
        runs=runs,
        seed=seed,
        test_size=test_size,
        model=model.for_task(loaded[0].task, for_study=True),
        failures=failures,
    )
    _note_units(loaded)
    study = run_with_progress(out, plan, jobs=jobs, scheduler=scheduler)

    # Imported only now, so that the workers need not wait for matplotlib.
    from ensemble_ga.report import compare_tables as tables
    from ensemble_ga.report.compare_page import write_report

    comparison = write_report(out)
    if as_json:
        print_outcome(study, comparison.to_dict())
    else:
        show_table(tables.spread_table(comparison))
        if len(comparison.datasets) > 1:
            show_table(tables.overview_table(comparison))
        show_table(tables.gains_table(comparison, narrow=True))
        say(comparison.verdict())
    finish(study)


def _load(
    sources: list[str], target: str | None, roles: dict[str, Any], reader: ReaderOptions, out: Path
) -> tuple[list["Dataset"], list["Failure"]]:
    """Load what can be loaded. One bad source does not stop the others, unless it is all there is."""
    from ensemble_ga.data import load_source
    from ensemble_ga.study.compare.legacy_reading import pinned_by_releases
    from ensemble_ga.study.folder import Failure

    # The target and the reading flags are meant for the files, or failing those for sets given by their id.
    files = [source for source in sources if not is_dataset_name(source)]
    flagged = files or [source for source in sources if target and source.lower() not in CATALOGUE] or sources
    pinned, releases = pinned_by_releases(out)
    for_files = {"target": target, **roles, **reader.given()}
    loaded, failures = [], []
    for source in sources:
        flags: dict[str, Any] = for_files if source in flagged else {"task": reader.task}
        try:
            dataset = load_source(source, **flags)
        except (InputError, OSError) as error:
            if len(sources) == 1:
                raise
            warn(f"leaving out {source}: {error}")
            failures.append(Failure({"dataset": source}, str(error), bad_input=True))
            continue
        if pinned.get(dataset.name, dataset.checksum) != dataset.checksum:
            dataset = _as_in_stored_runs(dataset, source, flags, releases, pinned[dataset.name])
        loaded.append(dataset)
    if not loaded:
        raise InputError("none of the data sets could be loaded")
    return loaded, failures


def _as_in_stored_runs(
    today: "Dataset", source: str, flags: dict[str, Any], releases: list[str], checksum: str
) -> "Dataset":
    """The set as the earlier release read it, or else as it is read today."""
    from ensemble_ga.data.files.options import ReadOptions
    from ensemble_ga.study.compare.legacy_reading import read_as_released

    options = ReadOptions(**{name: value for name, value in flags.items() if name != "target"})
    if options.groups or options.text or options.time:
        releases = [release for release in releases if release == "0.3.0"]  # the first to have these flags
    is_file = not is_dataset_name(source) and Path(source).expanduser().is_file()  # a pipe is read only once
    for release in releases:
        path = source if is_file else None
        if dataset := read_as_released(release, today, path, flags.get("target"), options, checksum):
            note(f"Reading {source} as release {release} did, to match the stored runs.")
            return dataset
    if is_file and releases:
        note(
            f"Release {releases[0]} began this study. If {source} is unchanged, that release read it "
            "otherwise: --sheet, --categorical or --drop may give the same table."
        )
    return today


def _note_units(datasets: list["Dataset"]) -> None:
    from ensemble_ga.columns.units import attached_unit

    for dataset in datasets:
        if unit := attached_unit(dataset.y):
            note(f"Note: the target of {dataset.name} and its errors are in {unit}.")
