"""The facts about each named data set. Light enough for `--help` and shell completion."""

import os
import re
import tomllib
from collections.abc import Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from importlib.resources import files
from pathlib import Path

from ensemble_ga.data.named.copies import find_file
from ensemble_ga.utils.errors import InputError

OPENML_PREFIX = "openml:"


@dataclass(frozen=True)
class Entry:
    """Where a set comes from, and what it must look like once loaded."""

    name: str
    rows: int
    features: int
    classes: int  # 0 if the target is a number
    credit: str
    openml_id: int = 0
    target: str = ""
    drop: Sequence[str] = ()
    bundled: str = ""  # the loader in sklearn.datasets
    in_paper: bool = True
    train_rows: Sequence[int] = ()
    split_column: str = ""
    train_values: Sequence[str] = ()

    @property
    def task(self) -> str:
        return "classification" if self.classes else "regression"


CATALOGUE = {
    name: Entry(name, **facts)
    for name, facts in tomllib.loads(files(__package__).joinpath("catalogue.toml").read_text("utf-8")).items()
}
PAPER_DATASETS = tuple(name for name, entry in CATALOGUE.items() if entry.in_paper)


def is_dataset_name(name: str) -> bool:
    """Whether `name` is in the catalogue or has the form `openml:ID`."""
    return name.lower() in CATALOGUE or name.lower().startswith(OPENML_PREFIX)


def find_entry(name: str) -> Entry:
    """The catalogue's entry for `name`, in any letter case."""
    if name.lower() in CATALOGUE:
        return CATALOGUE[name.lower()]
    close = get_close_matches(name.lower(), CATALOGUE, n=1)
    hint = f"Did you mean {close[0]!r}? " if close else ""
    raise InputError(
        f"No data set is called {name!r}. {hint}`ensemble-ga datasets list` shows the names; "
        "any other OpenML set is openml:ID."
    )


def openml_id_in(name: str) -> int | None:
    """The ID of `openml:ID`, and None for a name of another form."""
    if not name.lower().startswith(OPENML_PREFIX):
        return None
    if not re.fullmatch(r"[0-9]{1,9}", number := name[len(OPENML_PREFIX) :]):
        raise InputError(f"An OpenML set is named by its number, such as openml:31; got {name!r}.")
    return int(number)


def file_stem(name: str) -> str:
    """What a set's file is called, without its ending."""
    return name.replace(":", "-")


def data_folder() -> Path | None:
    """The user's own folder of sets."""
    folder = os.environ.get("ENSEMBLE_GA_DATA")
    return Path(folder).expanduser() if folder else None


def find_in_folder(entry: Entry) -> Path | None:
    """The set's file in the user's folder, if it is there."""
    return find_file(folder, entry.name) if (folder := data_folder()) else None
