"""TF-IDF of one column's n-grams, with logarithmic counts and rows of unit length, as in scikit-learn."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, singledispatchmethod
from typing import Self

import numpy as np
import pandas as pd
from scipy import sparse

from ensemble_ga.text.ngrams import UNITS, Alphabet, Sequences, tidied
from ensemble_ga.utils.arrays import Array
from ensemble_ga.utils.privacy import MIN_ROWS
from ensemble_ga.utils.sampling import sample_rows
from ensemble_ga.utils.stored import Stored, field_keys

# An unknown n-gram adds this share of the rarest one's square to a row's squared length. Otherwise a full
# stop would be all that counts in a text of an unseen script.
UNKNOWN_SHARE = 0.3
_CHARACTERS_TO_LEARN_FROM = 4_000_000
_CHARACTERS_AT_ONCE = 500_000


@dataclass
class Vocabulary(Stored):
    """The n-grams of words, or those of characters, that are kept."""

    unit: str
    hashes: np.ndarray
    idf: np.ndarray
    stored_keys = field_keys("unit hashes idf")

    @classmethod
    def learn(cls, unit: str, characters: Sequences, n_texts: int, most: int) -> Self:
        ngrams = UNITS[unit](characters)
        index, hashes = pd.factorize(ngrams.values)
        pairs = np.unique(ngrams.rows * len(hashes) + index, return_counts=True)[0]  # sorts, which is quicker
        counts = np.bincount(pairs % max(len(hashes), 1), minlength=len(hashes))
        kept = np.lexsort((hashes, -counts))[: min(most, np.count_nonzero(counts >= MIN_ROWS))]
        return cls(unit, hashes[kept], (1 + np.log(n_texts / counts[kept])).astype(np.float16))

    def matrix(self, characters: Sequences, n_texts: int, normalise: bool) -> sparse.csr_array:
        ngrams, width = UNITS[self.unit](characters), len(self.hashes)
        index = self._index.get_indexer(ngrams.values)
        pairs, counts = np.unique((ngrams.rows * width + index)[index >= 0], return_counts=True)
        rows, columns = np.divmod(pairs, width)
        values = (1 + np.log(counts)) * self.idf.astype(float)[columns]
        if normalise:
            n_unknown = np.bincount(ngrams.rows[index < 0], minlength=n_texts)
            values /= np.sqrt(np.bincount(rows, values**2, n_texts) + self.unknown_square * n_unknown)[rows]
        starts = np.searchsorted(rows, np.arange(n_texts + 1)).astype(np.int32)
        return sparse.csr_array((values, columns.astype(np.int32), starts), (n_texts, width))

    @property
    def unknown_square(self) -> float:
        return UNKNOWN_SHARE * float(self.idf.max()) ** 2

    @cached_property
    def _index(self) -> pd.Index:
        index = pd.Index(self.hashes)
        index.get_indexer(self.hashes[:1])  # builds its hash table, which threads must not do at once
        return index


@dataclass
class NgramVectorizer(Stored):
    """Words and characters side by side. Each half has unit length."""

    alphabet: Alphabet
    vocabularies: list[Vocabulary]
    stored_keys = field_keys("alphabet vocabularies")

    @classmethod
    def learn(cls, texts: np.ndarray, most: int) -> Self:
        """From distinct texts, with at most `most` n-grams of each unit."""
        size = max(sum(map(len, texts)), 1)
        texts = texts[sample_rows(len(texts), len(texts) * _CHARACTERS_TO_LEARN_FROM // size + 1)]
        alphabet = Alphabet.learn(texts)
        characters = tidied(alphabet.encode(texts))
        learnt = (Vocabulary.learn(unit, characters, len(texts), most) for unit in UNITS)
        return cls(alphabet, [vocabulary for vocabulary in learnt if len(vocabulary.hashes)])

    def matrix(self, texts: np.ndarray, *, normalise: bool = True) -> sparse.csr_array:
        """(texts, n-grams)"""
        characters = tidied(self.alphabet.encode(texts))
        halves = [vocabulary.matrix(characters, len(texts), normalise) for vocabulary in self.vocabularies]
        return sparse.hstack(halves, "csr")

    def log_lengths(self, texts: np.ndarray) -> np.ndarray:
        """The logarithm of each text's count of characters, as the n-grams see them."""
        chunks = (tidied(self.alphabet.encode(texts[rows])) for rows in chunks_of(list(map(len, texts))))
        return np.log(np.concatenate([np.bincount(chunk.rows) for chunk in chunks]))

    @singledispatchmethod
    def project(self, texts: Array, weights: np.ndarray) -> Array:
        """The matrix times `weights`, and last `log_lengths`.

        In double precision, so that trees split the results alike in any runtime.
        """
        index, distinct = pd.factorize(texts)
        products = []
        for rows in chunks_of(list(map(len, distinct))):
            matrix = self.matrix(distinct[rows])
            used = np.unique(matrix.indices) if matrix.nnz < len(weights) else slice(None)
            products.append(matrix[:, used] @ weights[used].astype(float))
        return np.column_stack([np.concatenate(products), self.log_lengths(distinct)])[index]


def chunks_of(lengths: Sequence[int] | np.ndarray) -> list[np.ndarray]:
    """Runs of rows with few enough characters to work on at once."""
    chunk_of_row = np.cumsum(np.asarray(lengths) + 2) // _CHARACTERS_AT_ONCE
    return np.split(np.arange(len(lengths)), np.flatnonzero(np.diff(chunk_of_row)) + 1)
