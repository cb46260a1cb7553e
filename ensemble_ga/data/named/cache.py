"""Getting OpenML's file for an id: from the user's folder, from the cache, or by download into the cache."""

import hashlib
import os
import re
from pathlib import Path

from ensemble_ga.columns.messages import warn
from ensemble_ga.data.named.catalogue import OPENML_PREFIX, data_folder, file_stem
from ensemble_ga.data.named.copies import LocalCopy, find_copy, store
from ensemble_ga.data.named.download import DownloadError, downloaded
from ensemble_ga.data.named.servers import OPENML, chosen_address, server_name
from ensemble_ga.utils.errors import InputError


def cache_folder(server: str = OPENML) -> Path:
    """OpenML's own files are at the top, and each other server has a folder there."""
    if chosen := os.environ.get("ENSEMBLE_GA_CACHE"):
        top = Path(chosen).expanduser()
    else:
        top = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "ensemble-ga"
    if server == OPENML:
        return top
    host = re.sub(r"[^a-z0-9.]+", "-", server.partition("/")[0])[:60]
    return top / f"{host}-{hashlib.sha256(server.encode()).hexdigest()[:8]}"


def find_local(openml_id: int) -> LocalCopy | None:
    """The copy that `obtain` would return without asking the server."""
    server = server_name(chosen_address())
    return next((copy for copy in _local_copies(openml_id, server) if _is_trusted(copy, server)), None)


def obtain(openml_id: int, name: str) -> LocalCopy:
    """The set's file; messages call it `name`.

    A local copy that may be from another server, or lacks its description, is checked with the server. If
    that cannot be asked, the copy is used with a warning.
    """
    if trusted := find_local(openml_id):
        return trusted
    address = chosen_address()
    server = server_name(address)
    unverified = _local_copies(openml_id, server)
    try:
        with downloaded(openml_id, address, [copy.path for copy in unverified]) as copy:
            return _cached(copy, cache_folder(server), _stem(openml_id))
    except DownloadError as error:
        cause = str(error).rstrip(".")
        if error.answered:  # then only a file that the user put there can be what is meant
            unverified = [copy for copy in unverified if not copy.is_described]
        if not unverified:
            raise InputError(
                f"Cannot get {name} from {'OpenML' if server == OPENML else server} (id {openml_id}): "
                f"{cause}. Try again later, or {_offline_advice(name)}. "
                "iris, wine, wdbc, digits and diabetes need no download."
            ) from error
    copy = max(unverified, key=lambda copy: copy.is_described)
    if server != OPENML:
        origin = f"came from {copy.server}" if copy.server else "does not say which server it came from"
        warn(f"Using {copy.path}, which {origin}. It cannot be checked with {server}: {cause}.")
    return copy


def invalidate(copy: LocalCopy) -> None:
    """Have the next use download a cached set again. The user's own folder is left alone."""
    if copy.path.parent == cache_folder(copy.server or OPENML):
        copy.path.with_suffix(".json").unlink(missing_ok=True)


def _stem(openml_id: int) -> str:
    return file_stem(f"{OPENML_PREFIX}{openml_id}")


def _local_copies(openml_id: int, server: str) -> list[LocalCopy]:
    stem, folder = _stem(openml_id), data_folder()
    fetched = [copy] if folder and (copy := find_copy(folder, stem)) else []
    # Release 0.1.0 kept every server's files at the top, and did not record which.
    cached = (find_copy(each, stem) for each in dict.fromkeys([cache_folder(server), cache_folder()]))
    return fetched + [copy for copy in cached if copy and copy.is_described and copy.server in (server, None)]


def _is_trusted(copy: LocalCopy, server: str) -> bool:
    # With no other server chosen, a folder brought from a machine that uses a mirror is what the user means.
    return copy.is_described and server in (copy.server, OPENML)


def _cached(copy: LocalCopy, folder: Path, stem: str) -> LocalCopy:
    try:
        return store(copy, folder, stem)
    except OSError as error:
        cause = f"{folder} cannot be written ({error.strerror}); ENSEMBLE_GA_CACHE moves it"
        raise DownloadError(cause, answered=True) from None


def _offline_advice(name: str) -> str:
    file = f"{file_stem(name)}.arff"
    if folder := data_folder():
        return f"put {file} in {folder}, the folder that ENSEMBLE_GA_DATA names"
    return f"set ENSEMBLE_GA_DATA to a folder that holds {file}"
