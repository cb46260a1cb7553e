"""Embedding texts, each distinct one once."""

import hashlib
import os
import re
from collections import OrderedDict, defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any, Self

import numpy as np

from ensemble_ga.text.embedding.checks import DIGEST_PREFIX, EXAMPLE, ModelFiles
from ensemble_ga.text.embedding.runtime import encode, libraries, load, runtime_lock
from ensemble_ga.text.embedding.sources import folder_with_digest, hub_snapshot
from ensemble_ga.utils.errors import InputError
from ensemble_ga.utils.stored import Stored, field_keys
from ensemble_ga.utils.text import safe

CACHE_BYTES = 200_000_000
_BYTES_PER_ENTRY = 280  # of the key and the dictionary, besides the vector
_TOKENS_PER_BATCH, _TEXTS_PER_BATCH = 8192, 64
_HUB_NAME = re.compile(r"\w[\w.-]*/\w[\w.-]*", re.ASCII)
_UNREADABLE = re.compile("[\0\ud800-\udfff]")  # tokenizers refuse lone surrogates, and differ on NULs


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
        given = os.fspath(name_or_folder)
        name, _, revision = given.partition("@")
        folder = Path(os.path.expanduser(given))  # noqa: PTH111, since Path's raises for an unknown user
        with libraries():
            if given and os.path.isdir(folder):  # noqa: PTH112, since Path's raises for a long name
                name, revision = str(folder.resolve()), ModelFiles(folder, str(folder)).digest()
            elif isinstance(name_or_folder, str) and _HUB_NAME.fullmatch(name):
                revision = hub_snapshot(name, revision or "main").name
            else:
                raise InputError(
                    f"There is no folder '{safe(given)}'. Give the folder of a sentence-embedding model, "
                    f"or its full name on Hugging Face, such as {EXAMPLE}."
                )
            return cls(name, revision, encode(load_network(name, revision), ["text"]).shape[1])

    def embed(
        self, texts: Sequence[str], on_progress: Callable[[int, int], None] | None = None
    ) -> np.ndarray:
        """A float32 unit vector for each text, or zeros for a blank one.

        `on_progress` is told how many of the distinct texts are done and their total, blank ones aside.
        It may raise to stop the work; what was embedded by then stays cached.
        """
        rows = defaultdict(list)
        for row, text in enumerate(texts):
            if cleaned := _UNREADABLE.sub(" ", text).strip():
                rows[cleaned].append(row)
        vectors, waiting = np.zeros((len(texts), self.n_dimensions), dtype=np.float32), []
        with runtime_lock:
            cache = cached_vectors(self.name, self.revision, self.n_dimensions)
            for text in rows:
                if (key := _key(text)) in cache:
                    cache.move_to_end(key)
                    vectors[rows[text]] = np.frombuffer(cache[key], dtype=np.float32)
                else:
                    waiting.append(text)
        waiting.sort(key=lambda text: len(text.encode()))  # a batch pads to its longest
        while True:
            if on_progress and rows:
                on_progress(len(rows) - len(waiting), len(rows))
            if not waiting:
                return vectors
            with runtime_lock:
                for text, vector in self._take_batch(waiting):
                    vectors[rows[text]], cache[_key(text)] = vector, vector.tobytes()
                while len(cache) * (vectors[0].nbytes + _BYTES_PER_ENTRY) > CACHE_BYTES:
                    cache.popitem(last=False)

    def _take_batch(self, texts: list[str]) -> list[tuple[str, np.ndarray]]:
        """Remove and embed the last few texts. A text has at most about one token for each byte."""
        network = load_network(self.name, self.revision)
        tokens = int(min(len(texts[-1].encode()), network.max_seq_length or _TOKENS_PER_BATCH))
        size = min(max(_TOKENS_PER_BATCH // tokens, 1), _TEXTS_PER_BATCH, len(texts))
        batch = [texts.pop() for _ in range(size)]
        vectors = encode(network, batch)
        if vectors.shape[1] != self.n_dimensions:
            raise InputError(
                f"The text model {safe(self.name)} gives {vectors.shape[1]} dimensions, "
                f"but {self.n_dimensions} were recorded for it. Fit again."
            )
        return list(zip(batch, vectors, strict=True))


@lru_cache(maxsize=4)
def load_network(name: str, revision: str) -> Any:
    with libraries():
        if revision.startswith(DIGEST_PREFIX):
            return load(ModelFiles(folder_with_digest(name, revision), name))
        if _HUB_NAME.fullmatch(name) and re.fullmatch("[0-9a-f]{40}", revision):
            return load(ModelFiles(hub_snapshot(name, revision), name))
    raise InputError(f"'{safe(name)}@{safe(revision)}' is no exact revision of a text model. Fit again.")


@lru_cache(maxsize=1)
def cached_vectors(name: str, revision: str, n_dimensions: int) -> OrderedDict[bytes, bytes]:
    """Those of the latest model alone, the most recently used last."""
    return OrderedDict()


def _key(text: str) -> bytes:
    return hashlib.blake2b(text.encode(), digest_size=16).digest()
