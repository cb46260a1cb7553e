"""The fitted ensemble. Predicting, storing and exporting all take this, and nothing changes it."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain, islice
from typing import Any, Self

import numpy as np

from ensemble_ga.ensemble.drift import DriftMonitor
from ensemble_ga.ensemble.members import FittedMembers
from ensemble_ga.ensemble.weighing_data import WeighingData
from ensemble_ga.task.order import RowOrder
from ensemble_ga.utils.arrays import Array
from ensemble_ga.utils.stored import Stored
from ensemble_ga.utils.workers import worker_pool
from ensemble_ga.weighting.fitting import WeightingOptions
from ensemble_ga.weighting.mixing import has_weight


@dataclass(frozen=True)
class Mixture(Stored):
    weights: np.ndarray  # (members,) or (members, classes)
    rule: str  # as `weighting.mixing.mix` takes it
    margin: float | None = None  # by which a signed sum may leave the members' range

    def __post_init__(self) -> None:
        self.weights.flags.writeable = False  # the estimator shows them as `weights_`

    @cached_property
    def active(self) -> np.ndarray:
        """The members that have weight."""
        return np.flatnonzero(has_weight(self.weights))


class Head(Stored, ABC):
    """What turns the members' outputs into the answer. There is one for classes and one for numbers."""

    def member_outputs(self, members: FittedMembers, rows: Any, which: Iterable[int]) -> Array:
        """For one batch of preprocessed rows, in the form that `combine` takes."""
        return members.outputs(rows, which)

    @abstractmethod
    def combine(self, outputs: Array, mixture: Mixture) -> Array:
        """From the outputs of only the members that have weight."""

    @abstractmethod
    def calibrated(
        self, mixture: Mixture, data: WeighingData, options: WeightingOptions
    ) -> tuple[Self, Mixture, float]:
        """With all that follows from the weights; the mixture, which that may tilt; and their score."""

    @abstractmethod
    def attributes(self) -> dict[str, Any]:
        """What the estimator shows of it."""


@dataclass(frozen=True)
class FittedEnsemble(Stored):
    members: FittedMembers
    mixture: Mixture
    head: Head
    order: RowOrder
    metric: str
    score: float | None  # by that metric, on the rows that the members were weighed on
    is_out_of_fold: bool
    history: dict[str, np.ndarray]  # of the GA

    def batches(self, table: Any) -> Iterator[Any]:
        """A table's rows, preprocessed, a few at a time. It ends with any warning of drift."""
        monitor = DriftMonitor(self.members.preprocessor, self.order, table.shape[0])
        for rows in self.members.preprocessor.batches(table):
            monitor.add_batch(rows)
            yield rows
        monitor.warn()

    def apply(self, answer: Callable[[Any], Array], table: Any, n_jobs: int | None = 1) -> np.ndarray:
        """The `answer` for each batch, joined. The count of threads changes no result."""
        batches = self.batches(table)
        waiting = list(islice(batches, 2))
        if len(waiting) == 1:
            return np.asarray(answer(waiting[0]))
        with worker_pool(n_jobs) as pool:
            return np.concatenate(list(pool.stream(answer, chain(waiting, batches))))

    def predict_batch(self, rows: Any) -> Array:
        """Probabilities or numbers. Members without weight are not run. The export traces this."""
        outputs = self.head.member_outputs(self.members, rows, self.mixture.active)
        return self.head.combine(outputs, self.mixture)

    def predict_members(self, table: Any) -> np.ndarray:
        every = range(len(self.members.names))
        outputs = [self.head.member_outputs(self.members, rows, every) for rows in self.batches(table)]
        return np.concatenate(outputs, axis=1)

    def drift_monitor(self) -> DriftMonitor:
        return DriftMonitor(self.members.preprocessor, self.order)

    def without_idle_members(self) -> Self:
        active = self.mixture.active
        mixture = replace(self.mixture, weights=self.mixture.weights[active])
        return replace(self, members=self.members.only(active), mixture=mixture)

    def attributes(self) -> dict[str, Any]:
        """What the estimator shows of it."""
        shown = self.head.attributes() | {
            "weights_": self.mixture.weights,
            "history_": self.history,
            "metric_": self.metric,
            "time_axis_": self.order.axis,
            "member_names_": self.members.names,
            "member_families_": [member.family for member in self.members.members],
        }
        shown |= {"oof_score_": self.score} if self.is_out_of_fold else {}
        if schema := getattr(self.members.preprocessor, "schema", None):
            return shown | {"schema_": schema, "feature_kinds_": schema.kinds}
        return shown | {"estimators_": [vars(member)["estimator"] for member in self.members.members]}
