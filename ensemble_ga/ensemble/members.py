"""The fitted members of one ensemble, with their preprocessor."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ensemble_ga.features.preprocessor import Preprocessor
from ensemble_ga.members.protocol import Member
from ensemble_ga.utils.arrays import Array
from ensemble_ga.utils.stored import Stored, field_keys


@dataclass(frozen=True)
class FittedMembers(Stored):
    names: list[str]
    members: list[Member]
    preprocessor: Preprocessor
    stored_keys = field_keys(encoder="preprocessor")

    def outputs(self, rows: Any, which: Iterable[int]) -> Array:
        """(members, rows, outputs) of the members in `which`, for one batch of preprocessed rows."""
        return np.stack([self.members[index].predict(rows) for index in which])

    def only(self, which: np.ndarray) -> "FittedMembers":
        return replace(self, names=[self.names[i] for i in which], members=[self.members[i] for i in which])

    @property
    def titles(self) -> list[str]:
        """Names that a newcomer can read. Those that are alike are numbered."""
        titles, seen = [member.title for member in self.members], Counter[str]()
        numbered = []
        for title in titles:
            seen[title] += 1
            numbered.append(f"{title} ({seen[title]})" if titles.count(title) > 1 else title)
        return numbered
