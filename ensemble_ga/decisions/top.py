"""The rows with the highest scores, by their number or their share."""

from typing import NamedTuple, Self

import numpy as np

from ensemble_ga.decisions.rules import read_share
from ensemble_ga.utils.errors import InputError


class Top(NamedTuple):
    size: float
    is_share: bool

    @classmethod
    def parse(cls, text: str) -> Self:
        size = read_share(text := text.strip())
        is_share = text.endswith("%") or size < 1
        if not (0 < size <= 1 if is_share else text.isdecimal()):
            raise InputError(
                f"--top takes a number of rows, such as 500, or a share, such as 5%; got {text!r}."
            )
        return cls(size, is_share)

    def among(self, scores: np.ndarray) -> np.ndarray:
        """Whether each row is one of them. Of rows that tie, the earlier ones are."""
        count = max(round(self.size * len(scores)), 1) if self.is_share else int(min(self.size, len(scores)))
        is_chosen = np.zeros(len(scores), dtype=bool)
        is_chosen[np.argsort(-scores, kind="stable")[:count]] = True
        return is_chosen
