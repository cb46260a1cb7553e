"""The text options, and fitting the encoder of a table's text columns."""

import os
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ensemble_ga.columns.schema import Schema
from ensemble_ga.embedding import SentenceEmbedder
from ensemble_ga.features.target_transform import TargetTransform
from ensemble_ga.features.text.encoding import TextEncoder, TextProjection
from ensemble_ga.features.text.learning import Learnt, Supervision, learn_projection
from ensemble_ga.features.text.words import top_words
from ensemble_ga.members import Task
from ensemble_ga.utils.workers import WorkerPool

_MAX_SCORES = 50  # classes beyond these are told apart only by the components
_INNER_FOLDS = 5


@dataclass
class TextOptions:
    columns: Any = "auto"
    model: str | os.PathLike[str] | None = None
    embedder: SentenceEmbedder | None = None

    def load_model(self) -> None:
        self.embedder = None if self.model is None else SentenceEmbedder.resolve(self.model)


def learn_text(
    texts: np.ndarray,
    schema: Schema,
    task: Task,
    training_sets: Sequence[np.ndarray],
    embedder: SentenceEmbedder | None,
    pool: WorkerPool,
) -> tuple[TextEncoder, list[Learnt]]:
    if not schema.text:
        if embedder:
            warnings.warn(
                "text_model is not used: no column holds text. See text_columns (--text).", stacklevel=5
            )
        return TextEncoder(), []
    pool.progress.tell("Reading text", 0)
    classes = task.commonest_classes(_MAX_SCORES)
    unskewing = TargetTransform.unskewing(task.y) if classes is None else None
    targets = unskewing.apply(task.y)[:, None] if unskewing else task.indicators(classes)
    given = Supervision(targets, task.row_weights, training_sets, _inner_folds(task))
    is_all_text = not (schema.measured or schema.categorical)
    ngrams = learn_projection(texts, None, given, is_all_text, pool)
    embeddings = embedder and learn_projection(texts, embedder, given, is_all_text, pool)
    learnt = [each for each in (ngrams, embeddings) if each]
    words = _top_words(texts, schema, ngrams.projection, classes) if ngrams else {}
    return TextEncoder([each.projection for each in learnt], words), learnt


def _inner_folds(task: Task) -> np.ndarray:
    """The ensemble's own folds if each row is left out of exactly one of a few, which takes fewer models."""
    is_left_out = np.array([np.bincount(train, minlength=len(task.y)) == 0 for train, _ in task.folds or ()])
    if 3 < len(is_left_out) <= 2 * _INNER_FOLDS and (is_left_out.sum(axis=0) == 1).all():
        return np.asarray(is_left_out.argmax(axis=0))
    groups = np.arange(len(task.y)) if task.groups is None else task.groups
    return np.random.default_rng(task.seed).permutation(groups.max() + 1)[groups] % _INNER_FOLDS


def _top_words(
    texts: np.ndarray, schema: Schema, projection: TextProjection, classes: np.ndarray | None
) -> dict[str, Any]:
    """By column, and then by the index of a class or by direction."""
    keys: list[Any] = ["higher", "lower"] if classes is None else classes.tolist()
    directions = np.eye(len(keys))
    if projection.n_scores == 1:
        keys, directions = keys if classes is None else [keys[0], 1 - keys[0]], np.array([[1, -1]])
    return {
        schema.text[part.column].name: dict(
            zip(keys, top_words(texts[:, part.column], part, directions), strict=True)
        )
        for part in projection.parts
    }
