"""A member's trainer, with the wrappers that the target and the time call for."""

from collections.abc import Callable
from functools import partial

from ensemble_ga.members.protocol import EncodedTask, Trainer
from ensemble_ga.members.transformed_target import TransformedTargetTrainer
from ensemble_ga.task.target_transform import TargetTransform
from ensemble_ga.time_order.members import TimedTrainer, TimeTreatment

MakeTrainer = Callable[[EncodedTask], Trainer]


def wrapped_trainer(
    make: MakeTrainer, task: EncodedTask, transform: TargetTransform | None, treatment: TimeTreatment | None
) -> Trainer:
    make = partial(TimedTrainer, make, treatment) if task.time_axis and treatment else make
    return TransformedTargetTrainer(make, task, transform) if transform else make(task)
