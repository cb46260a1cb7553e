"""`method="adaptive"`: four searches that restart, and share the budget by their progress."""

from ensemble_ga.evolution._adaptive.sharing import Adaptive

__all__ = ["Adaptive"]
