"""The encoder of a monotone model. An input that is made of a constrained number only rises or falls."""

from dataclasses import dataclass, field, fields, replace
from typing import Self

import numpy as np

from ensemble_ga.features import derived
from ensemble_ga.features.encoding import Encoder
from ensemble_ga.features.interactions import InteractionFeatures
from ensemble_ga.features.quantiles import QuantileTransform
from ensemble_ga.features.rows import EncodedRows
from ensemble_ga.features.views import INTERACTING_VIEWS, INTERACTION_VIEW, TEXT_VIEW, TREE_VIEWS

_RISING_VIEWS = (
    *("standard", "clipped", "ranks", "places", "bins", "coarse_bins", "ramps", "steps", "fine_steps"),
    *(*TREE_VIEWS, TEXT_VIEW),
)


@dataclass(frozen=True)
class MonotoneEncoder(Encoder, stored_as="monotone_encoder"):
    is_constrained = True

    directions: np.ndarray = field(kw_only=True)  # of the number or the second class, with each number

    @classmethod
    def of(cls, encoder: Encoder, directions: np.ndarray) -> Self:
        """Without the interactions that two constraints pull apart, as the ratio of two rising numbers."""
        learnt = {known.name: getattr(encoder, known.name) for known in fields(Encoder) if known.init}
        if encoder.interactions:
            needed = _signs_needed(encoder.interactions, directions[encoder.varying])
            learnt["interactions"] = _only(encoder.interactions, np.flatnonzero(needed.prod(axis=0) >= 0))
        return cls(**learnt, directions=directions)

    @property
    def column_directions(self) -> dict[int, int]:
        """By position in the table, for the columns that are constrained."""
        measured = [position for position, column in enumerate(self.schema.fields) if column.is_measured]
        pairs = zip(measured, self.directions[derived.starts(self.schema)].tolist(), strict=True)
        return {position: direction for position, direction in pairs if direction}

    def direction(self, position: int) -> int:
        return int(self.directions[position])

    def usable_view(self, view: str) -> str:
        return view if view in _RISING_VIEWS else "steps" if self.extended else "bins"

    def indicated(self, view: str) -> np.ndarray:
        """Trees take a missing number for the lowest, so without its own input it would be constrained."""
        return np.union1d(super().indicated(view), self.with_missing[self.directions[self.with_missing] != 0])

    def input_signs(self, view: str, n_inputs: int) -> np.ndarray:
        if view not in _RISING_VIEWS:
            raise ValueError(f"The view {view!r} cannot keep a monotone constraint.")
        signs = np.zeros(n_inputs, dtype=int)
        if view == TEXT_VIEW:
            return signs
        # A gap passes to all that is made of it. One row lacks the rising numbers, and one the falling.
        probe = EncodedRows(self, np.where(self.directions == [[1], [-1]], np.nan, 1.0), None, None, None)
        blocks = [[1, -1] @ np.isnan(block) for block in probe.numeric_inputs(view)]
        if self.interactions and view in (*INTERACTING_VIEWS, INTERACTION_VIEW):
            blocks[-1] = np.sign(_signs_needed(self.interactions, self.directions[self.varying]).sum(axis=0))
        signs[: sum(map(len, blocks))] = np.concatenate(blocks)
        return signs


def _signs_needed(interactions: InteractionFeatures, directions: np.ndarray) -> np.ndarray:
    """(2, features): the way that the answer must go with each feature, for each of its columns' sake."""
    return np.asarray(directions[interactions.columns] * interactions.slopes)


def _only(interactions: InteractionFeatures, kept: np.ndarray) -> InteractionFeatures:
    whole = interactions.quantiles
    curves = [(whole.values[knots], whole.quantiles[knots]) for knots in np.array(whole.curves)[kept]]
    return replace(
        interactions,
        operations=interactions.operations[kept],
        columns=interactions.columns[:, kept],
        scales=interactions.scales[:, kept],
        quantiles=QuantileTransform.from_curves(curves),
    )
