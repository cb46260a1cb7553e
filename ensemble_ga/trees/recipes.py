"""The tree members of the hybrid preset."""

from ensemble_ga.trees.boosted import BoostingRecipe
from ensemble_ga.trees.randomised import ForestRecipe

DEEP = BoostingRecipe(
    "boosted-deep",
    64,
    {"num_leaves": 48, "learning_rate": 0.08, "feature_fraction": 0.5, "min_data_in_leaf": 5, "lambda_l2": 2},
)
RANDOM = BoostingRecipe(
    "boosted-random",
    64,
    {"num_leaves": 24, "learning_rate": 0.1, "feature_fraction": 0.7, "min_data_in_leaf": 3, "lambda_l2": 2}
    | {"extra_trees": True, "max_bin": 63},
)
SHALLOW = BoostingRecipe(
    "boosted-shallow",
    96,
    {"num_leaves": 6, "learning_rate": 0.12, "feature_fraction": 0.3, "min_data_in_leaf": 5, "lambda_l2": 3},
)
FOREST = ForestRecipe("extra-trees")
