"""An estimator's state as plain data and the user's own objects, so that a pickle names no class of ours."""

from typing import Any

from ensemble_ga.cost.choices import Choices
from ensemble_ga.ensemble.fitted import FittedEnsemble
from ensemble_ga.storage import migrations


def to_state(
    attributes: dict[str, Any], ensemble: FittedEnsemble | None, choices: Choices | None
) -> dict[str, Any]:
    state: dict[str, Any] = {"state_version": migrations.STATE_VERSION, "attributes": attributes}
    if ensemble:
        state["ensemble"] = ensemble.to_dict()
    if ensemble and choices:
        state["choices"] = choices.to_dict()
        if ensemble.members is choices.members:  # joblib would write their arrays twice
            del state["choices"]["members"]
    return state


def from_state(state: dict[str, Any]) -> tuple[dict[str, Any], FittedEnsemble | None, Choices | None]:
    state = migrations.upgrade_pickle(state)
    if "ensemble" not in state:
        return state["attributes"], None, None
    ensemble = FittedEnsemble.from_dict(state["ensemble"])
    choices = state.get("choices") and Choices.from_dict({"members": ensemble.members} | state["choices"])
    return state["attributes"], ensemble, choices
