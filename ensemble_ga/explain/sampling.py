"""Shapley values to a tolerance: more walks only for the rows and columns that are still unsure."""

import numpy as np

from ensemble_ga.explain.game import Game
from ensemble_ga.explain.quadrature import MAX_WALKS, Estimate, Quadrature

_STAGES = np.array([0, 8, 12, 17, 24, 34, 48, 70, 100, 140, 200, 300, 500, MAX_WALKS])  # walks so far
_MARGIN = 0.8  # of the tolerance, at which to aim
_APART = 1.3  # standard errors, by which the top reason should lead
_TIE = 0.1  # of the allowed error: reasons that are known so closely and still not apart are tied
_WORTHWHILE = 0.3  # of the most that a further walk would gain in any column


def sampled_values(game: Game, quadrature: Quadrature, tolerance: float) -> Estimate:
    """(rows, columns) for the rows that follow the background. No row's result depends on another row."""
    n_background = game.mixer.n_background
    totals = game.outputs[n_background:, 0] - game.outputs[:n_background, 0].mean()
    shape = (len(totals), game.n_columns)
    gains, stages = np.zeros((MAX_WALKS, *shape)), np.zeros(shape, dtype=int)
    found, is_unsure = Estimate(np.zeros(shape), np.zeros(shape)), np.ones(shape, dtype=bool)
    while is_unsure.any():
        stage = stages[is_unsure].min()  # those behind catch up first, so that columns share their walks
        is_due, walks = is_unsure & (stages == stage), np.arange(*_STAGES[stage : stage + 2])
        due = np.flatnonzero(is_due.any(axis=1))
        walk, row = walks.repeat(len(due)), np.tile(due, len(walks))
        walked = game.walk(n_background + row, quadrature.donors[walk], quadrature.orders[walk], is_due[row])
        gains[walk, row] += walked[:, :, 0]
        stages += is_due
        for column in np.flatnonzero(is_due.any(axis=0)).tolist():
            rows = np.flatnonzero(is_due[:, column])
            estimate = quadrature.estimate(column, gains[: walks[-1] + 1, rows, column])
            found.values[rows, column], found.variances[rows, column] = estimate
        values = _summing_to(totals, found)
        allowed = (_MARGIN * tolerance) ** 2 * ((values**2).sum(axis=1) + quadrature.usual_square) / 2
        is_unsure = _too_rough(found.variances, _STAGES[stages], allowed)
        is_tied = found.variances <= _TIE**2 * allowed[:, None]
        for strengths in (values, -values, np.abs(values)):
            is_unsure |= _contending(strengths, found.variances) & ~is_tied
        is_unsure &= stages < len(_STAGES) - 1
    return Estimate(values, found.variances)


def _summing_to(totals: np.ndarray, found: Estimate) -> np.ndarray:
    """The least sure columns take most of what is missing, and one that plays no part takes none."""
    doubts = found.variances + (1e-9 * found.values) ** 2
    shares = doubts / doubts.sum(axis=1, keepdims=True).clip(min=np.finfo(float).tiny)
    return np.asarray(found.values + shares * (totals - found.values.sum(axis=1))[:, None])


def _too_rough(variances: np.ndarray, n_walks: np.ndarray, allowed: np.ndarray) -> np.ndarray:
    """In rows whose error is too large, the columns in which more walks would lessen it most."""
    savings = variances / n_walks * (n_walks < MAX_WALKS)
    is_worthwhile = savings > _WORTHWHILE * np.average(
        savings, axis=1, weights=variances + np.finfo(float).tiny, keepdims=True
    )
    return np.asarray(is_worthwhile & (variances.sum(axis=1) > allowed)[:, None])


def _contending(strengths: np.ndarray, variances: np.ndarray) -> np.ndarray:
    """The columns that may yet be a row's strongest, if there are two or more."""
    top = strengths.argmax(axis=1)[:, None]
    lead = np.take_along_axis(strengths, top, axis=1) - strengths
    may_lead = lead**2 < _APART**2 * (variances + np.take_along_axis(variances, top, axis=1))
    return np.asarray(may_lead & (may_lead.sum(axis=1, keepdims=True) > 1))
