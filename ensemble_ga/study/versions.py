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

PACKAGE = "ensemble-ga"
_LIBRARIES = ("numpy", "scipy", "pandas", "scikit-learn", "torch", "lightgbm")

# The releases in which the results of a kind and preset began or changed. Add one when they change.
_CHANGED_IN = {
    ("bench", None): ["0.1.0"],
    ("compare", "paper"): ["0.3.0"],
    ("compare", "robust"): ["0.3.0", "0.4.0"],
    ("compare", "hybrid"): ["0.3.0", "0.4.0"],
    ("compare", "best"): ["0.3.0", "0.4.0"],
}


@cache
def library_versions() -> Versions:
    """The versions that results depend on, found without importing anything."""
    versions = {PACKAGE: __version__, "python": platform.python_version()}
    for name in _LIBRARIES:
        with suppress(metadata.PackageNotFoundError):
            versions[name] = metadata.version(name)
    return versions


def describe_mixing(kind: str, settings: Mapping[str, Any], environments: Sequence[Versions]) -> list[str]:
    """A sentence if the runs come from different releases of this package, and one for other libraries."""
    used: dict[str, list[str]] = {}
    for versions in environments:
        for name, version in versions.items():
            if version not in used.setdefault(name, []):
                used[name].append(version)
    mixed = {name: " and ".join(versions) for name, versions in used.items() if len(versions) > 1}

    sentences = []
    if releases := mixed.pop(PACKAGE, None):
        preset = settings.get("preset") if kind == "compare" else None
        changes = _CHANGED_IN.get((kind, preset), [])
        oldest, *_, newest = sorted(map(_version_tuple, used[PACKAGE]))
        start = f"This study mixes versions {releases} of {PACKAGE}"
        if between := [change for change in changes if oldest < _version_tuple(change) <= newest]:
            changed = f"the members of the {preset} preset" if preset else "its runs"
            advice = "A new folder would hold one version's runs."
            sentences.append(f"{start}, and {changed} changed in {between[-1]}. {advice}")
        elif not changes or oldest < _version_tuple(changes[0]) or newest > _version_tuple(__version__):
            sentences.append(f"{start}, whose results may differ.")
    if mixed:
        listed = "; ".join(f"{name} {versions}" for name, versions in mixed.items())
        sentences.append(f"This study mixes library versions ({listed}), so it may not repeat exactly.")
    return sentences


def _version_tuple(version: str) -> tuple[int, ...]:
    return tuple(map(int, re.findall(r"\d+", version)[:3]))
