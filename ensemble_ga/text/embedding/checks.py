"""Checking a model's files, so that loading it runs no code of theirs and unpickles nothing."""

import json
import re
from collections.abc import Iterable, Iterator, Sequence
from fnmatch import fnmatchcase
from pathlib import Path, PurePosixPath
from typing import Any

from ensemble_ga.utils.errors import InputError
from ensemble_ga.utils.text import safe

EXAMPLE = "sentence-transformers/all-MiniLM-L6-v2"

# The files that decide a model's vectors. Only these are downloaded, and only these count in a digest.
_VOCABULARIES = ("tokenizer.json", "vocab.txt", "vocab.json", "*.model")
SETTINGS = (
    *("modules.json", "config.json", "config_sentence_transformers.json", "sentence_*_config.json"),
    *(
        "tokenizer_config.json",
        "*processor_config.json",
        "adapter_config.json",
        "model.safetensors.index.json",
    ),
)
TOKENIZER = (
    *_VOCABULARIES,
    *("special_tokens_map.json", "added_tokens.json", "merges.txt", "bpe.codes", "chat_template.jinja"),
)
WEIGHTS = ("model.safetensors", "model-*.safetensors")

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


def unusable(name: str, cause: str, remedy: str = f"Choose another, such as {EXAMPLE}.") -> InputError:
    return InputError(f"The text model {safe(name)} cannot be used: {safe(cause)}. {remedy}")


def first_line(error: Exception) -> str:
    return safe(str(error).strip().partition("\n")[0][:200] or type(error).__name__)


def matching_files(files: Iterable[str], patterns: Sequence[str], subfolders: Iterable[str]) -> list[str]:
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
        raise unusable(name, f"its {file} cannot be read ({first_line(error)})") from None


def no_modules(name: str) -> InputError:
    return unusable(
        name,
        "it has no modules.json, so it is not a sentence-embedding model",
        f"Choose one in the sentence-transformers format, such as {EXAMPLE}.",
    )


def _modules(folder: Path, name: str) -> list[tuple[str, str]]:
    """The class and the subfolder of each module."""
    if not (folder / "modules.json").exists():
        raise no_modules(name)
    try:
        listed = [(each["type"] + "", each["path"] + "") for each in _read_json(folder, name, "modules.json")]
    except (KeyError, TypeError):
        raise unusable(name, "its modules.json is not a list of modules") from None
    for kind, subfolder in listed:
        if not _MODULE_CLASS.fullmatch(kind) or kind.rpartition(".")[2] not in _MODULES:
            raise unusable(name, f"it names the class {kind}, and only standard modules are ever run")
        if not re.fullmatch(r"\.?|\w[\w.-]*", subfolder):
            raise unusable(name, f"its module at '{subfolder}' is not in a folder of its own")
    return [(kind.rpartition(".")[2], subfolder) for kind, subfolder in listed]


def subfolders_of(folder: Path, name: str) -> set[str]:
    return {"", *(subfolder for _, subfolder in _modules(folder, name))}


def model_files(folder: Path, name: str) -> list[str]:
    places = subfolders_of(folder, name)
    found = [path for place in places for path in (folder / place).glob("*") if path.is_file()]
    return matching_files(
        (path.relative_to(folder).as_posix() for path in found), SETTINGS + TOKENIZER + WEIGHTS, places
    )


def _items(settings: Any) -> Iterator[tuple[str, Any]]:
    """Of nested dictionaries too."""
    if isinstance(settings, dict):
        for key, value in settings.items():
            yield key, value
            yield from _items(value)


def check_settings(folder: Path, name: str, files: list[str]) -> None:
    for file in matching_files(files, SETTINGS, subfolders_of(folder, name)):
        for key, value in _items(_read_json(folder, name, file)):
            is_kernel = "_implementation" in key and re.search("/|flash", str(value))
            is_class = key == "activation_function" and "." in str(value)
            if (
                (key in _REFUSED_SETTINGS and value)
                or is_kernel
                or (is_class and not _ACTIVATION.fullmatch(str(value)))
            ):
                cause = f"'{key}' in its {file} calls for other code or files, which are never loaded"
                raise unusable(name, cause)
            if key == "model_type" and file == "config_sentence_transformers.json":
                _check_kind(name, str(value))


def _check_kind(name: str, kind: str) -> None:
    if kind in ("CrossEncoder", "SparseEncoder", "MultiVectorEncoder", "ColBERT"):
        raise unusable(name, f"it is a {kind}, not a sentence-embedding model")


def lacking(folder: Path, name: str, files: list[str]) -> str | None:
    """A needed file that is not among `files`."""
    for kind, subfolder in _modules(folder, name):
        for group in _MODULES[kind]:
            if not matching_files(files, group, [subfolder]):
                return str(PurePosixPath(subfolder, group[0]))
        for index in matching_files(files, ["model.safetensors.index.json"], [subfolder]):
            for key, shards in _items(_read_json(folder, name, index)):
                for shard in shards.values() if key == "weight_map" and isinstance(shards, dict) else []:
                    if (path := str(PurePosixPath(subfolder, str(shard)))) not in files:
                        return path
                    if not path.endswith(".safetensors"):
                        return f"{path}.safetensors"
    return None


def check_complete(folder: Path, name: str, files: list[str]) -> None:
    if (file := lacking(folder, name, files)) is None:
        return
    if file.endswith((".safetensors", ".bin")):
        raise unusable(
            name,
            f"it has no safetensors weights for {file}, and pickled ones are never loaded",
            "If you trust it, save it to a folder with sentence-transformers, which writes safetensors.",
        )
    raise unusable(name, f"it has no {file}", "Give a complete copy of the model.")
