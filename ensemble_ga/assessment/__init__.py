"""How good a fitted model is on test rows, and which columns it relies on."""

from ensemble_ga.assessment.analysis import assess
from ensemble_ga.assessment.result import Assessment

__all__ = ["Assessment", "assess"]
