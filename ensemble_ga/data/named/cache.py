"""Getting OpenML's file for an id: from the user's folder, from the cache, or by download into the cache."""

import hashlib
import os
import re
from pathlib import Path

from ensemble_ga.columns.messages import warn
from ensemble_ga.data.named.catalogue import OPENML_PREFIX, data_folder, file_stem
from ensemble_ga.data.named.copies import LocalCopy, find_copy, write_copy
from ensemble_ga.data.named.download import OPENML, Download, DownloadError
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
    server = Download().server
    # With no other server chosen, a folder brought from a machine that uses a mirror is what the user means.
    if (own := _in_folder(openml_id)) and own.is_described and server in (own.server, OPENML):
        return own
    cached = find_copy(cache_folder(server), _stem(openml_id))
    return cached if cached and cached.is_described else None


def obtain(openml_id: int, name: str) -> LocalCopy:
    """The set's file; messages call it `name`.

    A copy in the user's folder that is from another server, or lacks its description, is checked with the
    server. If that cannot be asked, the copy is used with a warning.
    """
    if trusted := find_local(openml_id):
        return trusted
    own, download = _in_folder(openml_id), Download()
    server = download.server
    try:
        return _into_cache(download, openml_id, own)
    except DownloadError as error:
        cause = str(error).rstrip(".")
        if not own or (own.is_described and download.is_answered):
            raise InputError(
                f"Cannot get {name} from {'OpenML' if server == OPENML else server} (id {openml_id}): "
                f"{cause}. Try again later, or set ENSEMBLE_GA_DATA to a folder that holds "
                f"{file_stem(name)}.arff. iris, wine, wdbc, digits and diabetes need no download."
            ) from error
    if server != OPENML:
        origin = f"came from {own.server}" if own.server else "does not say which server it came from"
        warn(f"Using {own.path}, which {origin}. It cannot be checked with {server}: {cause}.")
    return own


def invalidate(copy: LocalCopy) -> None:
    """Have the next use download a cached set again. The user's own folder is left alone."""
    if copy.path.parent == cache_folder(copy.server or OPENML):
        copy.path.with_suffix(".json").unlink(missing_ok=True)


def _stem(openml_id: int) -> str:
    return file_stem(f"{OPENML_PREFIX}{openml_id}")


def _in_folder(openml_id: int) -> LocalCopy | None:
    return find_copy(folder, _stem(openml_id)) if (folder := data_folder()) else None


def _into_cache(download: Download, openml_id: int, own: LocalCopy | None) -> LocalCopy:
    download.describe(openml_id)
    ending, content = ".arff", own.path.read_bytes() if own else b""
    if not download.is_intact(content):
        ending, content = download.file()
    copy = LocalCopy(
        cache_folder(download.server) / f"{_stem(openml_id)}{ending}",
        target=",".join(download.field("default_target_attribute")) or None,
        ignored=[*download.field("ignore_attribute"), *download.field("row_id_attribute")],
        server=download.server,
    )
    try:
        return write_copy(copy, content)
    except OSError as error:
        cause = f"{copy.path.parent} cannot be written ({error.strerror}); ENSEMBLE_GA_CACHE moves it"
        raise DownloadError(cause) from None
