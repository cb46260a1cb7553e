"""Which versions worked on a study, and whether their runs are alike."""

import platform
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import cache
from importlib import metadata
from typing import Any

from ensemble_ga import __version__

Versions = dict[str, str]

OURS = "ensemble-ga"
_LIBRARIES = ("numpy", "scipy", "pandas", "scikit-learn", "torch", "lightgbm")

# The first release whose runs are today's, by kind and preset. Raise an entry when its results change.
_SAME_SINCE = {
    ("bench", None): "0.1.0",
    ("compare", "paper"): "0.1.0",
    ("compare", "robust"): "0.2.0",
    ("compare", "hybrid"): "0.2.0",
}


@cache
def library_versions() -> Versions:
    """The versions that results depend on, found without importing anything."""
    versions = {OURS: __version__, "python": platform.python_version()}
    for name in _LIBRARIES:
        with suppress(metadata.PackageNotFoundError):
            versions[name] = metadata.version(name)
    return versions


def describe_mixing(kind: str, settings: Mapping[str, Any], environments: Sequence[Versions]) -> list[str]:
    """A sentence if the runs come from unlike releases of ours, and one if from unlike libraries."""
    used: dict[str, list[str]] = {}
    for versions in environments:
        for name, version in versions.items():
            if version not in used.setdefault(name, []):
                used[name].append(version)
    mixed = {name: " and ".join(versions) for name, versions in used.items() if len(versions) > 1}

    sentences = []
    if releases := mixed.pop(OURS, None):
        preset = settings.get("preset") if kind == "compare" else None
        since, numbers = _SAME_SINCE.get((kind, preset)), sorted(map(_numbers, used[OURS]))
        start = f"This study mixes versions {releases} of {OURS}"
        if since and numbers[0] < _numbers(since) <= numbers[-1]:
            changed = f"the members of the {preset} preset" if preset else "its runs"
            sentences.append(
                f"{start}, and {changed} changed in {since}. A new folder would hold one version's runs."
            )
        elif not since or numbers[0] < _numbers(since) or numbers[-1] > _numbers(__version__):
            sentences.append(f"{start}, whose results may differ.")
    if mixed:
        listed = "; ".join(f"{name} {versions}" for name, versions in mixed.items())
        sentences.append(f"This study mixes library versions ({listed}), so it may not repeat exactly.")
    return sentences


def _numbers(version: str) -> tuple[int, ...]:
    return tuple(map(int, re.findall(r"\d+", version)[:3]))
