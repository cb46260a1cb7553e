"""The families of members. A new one is a module with a `FAMILY`, and a line here."""

from collections.abc import Iterable, Mapping
from importlib import import_module

from ensemble_ga.members.protocol import Family, MemberRecipe

_MODULES = [
    "networks.network",
    "trees.boosted",
    "trees.randomised",
    "own",
]
FAMILIES: list[Family] = [import_module(f"ensemble_ga.members.{name}").FAMILY for name in _MODULES]


def _ranked(by_family: Iterable[Mapping[float, MemberRecipe]]) -> tuple[MemberRecipe, ...]:
    ranked = sorted((pair for recipes in by_family for pair in recipes.items()), key=lambda pair: pair[0])
    return tuple(recipe for _, recipe in ranked)


FOR_CLASSES = _ranked(family.for_classes for family in FAMILIES)
FOR_NUMBERS = _ranked(family.for_numbers for family in FAMILIES)
