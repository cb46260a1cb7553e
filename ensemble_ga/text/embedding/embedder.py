"""Embedding texts, each distinct one once."""

import hashlib
import os
import re
import threading
from collections import OrderedDict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import numpy as np

from ensemble_ga.text.embedding.checks import EXAMPLE
from ensemble_ga.text.embedding.runtime import HUB_NAME, encode, load_network, require_extra, runtime_lock
from ensemble_ga.text.embedding.sources import folder_digest, hub_snapshot
from ensemble_ga.utils.errors import InputError
from ensemble_ga.utils.stored import Stored, field_keys
from ensemble_ga.utils.text import safe

_CACHE_BYTES = 200_000_000
_BYTES_PER_ENTRY = 280  # of the key and the dictionary, besides the vector
_TOKENS_PER_BATCH = 8192
_TEXTS_PER_BATCH = 64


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
        require_extra()
        given = os.fspath(name_or_folder)
        name, _, revision = given.partition("@")
        folder = Path(os.path.expanduser(given))  # noqa: PTH111, since Path's raises for an unknown user
        with runtime_lock:
            if given and os.path.isdir(folder):  # noqa: PTH112, since Path's raises for a long name
                name, revision = str(folder.resolve()), folder_digest(folder)
            elif isinstance(name_or_folder, str) and HUB_NAME.fullmatch(name):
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
        with runtime_lock:
            network = load_network(self.name, self.revision)
        for batch in _batches(waiting, network.max_seq_length or _TOKENS_PER_BATCH):
            for text, vector in zip(batch, self._checked(encode(network, batch)), strict=True):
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
