"""The front of score against cost: the GA's selections, each weighed and scored as the estimator would."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from ensemble_ga.cost.front import FrontSearch
from ensemble_ga.cost.parts import TREE_SHARES, Selection, core
from ensemble_ga.ensemble.members import FittedMembers
from ensemble_ga.ensemble.weighing_data import WeighingData
from ensemble_ga.utils.errors import InputError
from ensemble_ga.utils.workers import WorkerPool
from ensemble_ga.weighting.fitting import WeightingOptions
from ensemble_ga.weighting.mixing import has_weight


class Weighed(NamedTuple):
    weights: np.ndarray
    score: float  # out of fold


class Point(NamedTuple):
    selection: Selection | None  # None for the whole ensemble
    description: list[str]
    score: float
    cost: float  # as a share of the whole ensemble's


def find_front(
    members: FittedMembers,
    data: WeighingData,
    weighting: WeightingOptions,
    weigh: Callable[[Selection | None], Weighed],
    pool: WorkerPool,
) -> list[Point]:
    """The cheapest first, each better than the last, then the whole. A deadline leaves dearer ones out."""
    whole, metric = weigh(None), weighting.metric
    search = FrontSearch(members, data, whole.weights, metric)
    whole_cost, whole_gain = search.cost(search.whole), search.averaging_gain(search.whole, whole.weights)
    points, seen = [], set()
    for selection in search.selections(float(whole_cost), weighting.signed, np.random.default_rng(data.seed)):
        key = np.array(selection).tobytes()
        if key in seen or not search.keeps_skill(selection, weighting.signed):
            continue
        seen.add(key)
        weights, score = weigh(selection)
        kept = Selection(*(each * has_weight(weights) for each in selection))
        # The whole ensemble's score stays as it is, and another's is worse by what it averages less.
        ratio = (1 - search.averaging_gain(kept, weights)) / (1 - whole_gain)
        loss = float(metric.loss(np.array(score)))
        loss += abs(loss) * (ratio ** (0.5 if metric.reads == "values" and not metric.power else 1) - 1)
        cost = float(search.cost(kept) / whole_cost)
        points.append(Point(selection, _described(members, kept), float(metric.loss(np.array(loss))), cost))
        if pool.timed_out:
            break
    front: list[Point] = []
    for point in sorted(points, key=lambda each: (each.cost, metric.loss(np.array(each.score)))):
        is_better = not front or np.diff(metric.loss(np.array([front[-1].score, point.score]))).item() < 0
        front += [point] if is_better and point.cost < 1 else []
    return [*front, Point(None, _described(members, search.whole), whole.score, 1.0)]


def best_within(front: Sequence[Point], max_cost: float, metric: str) -> Point:
    if within := [each for each in front if each.cost <= max_cost]:
        return within[-1]
    # Rounded up, so that each cost is a budget that buys its point.
    listed = "".join(f"\n  {np.ceil(point.cost * 1000) / 1000:<7g}{point.score:.4g}" for point in front)
    raise InputError(
        f"No useful ensemble is as cheap as max_cost={max_cost:g} (--max-cost), since reading the rows has "
        f"its own cost. Choose one of these:\n  cost   {metric}{listed}"
    )


def as_frame(front: Sequence[Point]) -> pd.DataFrame:
    rows = [(each.description, each.score, each.cost) for each in front]
    return pd.DataFrame(rows, columns=["members", "score", "cost"])


def _described(members: FittedMembers, selection: Selection) -> list[str]:
    found = []
    for name, member, count, stage in zip(
        members.names, members.members, *(each.tolist() for each in selection), strict=True
    ):
        total = core(member).n_models
        cuts = [f"{count}/{total}"] * (count < total) + [f"{TREE_SHARES[stage]:.0%} of trees"] * (stage > 0)
        found += [name + (f" ({', '.join(cuts)})" if cuts else "")] * (count > 0)
    return found
