"""A preset's best recipes under every treatment of time, which matters more there than the recipe does.

experiments/ensemble/timed_defaults.py tries other choices.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from ensemble_ga.features.views import INTERACTION_VIEW
from ensemble_ga.members.networks.recipes import ADAPTIVE
from ensemble_ga.time_order.members import TREATMENTS
from ensemble_ga.training.presets import Preset

# They take the five treatments of time by turns. For classes two of those are the same, which leaves room for
# the small networks that noisy tables need.
FOR_NUMBERS_IN_TIME = tuple(ADAPTIVE[index] for index in (0, 0, 0, 0, 0, 3, 3, 3, 3, 3))
FOR_CLASSES_IN_TIME = tuple(ADAPTIVE[index] for index in (0, 0, 0, 4, 0, 3, 8, 3, 6, 7))


def in_time_order(preset: Preset) -> Preset:
    best: list[Any] = list(preset.classifier_recipes[:3])
    for_numbers = [replace(first, view=INTERACTION_VIEW, feature_share=0.4) for first in best[:1]] + best[1:]
    return replace(
        preset,
        adaptive_networks=FOR_CLASSES_IN_TIME if preset.adaptive_networks else (),
        regressor_networks=FOR_NUMBERS_IN_TIME if preset.adaptive_networks else (),
        classifier_recipes=_lineup(best, preset.classifier_recipes),
        regressor_recipes=_lineup(for_numbers, preset.regressor_recipes),
        regressor_survivors=(),
        survivors=tuple(3 * count // 2 for count in preset.survivors),
    )


def _lineup(best: list[Any], usual: Sequence[Any]) -> list[Any]:
    """The first under each treatment, then the next best, then any family that is not among those."""
    other_families = [recipe for recipe in usual if type(recipe) not in map(type, best)]
    return best[:1] * len(TREATMENTS) + best[1:] + other_families
