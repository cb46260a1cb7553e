"""Learn a `TextProjection`: a ridge regression on the texts, and their latent semantic analysis.

The scores are cross-fitted within each of the ensemble's folds, as target encodings are. So no row's score
comes from its own target or its group's, and nothing that a fold trains on comes from the rows it holds out.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse
from sklearn.utils.extmath import randomized_svd

from ensemble_ga.text.embedding import SentenceEmbedder
from ensemble_ga.text.encoding import ColumnWeights, TextProjection, beginnings
from ensemble_ga.text.ridge import CentredMatrix, solve
from ensemble_ga.text.tfidf import NgramVectorizer, chunks_of
from ensemble_ga.text.tuning import MAX_INTERACTIONS, Tuning
from ensemble_ga.utils.privacy import MIN_ROWS, pooled
from ensemble_ga.utils.sampling import sample_rows
from ensemble_ga.utils.workers import WorkerPool

N_COMPONENTS = 16
MAX_NGRAMS = 30_000  # of words, and of characters, in one column
MIN_EVIDENCE = 2.0  # standard errors by which a column's held-out scores must go with the target
SCORE_SPREAD, COMPONENT_SPREAD = 0.7, 0.7  # standard deviations, like those of the other inputs

_MAX_BYTES = 12_000_000  # of n-grams in a model
_MAX_CHARACTERS = 70_000_000  # that the regression is fitted on, which bounds its memory
_USUAL_LENGTHS = (0.005, 0.995)  # quantiles, beyond which a length is clipped
_ROWS_TO_TUNE_ON = 6_000


@dataclass(frozen=True)
class Supervision:
    targets: np.ndarray  # (rows, scores), the most useful first
    row_weights: np.ndarray  # about one on average
    training_sets: Sequence[np.ndarray]  # the last is all the rows
    inner_folds: np.ndarray  # rows with the same number never see each other's targets
    tuning_rows: np.ndarray  # whose targets decide what all the folds share
    others: np.ndarray  # (rows, inputs) of the table's other columns


class Learnt(NamedTuple):
    projection: TextProjection
    scores: list[np.ndarray]  # (rows, scores), as each of the training sets gives them
    components: np.ndarray  # and lengths


class _Column(NamedTuple):
    position: int  # among the text columns
    cells: np.ndarray  # texts for a vectorizer, or else embeddings
    vectorizer: NgramVectorizer | None = None
    scale: float = 1.0  # the root of one over its penalty

    def features(self, rows: np.ndarray) -> Any:
        cells = self.cells[rows]
        features = self.vectorizer.matrix(cells).astype(np.float32) if self.vectorizer else cells
        return features * np.float32(self.scale)


def learn_projection(
    texts: np.ndarray, embedder: SentenceEmbedder | None, given: Supervision, keep_all: bool, pool: WorkerPool
) -> Learnt | None:
    """Of the n-grams, or else of the embeddings. Unless `keep_all`, a useless column is left out."""
    most_scores = given.targets.shape[1] + MAX_INTERACTIONS
    columns = _embedded(texts, embedder, pool) if embedder else _vectorized(texts, most_scores, pool)
    columns, targets = _tuned(columns, texts, given, keep_all, pool)
    if not columns:
        return None

    (n_rows, n_scores), lengths = targets.shape, _lengths(texts)
    sample = sample_rows(n_rows, _ROWS_TO_TUNE_ON)
    fitted = sample_rows(n_rows, n_rows * _MAX_CHARACTERS // max(int(lengths.sum()), 1))
    matrix = _matrix(columns, fitted, lengths, pool)
    training_rows, model_of_row = _cross_fitting_plan(given)
    row_weights = training_rows[fitted] * given.row_weights[fitted, None]
    coefficients = solve(matrix, targets[fitted], row_weights, np.ones(row_weights.shape[1]), pool)
    coefficients *= matrix.is_shared()[:, None, None]
    directions = _principal_directions(_matrix(columns, sample, lengths, pool))

    by_set, components = np.empty((len(model_of_row), n_rows, n_scores), np.float32), []
    stacked = np.hstack([coefficients.reshape(len(directions), -1), directions])
    for index, rows in enumerate(chunks_of(lengths)):
        chunk = matrix.chunks[index] if len(fitted) == n_rows else _features(columns, rows)
        outputs, some = np.hsplit(chunk @ stacked - matrix.means @ stacked, [coefficients[0].size])
        by_model = outputs.reshape(len(rows), -1, n_scores)
        by_set[:, rows] = by_model[np.arange(len(rows)), model_of_row[:, rows]]
        components.append(some)

    tuning = given.tuning_rows
    scored = by_set[-1] if len(tuning) == n_rows else by_set[np.argmin(list(map(len, given.training_sets)))]
    spreads = np.maximum(scored[tuning].std(axis=0), 0.1 * targets[tuning].std(axis=0))
    score_scales = SCORE_SPREAD / np.where(spreads > 1e-4, spreads, 1)  # a class may first come later
    # The components share a scale, so that the weak ones stay small.
    component_scale = COMPONENT_SPREAD / max(np.vstack(components).std(), 1e-3)  # half precision must hold it
    weights = np.hstack([coefficients[:, 0] * score_scales, directions * component_scale])
    widths = np.cumsum([column.features(sample[:1]).shape[1] for column in columns])
    parts, unsupervised = [], [np.vstack(components) * component_scale]
    for column, own in zip(columns, np.split(weights, widths[:-1]), strict=True):
        part = ColumnWeights(column.position, column.vectorizer, (own * column.scale).astype(np.float16))
        parts.append(part)
        if part.vectorizer:
            log_lengths = part.vectorizer.log_lengths(texts[:, part.column])[:, None]
            part.shortest, part.longest = np.quantile(pooled(log_lengths), _USUAL_LENGTHS).tolist()
            unsupervised.append(part.scaled(log_lengths))
    projection = TextProjection(parts, -(matrix.means @ weights).astype(float), n_scores, embedder)
    scores = [(own * score_scales).astype(np.float16) for own in by_set]
    return Learnt(projection, scores, np.hstack(unsupervised, dtype=np.float32))


def _vectorized(texts: np.ndarray, n_scores: int, pool: WorkerPool) -> list[_Column]:
    ngram_bytes = 10 + 2 * (n_scores + N_COMPONENTS)  # a hash, and the rest in half precision
    most = min(MAX_NGRAMS, _MAX_BYTES // (ngram_bytes * 2 * texts.shape[1]))
    learnt = pool.map(lambda column: NgramVectorizer.learn(pd.unique(column), most), texts.T)
    return [_Column(index, texts[:, index], own) for index, own in enumerate(learnt) if own.vocabularies]


def _embedded(texts: np.ndarray, embedder: SentenceEmbedder, pool: WorkerPool) -> list[_Column]:
    vectors = [embedder.embed(beginnings(column), pool.progress.embed) for column in texts.T]
    return [_Column(index, own) for index, own in enumerate(vectors)]


def _features(columns: Sequence[_Column], rows: np.ndarray) -> Any:
    blocks = [column.features(rows) for column in columns]
    return sparse.hstack(blocks, "csr") if sparse.issparse(blocks[0]) else np.hstack(blocks)


def _matrix(columns: list[_Column], rows: np.ndarray, lengths: np.ndarray, pool: WorkerPool) -> CentredMatrix:
    return CentredMatrix(pool.map(lambda part: _features(columns, rows[part]), chunks_of(lengths[rows])))


def _tuned(
    columns: Sequence[_Column], texts: np.ndarray, given: Supervision, keep_all: bool, pool: WorkerPool
) -> tuple[list[_Column], np.ndarray]:
    """The columns that tell of the target, each with its penalty, and the targets to regress on."""
    rows = given.tuning_rows[sample_rows(len(given.tuning_rows), _ROWS_TO_TUNE_ON)]
    kept, interactions, lengths = [], [], _lengths(texts)
    for column in columns:
        matrix = _matrix([column], rows, lengths, pool)
        tuning = Tuning(matrix, rows, given.row_weights[rows], given.inner_folds[rows] % 3, pool)
        tuned = tuning.run(given.targets, given.others)
        own = texts[:, column.position]  # it may have been filled in only after the rows to tune on
        is_untried = len(set(own[given.tuning_rows])) < len(set(own)) / 4
        if keep_all or is_untried or tuned.evidence >= MIN_EVIDENCE:
            kept.append(column._replace(scale=tuned.penalty**-0.5))
            interactions.append(tuned.interactions)
    return kept, np.hstack([given.targets, *interactions])[:, : given.targets.shape[1] + MAX_INTERACTIONS]


def _lengths(texts: np.ndarray) -> np.ndarray:
    return np.asarray(np.frompyfunc(len, 1, 1)(texts).sum(axis=1), dtype=np.int64)


def _cross_fitting_plan(given: Supervision) -> tuple[np.ndarray, np.ndarray]:
    """The (rows, models) that each model trains on, and the (training sets, rows) model that scores each row.

    The first model trains on all rows. Where the inner folds are the ensemble's own, two folds share a model.
    """
    n_rows = len(given.inner_folds)
    numbers = {np.ones(n_rows, dtype=bool).tobytes(): 0}
    model_of_row = np.empty((len(given.training_sets), n_rows), dtype=np.intp)
    for models, rows in zip(model_of_row, given.training_sets, strict=True):
        is_training = np.bincount(rows, minlength=n_rows) > 0
        models[:] = numbers.setdefault(is_training.tobytes(), len(numbers))
        for fold in np.unique(given.inner_folds[rows]):
            is_held = given.inner_folds == fold
            rest = (is_training & ~is_held).tobytes()
            models[is_training & is_held] = numbers.setdefault(rest, len(numbers))
    return np.column_stack([np.frombuffer(mask, dtype=bool) for mask in numbers]), model_of_row


def _principal_directions(matrix: CentredMatrix) -> np.ndarray:
    """(features, components). Sparse rows cannot be centred, so the first direction is mostly their mean."""
    is_sparse = sparse.issparse(matrix.chunks[0])
    rows = sparse.vstack(matrix.chunks) if is_sparse else np.vstack(matrix.chunks) - matrix.means
    count = min(N_COMPONENTS, max(rows.shape[0] // MIN_ROWS, 1), rows.shape[1])  # more would span the rows
    by_row, _, directions = randomized_svd(rows, count, n_iter=2, random_state=0)
    rests_on_enough = (by_row**2).max(axis=0) <= 1 / MIN_ROWS
    return np.asarray(directions.T * rests_on_enough * matrix.is_shared()[:, None])
