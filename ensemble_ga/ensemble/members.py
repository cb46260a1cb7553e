"""The fitted members of one ensemble, with their preprocessor."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any, Protocol, Self

import numpy as np

from ensemble_ga.features.encoding import Encoder
from ensemble_ga.members.networks.network import NetworkMember, TextMember
from ensemble_ga.members.own import OwnMember, Passthrough
from ensemble_ga.members.protocol import Member
from ensemble_ga.members.transformed_target import TransformedTargetMember
from ensemble_ga.members.trees.boosted import BoostedTrees
from ensemble_ga.members.trees.randomised import Forest
from ensemble_ga.task.target_transform import TargetTransform
from ensemble_ga.time_order.members import TimedMember
from ensemble_ga.utils.arrays import Array
from ensemble_ga.utils.errors import InputError

FAMILIES: dict[str, Any] = {
    each.family: each for each in (NetworkMember, TextMember, BoostedTrees, Forest, OwnMember)
}


class Preprocessor(Protocol):
    """An `Encoder` for a preset's members, or a `Passthrough` for the user's own."""

    @property
    def accepts_polars_and_arrow(self) -> bool: ...

    def batches(self, X: Any) -> Iterator[Any]:
        """A table's rows in the form that the members take, a few at a time."""

    def to_dict(self) -> dict[str, Any]: ...


@dataclass
class FittedMembers:
    names: list[str]
    members: list[Member]
    preprocessor: Preprocessor

    def outputs(self, rows: Any, which: Iterable[int]) -> Array:
        """(members, rows, outputs) of the members in `which`, for one batch of preprocessed rows."""
        return np.stack([self.members[index].predict(rows) for index in which])

    def only(self, which: np.ndarray) -> "FittedMembers":
        return replace(self, names=[self.names[i] for i in which], members=[self.members[i] for i in which])

    def to_dict(self) -> dict[str, Any]:
        members = [{"family": member.family, **member.to_dict()} for member in self.members]
        return {"names": self.names, "encoder": self.preprocessor.to_dict(), "members": members}

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> Self:
        encoder = stored["encoder"]
        preprocessor = Encoder.from_dict(encoder) if "schema" in encoder else Passthrough.from_dict(encoder)
        return cls(stored["names"], list(map(_member_from_dict, stored["members"])), preprocessor)


def _member_from_dict(stored: dict[str, Any]) -> Member:
    if stored["family"] not in FAMILIES:
        raise InputError(f"The model has members of the family {stored['family']!r}. Upgrade ensemble-ga.")
    member = FAMILIES[stored["family"]].from_dict(stored)
    member = TimedMember.around(member, stored) if "bounds" in stored else member
    if "warp" not in stored:
        return member
    return TransformedTargetMember(
        member, TargetTransform.from_dict(stored["warp"]), stored["factor"], stored.get("shift", 0.0)
    )
