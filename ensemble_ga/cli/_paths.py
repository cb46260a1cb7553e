"""Checking where output will go before the work starts."""

import os
from pathlib import Path

from ensemble_ga.utils.errors import InputError


def check_output(path: Path | None, flag: str, *others: str | Path | None) -> None:
    """Refuse a path that cannot be written, or that is one of the command's `others` files."""
    if path is None:
        return
    folder = path.resolve().parent
    if path.is_dir():
        raise InputError(f"{flag}: {path} is a folder; give the name of a file.")
    if path.exists() and not path.is_file():
        return  # a pipe or a device
    if not folder.is_dir():
        raise InputError(f"{flag}: the folder {path.parent} does not exist.")
    if not os.access(folder, os.W_OK):
        raise InputError(f"{flag}: no permission to write in {path.parent}.")
    for other in others:
        if other and Path(other).resolve() == path.resolve():
            raise InputError(
                f"{flag} would overwrite {other}, which this command also uses. Choose another name."
            )
