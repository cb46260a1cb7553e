"""Which of the row weights, groups and other metadata each of the user's own members is fitted with."""

from collections.abc import Collection
from typing import Any

from sklearn import get_config
from sklearn.pipeline import Pipeline
from sklearn.utils.metadata_routing import MetadataRouter, get_routing_for_object
from sklearn.utils.validation import has_fit_parameter

_UNASKED = ("sample_weight", "groups")  # they go to any member that takes them and does not decline them


def fit_keywords(member: Any, available: Collection[str]) -> dict[str, str]:
    """For each keyword of the member's `fit`, the name of the metadata that it is given."""
    if not get_config()["enable_metadata_routing"]:
        return {key: name for name in available if name in _UNASKED for key in _keywords_for(member, name)}
    routing = get_routing_for_object(member)
    if isinstance(routing, MetadataRouter):  # such as a Pipeline, which passes them on itself
        return {name: name for name in routing.consumes("fit", available)}
    wanted = {
        keyword: keyword if request is True or (request is None and keyword in _UNASKED) else request
        for keyword, request in routing.fit.requests.items()
    }
    return {keyword: name for keyword, name in wanted.items() if name in available}


def _keywords_for(member: Any, name: str) -> list[str]:
    if isinstance(member, Pipeline):
        steps = member.steps[-1:] if name == "sample_weight" else member.steps
        return [f"{step}__{key}" for step, inner in steps for key in _keywords_for(inner, name)]
    splitter = getattr(member, "cv", None)
    splits_by_it = hasattr(splitter, "split") and get_routing_for_object(splitter).consumes("split", [name])
    return [name] if splits_by_it or has_fit_parameter(member, name) else []
