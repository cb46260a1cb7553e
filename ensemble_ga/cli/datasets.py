"""`ensemble-ga datasets`: the named data sets, and getting them for use offline."""

from pathlib import Path
from typing import Annotated

import typer

from ensemble_ga.cli._command import Command, Group
from ensemble_ga.cli._console import complain, note, print_json, print_table, say
from ensemble_ga.cli._options import AsJson, dataset_names, flag
from ensemble_ga.data.named import cache, catalogue
from ensemble_ga.data.named.catalogue import CATALOGUE, PAPER_DATASETS, Entry, find_entry, openml_id_in
from ensemble_ga.data.named.copies import LocalCopy, store
from ensemble_ga.report.tables import Table
from ensemble_ga.utils.errors import InputError

app = typer.Typer(cls=Group, no_args_is_help=True, help="List or download the named data sets.")


@app.command("list", cls=Command)
def list_datasets(as_json: AsJson = False) -> None:
    """Show each set's shape and where it would be loaded from. --json adds the credits."""
    sets = [
        {
            "name": entry.name,
            "source": _source(entry),
            "rows": entry.rows,
            "features": entry.features,
            "classes": entry.classes,
            "openml_id": entry.openml_id or None,
            "in_paper": entry.in_paper,
            "credit": entry.credit,
            "task": entry.task,
        }
        for entry in CATALOGUE.values()
    ]
    if as_json:
        print_json(sets)
        return
    header = ["Name", "Source", "Rows", "Features", "Classes", "OpenML id"]
    rows = [[str(value or "") for value in facts.values()][: len(header)] for facts in sets]
    print_table(Table("datasets", "Named sets", header, rows, text_columns=2))
    others = ", ".join(name for name in CATALOGUE if name not in PAPER_DATASETS)
    say(f"All but {others} are the paper's {len(PAPER_DATASETS)} sets. Any other OpenML set is openml:ID.")


@app.command(cls=Command)
def fetch(
    names: Annotated[
        list[str] | None,
        typer.Argument(metavar="NAME", help="A named set or openml:ID.", autocompletion=dataset_names),
    ] = None,
    folder: Annotated[Path | None, flag("DIR", "Also copy them here, for ENSEMBLE_GA_DATA.", "--to")] = None,
) -> None:
    """Download sets, by default the paper's, into the cache and check them, so that they load offline."""
    wanted = list(dict.fromkeys(map(_canonical_name, names or PAPER_DATASETS)))
    if folder:
        folder.mkdir(parents=True, exist_ok=True)
    failed: dict[str, str] = {}
    for name in wanted:
        try:
            rows, copy = _fetch(name)
        except InputError as error:
            cause = str(error.__cause__ or error)
            if cause not in failed.values():  # offline, every set fails alike
                complain(f"Error: {error}")
            failed[name] = cause
            continue
        if folder and copy:
            copy = store(copy, folder, catalogue.file_stem(name))
        say(f"{name}: {rows:,} rows, {copy.path if copy else 'bundled'}")
    if failed:
        note(f"Not fetched: {', '.join(failed)}.")
        raise typer.Exit(2)


def _canonical_name(name: str) -> str:
    """A name as its data set spells it. A wrong one is refused before anything is downloaded."""
    number = openml_id_in(name)
    return find_entry(name).name if number is None else f"{catalogue.OPENML_PREFIX}{number}"


def _fetch(name: str) -> tuple[int, LocalCopy | None]:
    """The number of rows, read as a check, and the file unless the set is bundled."""
    from ensemble_ga.data.named.loading import load_dataset, open_set

    if (openml_id := openml_id_in(name)) is None:
        rows, entry = len(load_dataset(name).y), find_entry(name)
        if entry.bundled:
            return rows, None
        path = catalogue.find_in_folder(entry) or cache.obtain(entry.openml_id, name).path
        return rows, LocalCopy(path, is_described=False)  # the catalogue describes it
    copy = cache.obtain(openml_id, name)
    with open_set(copy.path, whole=False) as table:  # a target is chosen only on loading
        return sum(len(chunk.rows) for chunk in table.chunks()), copy


def _source(entry: Entry) -> str:
    """Where the set would be loaded from now."""
    if entry.bundled:
        return "bundled"
    if catalogue.find_in_folder(entry):
        return "folder"
    if copy := cache.find_local(entry.openml_id):
        return "folder" if copy.path.parent == catalogue.data_folder() else "cache"
    return "OpenML"
