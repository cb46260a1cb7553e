"""Downloads one set into a folder, and prints the outcome as JSON. Run as a script, by `download.py`.

The openml package sets no timeout, and a thread stuck in it cannot be stopped; a process can. Running apart
also keeps its slow import, its logging and its global settings out of the user's program.

The package asks for the set's description. The file is fetched here, since the package hashes it only after
decoding it as text, and so refuses an intact file whose encoding it guesses wrongly.
"""

import hashlib
import json
import os
import shutil
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, NoReturn
from xml.etree import ElementTree

import openml
import requests
from openml.exceptions import OpenMLPrivateDatasetError, OpenMLServerException

_TRIES = 2
_SERVER_IS_BUSY = 107


class _NoFile(Exception):
    """Why a file did not arrive."""


def main(openml_id: int, seconds: float, address: str, folder: Path, local_files: list[Path]) -> NoReturn:
    """One of `local_files` that has the server's checksum saves the download."""
    outcome: dict[str, Any] = {"answered": False}  # whether the server has said what it has under this id

    def finish(**more: object) -> NoReturn:
        print(json.dumps(outcome | more), flush=True)
        os._exit(0)

    def expire() -> None:
        error = f"the download did not finish within {seconds:g} seconds"
        finish(error=f"{error}; ENSEMBLE_GA_TIMEOUT allows more", unreachable=not outcome["answered"])

    openml.config.server = address
    openml.config.set_retry_policy("human", _TRIES)
    threading.Timer(seconds, expire).start()  # kept here, so that it holds even if the parent is killed
    try:
        field = _describe(openml_id)
        outcome["answered"] = True
        finish(
            file=str(_fetch(field, folder, local_files)),
            target=",".join(field("default_target_attribute")) or None,
            ignored=[*field("ignore_attribute"), *field("row_id_attribute")],
        )
    except _NoFile as error:
        finish(error=str(error))
    except (OpenMLServerException, OpenMLPrivateDatasetError) as error:
        finish(
            error=f"the server says: {error.message}", answered=getattr(error, "code", 0) != _SERVER_IS_BUSY
        )
    except requests.ConnectionError:
        finish(error="there is no connection to the server", unreachable=True)
    except Exception as error:
        finish(error="the server's reply could not be used: " + " ".join(str(error).split())[:300])


def _describe(openml_id: int) -> Callable[[str], list[str]]:
    """A function from the name of a field of the description to its values."""
    # Read from the package's cache: its objects hide the Parquet address, and need an ARFF one.
    path = Path(openml.config.get_cache_directory(), "datasets", str(openml_id), "description.xml")
    try:
        openml.datasets.get_dataset(openml_id, download_data=False)
    except KeyError:
        if not path.exists():
            raise
    text = path.read_text("utf-8")
    with suppress(UnicodeError):  # UTF-8 that came without a charset was taken for Latin-1
        text = text.encode("latin-1").decode()
    root = ElementTree.fromstring(text)
    return lambda name: [
        value for each in root.findall(f"{{*}}{name}") if (value := (each.text or "").strip())
    ]


def _fetch(field: Callable[[str], list[str]], folder: Path, local_files: list[Path]) -> Path:
    """The ARFF file, or failing that the Parquet one, for which OpenML gives no checksum."""
    arff, parquet, md5 = folder / "set.arff", folder / "set.parquet", "".join(field("md5_checksum")).lower()
    for path in local_files:
        if _md5(path) == md5:
            return shutil.copyfile(path, arff)
    causes = []
    for url in field("url"):
        try:
            _get(url, arff, {"api_key": openml.config.apikey} if openml.config.apikey else {})
        except _NoFile as error:
            causes.append(f"its ARFF file {error}")
            continue
        if md5 and _md5(arff) != md5:
            raise _NoFile("the file that arrived does not match its checksum")
        return arff
    for url in field("parquet_url"):
        try:
            _get(url, parquet, {})
            _check_parquet(parquet)
        except _NoFile as error:
            causes.append(f"its Parquet file {error}")
            continue
        return parquet
    raise _NoFile(", and ".join(causes) or "the server names no file for it")


def _get(url: str, path: Path, query: dict[str, str], tries: int = _TRIES) -> None:
    try:
        with requests.get(url, params=query, stream=True) as reply, path.open("wb") as file:
            if reply.ok:
                return file.writelines(reply.iter_content(1 << 16))
            cause, may_retry = f"is not served (HTTP status {reply.status_code})", reply.status_code >= 500
    except requests.exceptions.ChunkedEncodingError:
        cause, may_retry = "was cut off", True
    except requests.RequestException:  # its text would show the API key
        cause, may_retry = "could not be reached", True
    if not may_retry or tries == 1:
        raise _NoFile(cause)
    time.sleep(0.5)
    return _get(url, path, query, tries - 1)


def _check_parquet(path: Path) -> None:
    import pyarrow as pa
    import pyarrow.parquet as pq

    try:
        pq.read_metadata(path)
    except (pa.ArrowException, OSError):
        raise _NoFile("is damaged") from None


def _md5(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, lambda: hashlib.md5(usedforsecurity=False)).hexdigest()


if __name__ == "__main__":
    main(int(sys.argv[1]), float(sys.argv[2]), sys.argv[3], Path(sys.argv[4]), list(map(Path, sys.argv[5:])))
