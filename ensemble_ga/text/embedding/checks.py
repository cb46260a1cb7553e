"""Checking a model's files, so that loading it runs no code of theirs and unpickles nothing."""

import hashlib
import json
import os
import re
from collections.abc import Iterable, Iterator, Sequence
from fnmatch import fnmatchcase
from pathlib import Path, PurePosixPath
from typing import Any

from ensemble_ga.utils.errors import InputError
from ensemble_ga.utils.text import safe

EXAMPLE = "sentence-transformers/all-MiniLM-L6-v2"
DIGEST_PREFIX = "sha256:"

# The files that decide a model's vectors. Only these are downloaded, and only these count in a digest.
_VOCABULARIES = ("tokenizer.json", "vocab.txt", "vocab.json", "*.model")
_SHARD_INDEX = "model.safetensors.index.json"
SETTINGS = ["modules.json", "config.json", "config_sentence_transformers.json", "sentence_*_config.json"]
SETTINGS += ["tokenizer_config.json", "*processor_config.json", "adapter_config.json", _SHARD_INDEX]
TOKENIZER = [*_VOCABULARIES, "special_tokens_map.json", "added_tokens.json"]
TOKENIZER += ["merges.txt", "bpe.codes", "chat_template.jinja"]
WEIGHTS = ["model.safetensors", "model-*.safetensors"]
NEEDED = SETTINGS + TOKENIZER + WEIGHTS

# The modules that may be loaded, and the files that each needs: one from each group.
_MODULES: dict[str, list[tuple[str, ...]]] = {
    "Transformer": [("config.json",), _VOCABULARIES, ("model.safetensors", _SHARD_INDEX)],
    "StaticEmbedding": [("tokenizer.json",), ("model.safetensors",)],
    "Pooling": [("config.json",)],
    "WeightedLayerPooling": [("config.json",), ("model.safetensors",)],
    "Dense": [("config.json",), ("model.safetensors",)],
    "LayerNorm": [("config.json",), ("model.safetensors",)],
    "Dropout": [],
    "Normalize": [],
}
_MODULE_CLASS = r"sentence_transformers\.(models|(base|sentence_transformer)\.modules)(\.\w+){1,2}"
_ACTIVATION = r"[^.]*|torch\.nn\.(modules\.(activation|linear)\.)?[A-Z]\w*"
_OTHER_KINDS = ("CrossEncoder", "SparseEncoder", "MultiVectorEncoder", "ColBERT")
# Settings that name code, kernels to download, or files of another model.
_REFUSED_SETTINGS = {
    *("auto_map", "base_model_name_or_path", "gguf_file", "kernel_config", "quantization_config"),
    *("tokenizer_name_or_path", "transformers_weights", "use_kernels", "variant", "adapter_kwargs"),
}


def unusable(name: str, cause: str, remedy: str = f"Choose another, such as {EXAMPLE}.") -> InputError:
    return InputError(f"The text model {safe(name)} cannot be used: {safe(cause)}. {remedy}")


def no_modules(name: str) -> InputError:
    remedy = f"Choose one in the sentence-transformers format, such as {EXAMPLE}."
    return unusable(name, "it has no modules.json, so it is not a sentence-embedding model", remedy)


def first_line(error: Exception) -> str:
    return safe(str(error).strip().partition("\n")[0][:200] or type(error).__name__)


class ModelFiles:
    """The needed files of the model in `folder`. `listed` has all its files, where some are not fetched."""

    def __init__(self, folder: Path, name: str, listed: Iterable[str] = ()) -> None:
        self.folder, self.name = folder, name
        self._modules = list(self._read_modules())
        places = {PurePosixPath(), *(place for _, place in self._modules)}
        present = (path for place in places for path in (folder / place).glob("*") if path.is_file())
        listed = listed or (path.relative_to(folder).as_posix() for path in present)
        self._files = [file for file in map(PurePosixPath, listed) if file.parent in places]

    def matching(self, patterns: Sequence[str], place: PurePosixPath | None = None) -> list[str]:
        files = (file for file in self._files if place in (None, file.parent))
        return sorted(str(file) for file in files if any(fnmatchcase(file.name, form) for form in patterns))

    def digest(self) -> str:
        whole = hashlib.sha256()
        for file in self.matching(NEEDED):
            try:
                with (self.folder / file).open("rb") as stream:
                    whole.update(os.fsencode(file) + b"\0" + hashlib.file_digest(stream, "sha256").digest())
            except OSError as error:
                raise unusable(self.name, first_line(error), "Check that its files can be read.") from None
        return DIGEST_PREFIX + whole.hexdigest()

    def check(self) -> None:
        for file in self.matching(SETTINGS):
            for key, value in _nested_items(self._read(file)):
                if _calls_for_code(key, value):
                    cause = f"'{key}' in its {file} calls for other code or files, which are never loaded"
                    raise unusable(self.name, cause)
                if (key, file) == (
                    "model_type",
                    "config_sentence_transformers.json",
                ) and value in _OTHER_KINDS:
                    raise unusable(self.name, f"it is a {value}, not a sentence-embedding model")
        for file in self.lacking():
            if not file.endswith((".safetensors", ".bin")):
                raise unusable(self.name, f"it has no {file}", "Give a complete copy of the model.")
            cause = f"it has no safetensors weights for {file}, and pickled ones are never loaded"
            remedy = (
                "If you trust it, save it to a folder with sentence-transformers, which writes safetensors."
            )
            raise unusable(self.name, cause, remedy)

    def lacking(self) -> Iterator[str]:
        for kind, place in self._modules:
            yield from (str(place / group[0]) for group in _MODULES[kind] if not self.matching(group, place))
            for index in self.matching([_SHARD_INDEX], place):
                for key, shards in _nested_items(self._read(index)):
                    if key == "weight_map" and isinstance(shards, dict):
                        named = {str(place / str(shard)) for shard in shards.values()}
                        yield from sorted(named.difference(self.matching(WEIGHTS)))

    def _read(self, file: str) -> Any:
        try:
            return json.loads((self.folder / file).read_bytes())
        except (OSError, ValueError, RecursionError) as error:
            raise unusable(self.name, f"its {file} cannot be read ({first_line(error)})") from None

    def _read_modules(self) -> Iterator[tuple[str, PurePosixPath]]:
        """The class and the subfolder of each module."""
        if not (self.folder / "modules.json").exists():
            raise no_modules(self.name)
        try:
            listed = [(str(module["type"]), str(module["path"])) for module in self._read("modules.json")]
        except (KeyError, TypeError):
            raise unusable(self.name, "its modules.json is not a list of modules") from None
        for kind, place in listed:
            if not re.fullmatch(_MODULE_CLASS, kind) or kind.rpartition(".")[2] not in _MODULES:
                raise unusable(
                    self.name, f"it names the class {kind}, and only standard modules are ever run"
                )
            if not re.fullmatch(r"\.?|\w[\w.-]*", place):
                raise unusable(self.name, f"its module at '{place}' is not in a folder of its own")
            yield kind.rpartition(".")[2], PurePosixPath(place)


def _nested_items(settings: Any) -> Iterator[tuple[str, Any]]:
    if isinstance(settings, dict):
        for key, value in settings.items():
            yield key, value
            yield from _nested_items(value)


def _calls_for_code(key: str, value: Any) -> bool:
    if key == "activation_function":
        return not re.fullmatch(_ACTIVATION, str(value))
    is_kernel = "_implementation" in key and re.search("/|flash", str(value))
    return bool(is_kernel or (key in _REFUSED_SETTINGS and value))
