"""Names for an ensemble's members that a newcomer can read. `member_names_` has the exact ones."""

import re
from typing import Any

_TITLES = {  # by the name of a recipe
    "boosted-deep": "Deep boosted trees",
    "boosted-shallow": "Shallow boosted trees",
    "boosted-random": "Random boosted trees",
    "boosted-sampled": "Boosted trees on samples",
    "text-linear": "Linear model on text",
    "distilled-clipped": "Distilled network on capped numbers",
    "distilled-ramps": "Distilled network on ranges",
    "distilled-small": "Small distilled network",
    "extra-trees": "Forest of random trees",
}
# The form in which a network is given numbers.
_VIEWS = {
    "standard": "plain numbers",
    "clipped": "capped numbers",
    "ranks": "ranks",
    "places": "ranks",
    "bins": "ranges",
    "steps": "ranges",
    "coarse_bins": "wide ranges",
    "fine_steps": "narrow ranges",
    "periodic": "waves",
    "waves": "waves",
}
_NETWORK = re.compile(r"(?:network|(?P<view>\w+)-(?P<activation>\w+))-(?P<number>\d+)")
_SUFFIXES = {
    "unskewed": "skew removed",
    "latest": "latest level",
    "latest_no_season": "latest level, no season",
    "average": "average level",
    "trend": "trend",
    "growth": "growth",
}


def member_titles(model: Any) -> list[str]:
    """Users' own members keep the names that they were given."""
    names = list(model.member_names_)
    return names if hasattr(model, "estimators_") else list(map(_title, names))


def _title(name: str) -> str:
    stem, _, suffix = name.rpartition("-")
    if suffix in _SUFFIXES:
        return f"{_title(stem)}, {_SUFFIXES[suffix]}"
    if stem == "boosted" and suffix.isdecimal():
        return f"Boosted trees {suffix}"
    if name in _TITLES or not (network := _NETWORK.fullmatch(name)):
        return _TITLES.get(name, name)
    kind = "Linear model" if network["activation"] == "linear" else "Neural network"
    view = network["view"]
    return f"{kind} {network['number']}" + (f" on {_VIEWS.get(view, view)}" if view else "")
