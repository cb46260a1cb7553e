"""Sentence embeddings from a pretrained model on Hugging Face or in a folder.

sentence-transformers runs the model, but only from a local folder that has been checked here. Left to
itself it imports classes, unpickles weights and fetches other models wherever a model's files say so.
"""

import hashlib
import json
import logging
import os
import random
import re
import threading
import warnings
from collections import OrderedDict
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from fnmatch import fnmatchcase
from functools import lru_cache
from importlib.util import find_spec
from pathlib import Path, PurePosixPath
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from ensemble_ga.utils.errors import InputError
from ensemble_ga.utils.stored import Stored, field_keys
from ensemble_ga.utils.text import safe

if TYPE_CHECKING:
    from sentence_transformers import SentenceTransformer

_MOVED_FOLDERS = "ENSEMBLE_GA_TEXT_MODEL"
_EXAMPLE = "sentence-transformers/all-MiniLM-L6-v2"
_DIGEST_PREFIX = "sha256:"
_HUB_NAME = re.compile(r"\w[\w.-]*/\w[\w.-]*", re.ASCII)
_HUB_REVISION = re.compile(r"\w[\w.-]*(/\w[\w.-]*)*", re.ASCII)
_HUB_TIMEOUT_SECONDS = 10

_CACHE_BYTES = 200_000_000
_BYTES_PER_ENTRY = 280  # of the key and the dictionary, besides the vector
_TOKENS_PER_BATCH = 8192
_TEXTS_PER_BATCH = 64

# The files that decide a model's vectors. Only these are downloaded, and only these count in a digest.
_VOCABULARIES = ("tokenizer.json", "vocab.txt", "vocab.json", "*.model")
_SETTINGS = (
    *("modules.json", "config.json", "config_sentence_transformers.json", "sentence_*_config.json"),
    *(
        "tokenizer_config.json",
        "*processor_config.json",
        "adapter_config.json",
        "model.safetensors.index.json",
    ),
)
_TOKENIZER = (
    *_VOCABULARIES,
    *("special_tokens_map.json", "added_tokens.json", "merges.txt", "bpe.codes", "chat_template.jinja"),
)
_WEIGHTS = ("model.safetensors", "model-*.safetensors")

# The modules that may be loaded, and the files that each needs: one from each group.
_MODULES: dict[str, list[tuple[str, ...]]] = {
    "Transformer": [("config.json",), _VOCABULARIES, ("model.safetensors", "model.safetensors.index.json")],
    "StaticEmbedding": [("tokenizer.json",), ("model.safetensors",)],
    "Pooling": [("config.json",)],
    "WeightedLayerPooling": [("config.json",), ("model.safetensors",)],
    "Dense": [("config.json",), ("model.safetensors",)],
    "LayerNorm": [("config.json",), ("model.safetensors",)],
    "Dropout": [],
    "Normalize": [],
}
_MODULE_CLASS = re.compile(
    r"sentence_transformers\.(models|(base|sentence_transformer)\.modules)(\.\w+){1,2}"
)
_ACTIVATION = re.compile(r"torch\.nn\.(modules\.(activation|linear)\.)?[A-Z]\w*")
# Settings that name code, kernels to download, or files of another model.
_REFUSED_SETTINGS = {
    *("auto_map", "base_model_name_or_path", "gguf_file", "kernel_config", "quantization_config"),
    *("tokenizer_name_or_path", "transformers_weights", "use_kernels", "variant", "adapter_kwargs"),
}

# Tokenizers keep state between calls, and loading changes global settings for a moment.
_runtime_lock = threading.RLock()


@dataclass
class SentenceEmbedder(Stored):
    """Names a model exactly, and holds none of it.

    `name` and `revision` are a hub name and a commit hash, or an absolute path and a digest of its files.
    """

    name: str
    revision: str
    n_dimensions: int

    stored_keys = field_keys("name revision n_dimensions")

    @classmethod
    def resolve(cls, name_or_folder: str | os.PathLike[str]) -> Self:
        """Load a folder, `owner/model` or `owner/model@revision`. A cached copy is preferred to the hub's."""
        _require_extra()
        given = os.fspath(name_or_folder)
        name, _, revision = given.partition("@")
        folder = Path(os.path.expanduser(given))  # noqa: PTH111, since Path's raises for an unknown user
        with _runtime_lock:
            if given and os.path.isdir(folder):  # noqa: PTH112, since Path's raises for a long name
                name, revision = str(folder.resolve()), _digest(folder)
            elif isinstance(name_or_folder, str) and _HUB_NAME.fullmatch(name):
                revision = _snapshot(name, revision or "main").name
            else:
                raise InputError(
                    f"There is no folder '{safe(given)}'. Give the folder of a sentence-embedding model, "
                    f"or its full name on Hugging Face, such as {_EXAMPLE}."
                )
            return cls(name, revision, _encode(_network(name, revision), ["text"]).shape[1])

    def embed(
        self, texts: Sequence[str], on_progress: Callable[[int, int], None] | None = None
    ) -> np.ndarray:
        """A float32 unit vector for each text, or zeros for a blank one.

        `on_progress` is told how many of the distinct texts are done and their total, blank ones aside.
        It may raise to stop the work; what was embedded by then stays cached.
        """
        rows: dict[str, list[int]] = {}
        for row, text in enumerate(texts):
            if cleaned := _cleaned(text):
                rows.setdefault(cleaned, []).append(row)
        vectors = np.zeros((len(texts), self.n_dimensions), dtype=np.float32)
        waiting = []
        for text in rows:
            if (cached := _vectors.get(self._key(text))) is None:
                waiting.append(text)
            else:
                vectors[rows[text]] = self._checked(cached)
        done, tell = len(rows) - len(waiting), on_progress or (lambda done, total: None)
        if rows:
            tell(done, len(rows))
        if not waiting:
            return vectors
        with _runtime_lock:
            network = _network(self.name, self.revision)
        for batch in _batches(waiting, network.max_seq_length or _TOKENS_PER_BATCH):
            for text, vector in zip(batch, self._checked(_encode(network, batch)), strict=True):
                vectors[rows[text]] = vector
                _vectors.put(self._key(text), vector)
            done += len(batch)
            tell(done, len(rows))
        return vectors

    def _key(self, text: str) -> bytes:
        return hashlib.blake2b(f"{self.name!a}{self.revision!a}{text}".encode(), digest_size=16).digest()

    def _checked(self, vectors: np.ndarray) -> np.ndarray:
        if vectors.shape[-1] != self.n_dimensions:
            raise InputError(
                f"The text model {safe(self.name)} gives {vectors.shape[-1]} dimensions, "
                f"but {self.n_dimensions} were recorded for it. Fit again."
            )
        return vectors


class _VectorCache:
    """The most recently used vectors. Threads may share it."""

    def __init__(self, max_bytes: int) -> None:
        self._free_bytes, self._lock = max_bytes, threading.Lock()
        self._entries: OrderedDict[bytes, bytes] = OrderedDict()

    def get(self, key: bytes) -> np.ndarray | None:
        with self._lock:
            if key not in self._entries:
                return None
            self._entries.move_to_end(key)
            return np.frombuffer(self._entries[key], dtype=np.float32)

    def put(self, key: bytes, vector: np.ndarray) -> None:
        with self._lock:
            if key not in self._entries:
                self._entries[key] = vector.tobytes()
                self._free_bytes -= vector.nbytes + _BYTES_PER_ENTRY
            while self._free_bytes < 0:
                self._free_bytes += len(self._entries.popitem(last=False)[1]) + _BYTES_PER_ENTRY


_vectors = _VectorCache(_CACHE_BYTES)


def _cleaned(text: str) -> str:
    """Tokenizers refuse lone surrogates, and differ on NULs."""
    return re.sub("[\0\ud800-\udfff]", " ", text).strip()


def _batches(texts: list[str], max_tokens: int) -> Iterator[list[str]]:
    """Texts of like length, longest first. A text has at most about one token for each byte."""
    texts, start = sorted(texts, key=lambda text: len(text.encode()), reverse=True), 0
    while start < len(texts):
        tokens = int(min(len(texts[start].encode()), max_tokens))
        size = min(max(_TOKENS_PER_BATCH // tokens, 1), _TEXTS_PER_BATCH)
        yield texts[start : start + size]
        start += size


def _encode(network: "SentenceTransformer", texts: list[str]) -> np.ndarray:
    import torch

    with _runtime_lock, torch.device("cpu"), torch.autocast("cpu", enabled=False):
        vectors = network.encode(
            texts, batch_size=len(texts), normalize_embeddings=True, show_progress_bar=False
        )
    return np.asarray(vectors, dtype=np.float32)


# Loading


def _require_extra() -> None:
    if not all(map(find_spec, ["sentence_transformers", "transformers", "huggingface_hub"])):
        raise InputError(
            "A text model needs the sentence-transformers package. Install ensemble-ga with its [text] "
            "extra, or: pip install sentence-transformers"
        )


@lru_cache(maxsize=4)
def _network(name: str, revision: str) -> "SentenceTransformer":
    """Call this with the runtime's lock held."""
    _require_extra()
    if revision.startswith(_DIGEST_PREFIX):
        folder = _folder_with_digest(name, revision)
    elif _HUB_NAME.fullmatch(name) and re.fullmatch("[0-9a-f]{40}", revision):
        folder = _snapshot(name, revision)
    else:
        raise InputError(f"'{safe(name)}@{safe(revision)}' is no exact revision of a text model. Fit again.")
    files = _files(folder, name)
    _check_settings(folder, name, files)
    _check_complete(folder, name, files)
    with _undisturbed(), _without_loading_bars():
        import torch

        with torch.random.fork_rng(devices=[]), torch.device("cpu"):
            random_state = torch.get_rng_state()
            network, vector = _load(folder, name)
            # Weights that a checkpoint lacks are drawn at random, so a second load gives other vectors.
            has_drawn = not torch.equal(random_state, torch.get_rng_state())
            if not np.allclose(vector, _load(folder, name)[1] if has_drawn else vector, atol=1e-6):
                raise _unusable(name, "some of its weights are missing or are not numbers")
        for parameter in network.parameters():  # off the mapped file, which its owner may overwrite
            parameter.data = parameter.data.clone()
    return network


def _load(folder: Path, name: str) -> tuple["SentenceTransformer", np.ndarray]:
    """The network, and a vector that shows that it runs."""
    import torch
    from sentence_transformers import SentenceTransformer

    try:
        network = SentenceTransformer(
            str(folder),
            device="cpu",
            local_files_only=True,
            trust_remote_code=False,
            model_kwargs={"use_safetensors": True, "weights_only": True, "dtype": torch.float32},
        ).float()
        vector = _encode(network, ["A first text."])
    except Exception as error:  # the libraries have no common type for a damaged file
        raise _unusable(name, f"it did not load ({_first_line(error)})") from error
    if not set(network.modalities) <= {"text", "message"}:  # it would open any address in a cell
        raise _unusable(name, "it is a model of images or sound too")
    return network, vector


@contextmanager
def _undisturbed() -> Iterator[None]:
    """Keep the libraries quiet, and undo what importing them does to global state."""
    with ExitStack() as undo:
        undo.enter_context(warnings.catch_warnings(action="ignore"))
        undo.callback(random.setstate, random.getstate())
        for variable in {"TORCHINDUCTOR_CACHE_DIR", "CODECARBON_LOG_LEVEL"} - os.environ.keys():
            undo.callback(os.environ.pop, variable, None)
        import huggingface_hub.utils.logging  # noqa: F401, since the import sets its logger's level

        undo.enter_context(_silenced("huggingface_hub"))
        yield


@contextmanager
def _without_loading_bars() -> Iterator[None]:
    with _silenced("sentence_transformers"):
        from transformers.utils.logging import set_tqdm_hook

        hook = set_tqdm_hook(lambda bar, args, options: bar(*args, **options | {"disable": True}))
        try:
            with _silenced("transformers"):
                yield
        finally:
            set_tqdm_hook(hook)


@contextmanager
def _silenced(library: str) -> Iterator[None]:
    logger = logging.getLogger(library)
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        yield
    finally:
        logger.setLevel(level)


# Checking a model's files


def _unusable(name: str, cause: str, remedy: str = f"Choose another, such as {_EXAMPLE}.") -> InputError:
    return InputError(f"The text model {safe(name)} cannot be used: {safe(cause)}. {remedy}")


def _first_line(error: Exception) -> str:
    return safe(str(error).strip().partition("\n")[0][:200] or type(error).__name__)


def _matching(files: Iterable[str], patterns: Sequence[str], subfolders: Iterable[str]) -> list[str]:
    places = set(map(PurePosixPath, subfolders))
    return sorted(
        str(file)
        for file in map(PurePosixPath, files)
        if file.parent in places and any(fnmatchcase(file.name, pattern) for pattern in patterns)
    )


def _read_json(folder: Path, name: str, file: str) -> Any:
    try:
        return json.loads((folder / file).read_bytes())
    except (OSError, ValueError, RecursionError) as error:
        raise _unusable(name, f"its {file} cannot be read ({_first_line(error)})") from None


def _no_modules(name: str) -> InputError:
    return _unusable(
        name,
        "it has no modules.json, so it is not a sentence-embedding model",
        f"Choose one in the sentence-transformers format, such as {_EXAMPLE}.",
    )


def _modules(folder: Path, name: str) -> list[tuple[str, str]]:
    """The class and the subfolder of each module."""
    if not (folder / "modules.json").exists():
        raise _no_modules(name)
    try:
        listed = [(each["type"] + "", each["path"] + "") for each in _read_json(folder, name, "modules.json")]
    except (KeyError, TypeError):
        raise _unusable(name, "its modules.json is not a list of modules") from None
    for kind, subfolder in listed:
        if not _MODULE_CLASS.fullmatch(kind) or kind.rpartition(".")[2] not in _MODULES:
            raise _unusable(name, f"it names the class {kind}, and only standard modules are ever run")
        if not re.fullmatch(r"\.?|\w[\w.-]*", subfolder):
            raise _unusable(name, f"its module at '{subfolder}' is not in a folder of its own")
    return [(kind.rpartition(".")[2], subfolder) for kind, subfolder in listed]


def _subfolders(folder: Path, name: str) -> set[str]:
    return {"", *(subfolder for _, subfolder in _modules(folder, name))}


def _files(folder: Path, name: str) -> list[str]:
    places = _subfolders(folder, name)
    found = [path for place in places for path in (folder / place).glob("*") if path.is_file()]
    return _matching(
        (path.relative_to(folder).as_posix() for path in found), _SETTINGS + _TOKENIZER + _WEIGHTS, places
    )


def _items(settings: Any) -> Iterator[tuple[str, Any]]:
    """Of nested dictionaries too."""
    if isinstance(settings, dict):
        for key, value in settings.items():
            yield key, value
            yield from _items(value)


def _check_settings(folder: Path, name: str, files: list[str]) -> None:
    for file in _matching(files, _SETTINGS, _subfolders(folder, name)):
        for key, value in _items(_read_json(folder, name, file)):
            is_kernel = "_implementation" in key and re.search("/|flash", str(value))
            is_class = key == "activation_function" and "." in str(value)
            if (
                (key in _REFUSED_SETTINGS and value)
                or is_kernel
                or (is_class and not _ACTIVATION.fullmatch(str(value)))
            ):
                cause = f"'{key}' in its {file} calls for other code or files, which are never loaded"
                raise _unusable(name, cause)
            if key == "model_type" and file == "config_sentence_transformers.json":
                _check_kind(name, str(value))


def _check_kind(name: str, kind: str) -> None:
    if kind in ("CrossEncoder", "SparseEncoder", "MultiVectorEncoder", "ColBERT"):
        raise _unusable(name, f"it is a {kind}, not a sentence-embedding model")


def _lacking(folder: Path, name: str, files: list[str]) -> str | None:
    """A needed file that is not among `files`."""
    for kind, subfolder in _modules(folder, name):
        for group in _MODULES[kind]:
            if not _matching(files, group, [subfolder]):
                return str(PurePosixPath(subfolder, group[0]))
        for index in _matching(files, ["model.safetensors.index.json"], [subfolder]):
            for key, shards in _items(_read_json(folder, name, index)):
                for shard in shards.values() if key == "weight_map" and isinstance(shards, dict) else []:
                    if (path := str(PurePosixPath(subfolder, str(shard)))) not in files:
                        return path
                    if not path.endswith(".safetensors"):
                        return f"{path}.safetensors"
    return None


def _check_complete(folder: Path, name: str, files: list[str]) -> None:
    if (file := _lacking(folder, name, files)) is None:
        return
    if file.endswith((".safetensors", ".bin")):
        raise _unusable(
            name,
            f"it has no safetensors weights for {file}, and pickled ones are never loaded",
            "If you trust it, save it to a folder with sentence-transformers, which writes safetensors.",
        )
    raise _unusable(name, f"it has no {file}", "Give a complete copy of the model.")


# Folders


def _digest(folder: Path) -> str:
    whole = hashlib.sha256()
    try:
        for file in _files(folder, str(folder)):
            with (folder / file).open("rb") as stream:
                whole.update(os.fsencode(file) + b"\0" + hashlib.file_digest(stream, "sha256").digest())
    except OSError as error:
        raise _unusable(str(folder), _first_line(error), "Check that its files can be read.") from None
    return _DIGEST_PREFIX + whole.hexdigest()


def _folder_with_digest(name: str, digest: str) -> Path:
    faults = []
    for place in [name, *filter(None, os.environ.get(_MOVED_FOLDERS, "").split(os.pathsep))]:
        try:
            if _digest(Path(place)) == digest:
                return Path(place).resolve()
        except InputError:
            pass
        is_there = os.path.isdir(place)  # noqa: PTH112
        faults.append(f"the files in {place} are not those of the fit" if is_there else f"{place} is missing")
    remedy = f"Set {_MOVED_FOLDERS} to a folder with the files that the fit used, or fit again."
    raise _unusable(name, ", and ".join(faults), remedy)


# Hugging Face


def _snapshot(name: str, revision: str) -> Path:
    """The model's folder in Hugging Face's cache, which is named by its commit hash."""
    if not _HUB_REVISION.fullmatch(revision):
        raise _unusable(name, f"'{revision}' is not a revision", "Give a branch, a tag or a commit hash.")
    with _undisturbed():
        from huggingface_hub import try_to_load_from_cache

        if isinstance(cached := try_to_load_from_cache(name, "modules.json", revision=revision), str):
            folder = Path(cached).parent
            if _lacking(folder, name, _files(folder, name)) is None:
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
        raise _no_modules(name)
    # By the revision as given, so that the cache records which commit a branch means.
    folder = Path(hf_hub_download(name, "modules.json", revision=revision, tqdm_class=NoBar)).parent
    places = _subfolders(folder, name)
    needed = _matching(listed, _SETTINGS + _TOKENIZER + _WEIGHTS, places)
    fetch(_matching(needed, _SETTINGS, places))
    _check_settings(folder, name, needed)
    _check_complete(folder, name, needed)
    fetch(_matching(needed, _TOKENIZER, places))
    fetch(_matching(needed, _WEIGHTS, places))  # last, so that an interrupted download never looks whole
    return folder


def _download_error(name: str, revision: str, error: Exception) -> InputError:
    from huggingface_hub import errors

    if isinstance(error, errors.GatedRepoError):
        return _unusable(name, "it is gated", "Accept its terms on huggingface.co, and run: hf auth login")
    if isinstance(error, errors.RevisionNotFoundError):
        return _unusable(name, f"it has no revision {revision}", "Check the revision on huggingface.co.")
    status = getattr(getattr(error, "response", None), "status_code", None)
    if status in (401, 404) or isinstance(error, errors.HFValidationError):
        remedy = "Check the name, or for a private model run: hf auth login"
        return _unusable(name, "there is no such folder, and no such model on Hugging Face", remedy)
    return _not_cached(name, revision, f"the download failed ({_first_line(error)})")


def _not_cached(name: str, revision: str, cause: str) -> InputError:
    patterns = " ".join(f'--include "*.{suffix}"' for suffix in ("json", "txt", "model", "safetensors"))
    return InputError(
        f"The text model {name} is not in the Hugging Face cache, and {cause}. Fetch it where there is a "
        f"connection, and copy the cache (HF_HUB_CACHE) if that is another machine: "
        f"hf download {name} --revision {revision} {patterns}"
    )
