"""The tree members of the hybrid preset, the most useful first. They were chosen on the `develop` tables."""

from dataclasses import replace

from ensemble_ga.features.encoding import INTERACTION_VIEW, TREE_VIEW
from ensemble_ga.members.trees.boosted import BoostingRecipe
from ensemble_ga.members.trees.randomised import ForestRecipe

_DEEP = BoostingRecipe("boosted-deep", TREE_VIEW, trees=64, leaves=48, learning_rate=0.08, feature_share=0.5)
_OTHERS = (
    ForestRecipe("extra-trees"),
    BoostingRecipe("boosted-shallow", TREE_VIEW, trees=96, leaves=6, learning_rate=0.12, feature_share=0.3),
    BoostingRecipe(
        "boosted-random",
        INTERACTION_VIEW,
        trees=64,
        leaves=24,
        learning_rate=0.1,
        feature_share=0.7,
        settings={"extra_trees": True, "max_bin": 63, "min_data_in_leaf": 3},
    ),
)
FOR_CLASSES = (_DEEP, *_OTHERS)
FOR_NUMBERS_IN_TIME = (replace(_DEEP, view=INTERACTION_VIEW, feature_share=0.4), *_OTHERS[:2])

# From experiments/ensemble/hybrid_recipes.py.
_SAMPLED = {
    "min_data_in_leaf": 12,
    "lambda_l2": 6.1,
    "max_bin": 141,
    "bagging_freq": 1,
    "bagging_fraction": 0.78,
}
FOR_NUMBERS = (
    replace(
        FOR_NUMBERS_IN_TIME[0],
        trees=40,
        learning_rate=0.12,
        settings={"min_data_in_leaf": 15, "max_bin": 127},
    ),
    ForestRecipe("extra-trees", trees=3, max_trees=12, final_trees=64),
    BoostingRecipe("boosted-shallow", TREE_VIEW, trees=40, leaves=6, learning_rate=0.2, feature_share=0.3),
    BoostingRecipe(
        "boosted-sampled",
        INTERACTION_VIEW,
        trees=53,
        leaves=4,
        learning_rate=0.094,
        feature_share=0.81,
        settings=_SAMPLED,
    ),
)
