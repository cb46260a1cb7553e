"""The cost of predicting: about the nanoseconds that a row of a batch takes, counted and never timed.

Each family counts its own members'. experiments/ensemble/cost_model.py checks the sum against a clock.
"""

from collections.abc import Hashable, Sequence
from dataclasses import replace

import numpy as np

from ensemble_ga.columns.schema import TypedRows
from ensemble_ga.features.encoding import Encoder
from ensemble_ga.features.preprocessor import TextInputs
from ensemble_ga.features.views import INTERACTING_VIEWS, INTERACTION_VIEW, QUANTILE_VIEWS, TREE_VIEWS
from ensemble_ga.members.protocol import Member

_BASE, _NUMBER, _CATEGORY = 65.0, 4.4, 18.0  # of reading a row, and a column
_QUANTILE, _INTERACTION, _INPUT, _OUTPUT = 7.4, 11.0, 0.9, 4.0


class SharedCosts:
    """Of reading the rows and making their views, which is done once for all the members that need it."""

    def __init__(self, encoder: Encoder, members: Sequence[Member], n_outputs: int) -> None:
        schema = encoder.schema
        self._reading = _BASE + _NUMBER * len(schema.measured) + _CATEGORY * len(schema.categorical)
        self._reading += encoder.text.cost
        steps = [_steps(encoder, member) for member in members]
        costs = {name: cost for own in steps for name, cost in own.items()}
        self._needs = np.array([[name in own for name in costs] for own in steps], dtype=float)
        self._costs, self._combining = np.array(list(costs.values())), _OUTPUT * n_outputs

    def of(self, is_used: np.ndarray) -> np.ndarray:
        """For (..., members) flags."""
        views = (is_used @ self._needs > 0) @ self._costs
        return np.asarray(self._reading + views + self._combining * is_used.sum(axis=-1))


def _steps(encoder: Encoder, member: Member) -> dict[Hashable, float]:
    """Members in time order share a view only if they clip their inputs alike."""
    view, bounds = member.core.view, member.inputs_key
    found: dict[Hashable, float] = {(view, bounds): _INPUT * _width(encoder, view)}
    if encoder.quantiles and (bounds or view in (*QUANTILE_VIEWS, *TREE_VIEWS)):
        found["quantiles"] = _QUANTILE * len(encoder.varying)
    if encoder.interactions and view in (*INTERACTING_VIEWS, INTERACTION_VIEW):
        found["interactions", bounds] = _INTERACTION * len(encoder.interactions.operations)
    return found


def _width(encoder: Encoder, view: str) -> int:
    """Without the inputs from text, which are few beside the cost of reading it."""
    blank = replace(encoder, text=TextInputs())
    numbers = np.zeros((1, len(blank.schema.measured)))
    codes = np.zeros((1, len(blank.schema.categorical)), int)
    return int(blank.encode(TypedRows(numbers, codes)).view(view).shape[1])
