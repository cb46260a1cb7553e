"""The scikit-learn estimators. Start at `BaseEnsemble.fit` in base.py: check, split, encode, train, weigh."""

import os
from typing import Any

from ensemble_ga.estimator.classifier import GAWeightedEnsemble
from ensemble_ga.estimator.regressor import GAWeightedRegressor
from ensemble_ga.storage import migrations, model_file
from ensemble_ga.targets.model import SeveralTargets
from ensemble_ga.utils.errors import InputError

__all__ = ["GAWeightedEnsemble", "GAWeightedRegressor", "load_model"]

ESTIMATORS: dict[str, Any] = {"classification": GAWeightedEnsemble, "regression": GAWeightedRegressor}

migrations.provide_pickled_classes()  # unpickling imports this package before it looks for any of them


def load_model(path: str | os.PathLike[str]) -> Any:
    """Read a classifier, a regressor or a forecaster that `save` wrote. No code from the file is run.

    Where some of its targets are classes and some numbers, the model has the methods that suit them all, and
    each one's estimator in `targets_`.

    Raises
    ------
    ValueError
        If the file is cut off, damaged, not a model, or from a newer release.
    """
    return model_file.read(path, _rebuild)


def load_table_model(path: str | os.PathLike[str]) -> Any:
    """For the commands that take no forecaster."""
    if hasattr(model := load_model(path), "forecaster_"):
        raise InputError(
            f"{path} is a forecaster, which only this takes: ensemble-ga forecast FILE --model {path}"
        )
    return model


def _rebuild(stored: dict[str, Any]) -> Any:
    if "forecaster" in stored:
        from ensemble_ga.forecast import GAWeightedForecaster

        return GAWeightedForecaster.from_dict(stored)
    if "targets" in stored:
        models = {name: _rebuild(part) for name, part in stored["targets"].items()}
        return SeveralTargets(models, stored["facts"]["metadata_"]).as_estimator()
    has_classes = stored["ensemble"]["head"]["type"] == "classification"
    return (GAWeightedEnsemble if has_classes else GAWeightedRegressor).from_dict(stored)
