"""What a text column tells of the target out of fold, alone or together with another column."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ensemble_ga.text import ridge
from ensemble_ga.utils.workers import WorkerPool

PENALTIES = (0.3, 1.0, 3.0, 10.0, 30.0)
MAX_INTERACTIONS = 4

_USUAL_PENALTY = 3.0
_MAX_TARGETS = 4
_MAX_PRODUCTS = 256  # of a target and another input, that are screened
_MAX_REGRESSORS = 8  # so few that no row's target moves another's residual by much
_TELLING_FEATURES = 20
_CLEAR_EVIDENCE = 5.0  # which the best of many useless products does not reach


class Tuned(NamedTuple):
    penalty: float
    evidence: float  # standard errors by which the held-out scores go with the targets
    interactions: np.ndarray  # (all rows, a few): further targets for the regression


@dataclass(frozen=True)
class Tuning:
    matrix: ridge.CentredMatrix  # one column's features
    rows: np.ndarray  # that it holds
    weights: np.ndarray
    thirds: np.ndarray  # the fold of each of them
    pool: WorkerPool

    def run(self, targets: np.ndarray, others: np.ndarray) -> Tuned:
        """`others` are the table's other inputs.

        If a word's effect depends on one of them, the word predicts its product with the target. This is the
        modified outcome of Tian and others (2014).
        """
        targets = targets[:, :_MAX_TARGETS]
        penalty, evidence = self._best_penalty(targets)
        products = self._best_products(targets, others, with_residuals=evidence < _CLEAR_EVIDENCE)
        if products.size:
            agreement = self._agreement(products, self._held_out_scores(products, (_USUAL_PENALTY,))[:, 0])
            products = products[:, _evidence(agreement) >= max(_CLEAR_EVIDENCE, evidence / 2)]
        if products.size:
            penalty, evidence = self._best_penalty(np.hstack([targets, products]))
        return Tuned(penalty, evidence, products)

    def _best_penalty(self, targets: np.ndarray) -> tuple[float, float]:
        scores = self._held_out_scores(targets, PENALTIES)
        best = np.argmin(self.weights @ ((scores - self._centred(targets)[:, None]) ** 2).sum(axis=2))
        return PENALTIES[best], float(_evidence(self._agreement(targets, scores[:, best]).sum(axis=1)))

    def _held_out_scores(self, targets: np.ndarray, penalties: tuple[float, ...]) -> np.ndarray:
        """(rows, penalties, targets)"""
        is_training = np.repeat(self.thirds[:, None] != np.arange(3), len(penalties), axis=1)
        problems = targets[self.rows], is_training * self.weights[:, None], np.tile(penalties, 3)
        found = ridge.solve(self.matrix, *problems, self.pool.limited_to(self.pool.seconds_left / 4))
        scores = self.matrix.times(found.reshape(len(found), -1), self.pool)
        return scores.reshape(len(scores), 3, len(penalties), -1)[np.arange(len(scores)), self.thirds]

    def _centred(self, values: np.ndarray) -> np.ndarray:
        return np.asarray(values[self.rows] - np.average(values[self.rows], axis=0, weights=self.weights))

    def _agreement(self, targets: np.ndarray, scores: np.ndarray) -> np.ndarray:
        return np.asarray(self.weights[:, None] * scores * self._centred(targets))

    def _best_products(self, targets: np.ndarray, others: np.ndarray, with_residuals: bool) -> np.ndarray:
        """Of residuals and inputs. The residuals themselves show an effect that larger ones drown."""
        others = others[:, : (most := _MAX_PRODUCTS // targets.shape[1])]
        known = others[self.rows]
        is_graded = ((known > known.min(axis=0)) & (known < known.max(axis=0))).any(axis=0)
        # An effect may also be another in the middle of a range than at its ends.
        others = np.c_[others, np.abs(others - np.median(known, axis=0))[:, is_graded]]
        varying = np.flatnonzero(others[self.rows].std(axis=0) > 1e-6)[:most]
        if not len(varying):
            return targets[:, :0]
        inputs = others[:, varying]
        inputs = ((inputs - inputs[self.rows].mean(axis=0)) / inputs[self.rows].std(axis=0)).clip(-10, 10)
        strongest = np.argsort(-np.abs(self._centred(targets).T @ inputs[self.rows]).max(axis=0))
        regressors = np.c_[np.ones(len(inputs)), inputs[:, strongest[:_MAX_REGRESSORS]]]
        residuals = targets - regressors @ np.linalg.lstsq(regressors[self.rows], targets[self.rows], 1e-4)[0]
        inputs = np.c_[inputs, regressors[:, :1]] if with_residuals else inputs

        target, factor = np.divmod(np.arange(targets.shape[1] * inputs.shape[1]), inputs.shape[1])
        products = residuals[self.rows][:, target] * inputs[self.rows][:, factor]
        centred = (products - products.mean(axis=0)).astype(np.float32)
        statistics = self.matrix.t_statistics(centred, self.pool)
        best = np.argsort(-np.sort(statistics**2, axis=0)[-_TELLING_FEATURES:].sum(axis=0))[:MAX_INTERACTIONS]
        products = residuals[:, target[best]] * inputs[:, factor[best]]
        return np.asarray(products * targets[self.rows].std() / (products[self.rows].std(axis=0) + 1e-6))


def _evidence(agreement: np.ndarray) -> np.ndarray:
    return np.asarray(agreement.sum(axis=0) / (np.linalg.norm(agreement, axis=0) + 1e-30))
