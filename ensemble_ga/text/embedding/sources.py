"""Finding a model's exact files: in a folder by their digest, or on Hugging Face by their commit."""

import os
import re
from contextlib import suppress
from pathlib import Path
from typing import Any

from ensemble_ga.text.embedding import checks
from ensemble_ga.text.embedding.checks import ModelFiles, first_line, unusable
from ensemble_ga.utils.errors import InputError
from ensemble_ga.utils.offline import is_offline

_MOVED_FOLDERS = "ENSEMBLE_GA_TEXT_MODEL"
_HUB_TIMEOUT_SECONDS = 10


def folder_with_digest(name: str, digest: str) -> Path:
    faults = []
    for place in [name, *filter(None, os.environ.get(_MOVED_FOLDERS, "").split(os.pathsep))]:
        with suppress(InputError):
            if ModelFiles(Path(place), name).digest() == digest:
                return Path(place).resolve()
        is_there = os.path.isdir(place)  # noqa: PTH112
        faults.append(f"the files in {place} are not those of the fit" if is_there else f"{place} is missing")
    remedy = f"Set {_MOVED_FOLDERS} to a folder with the files that the fit used, or fit again."
    raise unusable(name, ", and ".join(faults), remedy)


def hub_snapshot(name: str, revision: str) -> Path:
    """The model's folder in Hugging Face's cache, which is named by its commit hash."""
    from huggingface_hub import errors, try_to_load_from_cache

    if not re.fullmatch(r"\w[\w.-]*(/\w[\w.-]*)*", revision, re.ASCII):
        raise unusable(name, f"'{revision}' is not a revision", "Give a branch, a tag or a commit hash.")
    cached = try_to_load_from_cache(name, "modules.json", revision=revision)
    if isinstance(cached, str) and not any(ModelFiles(Path(cached).parent, name).lacking()):
        return Path(cached).parent
    if is_offline():
        raise _not_cached(name, revision, "ENSEMBLE_GA_OFFLINE is set")
    if os.environ.get("HF_HUB_OFFLINE", "").upper() in ("1", "ON", "YES", "TRUE"):
        raise _not_cached(name, revision, "HF_HUB_OFFLINE is set")
    try:
        return _download(name, revision)
    except InputError:
        raise
    except errors.GatedRepoError as error:
        remedy = "Accept its terms on huggingface.co, and run: hf auth login"
        raise unusable(name, "it is gated", remedy) from error
    except errors.RevisionNotFoundError as error:
        remedy = "Check the revision on huggingface.co."
        raise unusable(name, f"it has no revision {revision}", remedy) from error
    except Exception as error:  # the hub's HTTP client, and so its errors, differ between releases
        status = getattr(getattr(error, "response", None), "status_code", None)
        if status not in (401, 404) and not isinstance(error, errors.HFValidationError):
            raise _not_cached(name, revision, f"the download failed ({first_line(error)})") from error
        remedy = "Check the name, or for a private model run: hf auth login"
        raise unusable(name, "there is no such folder, and no such model on Hugging Face", remedy) from error


def _download(name: str, revision: str) -> Path:
    from huggingface_hub import hf_hub_download, model_info
    from huggingface_hub.utils.tqdm import tqdm

    class NoBar(tqdm):
        def __init__(self, *args: Any, **options: Any) -> None:
            super().__init__(*args, **options | {"disable": True})

    # Unlike a download, this is not retried, so it fails at once without a connection.
    info = model_info(name, revision=revision, timeout=_HUB_TIMEOUT_SECONDS)
    listed = [file.rfilename for file in info.siblings or []]
    if "modules.json" not in listed:
        raise checks.no_modules(name)
    # By the revision as given, so that the cache records which commit a branch means.
    folder = Path(hf_hub_download(name, "modules.json", revision=revision, tqdm_class=NoBar)).parent
    files = ModelFiles(folder, name, listed)
    # The weights come last, so that an interrupted download never looks whole.
    for patterns in (checks.SETTINGS, checks.TOKENIZER, checks.WEIGHTS):
        for file in files.matching(patterns):
            hf_hub_download(name, file, revision=folder.name, tqdm_class=NoBar)
        files.check()
    return folder


def _not_cached(name: str, revision: str, cause: str) -> InputError:
    suffixes = dict.fromkeys(Path(pattern).suffix for pattern in checks.NEEDED)
    patterns = " ".join(f'--include "*{suffix}"' for suffix in suffixes)
    return InputError(
        f"The text model {name} is not in the Hugging Face cache, and {cause}. Fetch it where there is a "
        f"connection, and copy the cache (HF_HUB_CACHE) if that is another machine: "
        f"hf download {name} --revision {revision} {patterns}"
    )
