"""Opens what release 0.1.0 stored: model files of format 1, and estimators that were pickled."""

import sys
from types import ModuleType, SimpleNamespace
from typing import Any

from ensemble_ga.columns.dates import POSIX_LATEST_YEAR

# A pickle names the module of each class in it. These are gone, so their contents come back as plain records.
_GONE = {
    "estimator.network_members": "NetworkMembers",
    "estimator.own_members": "OwnMembers",
    "networks.columns": "Columns",
    "networks.encoding": "Encoder",
}
for _path, _name in _GONE.items():
    _module = sys.modules[f"ensemble_ga.{_path}"] = ModuleType(f"ensemble_ga.{_path}")
    setattr(_module, _name, type(_name, (SimpleNamespace,), {"__module__": _module.__name__}))


def pickled_networks(members: Any) -> dict[str, Any]:
    """The `members` of a format-1 file, from the objects that a pickle had instead."""
    encoder = vars(members.encoder) | {"columns": vars(members.encoder.columns)}
    return {"names": members.names, "encoder": encoder, "networks": list(map(vars, members.networks))}


def upgraded_file(model: dict[str, Any]) -> dict[str, Any]:
    fitted = model["state"]["fitted"] | {"temperature_": 1.0}
    state = model["state"] | {"task": "classification", "fitted": fitted}
    return {"state": state, "members": upgraded(model["members"], fitted)}


def upgraded(members: dict[str, Any], fitted: dict[str, Any]) -> dict[str, Any]:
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
