"""Model compression (Buciluă and others, 2006): small networks that learn the ensemble's outputs.

A student's out-of-fold outputs come from copies of it that each learn from one fold's models and rows.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import takewhile
from typing import Any

import numpy as np

from ensemble_ga.cost.parts import ROWS_FOR_VARIANCE, MemberParts, Stage, deviations
from ensemble_ga.cost.synthetic import synthetic_rows
from ensemble_ga.features.encoded_task import EncodedTask
from ensemble_ga.features.rows import EncodedRows
from ensemble_ga.members.networks.recipes import USUAL, NetworkOptions, Plan
from ensemble_ga.members.protocol import TrainedMember
from ensemble_ga.task.task import Task
from ensemble_ga.training.search.fitness import Combination
from ensemble_ga.utils.workers import WorkerPool

_ROWS_PER_REAL_ROW, _MAX_ROWS, _MAX_CELLS = 20, 60_000, 1_000_000  # synthetic ones
_TIME_TO_LABEL = 1 / 3  # share of the time left
_MOST_FOR_ONE = 0.85  # share of the time left that one student may take

# Their views need no quantiles, which would cost more than they do. `steps` are those for `_MAX_ROWS`.
_STUDENT = replace(USUAL, batch_size=512, learning_rate=0.02, penalty=0.02)
STUDENTS = {
    "distilled-clipped": replace(_STUDENT, view="clipped", width=48, depth=3, steps=1_500),
    "distilled-ramps": replace(_STUDENT, view="ramps", width=40, depth=3, steps=1_200),
    "distilled-small": replace(_STUDENT, view="clipped", width=16, depth=2, steps=1_000),
}


def can_distil(task: Task) -> bool:
    """It takes a model for each fold, which a member in time order lacks."""
    return len(task.scored_folds) > 1 and not task.has_refit_folds


def distil(
    trained: Sequence[TrainedMember], task: EncodedTask, device: str, pool: WorkerPool
) -> list[tuple[TrainedMember, MemberParts]]:
    by_fold = np.flatnonzero([teacher.fold_models is not None for teacher in trained])
    if not len(by_fold) or pool.timed_out:
        return []
    rng = np.random.default_rng(task.seed)
    count = min(_ROWS_PER_REAL_ROW * len(task.y), _MAX_ROWS, _MAX_CELLS // task.n_outputs)
    rows, parents = synthetic_rows(task.rows, count, rng)
    labels = _labels(trained, by_fold, rows, parents[0], task, pool.share(_TIME_TO_LABEL))
    rows, parents = rows[: labels.shape[1]], parents[:, : labels.shape[1]]
    # A copy that was taught beside a held-out row would follow its teacher better there than on a new one.
    samples = [np.flatnonzero(np.isin(parents, train).all(axis=0)) for train, _ in task.scored_folds]
    if not all(map(len, samples)):
        return []
    encoded = np.stack([*(own[parents[0]] for own in task.fold_encodings), rows.target_encoded])
    seeds = rng.integers(2**63, size=len(labels)).tolist()

    def train_student(name: str) -> tuple[TrainedMember, MemberParts]:
        from ensemble_ga.members.networks.training import TrainingRows, train

        recipe, n_left = STUDENTS[name], len(STUDENTS) - list(STUDENTS).index(name)
        recipe = replace(recipe, steps=math.ceil(recipe.steps * math.sqrt(len(rows) / _MAX_ROWS)))
        inputs, weights = rows.shared_matrix(recipe.view), np.ones(len(rows))
        stack = train(
            Plan.unscaled(recipe, len(rows), NetworkOptions()),
            TrainingRows(inputs, labels, task.loss, weights, [*samples, np.arange(len(rows))], encoded),
            seeds,
            encoder=task.rows.encoder,
            device=device,
            with_soap=True,
            pool=pool.share(min(pool.size / n_left, _MOST_FOR_ONE)),
        )
        copies = [stack[fold : fold + 1].predict(rows[:ROWS_FOR_VARIANCE]) for fold in range(len(samples))]
        # Of how its copies differ, the student is spared only what they took from their teachers.
        inherited = deviations(copies, task) @ deviations(labels[:-1, :ROWS_FOR_VARIANCE], task)
        parts = MemberParts([Stage(max(float(inherited), 0))], teachers=len(copies))
        return TrainedMember(name, stack[-1:], stack.out_of_fold(task)), parts

    return pool.map(train_student, STUDENTS)


def _labels(
    trained: Sequence[TrainedMember],
    by_fold: np.ndarray,
    rows: EncodedRows,
    origins: np.ndarray,
    task: EncodedTask,
    pool: WorkerPool,
) -> np.ndarray:
    """(folds + 1, rows, outputs): by each fold's models, and by all. Later rows are left out if time ends."""
    whole = Combination.of(task, [teacher.outputs for teacher in trained])
    of_folds, folds = whole.only(by_fold), range(len(task.scored_folds))
    teachers = {i: teacher.fold_models for i, teacher in enumerate(trained) if teacher.fold_models}
    models = {i: [teacher.part(np.array([fold])) for fold in folds] for i, teacher in teachers.items()}

    def label(some: slice) -> Any:
        if some.start and pool.timed_out:
            return None
        batch = rows[some]
        inputs = [batch] * len(folds)
        if batch.target_encoded.shape[1]:
            inputs = [replace(batch, target_encoded=own[origins[some]]) for own in task.fold_encodings]
        outputs = {i: np.array([own[f].predict(inputs[f]) for f in folds]) for i, own in models.items()}
        means = [teacher.member.predict(batch) for teacher in trained]
        fold_labels = map(of_folds.combine, np.stack(list(outputs.values()), axis=1))
        return np.array([*fold_labels, whole.combine(np.array(means))], dtype=np.float32)

    found = pool.map(label, rows.encoder.chunks(len(rows)))
    return np.concatenate(list(takewhile(lambda labels: labels is not None, found)), axis=1)
