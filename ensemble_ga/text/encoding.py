"""What a model keeps of its text columns, and the inputs that this makes of new texts."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ensemble_ga.columns.text import MAX_CHARACTERS
from ensemble_ga.features.preprocessor import TextInputs
from ensemble_ga.text.embedding import SentenceEmbedder
from ensemble_ga.text.tfidf import NgramVectorizer
from ensemble_ga.utils.arrays import Array
from ensemble_ga.utils.errors import InputError
from ensemble_ga.utils.stored import Stored

_NGRAM_COST, _EMBEDDING_COST = 20_000.0, 2e6  # rough; a text is taken to be a few sentences


def beginnings(texts: Array) -> list[str]:
    """What an embedding model is given."""
    return [text[:MAX_CHARACTERS] for text in texts]


@dataclass
class ColumnWeights(Stored):
    """One column's part of a `TextProjection`."""

    column: int  # among the text columns
    vectorizer: NgramVectorizer | None  # None for embeddings
    weights: np.ndarray  # (features, outputs)
    shortest: float = 0.0  # of the usual log lengths in training
    longest: float = 0.0

    def scaled(self, log_lengths: Array) -> Array:
        """From -1 to 1, also for a text that is longer or shorter than is usual."""
        middle, half = (self.longest + self.shortest) / 2, (self.longest - self.shortest) / 2
        return (log_lengths.clip(self.shortest, self.longest) - middle) / (half or 1.0)


@dataclass
class TextProjection(Stored):
    """A linear map from the n-grams of all text columns, or from their embeddings.

    Its first outputs are a ridge regression's scores, then come principal components, and for n-grams the
    length of each column's text.
    """

    parts: list[ColumnWeights]
    offsets: np.ndarray
    n_scores: int
    embedder: SentenceEmbedder | None = None

    def transform(self, texts: Array) -> Array:
        total: Array = self.offsets
        lengths = []
        for part in self.parts:
            if part.vectorizer:
                outputs = part.vectorizer.project(texts[:, part.column], part.weights)
                total = total + outputs[:, :-1]
                lengths.append(part.scaled(outputs[:, -1:]))
            elif self.embedder:
                vectors = self.embedder.embed(beginnings(texts[:, part.column]))
                total = total + vectors @ part.weights.astype(float)
        return np.concatenate([total, *lengths], axis=1)


@dataclass
class TextEncoder(TextInputs, stored_as="text_encoder"):
    """It has no projection where no text column told anything of the target."""

    projections: list[TextProjection] = field(default_factory=list)
    words: dict[str, Any] = field(default_factory=dict)  # as in the estimators' `top_words_`

    def __post_init__(self) -> None:
        self.n_scores = sum(projection.n_scores for projection in self.projections)
        parts = [part for projection in self.projections for part in projection.parts]
        self.cost = sum(_NGRAM_COST if part.vectorizer else _EMBEDDING_COST for part in parts)

    def top_words(self, classes: Sequence[Any]) -> dict[str, Any]:
        labels = dict(enumerate(classes))
        return {
            column: {labels.get(key, key): list(map(tuple, pairs)) for key, pairs in words.items()}
            for column, words in self.words.items()
        }

    def without_models(self) -> "TextEncoder":
        return TextEncoder([replace(projection, parts=[], embedder=None) for projection in self.projections])

    def prepare_export(self) -> None:
        if embedders := [projection.embedder for projection in self.projections if projection.embedder]:
            raise InputError(
                f"This model embeds its text with {embedders[0].name}, which cannot be exported. Predict "
                "with this package, or fit again without text_model (--text-model): the n-gram model exports."
            )
        import ensemble_ga.text.onnx  # noqa: F401  (it registers its steps)

    def transform(self, texts: Array) -> tuple[list[Array], list[Array]]:
        """The scores of each projection, and the other outputs of each."""
        scores, others = [], []
        for projection in self.projections:
            outputs = projection.transform(texts).astype(np.float32)
            scores.append(outputs[:, : projection.n_scores])
            others.append(outputs[:, projection.n_scores :])
        return scores, others
