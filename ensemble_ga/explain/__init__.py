"""Why a row got its answer: Shapley values of a whole fitted ensemble, over the user's own columns."""

from ensemble_ga.explain.explanation import Explanation
from ensemble_ga.explain.mixin import ExplainMixin

__all__ = ["ExplainMixin", "Explanation"]
