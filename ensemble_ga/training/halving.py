"""Successive halving (Jamieson and Talwalkar, 2016) of the members' training.

Each round is as long as all before it, and only the members that are expected to gain most go on to it.
"""

from collections.abc import Sequence
from itertools import compress

import numpy as np

from ensemble_ga.members.protocol import TrainedMember, Trainer
from ensemble_ga.task.task import Task
from ensemble_ga.utils.sampling import sample_rows
from ensemble_ga.utils.workers import WorkerPool
from ensemble_ga.weighting.baselines import convex
from ensemble_ga.weighting.metrics import METRICS
from ensemble_ga.weighting.objective import Objective, objective_for
from ensemble_ga.weighting.regression_metrics import resolve_regression_metric

MIN_EXPECTED_GAIN = 0.001  # the share of the ensemble's loss that one more round may be hoped to remove
_ASSUMED_WEIGHT = 0.15  # that a member might earn, if it has none yet
_MAX_ROWS = 20_000  # on which the provisional weights are found
_PROBE_WEIGHT = 0.05  # by which a member's marginal effect on the loss is measured

# Shares of the time that is left, under a limit.
_TO_START = 0.45  # after which a round starts no new member
_FOR_ONE_TURN = 0.35
_TO_TRAIN = 0.85  # the rest is for finishing the members


def train(
    trainers: Sequence[Trainer], task: Task, survivors: Sequence[int], pool: WorkerPool
) -> list[TrainedMember]:
    """Run the trainers, which come the most useful first. A deadline may leave later ones out.

    `survivors` says how many may go on to each round after the first.
    """
    training, active = pool.share(_TO_TRAIN), list(trainers)
    started: list[Trainer] = []
    weights: dict[Trainer, float] = {}
    for n_survivors in [*survivors, 0]:
        pool.progress.start_round(len(active), is_last=not n_survivors)
        ran = _run_round(active, started, training)
        started = [trainer for trainer in trainers if trainer in started or trainer in ran]
        active = [trainer for trainer in started if not trainer.curve.is_finished]
        if task.folds:
            weights, gains = _weights_and_gains(started, task)
            active = [trainer for trainer in active if gains[trainer] >= MIN_EXPECTED_GAIN]
            active.sort(key=gains.__getitem__, reverse=True)
        active = active[:n_survivors] + [trainer for trainer in trainers if trainer not in started]
        if not active or training.timed_out:
            break
    finished = pool.map(lambda trainer: trainer.finish(pool, weights.get(trainer, 0.0)), started)
    return [trained for members in finished for trained in members]


def _run_round(active: list[Trainer], started: list[Trainer], pool: WorkerPool) -> list[Trainer]:
    """Give each trainer a turn while there is time, and say which had one. The very first always does."""
    starting = pool.share(_TO_START)

    def take_turn(trainer: Trainer) -> bool:
        if (pool if trainer in started else starting).timed_out and (started or trainer is not active[0]):
            return False
        pool.progress.train(trainer.name)
        trainer.train_round(pool.share(max(_FOR_ONE_TURN, pool.size / len(active))))
        trainer.held_out_outputs()  # here, so that the threads share this work too
        pool.progress.end_turn(trainer.name)
        return True

    return list(compress(active, pool.map(take_turn, active)))


def _weights_and_gains(trainers: Sequence[Trainer], task: Task) -> list[dict[Trainer, float]]:
    sample = sample_rows(len(task.scored), _MAX_ROWS)
    outputs = np.array([trainer.held_out_outputs()[sample] for trainer in trainers])
    recent_gains = [trainer.curve.recent_gain for trainer in trainers]
    found = expected_gains(objective_on(task, sample, outputs), recent_gains)
    return [dict(zip(trainers, values.tolist(), strict=True)) for values in found]


def objective_on(task: Task, sample: np.ndarray, outputs: np.ndarray, shrinkage: float = 6.0) -> Objective:
    """The members' own loss, for their outputs on a sample of the scored rows."""
    rows = task.scored[sample]
    metric = METRICS.get(task.loss.metric) or resolve_regression_metric(task.loss.metric)
    return objective_for(outputs, task.y[rows], task.row_weights[rows], metric, shrinkage=shrinkage)


def expected_gains(objective: Objective, recent_gains: Sequence[float]) -> tuple[np.ndarray, np.ndarray]:
    """Each member's best weight as things stand, and the share of the loss that another round may remove.

    That is its weight times its recent gain, less the loss that giving it more weight would add.
    """
    weights, alone = convex(objective, tolerance=1e-7), np.eye(objective.n_members)
    loss = max(objective.loss(weights[None])[0], 1e-300)
    probed = objective.loss((1 - _PROBE_WEIGHT) * weights + _PROBE_WEIGHT * alone)
    harms = (probed / loss - 1).clip(min=0) / _PROBE_WEIGHT
    gains = np.array(recent_gains) / (2 if objective.metric.name == "rmse" else 1)
    return weights, np.maximum(weights, _ASSUMED_WEIGHT) * (gains - harms)
