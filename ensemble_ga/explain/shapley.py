"""The Shapley values of a table's rows, a few rows at a time: exact where that is cheap, and else sampled."""

from typing import Any, NamedTuple

import numpy as np

from ensemble_ga.ensemble.fitted import FittedEnsemble
from ensemble_ga.explain.game import Game
from ensemble_ga.explain.mixing import EncodedMixer, Mixer, TableMixer
from ensemble_ga.explain.quadrature import Quadrature, Survey
from ensemble_ga.explain.sampling import sampled_values
from ensemble_ga.features.encoding import Encoder
from ensemble_ga.task.inputs import take_rows
from ensemble_ga.utils.errors import InputError
from ensemble_ga.utils.sampling import sample_rows

_MAX_BACKGROUND = 500
_MAX_EXACT_COLUMNS = 16
_FEW_PREDICTIONS = 2_000  # for a row, up to which enumerating is not much dearer than sampling
_CELLS_AT_ONCE = 10_000


class ShapleyValues(NamedTuple):
    values: np.ndarray  # (rows, columns)
    errors: np.ndarray
    bases: np.ndarray  # (rows,)
    outputs: np.ndarray


def shapley_values(
    ensemble: FittedEnsemble,
    table: Any,
    background: Any,
    labels: np.ndarray | None,
    tolerance: float,
    rng: np.random.Generator,
) -> ShapleyValues:
    """`labels` has, for each row, the position of the class whose log odds to explain."""
    n_rows, n_columns = table.shape
    if not tolerance and n_columns > _MAX_EXACT_COLUMNS:
        raise InputError(
            f"tolerance=0 tries every set of columns, so it takes at most {_MAX_EXACT_COLUMNS}; "
            f"X has {n_columns:,}. Give a small tolerance, such as 0.01."
        )
    mixer = _mixer(ensemble, table, background)
    is_exact = not tolerance or 2**n_columns * mixer.n_background <= _FEW_PREDICTIONS
    size = _CELLS_AT_ONCE // (2**n_columns // 100 + n_columns if is_exact else n_columns) + 1
    classes, outputs = (None, np.zeros(n_rows)) if labels is None else np.unique(labels, return_inverse=True)
    mixer.hold(np.arange(0))
    survey = None if is_exact else Survey.of(Game(ensemble, mixer, classes), rng)

    found = ShapleyValues(np.empty(table.shape), np.zeros(table.shape), np.empty(n_rows), np.empty(n_rows))
    for output in range(1 if classes is None else len(classes)):
        quadrature, group = survey and Quadrature(survey, output), np.flatnonzero(outputs == output)
        for rows in np.split(group, range(size, len(group), size)):
            mixer.hold(rows)
            game = Game(ensemble, mixer, None if classes is None else classes[[output]])
            of_background, found.outputs[rows] = np.split(game.outputs[:, 0], [mixer.n_background])
            found.bases[rows] = of_background.mean()
            if quadrature:
                found.values[rows], variances = sampled_values(game, quadrature, tolerance)
                found.errors[rows] = np.sqrt(variances)
            else:
                found.values[rows] = game.exact_values(mixer.n_background + np.arange(len(rows)))[:, :, 0]
    return found


def _mixer(ensemble: FittedEnsemble, table: Any, background: Any) -> Mixer:
    if background is not None and background.shape[0] > _MAX_BACKGROUND:
        background = take_rows(background, sample_rows(background.shape[0], _MAX_BACKGROUND))
    preprocessor: Any = ensemble.members.preprocessor
    return (EncodedMixer if isinstance(preprocessor, Encoder) else TableMixer)(
        preprocessor, table, background
    )
