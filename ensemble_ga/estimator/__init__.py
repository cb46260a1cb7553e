"""The scikit-learn estimators: validate, encode, train, weigh."""

import os

from ensemble_ga.estimator import model_file
from ensemble_ga.estimator.classifier import GAWeightedEnsemble

__all__ = ["GAWeightedEnsemble", "load_model"]


def load_model(path: str | os.PathLike[str]) -> GAWeightedEnsemble:
    """Read a model that `save` wrote. No code from the file is run.

    Raises
    ------
    ValueError
        If the file is cut off, damaged, not a model, or from a newer release.
    """
    state, team = model_file.read(path)
    return GAWeightedEnsemble.from_state(state, team)
