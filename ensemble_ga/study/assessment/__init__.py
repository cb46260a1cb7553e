"""How good a fitted model is on test rows, and which columns it relies on."""

from ensemble_ga.study.assessment.analysis import assess
from ensemble_ga.study.assessment.result import Assessment

__all__ = ["Assessment", "assess"]
