"""Training in rounds, with each round's time going to the members that promise most."""

from collections.abc import Sequence
from itertools import compress

import numpy as np

from ensemble_ga.members import Learner, Task, Trained
from ensemble_ga.utils.workers import Crew
from ensemble_ga.weighting.baselines import convex
from ensemble_ga.weighting.metrics import METRICS
from ensemble_ga.weighting.objective import objective_for
from ensemble_ga.weighting.regression_metrics import resolve_regression_metric

_LEAST_PROMISE = 0.001  # the share of the ensemble's loss that one more round may be hoped to remove
_TRIAL_WEIGHT = 0.15  # that a member might earn, if it has none yet
_MOST_JUDGED = 20_000  # rows

# Shares of the time that is left, under a limit.
_TO_START = 0.45  # after which a round starts no new member
_FOR_ONE_TURN = 0.35
_TO_TRAIN = 0.85  # the rest is for finishing the members


def train(learners: Sequence[Learner], task: Task, places: Sequence[int], crew: Crew) -> list[Trained]:
    """Train the learners, which come the most useful first. A deadline may leave later ones out.

    `places` says how many may go on to each round after the first.
    """
    training, going = crew.within(_TO_TRAIN * crew.seconds_left), list(learners)
    started: list[Learner] = []
    weights: dict[Learner, float] = {}
    for most in [*places, 0]:
        crew.progress.start_round(len(going), is_last=not most)
        ran = _run_round(going, started, training)
        started = [each for each in learners if each in started or each in ran]
        going = [each for each in started if not each.course.is_over]
        if going or weights:
            weights, promises = _judge(started, task)
            going = sorted(
                (each for each in going if promises[each] >= _LEAST_PROMISE),
                key=promises.__getitem__,
                reverse=True,
            )
        going = going[:most] + [each for each in learners if each not in started]
        if not going or training.is_late:
            break
    finished = crew.map(lambda each: each.finish(crew, weights.get(each, 0.0)), started)
    return [trained for each in finished for trained in each]


def _run_round(going: list[Learner], started: list[Learner], crew: Crew) -> list[Learner]:
    """Give each learner a turn while there is time, and say which had one. The very first always does."""
    starting = crew.within(_TO_START * crew.seconds_left)

    def take_turn(learner: Learner) -> bool:
        if (crew if learner in started else starting).is_late and (started or learner is not going[0]):
            return False
        crew.progress.train(learner.name)
        learner.advance(crew.within(crew.seconds_left * max(_FOR_ONE_TURN, crew.size / len(going))))
        learner.outputs()  # here, so that the threads share this work too
        crew.progress.end_turn(learner.name)
        return True

    return list(compress(going, crew.map(take_turn, going)))


def _judge(learners: Sequence[Learner], task: Task) -> tuple[dict[Learner, float], dict[Learner, float]]:
    """Each learner's best weight as things stand, and the share of the loss that another round may remove.

    A learner is expected to gain as much as it last did. If it has no weight, it must first make up the harm
    that giving it some would do.
    """
    judged = slice(None, None, len(task.scored) // _MOST_JUDGED + 1)
    outputs, rows = np.array([each.outputs()[judged] for each in learners]), task.scored[judged]
    metric = (
        resolve_regression_metric(task.loss.metric) if task.classes is None else METRICS[task.loss.metric]
    )
    objective = objective_for(outputs, task.y[rows], task.row_weights[rows], metric, shrinkage=6.0)
    weights, alone = convex(objective, tolerance=1e-7), np.eye(len(learners))
    loss = max(objective.loss(weights[None])[0], 1e-300)
    harms = (objective.loss(0.95 * weights + 0.05 * alone) / loss - 1).clip(min=0) / 0.05
    gains = np.array([each.course.recent_gain for each in learners]) / (2 if metric.name == "rmse" else 1)
    promises = np.maximum(weights, _TRIAL_WEIGHT) * (gains - harms)
    return dict(zip(learners, weights.tolist(), strict=True)), dict(
        zip(learners, promises.tolist(), strict=True)
    )
