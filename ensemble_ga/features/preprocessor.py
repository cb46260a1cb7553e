"""What the core knows of a preprocessor, and of the parts of one that time order and text supply."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ensemble_ga.columns.schema import TypedRows
from ensemble_ga.utils.arrays import Array
from ensemble_ga.utils.stored import Stored


class Preprocessor(Stored):
    """An `Encoder` for a preset's members, or a `Passthrough` for the user's own."""

    accepts_polars_and_arrow = False

    def batches(self, X: Any) -> Iterator[Any]:
        """A table's rows in the form that the members take, a few at a time."""
        raise NotImplementedError


class Clock(Stored):
    """Which of the numbers is the time, if the rows are in a sequence."""

    position: int  # among `derived.numbers`
    proxies: np.ndarray  # the time and the numbers that follow it, and so leave their range in later rows

    def filled(self, typed: TypedRows) -> TypedRows:
        """With a time in every row."""
        raise NotImplementedError


class TextInputs(Stored):
    """What the text columns give the members: here, nothing."""

    n_scores = 0  # inputs that were learnt from the target
    cost = 0.0  # as a member's

    def transform(self, texts: Array) -> tuple[list[Array], list[Array]]:
        """Blocks of those scores, and blocks of other inputs."""
        return [], []

    def top_words(self, classes: Sequence[Any]) -> dict[str, Any]:
        return {}

    def without_models(self) -> "TextInputs":
        """Enough for training on rows that are encoded already."""
        return self

    def prepare_export(self) -> None:
        """Teach the export to trace `transform`, or refuse."""
