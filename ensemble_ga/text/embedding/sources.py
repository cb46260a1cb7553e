"""Finding a model's exact files: in a folder by their digest, or on Hugging Face by their commit."""

import hashlib
import os
import re
from pathlib import Path
from typing import Any

from ensemble_ga.text.embedding.checks import (
    SETTINGS,
    TOKENIZER,
    WEIGHTS,
    check_complete,
    check_settings,
    first_line,
    lacking,
    matching_files,
    model_files,
    no_modules,
    subfolders_of,
    unusable,
)
from ensemble_ga.text.embedding.quiet import undisturbed
from ensemble_ga.utils.errors import InputError

_MOVED_FOLDERS = "ENSEMBLE_GA_TEXT_MODEL"
DIGEST_PREFIX = "sha256:"
_HUB_REVISION = re.compile(r"\w[\w.-]*(/\w[\w.-]*)*", re.ASCII)
_HUB_TIMEOUT_SECONDS = 10


def folder_digest(folder: Path) -> str:
    whole = hashlib.sha256()
    try:
        for file in model_files(folder, str(folder)):
            with (folder / file).open("rb") as stream:
                whole.update(os.fsencode(file) + b"\0" + hashlib.file_digest(stream, "sha256").digest())
    except OSError as error:
        raise unusable(str(folder), first_line(error), "Check that its files can be read.") from None
    return DIGEST_PREFIX + whole.hexdigest()


def folder_with_digest(name: str, digest: str) -> Path:
    faults = []
    for place in [name, *filter(None, os.environ.get(_MOVED_FOLDERS, "").split(os.pathsep))]:
        try:
            if folder_digest(Path(place)) == digest:
                return Path(place).resolve()
        except InputError:
            pass
        is_there = os.path.isdir(place)  # noqa: PTH112
        faults.append(f"the files in {place} are not those of the fit" if is_there else f"{place} is missing")
    remedy = f"Set {_MOVED_FOLDERS} to a folder with the files that the fit used, or fit again."
    raise unusable(name, ", and ".join(faults), remedy)


def hub_snapshot(name: str, revision: str) -> Path:
    """The model's folder in Hugging Face's cache, which is named by its commit hash."""
    if not _HUB_REVISION.fullmatch(revision):
        raise unusable(name, f"'{revision}' is not a revision", "Give a branch, a tag or a commit hash.")
    with undisturbed():
        from huggingface_hub import try_to_load_from_cache

        if isinstance(cached := try_to_load_from_cache(name, "modules.json", revision=revision), str):
            folder = Path(cached).parent
            if lacking(folder, name, model_files(folder, name)) is None:
                return folder
        if os.environ.get("ENSEMBLE_GA_OFFLINE", "0") not in ("", "0"):
            raise _not_cached(name, revision, "ENSEMBLE_GA_OFFLINE is set")
        if os.environ.get("HF_HUB_OFFLINE", "").upper() in ("1", "ON", "YES", "TRUE"):
            raise _not_cached(name, revision, "HF_HUB_OFFLINE is set")
        try:
            return _download(name, revision)
        except InputError:
            raise
        except Exception as error:  # the hub's HTTP client, and so its errors, differ between releases
            raise _download_error(name, revision, error) from error


def _download(name: str, revision: str) -> Path:
    from huggingface_hub import hf_hub_download, model_info
    from huggingface_hub.utils.tqdm import tqdm

    class NoBar(tqdm):
        def __init__(self, *args: Any, **options: Any) -> None:
            super().__init__(*args, **options | {"disable": True})

    def fetch(files: list[str]) -> None:
        for file in files:
            hf_hub_download(name, file, revision=folder.name, tqdm_class=NoBar)

    # Unlike a download, this is not retried, so it fails at once without a connection.
    info = model_info(name, revision=revision, timeout=_HUB_TIMEOUT_SECONDS)
    listed = [each.rfilename for each in info.siblings or []]
    if "modules.json" not in listed:
        raise no_modules(name)
    # By the revision as given, so that the cache records which commit a branch means.
    folder = Path(hf_hub_download(name, "modules.json", revision=revision, tqdm_class=NoBar)).parent
    places = subfolders_of(folder, name)
    needed = matching_files(listed, SETTINGS + TOKENIZER + WEIGHTS, places)
    fetch(matching_files(needed, SETTINGS, places))
    check_settings(folder, name, needed)
    check_complete(folder, name, needed)
    fetch(matching_files(needed, TOKENIZER, places))
    fetch(matching_files(needed, WEIGHTS, places))  # last, so that an interrupted download never looks whole
    return folder


def _download_error(name: str, revision: str, error: Exception) -> InputError:
    from huggingface_hub import errors

    if isinstance(error, errors.GatedRepoError):
        return unusable(name, "it is gated", "Accept its terms on huggingface.co, and run: hf auth login")
    if isinstance(error, errors.RevisionNotFoundError):
        return unusable(name, f"it has no revision {revision}", "Check the revision on huggingface.co.")
    status = getattr(getattr(error, "response", None), "status_code", None)
    if status in (401, 404) or isinstance(error, errors.HFValidationError):
        remedy = "Check the name, or for a private model run: hf auth login"
        return unusable(name, "there is no such folder, and no such model on Hugging Face", remedy)
    return _not_cached(name, revision, f"the download failed ({first_line(error)})")


def _not_cached(name: str, revision: str, cause: str) -> InputError:
    suffixes = dict.fromkeys(Path(pattern).suffix for pattern in SETTINGS + TOKENIZER + WEIGHTS)
    patterns = " ".join(f'--include "*{suffix}"' for suffix in suffixes)
    return InputError(
        f"The text model {name} is not in the Hugging Face cache, and {cause}. Fetch it where there is a "
        f"connection, and copy the cache (HF_HUB_CACHE) if that is another machine: "
        f"hf download {name} --revision {revision} {patterns}"
    )
