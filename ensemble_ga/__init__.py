"""Learn from tables with an ensemble of networks and trees, weighted by a genetic algorithm."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ensemble_ga.assessment import Assessment as Assessment
    from ensemble_ga.assessment import assess as assess
    from ensemble_ga.columns.messages import DriftWarning as DriftWarning
    from ensemble_ga.data import load_dataset as load_dataset
    from ensemble_ga.data import read_table as read_table
    from ensemble_ga.estimator import GAWeightedEnsemble as GAWeightedEnsemble
    from ensemble_ga.estimator import GAWeightedRegressor as GAWeightedRegressor
    from ensemble_ga.estimator import load_model as load_model
    from ensemble_ga.evolution import minimize as minimize
    from ensemble_ga.explain import Explanation as Explanation
    from ensemble_ga.forecast import GAWeightedForecaster as GAWeightedForecaster
    from ensemble_ga.weighting import fit_weights as fit_weights

__version__ = "0.4.0"

# Imported on first use, so that `--help` and the optimiser do not wait for torch or pandas.
_HOMES = {
    "Assessment": "assessment",
    "DriftWarning": "columns.messages",
    "Explanation": "explain",
    "GAWeightedEnsemble": "estimator",
    "GAWeightedForecaster": "forecast",
    "GAWeightedRegressor": "estimator",
    "assess": "assessment",
    "fit_weights": "weighting",
    "load_dataset": "data",
    "load_model": "estimator",
    "minimize": "evolution",
    "read_table": "data",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
