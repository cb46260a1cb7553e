"""Upgrades what earlier releases stored, model files and pickles, to the plain data that is stored today.

Until 0.2.0 a pickle named the internal classes of its time. This module alone knows those names.
"""

import sys
from types import ModuleType
from typing import Any

import numpy as np

from ensemble_ga.columns.dates import POSIX_LATEST_YEAR
from ensemble_ga.cost.choices import Selection
from ensemble_ga.members.protocol import Member
from ensemble_ga.utils.errors import InputError

STATE_VERSION = 2  # of a pickled estimator

_PICKLED_CLASSES = {
    "estimator.network_members": "NetworkMembers",
    "estimator.own_members": "OwnMembers",
    "networks.columns": "Columns",
    "networks.encoding": "Encoder",
    "estimator.intervals": "Difficulty Scores",
    "estimator.own": "AsGiven OwnMember",
    "estimator.team": "Team",
    "estimator.warped": "Warped",
    "features.blends": "Blends",
    "features.means": "LevelMeans",
    "features.places": "Places",
    "features.warp": "Warp",
    "networks.network": "Networks",
    "trees.boosted": "Boosted",
    "trees.nodes": "Nodes",
    "trees.randomised": "Forest",
}


def provide_pickled_classes() -> None:
    """Put an empty class under each old name that is gone. Only the instances' attributes are ever read."""
    for path, names in _PICKLED_CLASSES.items():
        module = sys.modules[f"ensemble_ga.{path}"] = ModuleType(f"ensemble_ga.{path}")
        vars(module).update({name: type(name, (), {"__module__": module.__name__}) for name in names.split()})


def upgrade_file(stored: dict[str, Any], version: int) -> dict[str, Any]:
    if version > 3:
        return stored
    if version == 1:
        fitted = stored["state"]["fitted"] | {"temperature_": 1.0}
        state = stored["state"] | {"task": "classification", "fitted": fitted}
        stored = {"state": state, "members": _upgrade_format_1(stored["members"], fitted)}
    stored = _upgrade_regressor(stored) if version == 2 else stored
    options, fitted = stored["state"]["options"], stored["state"]["fitted"]
    return {"options": options, "facts": fitted, "ensemble": _ensemble(stored, options | fitted)}


def upgrade_pickle(stored: dict[str, Any]) -> dict[str, Any]:
    """What `__getstate__` gives today, from that or from the state of a released estimator."""
    version = stored.get("state_version", 0)
    if version > STATE_VERSION:
        raise InputError("This estimator was pickled by a newer release. Upgrade ensemble-ga.")
    stored = stored if version else _state_of_attributes(dict(stored))
    if version == STATE_VERSION or "members" not in stored:
        return stored
    ensemble = _ensemble(stored, stored["attributes"])
    upgraded, whole = {"attributes": stored["attributes"], "ensemble": ensemble}, ensemble["members"]
    if data := stored.get("training"):
        parts = data.get("parts") or [{} for _ in data["outputs"]]
        upgraded["choices"] = {"members": whole, "data": data, "parts": parts}
    if stored.get("selection"):
        cut = Selection(*stored["selection"]).apply(list(map(Member.from_dict, whole["members"])))
        ensemble["members"] = whole | {"members": [member.to_dict() for member in cut]}
    return upgraded


def _ensemble(stored: dict[str, Any], attributes: dict[str, Any]) -> dict[str, Any]:
    """From format 3, which kept the weights and what follows from them among the estimator's attributes."""
    state, names, members = stored["state"], stored["members"]["names"], stored["members"]["members"]
    if "classes_" in attributes:
        head = {name: attributes.get(f"{name}_") for name in ("classes", "temperature", "oof_accuracy")}
        head |= {"type": "classification", "fits_temperature": attributes["preset"] in ("hybrid", "best")}
    else:
        head = state | {"type": "regression", "difficulty_encoder": _typed(state.get("difficulty_encoder"))}
        if state.get("timeless") is not None:
            head["horizon"] = {"type": "time_horizon", "bounds": state["timeless"]}
    return {
        "members": {
            "names": names,
            "encoder": _typed(stored["members"]["encoder"]),
            "members": list(map(_nested, members, names)),
        },
        "mixture": {"weights": attributes["weights_"], "rule": state["rule"], "margin": state.get("margin")},
        "head": head,
        "order": {"type": "time", "axis": state["time"]} if state.get("time") else {},
        "metric": attributes["metric_"],
        "score": attributes.get("oof_score_"),
        "is_out_of_fold": "oof_score_" in attributes,
        "history": attributes["history_"],
    }


def _typed(encoder: dict[str, Any] | None) -> dict[str, Any] | None:
    if encoder is None or "schema" not in encoder:
        return encoder and encoder | {"type": "passthrough"}
    types = {"time": "elapsed", "text": "text_encoder"}
    parts = {key: encoder[key] | {"type": name} for key, name in types.items() if encoder.get(key)}
    return encoder | parts | {"type": "encoder"}


def _nested(flat: dict[str, Any], name: str) -> dict[str, Any]:
    """Wrappers were further keys of the member, and its name alone said how it treated time."""
    member = flat | {"type": flat["family"]}
    if "bounds" in flat:
        treatment = name.removesuffix("-unskewed").rpartition("-")[2]
        member = flat | {"type": "timed", "member": member, "treatment": treatment}
    return flat | {"type": "transformed", "member": member} if "warp" in flat else member


def _state_of_attributes(old: dict[str, Any]) -> dict[str, Any]:
    if "weights_" not in old:
        return {"attributes": old}
    members = _members_of_0_2(old.pop("_team")) if "_team" in old else _members_of_0_1(old)
    upgraded = {"attributes": old, "members": members, "state": {"rule": old.pop("_rule")}}
    if "_evidence" in old:
        upgraded["training"] = _weighing_data(old)
    if "_warp" in old:
        upgraded["state"] |= {name: _plain(old.pop(f"_{name}")) for name in ("warp", "scores", "difficulty")}
        encoder = _encoder_of_0_2(old.pop("_reader"))
        upgraded["state"] |= {"difficulty_encoder": encoder} if "estimators_" in old else {}
    if "_unseen" in old:
        upgraded["training"] |= {"out_of_bag": old.pop("_unseen"), "difficulty": old.pop("_row_difficulty")}
    return _upgrade_regressor(upgraded)


def _weighing_data(attributes: dict[str, Any]) -> dict[str, Any]:
    outputs, y, weights = attributes.pop("_evidence")
    stored = {"outputs": outputs, "y": y, "row_weights": weights, "sample_weights": weights}
    if attributes.get("class_weight") is not None:  # only the product was kept: remove each class's mean
        stored["sample_weights"] = weights * np.bincount(y)[y] / np.bincount(y, weights)[y]
    return stored | {"out_of_fold": attributes.pop("_out_of_fold"), "seed": attributes.pop("_weighting_seed")}


def _upgrade_regressor(stored: dict[str, Any]) -> dict[str, Any]:
    """A regressor of 0.2.0 kept no bound but zero, and no unit."""
    if transform := stored["state"].get("warp"):
        transform["floor"] = 0.0 if transform["low"] == 0 else -np.inf
        (stored.get("attributes") or stored["state"]["fitted"])["target_unit_"] = None
    return stored


def _plain(value: Any) -> Any:
    """Our objects as dicts of their attributes, whose names were those of the model file's keys."""
    if isinstance(value, list | tuple):
        return list(map(_plain, value))
    is_ours = type(value).__module__.startswith("ensemble_ga.")
    return {name: _plain(part) for name, part in vars(value).items()} if is_ours else value


def _encoder_of_0_2(encoder: Any) -> dict[str, Any] | None:
    stored = _plain(encoder)
    if stored and "schema" in stored:
        stored |= {"schema": stored["schema"]["fields"], "labelled": stored["schema"]["labelled"]}
    return stored


def _members_of_0_2(team: Any) -> dict[str, Any]:
    def member(old: Any) -> dict[str, Any]:
        if "estimator" in vars(old):
            return vars(old) | {"family": "own"}
        if "warp" in vars(old):
            return member(old.member) | {"warp": _plain(old.warp), "factor": old.factor}
        families = {"Networks": "networks", "Boosted": "boosted", "Forest": "randomised"}
        return _plain(old) | {"family": families[type(old).__name__]}

    members = list(map(member, team.members))
    return {"names": team.names, "encoder": _encoder_of_0_2(team.intake), "members": members}


def _members_of_0_1(attributes: dict[str, Any]) -> dict[str, Any]:
    members, attributes["temperature_"] = attributes.pop("_members"), 1.0
    if "estimators_" not in attributes:
        return _upgrade_format_1(_plain(members), attributes)
    own = [
        {"family": "own", "name": name, "estimator": estimator, "classes": attributes["classes_"]}
        for name, estimator in zip(members.names, members.estimators, strict=True)
    ]
    return {"names": members.names, "encoder": {"labels": None}, "members": own}


def _upgrade_format_1(members: dict[str, Any], fitted: dict[str, Any]) -> dict[str, Any]:
    """Today's `members` from those of format 1, with the rules by which that release read rows."""
    encoder = dict(members["encoder"])
    columns = encoder.pop("columns")
    notes = fitted["metadata_"].get("reader")
    notes = notes if isinstance(notes, dict) and notes.get("version") == 1 else {}
    names = fitted.get("feature_names_in_", range(len(columns["kinds"])))
    all_levels, flags = iter(columns["levels"]), len(encoder["gappy"])
    schema = []
    for name, kind, empty in zip(map(str, names), columns["kinds"], columns["empty"], strict=True):
        field = {"name": name, "kind": kind, "empty": empty, "levels": [], "order": [], "spelling": None}
        convention = notes.get("conventions", {}).get(name)
        if kind == "categorical":
            levels = next(all_levels)
            known, flags = encoder["flag_mean"][flags : flags + len(levels)].sum(), flags + len(levels)
            field |= {"levels": levels, "rare_share": max(0.0, 1 - float(known))}
        elif kind == "date":
            field["spelling"] = {"convention": convention, "latest_year": POSIX_LATEST_YEAR}
        elif notes:
            field["spelling"] = {"convention": convention, "percent": name in notes.get("percentages", ())}
        schema.append(field)
    encoder |= {"schema": schema, "labelled": "feature_names_in_" in fitted}
    encoder |= {"flags": list(map(len, columns["levels"])), "places": None, "blends": None, "means": []}
    networks = [{"family": "networks", **member} for member in members["networks"]]
    return {"names": members["names"], "encoder": encoder, "members": networks}
