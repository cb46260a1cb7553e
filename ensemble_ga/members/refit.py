"""How a member that has earned weight out of fold becomes fewer models, which have seen all the rows.

experiments/ensemble/refit_defaults.py tries other values.
"""

import math

from ensemble_ga.members.protocol import LearningCurve

MIN_WEIGHT = 0.03  # a member with less keeps one fold's model
MODELS = 6  # in all, shared among the members by their weights
MOST_MODELS = 4
MOST_SLOWING = (
    3  # of a booster, which takes so many times the trees, at a lower rate, in place of more models
)
# As multiples of the folds' best count: if more would not have helped out of fold, and if it still did.
TREES = 1.3, 1.8
FURTHER_STEPS = 0.5, 1.0
STEPS_BY_GAIN, MOST_STEPS = 40.0, 4.0


def final_models(weight: float) -> int:
    """How many models' time a member with this provisional weight is worth; 0 if it is not refitted."""
    return min(math.ceil(weight * MODELS), MOST_MODELS) if weight >= MIN_WEIGHT else 0


def trees(best_count: int, curve: LearningCurve) -> int:
    return math.ceil(best_count * TREES[not curve.is_finished])


def further_steps(best_step: int, curve: LearningCurve) -> int:
    """For which networks train on. The faster their held-out loss was still falling, the more."""
    share = FURTHER_STEPS[0] if curve.is_finished else FURTHER_STEPS[1] + STEPS_BY_GAIN * curve.recent_gain
    return math.ceil(best_step * min(share, MOST_STEPS))
