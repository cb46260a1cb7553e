"""`ensemble-ga compare`: every way of combining the members, over data sets and repeated runs."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ensemble_ga.cli._console import note, warn
from ensemble_ga.cli._options import (
    ModelOptions,
    ReaderOptions,
    Target,
    TestSize,
    dataset_names,
    flag,
    with_option_groups,
)
from ensemble_ga.cli.studies import StudyOptions, run_and_report
from ensemble_ga.data.named.catalogue import CATALOGUE, PAPER_DATASETS, is_dataset_name
from ensemble_ga.study.folder import MANIFEST, Failure, read_study
from ensemble_ga.utils.errors import InputError

if TYPE_CHECKING:
    from ensemble_ga.data import Dataset


@with_option_groups
def compare(
    files: Annotated[list[str] | None, typer.Argument(metavar="FILE", help="Your own tables.")] = None,
    *,
    dataset: Annotated[
        list[str] | None,
        flag("NAME", "A named set; repeat for more. The paper's by default.", autocompletion=dataset_names),
    ] = None,
    target: Target = None,
    test_size: TestSize = None,
    study: StudyOptions,
    model: ModelOptions,
    reader: ReaderOptions,
) -> None:
    """Compare the GA with the other methods on the same members, over data sets and repeated runs."""
    from ensemble_ga.columns.units import attached_unit
    from ensemble_ga.study.compare.plan import plan_comparison

    sources = [*(dataset or []), *(files or [])] or PAPER_DATASETS
    tables, failures = _load(list(dict.fromkeys(sources)), target, reader, study.out)
    options = model.for_task(tables[0].task, for_study=True)
    plan = plan_comparison(
        tables, runs=study.runs, seed=study.seed, test_size=test_size, model=options, failures=failures
    )
    for table in tables:
        if unit := attached_unit(table.y):
            note(f"Note: the target of {table.name} and its errors are in {unit}.")
    run_and_report(plan, study)


def _load(
    sources: list[str], target: str | None, reader: ReaderOptions, out: Path
) -> tuple[list["Dataset"], list[Failure]]:
    """Load what can be loaded. One bad source does not stop the others, unless it is all there is."""
    from ensemble_ga.data import load_source
    from ensemble_ga.study.compare.legacy_reading import as_in_stored_runs

    # The target and the reading flags are meant for the files, or failing those for sets given by their id.
    files = [source for source in sources if not is_dataset_name(source)]
    flagged = files or [source for source in sources if target and source.lower() not in CATALOGUE] or sources
    stored = read_study(out) if (out / MANIFEST).is_file() else None
    loaded, failures = [], []
    for source in sources:
        flags: dict[str, Any] = {"task": reader.task}
        flags |= {"target": target, **reader.given()} if source in flagged else {}
        try:
            dataset = load_source(source, **flags)
        except (InputError, OSError) as error:
            if len(sources) == 1:
                raise
            warn(f"leaving out {source}: {error}")
            failures.append(Failure({"dataset": source}, str(error), bad_input=True))
        else:
            loaded.append(as_in_stored_runs(stored, dataset, source, flags, note) if stored else dataset)
    if not loaded:
        raise InputError("none of the data sets could be loaded")
    return loaded, failures
