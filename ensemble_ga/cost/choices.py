"""`Choices`, through which the estimator meets everything in this folder."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from ensemble_ga.cost.distillation import can_distil, distil
from ensemble_ga.cost.front import FrontSearch
from ensemble_ga.cost.parts import TREE_SHARES, MemberParts, Selection, measure_parts, unit_of
from ensemble_ga.ensemble.fitted import FittedEnsemble, Head
from ensemble_ga.ensemble.members import FittedMembers
from ensemble_ga.ensemble.weigh import weigh
from ensemble_ga.ensemble.weighing_data import WeighingData
from ensemble_ga.features.encoded_task import EncodedTask
from ensemble_ga.features.encoding import Preprocessor
from ensemble_ga.members.protocol import TrainedMember
from ensemble_ga.task.order import RowOrder
from ensemble_ga.task.task import Task
from ensemble_ga.utils.errors import InputError
from ensemble_ga.utils.stored import Stored, field_keys
from ensemble_ga.utils.workers import WorkerPool
from ensemble_ga.weighting.fitting import WeightingOptions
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
    stored_keys = field_keys("members data parts")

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
        members = FittedMembers(
            [each.name for each in trained], [each.member for each in trained], preprocessor
        )
        return cls(members, WeighingData.collect(task, trained), parts)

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
            outputs = [
                whole if cut.outputs is None else cut.outputs
                for whole, cut in zip(data.outputs, stages, strict=True)
            ]
            members, data = (
                replace(members, members=selection.apply(members.members)),
                replace(data, outputs=np.array(outputs)),
            )
            among = np.flatnonzero(selection.models)
        # For each member, the standard deviation that averaging its models removes.
        averaged = np.multiply(
            [member.core.n_models for member in members.members], [parts.teachers for parts in self.parts]
        )
        noise = np.sqrt([stage.variance for stage in stages] * (1 - 1 / averaged)) * unit_of(
            data.y, data.outputs.shape[2]
        )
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
        metric, seen, points = options.metric, set(), []
        search = FrontSearch(self.members, self.data, self.parts, whole.mixture.weights, metric)
        whole_cost, whole_gain = (
            float(search.cost(search.whole)),
            search.averaging_gain(search.whole, whole.mixture.weights),
        )
        for selection in search.selections(whole_cost, options.signed, np.random.default_rng(self.data.seed)):
            key = np.array(selection).tobytes()
            if key in seen or not search.keeps_skill(selection, options.signed):
                continue
            seen.add(key)
            ensemble = self.weighed(options, whole.head, whole.order, pool, selection)
            kept = Selection(*(each * has_weight(ensemble.mixture.weights) for each in selection))
            # The whole ensemble's score stays as it is, and another's is worse by what it averages less.
            ratio = (1 - search.averaging_gain(kept, ensemble.mixture.weights)) / (1 - whole_gain)
            loss = float(metric.loss(np.array(ensemble.score)))
            loss += abs(loss) * (ratio ** (0.5 if metric.reads == "values" and not metric.power else 1) - 1)
            score, cost = float(metric.loss(np.array(loss))), float(search.cost(kept) / whole_cost)
            points.append(Point(ensemble, self._described(kept), score, cost))
            if pool.timed_out:
                break
        front: list[Point] = []
        for point in sorted(points, key=lambda point: (point.cost, metric.loss(np.array(point.score)))):
            is_better = not front or metric.loss(np.array(point.score)) < metric.loss(
                np.array(front[-1].score)
            )
            front += [point] if is_better and point.cost < 1 else []
        assert whole.score is not None
        return [*front, Point(whole, self._described(search.whole), whole.score, 1.0)]

    def _described(self, selection: Selection) -> list[str]:
        found = []
        for index in np.flatnonzero(selection.models):
            count, total, stage = (
                selection.models[index],
                self.members.members[index].core.n_models,
                selection.stages[index],
            )
            cuts = [f"{count}/{total}"] * int(count < total) + [f"{TREE_SHARES[stage]:.0%} of trees"] * int(
                stage > 0
            )
            found.append(self.members.names[index] + (f" ({', '.join(cuts)})" if cuts else ""))
        return found


def best_within(front: Sequence[Point], max_cost: float) -> FittedEnsemble:
    if within := [point for point in front if point.cost <= max_cost]:
        return within[-1].ensemble
    # Rounded up, so that each cost is a budget that buys its point.
    listed = "".join(f"\n  {np.ceil(point.cost * 1000) / 1000:<7g}{point.score:.4g}" for point in front)
    raise InputError(
        f"No useful ensemble is as cheap as max_cost={max_cost:g} (--max-cost), since reading the rows has "
        f"its own cost. Choose one of these:\n  cost   {front[0].ensemble.metric}{listed}"
    )
