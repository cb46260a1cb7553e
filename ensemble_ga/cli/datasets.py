"""`ensemble-ga datasets`: the named data sets, and getting them for use offline."""

import shutil
from pathlib import Path
from typing import Annotated

import typer

from ensemble_ga._errors import InputError
from ensemble_ga._files import atomic_path
from ensemble_ga.cli._console import err, new_table, note, print_json, print_table, say
from ensemble_ga.cli._options import complete_dataset
from ensemble_ga.data.named import cache
from ensemble_ga.data.named.catalogue import (
    CATALOGUE,
    OPENML_PREFIX,
    PAPER_DATASETS,
    Entry,
    find_entry,
    find_in_folder,
)

app = typer.Typer(no_args_is_help=True, help="List or download the named data sets.")


@app.command("list")
def list_datasets(
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON, with the credits.")] = False,
) -> None:
    """Show each set's shape and where it would be loaded from."""
    sets = [
        {
            "name": entry.name,
            "source": _locate(entry)[0],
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
    table = new_table("Name", "Source", "Rows", "Features", "Classes", "OpenML id", text_columns=2)
    for facts in sets:
        table.add_row(*(str(value or "") for value in list(facts.values())[:6]))
    print_table(table)
    others = ", ".join(name for name in CATALOGUE if name not in PAPER_DATASETS)
    say(f"\nAll but {others} are the paper's {len(PAPER_DATASETS)} sets. Any other OpenML set is openml:ID.")


@app.command()
def fetch(
    names: Annotated[
        list[str] | None,
        typer.Argument(
            help="Names or openml:ID; by default the paper's sets.", autocompletion=complete_dataset
        ),
    ] = None,
    folder: Annotated[
        Path | None, typer.Option("--to", metavar="DIR", help="Also copy them here, for ENSEMBLE_GA_DATA.")
    ] = None,
) -> None:
    """Download sets into the cache and check them, so that they load offline."""
    from ensemble_ga.data import load_dataset

    wanted = list(dict.fromkeys(names or PAPER_DATASETS))
    entries = {name: find_entry(name) for name in wanted if not name.lower().startswith(OPENML_PREFIX)}
    if folder:
        folder.mkdir(parents=True, exist_ok=True)
    failed: dict[str, str] = {}
    for name in wanted:
        try:
            dataset = load_dataset(name)
        except InputError as error:
            cause = str(error.__cause__ or error)
            if cause not in failed.values():  # offline, every set fails alike
                say(f"Error: {error}", style="red", console=err)
            failed[name] = cause
            continue
        if name in entries:
            source, path = _locate(entries[name])
        else:
            source, path = "cache", cache.cached_path(int(dataset.name.removeprefix(OPENML_PREFIX)))
        if folder and path:
            copy = folder / f"{dataset.name.replace(':', '-')}.arff"
            with atomic_path(copy) as scratch:
                shutil.copyfile(path, scratch)
            path = copy
        say(f"{dataset.name}: {len(dataset.y):,} rows, {path or source}")
    if failed:
        note(f"Not fetched: {', '.join(failed)}.")
        raise typer.Exit(2)


def _locate(entry: Entry) -> tuple[str, Path | None]:
    """Where the set would be loaded from now, and its file if that is on this machine."""
    if entry.bundled:
        return "bundled", None
    if path := find_in_folder(entry):
        return "folder", path
    if cached := cache.find_cached(entry.openml_id):
        return "cache", cached.path
    return "OpenML", None
