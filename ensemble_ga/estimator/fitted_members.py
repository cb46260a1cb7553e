"""The trained members of one ensemble, with the way that a table reaches them."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any, Protocol, Self

import numpy as np

from ensemble_ga.estimator.own_members import AsGiven, OwnMember
from ensemble_ga.estimator.transformed_target import Warped
from ensemble_ga.features.encoding import Encoder
from ensemble_ga.features.target_transform import Warp
from ensemble_ga.members import Member
from ensemble_ga.networks.network import Networks
from ensemble_ga.trees.boosted import Boosted
from ensemble_ga.trees.randomised import Forest
from ensemble_ga.utils.arrays import Array

_FAMILIES: dict[str, Any] = {each.family: each for each in (Networks, Boosted, Forest, OwnMember)}


class Intake(Protocol):
    def parts(self, X: Any) -> Iterator[Any]:
        """A table's rows in the form that the members take, a few at a time."""

    def to_dict(self) -> dict[str, Any]: ...


@dataclass
class Team:
    names: list[str]
    members: list[Member]
    intake: Intake

    def predict(self, X: Any, which: Iterable[int]) -> Iterator[np.ndarray]:
        """(members, rows, outputs) outputs of the members in `which`, for one run of rows after another."""
        return (self.outputs(part, which) for part in self.intake.parts(X))

    def outputs(self, rows: Any, which: Iterable[int]) -> Array:
        return np.stack([self.members[index].predict(rows) for index in which])

    def only(self, which: np.ndarray) -> "Team":
        return Team([self.names[i] for i in which], [self.members[i] for i in which], self.intake)

    def to_dict(self) -> dict[str, Any]:
        members = [{"family": member.family, **member.to_dict()} for member in self.members]
        return {"names": self.names, "encoder": self.intake.to_dict(), "members": members}

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> Self:
        encoder = stored["encoder"]
        intake = Encoder.from_dict(encoder) if "schema" in encoder else AsGiven(encoder["labels"])
        return cls(stored["names"], list(map(_member_from_dict, stored["members"])), intake)


def _member_from_dict(stored: dict[str, Any]) -> Member:
    member = _FAMILIES[stored["family"]].from_dict(stored)
    return Warped(member, Warp.from_dict(stored["warp"]), stored["factor"]) if "warp" in stored else member
