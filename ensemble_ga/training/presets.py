"""The presets: which members are trained, and how they are weighed."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from ensemble_ga.members import registry
from ensemble_ga.members.networks import recipes as networks
from ensemble_ga.members.networks.recipes import NetworkRecipe
from ensemble_ga.members.protocol import MemberRecipe
from ensemble_ga.task.folds import Folding

_BY_BOOTSTRAP = Folding(is_needed=False)


@dataclass(frozen=True, kw_only=True)
class Preset:
    """The defaults are the paper's method."""

    scheduled_networks: Sequence[NetworkRecipe] = networks.PAPER  # they train for a set number of steps
    adaptive_networks: Sequence[NetworkRecipe] = ()  # they stop early, and replace those wherever they can
    classifier_recipes: Sequence[MemberRecipe] = ()  # of the members that are no networks
    regressor_recipes: Sequence[MemberRecipe] = ()
    regressor_networks: Sequence[NetworkRecipe] = ()  # if they are not `adaptive_networks`
    extended_encoding: bool = False  # quantiles, interaction features and target encoding
    unskews_target: bool = False
    folding: Folding = _BY_BOOTSTRAP
    survivors: tuple[int, ...] = ()  # of successive halving, after each round
    regressor_survivors: tuple[int, ...] = ()  # if they differ
    defers_first_network: bool = False  # so that the first two members to start are treated differently
    search_seconds: float | None = None  # the default time limit, if it searches for more members

    metric: str = "accuracy"  # for classes
    shrinkage: float = 0.0
    min_weight: float = 0.0  # below which the GA's weight becomes zero
    calibrates: bool = False  # by temperature scaling
    signed: bool = False
    keeps_every_model: bool = True  # of scheduled networks, and in the model file members without weight

    def load_libraries(self) -> None:
        """Import what training needs, so that a time limit need not count it."""
        import numba  # noqa: F401

        import ensemble_ga.members.networks.training  # noqa: F401

        for recipe in (*self.classifier_recipes, *self.regressor_recipes):
            recipe.load_libraries()


_ROBUST = Preset(
    scheduled_networks=networks.ROBUST,
    adaptive_networks=networks.ADAPTIVE,
    extended_encoding=True,
    unskews_target=True,
    folding=Folding(max_scored=100_000, is_thrifty=True),  # more rows would hardly change the weights
    survivors=(4, 3, 2, 1),
    metric="brier",
    shrinkage=2.0,
    min_weight=0.003,
)
_HYBRID = replace(
    _ROBUST,
    classifier_recipes=registry.FOR_CLASSES,
    regressor_recipes=registry.FOR_NUMBERS,
    regressor_networks=networks.FOR_NUMBERS,
    survivors=(9, 6, 4, 2),
    regressor_survivors=(4, 3, 2, 1),
    metric="log_loss",
    shrinkage=3.0,
    min_weight=0.015,
    calibrates=True,
    keeps_every_model=False,
)
_BEST = replace(_HYBRID, search_seconds=600.0, signed=True)
PRESETS = {"paper": Preset(), "robust": _ROBUST, "hybrid": _HYBRID, "best": _BEST}
