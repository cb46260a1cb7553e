"""Shapley values to a tolerance: more walks only for rough rows, and those whose top reason is unsure."""

import numpy as np

from ensemble_ga.explain.game import Game
from ensemble_ga.explain.quadrature import MAX_WALKS, N_ROUTES, Estimate, Quadrature

_STAGES = np.array([0, 8, 12, 17, 24, 34, 48, 70, 100, 140, 200, 300, 500, MAX_WALKS])  # walks so far
_MARGIN = 0.8  # of the tolerance, at which to aim
_APART = 1.3  # standard errors, by which the top reason should lead
_TIE = 0.15  # of the allowed error: reasons that are known so closely and still not apart are tied
_CELLS_AT_ONCE = 1 << 21


def sampled_values(game: Game, quadrature: Quadrature, tolerance: float) -> Estimate:
    """(rows, columns) for the rows that follow the background. No row's result depends on another row."""
    n_background = game.mixer.n_background
    of_background, outputs = np.split(game.outputs[:, 0], [n_background])
    totals, routes = outputs - of_background.mean(), _routes(outputs, of_background)
    shape = (len(outputs), game.n_columns)
    gains, stages = np.zeros((MAX_WALKS, *shape)), np.zeros(shape, dtype=int)
    found, is_unsure = Estimate(np.zeros(shape), np.zeros(shape)), np.ones(shape, dtype=bool)
    while is_unsure.any():
        stage = stages[is_unsure].min()  # those behind catch up first, so that columns share their walks
        is_due, walks = is_unsure & (stages == stage), np.arange(*_STAGES[stage : stage + 2])
        due = np.flatnonzero(is_due.any(axis=1))
        walk, row = walks.repeat(len(due)), np.tile(due, len(walks))
        orders = quadrature.orders[(walk + routes[row] * (MAX_WALKS // N_ROUTES)) % MAX_WALKS]
        walked = game.walk(n_background + row, quadrature.donors[routes[row], walk], orders, is_due[row])
        gains[walk, row] += walked[:, :, 0]
        stages += is_due
        for route in np.unique(routes[due]):
            _update(found, is_due & (routes == route)[:, None], gains[: walks[-1] + 1], quadrature, route)
        values = _summing_to(totals, found)
        allowed = (_MARGIN * tolerance) ** 2 * ((values**2).sum(axis=1) + quadrature.usual_square) / 2
        is_unsure = np.broadcast_to((found.variances.sum(axis=1) > allowed)[:, None], shape).copy()
        is_tied = found.variances <= _TIE**2 * allowed[:, None]
        for strengths in (values, -values, np.abs(values)):
            is_unsure |= _contending(strengths, found.variances) & ~is_tied
        is_unsure &= stages < len(_STAGES) - 1
    return Estimate(values, found.variances)


def _routes(outputs: np.ndarray, of_background: np.ndarray) -> np.ndarray:
    """By the rank of a row's output among the background's, which no other row can change."""
    edges = np.sort(of_background) + 1e-4 * of_background.std()  # off any tie, which rounding would decide
    return np.asarray(np.searchsorted(edges, outputs) % N_ROUTES)


def _update(
    found: Estimate, is_due: np.ndarray, gains: np.ndarray, quadrature: Quadrature, route: int
) -> None:
    rows, columns = np.flatnonzero(is_due.any(axis=1)), np.flatnonzero(is_due.any(axis=0))
    size = _CELLS_AT_ONCE // len(gains) ** 2 + 1
    for some in np.split(columns, range(size, len(columns), size)):
        cells = np.ix_(rows, some)
        estimate = quadrature.estimate(route, some, gains[:, cells[0], cells[1]].transpose(2, 0, 1))
        for old, new in zip(found, estimate, strict=True):
            old[cells] = np.where(is_due[cells], new, old[cells])


def _summing_to(totals: np.ndarray, found: Estimate) -> np.ndarray:
    """The least sure columns take most of what is missing, and one that plays no part takes none."""
    doubts = found.variances + (1e-9 * found.values) ** 2
    shares = doubts / doubts.sum(axis=1, keepdims=True).clip(min=np.finfo(float).tiny)
    return np.asarray(found.values + shares * (totals - found.values.sum(axis=1))[:, None])


def _contending(strengths: np.ndarray, variances: np.ndarray) -> np.ndarray:
    """The columns that may yet be a row's strongest, if there are two or more."""
    top = strengths.argmax(axis=1)[:, None]
    lead = np.take_along_axis(strengths, top, axis=1) - strengths
    may_lead = lead**2 < _APART**2 * (variances + np.take_along_axis(variances, top, axis=1))
    return np.asarray(may_lead & (may_lead.sum(axis=1, keepdims=True) > 1))
