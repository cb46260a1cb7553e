"""Networks that each learn all the knots of the quantile function together."""

from dataclasses import replace
from typing import Any

import numpy as np

from ensemble_ga.members.protocol import TrainedMember, Trainer
from ensemble_ga.quantiles.curves import KNOT_LEVELS
from ensemble_ga.task.losses import QuantilesLoss
from ensemble_ga.task.task import Task
from ensemble_ga.training.source import MemberSource
from ensemble_ga.utils.workers import WorkerPool

# experiments/ensemble/quantiles.py tries others.
N_NETWORKS = 4
SURVIVORS = (4, 4, 4, 1)  # of each round, by their held-out loss


def train_networks(source: MemberSource[Any], task: Task, pool: WorkerPool) -> list[TrainedMember]:
    """The folds' own networks: trained on with all rows, they would be surer than those that calibrate."""
    task = replace(task, loss=QuantilesLoss(KNOT_LEVELS), row_weights=task.metric_weights)
    trainers = source.network_trainers(task, np.random.default_rng([task.seed, 1]), N_NETWORKS)
    started: set[Trainer] = set()

    def take_turn(trainer: Trainer) -> None:
        if not pool.timed_out:
            pool.progress.tell("Learning the quantiles", 0.95)
            trainer.train_round(pool.share(0.5))
            started.add(trainer)

    active = trainers
    for count in SURVIVORS:
        pool.map(take_turn, active[:count])
        active = [trainer for trainer in trainers if trainer in started and not trainer.curve.is_finished]
        active.sort(key=lambda trainer: task.total_loss(trainer.held_out_outputs(), task.scored))
    finished = [trainer.finish(pool, 0.0)[0] for trainer in trainers if trainer in started]
    return [found._replace(member=found.fold_models or found.member) for found in finished]
