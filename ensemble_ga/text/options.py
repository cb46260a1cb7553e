"""The text options, and fitting the encoder of a table's text columns."""

import os
from dataclasses import replace
from typing import Any

import numpy as np

from ensemble_ga.columns.messages import warn
from ensemble_ga.columns.schema import Schema
from ensemble_ga.features.learning import LearntText, TextLearner
from ensemble_ga.features.rows import EncodedRows
from ensemble_ga.task.target_transform import TargetTransform
from ensemble_ga.task.task import Task
from ensemble_ga.text.embedding import SentenceEmbedder
from ensemble_ga.text.encoding import TextEncoder, TextProjection
from ensemble_ga.text.learning import Supervision, learn_projection
from ensemble_ga.text.words import top_words
from ensemble_ga.utils.workers import WorkerPool

_MAX_SCORES = 50  # classes beyond these are told apart only by the components
_INNER_FOLDS = 5
_FARTHEST = 100  # standard deviations of the early targets


class TextOptions(TextLearner):
    """The options `text_columns` and `text_model`."""

    def __init__(self, columns: Any, model: str | os.PathLike[str] | None) -> None:
        self.columns, self._model = columns, model
        self._embedder: SentenceEmbedder | None = None

    def load(self) -> None:
        self._embedder = None if self._model is None else SentenceEmbedder.resolve(self._model)

    def learn(
        self,
        texts: np.ndarray,
        others: EncodedRows,
        task: Task,
        training_sets: list[np.ndarray],
        pool: WorkerPool,
    ) -> LearntText:
        schema, embedder = others.encoder.schema, self._embedder
        if not schema.text:
            if embedder:
                warn("text_model is not used: no column holds text. See text_columns (--text).")
            return super().learn(texts, others, task, training_sets, pool)
        pool.progress.tell("Reading text", 0)
        task, tuning = _before_the_folds(task)
        classes = task.commonest_classes(_MAX_SCORES, tuning)
        unskewing = TargetTransform.unskewing(task.y[tuning]) if classes is None else None
        targets = unskewing.apply(task.y)[:, None] if unskewing else task.indicators(classes)
        weights = task.row_weights / task.row_weights[tuning].mean()
        inputs = others.shared_matrix("clipped")
        given = Supervision(targets, weights, training_sets, _inner_folds(task), tuning, inputs)
        is_all_text = not (schema.measured or schema.categorical)
        ngrams = learn_projection(texts, None, given, is_all_text, pool)
        embeddings = embedder and learn_projection(texts, embedder, given, is_all_text, pool)
        learnt = [source for source in (ngrams, embeddings) if source]
        words = _top_words(texts, schema, ngrams.projection, classes) if ngrams else {}
        scores = [[source.scores[index] for source in learnt] for index in range(len(training_sets))]
        encoder = TextEncoder([source.projection for source in learnt], words)
        return LearntText(encoder, [source.components for source in learnt], scores)


def _before_the_folds(task: Task) -> tuple[Task, np.ndarray]:
    """The rows to tune on. In time order they precede every fold, and no later row scales y or a weight."""
    if task.times is None or not len(early := np.flatnonzero(task.times < task.times[task.scored].min())):
        return task, np.arange(len(task.y))
    y = task.true_y
    if task.classes is None:
        y = TargetTransform.standardising(y[early]).apply(y).clip(-_FARTHEST, _FARTHEST)
    return replace(task, y=y, row_weights=task.sample_weights), early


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
    if classes is None or len(classes) == 1:
        keys, directions = keys if classes is None else [keys[0], 1 - keys[0]], np.array([[1, -1]])
    return {
        schema.text[part.column].name: dict(
            zip(keys, top_words(texts[:, part.column], part, directions), strict=True)
        )
        for part in projection.parts
    }
