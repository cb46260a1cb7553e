"""`Choices`, through which the estimator meets everything in this folder."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from ensemble_ga.cost.distillation import can_distil, distil
from ensemble_ga.cost.front import FrontSearch
from ensemble_ga.cost.parts import MemberParts, Selection, Stage, measure_parts, unit_of
from ensemble_ga.ensemble.fitted import FittedEnsemble, Head
from ensemble_ga.ensemble.members import FittedMembers
from ensemble_ga.ensemble.weigh import weigh
from ensemble_ga.ensemble.weighing_data import WeighingData
from ensemble_ga.features.encoded_task import EncodedTask
from ensemble_ga.features.preprocessor import Preprocessor
from ensemble_ga.members.protocol import TrainedMember
from ensemble_ga.task.order import RowOrder
from ensemble_ga.task.task import Task
from ensemble_ga.utils.errors import InputError
from ensemble_ga.utils.stored import Stored
from ensemble_ga.utils.workers import WorkerPool
from ensemble_ga.weighting.fitting import WeightingOptions
from ensemble_ga.weighting.metrics import Metric
from ensemble_ga.weighting.mixing import has_weight

__all__ = ["Choices", "Point", "Selection", "best_within", "can_distil"]


class Point(NamedTuple):
    """Of the front of score against cost."""

    ensemble: FittedEnsemble
    members: list[str]  # those in use, with how each is cut
    score: float
    cost: float  # as a share of the whole ensemble's


@dataclass(frozen=True)
class Choices(Stored):
    """All the trained members, whole, with what was measured of them. Any ensemble is weighed from these."""

    members: FittedMembers
    data: WeighingData
    parts: list[MemberParts]

    @classmethod
    def of(
        cls,
        trained: list[TrainedMember],
        preprocessor: Preprocessor,
        task: Task,
        pool: WorkerPool,
        *,
        distil_on: str | None,
    ) -> Self:
        """`distil_on` is the device on which to train students, if any are wanted."""
        parts = [MemberParts() for _ in trained]
        if isinstance(task, EncodedTask) and task.folds and not pool.timed_out:
            parts = measure_parts(trained, task, pool)
            for student, its_parts in distil(trained, task, distil_on, pool) if distil_on else ():
                trained, parts = [*trained, student], [*parts, its_parts]
        names, members = [found.name for found in trained], [found.member for found in trained]
        return cls(FittedMembers(names, members, preprocessor), WeighingData.collect(task, trained), parts)

    def weighed(
        self,
        options: WeightingOptions,
        head: Head,
        order: RowOrder,
        pool: WorkerPool,
        selection: Selection | None = None,
    ) -> FittedEnsemble:
        """The whole ensemble, or that of a selection of its parts."""
        members, data, stages = self.members, self.data, [parts.stages[0] for parts in self.parts]
        among = np.flatnonzero([not parts.is_student for parts in self.parts])
        if selection:
            stages = [parts.stages[stage] for parts, stage in zip(self.parts, selection.stages, strict=True)]
            members = replace(members, members=selection.apply(members.members))
            data = replace(data, outputs=np.array(list(map(Stage.outputs_or, stages, data.outputs))))
            among = np.flatnonzero(selection.models)
        # For each member, the standard deviation that averaging its models removes.
        n_models = np.array([member.core.n_models for member in members.members])
        averaged = n_models * [parts.teachers for parts in self.parts]
        variances = [stage.variance for stage in stages] * (1 - 1 / averaged)
        noise = np.sqrt(variances) * unit_of(data.y, data.outputs.shape[2])
        return weigh(
            members,
            data,
            options,
            head,
            order,
            among=among,
            noise=noise,
            should_stop=lambda _: pool.timed_out,
        )

    def front(self, whole: FittedEnsemble, options: WeightingOptions, pool: WorkerPool) -> list[Point]:
        """The cheapest first, each better than the last, then the whole. Time may leave dearer ones out."""
        assert whole.score is not None
        metric, points = options.metric, []
        search = FrontSearch(self.members, self.data, self.parts, whole.mixture.weights, options)
        for selection in search.selections(np.random.default_rng(self.data.seed)):
            ensemble = self.weighed(options, whole.head, whole.order, pool, selection)
            is_used = has_weight(ensemble.mixture.weights)
            kept = Selection(selection.models * is_used, selection.stages * is_used)
            # The whole ensemble's score stays as it is, and another's is worse by what it averages less.
            ratio = search.error_ratio(kept, ensemble.mixture.weights)
            loss = float(metric.loss(np.array(ensemble.score)))
            loss += abs(loss) * (ratio ** (0.5 if metric.reads == "values" and not metric.power else 1) - 1)
            score = float(metric.loss(np.array(loss)))
            points.append(Point(ensemble, kept.describe(self.members), score, float(search.cost(kept))))
            if pool.timed_out:
                break
        last = Point(whole, search.whole.describe(self.members), whole.score, 1.0)
        return [*_undominated([point for point in points if point.cost < 1], metric), last]


def _undominated(points: list[Point], metric: Metric) -> list[Point]:
    """Those that are better than every cheaper one, the cheapest first."""
    sign, front = -1 if metric.higher_is_better else 1, list[Point]()
    for point in sorted(points, key=lambda point: (point.cost, sign * point.score)):
        if not front or sign * point.score < sign * front[-1].score:
            front.append(point)
    return front


def best_within(front: Sequence[Point], max_cost: float) -> FittedEnsemble:
    if within := [point for point in front if point.cost <= max_cost]:
        return within[-1].ensemble
    # Rounded up, so that each cost is a budget that buys its point.
    listed = "".join(f"\n  {np.ceil(point.cost * 1000) / 1000:<7g}{point.score:.4g}" for point in front)
    raise InputError(
        f"No useful ensemble is as cheap as max_cost={max_cost:g} (--max-cost), since reading the rows has "
        f"its own cost. Choose one of these:\n  cost   {front[0].ensemble.metric}{listed}"
    )
