"""How a member that has earned weight out of fold becomes fewer models, which have seen all the rows.

experiments/ensemble/refit_defaults.py tries other values.
"""

import math

MIN_WEIGHT = 0.03  # a member with less keeps one fold's model
MODELS = 6  # in all, shared among the members by their weights
MOST_MODELS = 4
NETWORK_STEPS = 0.5  # more, as a share of the folds' best count
MOST_SLOWING = (
    3  # of a booster, which takes so many times the trees, at a lower rate, in place of more models
)
TREES = 1.2  # times the folds' best count, since there are more rows


def final_models(weight: float) -> int:
    """How many models' time a member with this provisional weight is worth; 0 if it is not refitted."""
    return min(math.ceil(weight * MODELS), MOST_MODELS) if weight >= MIN_WEIGHT else 0
