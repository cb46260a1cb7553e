"""The scikit-learn estimators. Start at `BaseEnsemble.fit` in base.py: check, split, encode, train, weigh."""

import os
from typing import Any

from ensemble_ga.estimator.classifier import GAWeightedEnsemble
from ensemble_ga.estimator.regressor import GAWeightedRegressor
from ensemble_ga.storage import migrations, model_file

__all__ = ["GAWeightedEnsemble", "GAWeightedRegressor", "load_model"]

ESTIMATORS: dict[str, Any] = {"classification": GAWeightedEnsemble, "regression": GAWeightedRegressor}

migrations.provide_pickled_classes()  # unpickling imports this package before it looks for any of them


def load_model(path: str | os.PathLike[str]) -> GAWeightedEnsemble | GAWeightedRegressor:
    """Read a classifier or a regressor that `save` wrote. No code from the file is run.

    Raises
    ------
    ValueError
        If the file is cut off, damaged, not a model, or from a newer release.
    """
    return model_file.read(
        path, lambda stored: ESTIMATORS[stored["ensemble"]["head"]["type"]].from_dict(stored)
    )
