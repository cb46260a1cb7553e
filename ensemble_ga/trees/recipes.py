"""The tree members of the hybrid preset, the most useful first. They were chosen on the `develop` tables."""

from dataclasses import replace

from ensemble_ga.features.encoding import INTERACTION_VIEW, TREE_VIEW
from ensemble_ga.trees.boosted import BoostingRecipe
from ensemble_ga.trees.randomised import ForestRecipe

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
FOR_NUMBERS = (replace(_DEEP, view=INTERACTION_VIEW, feature_share=0.4), *_OTHERS)
