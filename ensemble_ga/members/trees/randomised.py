"""Extremely randomised trees (Geurts and others, 2006). scikit-learn grows them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial, singledispatchmethod
from typing import Any

import numpy as np

from ensemble_ga.features.encoded_task import EncodedTask
from ensemble_ga.features.rows import EncodedRows
from ensemble_ga.features.views import INTERACTION_VIEW
from ensemble_ga.members import refit
from ensemble_ga.members.protocol import Family, LearningCurve, Member, TrainedMember
from ensemble_ga.members.trees.nodes import LEAF, PackedTrees, Tree
from ensemble_ga.members.trees.scorer import summed_rows
from ensemble_ga.task.losses import LogLoss, TweedieLoss
from ensemble_ga.task.task import Task
from ensemble_ga.utils.arrays import Array
from ensemble_ga.utils.privacy import MIN_ROWS
from ensemble_ga.utils.stored import field_keys
from ensemble_ga.utils.workers import WorkerPool

_MAX_ROWS = 60_000  # which bounds a tree's time, and its size in the model file
# A random cut that leaves too small a leaf is not drawn again, so with few inputs a tree would stop early.
_MIN_CUTS, _MAX_REPEATS = 40, 4
_TREES_OF_A_FOLD = 3  # that a forest keeps if it is not refitted
_LEAF_ROUNDING = 2.0**-11  # of a standard deviation, to which the numbers in leaves are rounded
_PARTS = 4  # of a forest, each with about as many trees as gave its out-of-fold outputs
_STEP_COST, _OUTPUT_COST = 2.1, 0.63

GrownTree = tuple[Tree, np.ndarray]  # a tree, and the distinct outputs that its values index


@dataclass
class Forest(Member, stored_as="randomised"):
    """The mean of some trees' leaves. Few leaves differ, so each is an index into `leaf_outputs`."""

    title = "Forest of random trees"
    view = INTERACTION_VIEW

    nodes: PackedTrees
    values: np.ndarray
    leaf_outputs: np.ndarray  # (distinct leaves, outputs)
    stored_keys = field_keys(palette="leaf_outputs")

    def __post_init__(self) -> None:
        is_inside = self.values.min() >= 0 and self.values.max() < len(self.leaf_outputs)
        if self.values.shape != (self.nodes.n_leaves,) or not is_inside:
            raise ValueError("its trees do not fit their leaves")

    @classmethod
    def from_trees(cls, grown: Sequence[GrownTree]) -> Forest:
        starts = np.cumsum([0, *(len(leaf_outputs) for _, leaf_outputs in grown)])
        trees = [tree._replace(values=tree.values + at) for (tree, _), at in zip(grown, starts, strict=False)]
        nodes, values = PackedTrees.from_trees(trees)
        leaf_outputs, index = _distinct_rows(np.concatenate([leaf_outputs for _, leaf_outputs in grown]))
        return cls(nodes, index[values].astype(np.min_scalar_type(len(leaf_outputs))), leaf_outputs)

    @property
    def n_models(self) -> int:
        return min(_PARTS, self.nodes.count)

    @property
    def cost(self) -> float:
        depth = self.nodes.owners_and_depths[1][self.nodes.features == LEAF].mean()
        per_tree = _STEP_COST * max(depth, 8) + _OUTPUT_COST * self.leaf_outputs.shape[1]
        return float(self.nodes.count * per_tree)

    def part(self, models: np.ndarray, share: float = 1.0) -> Forest:
        trees = np.flatnonzero(np.isin(np.arange(self.nodes.count) % _PARTS, models))
        nodes, is_kept = self.nodes.only(trees)
        used, values = np.unique(self.values[is_kept], return_inverse=True)
        return Forest(nodes, values.astype(self.values.dtype), self.leaf_outputs[used])

    def predict(self, rows: EncodedRows) -> Array:
        return self.forward(rows.view(self.view))

    @singledispatchmethod
    def forward(self, inputs: Array) -> Array:
        return summed_rows(*self._tables, self.nodes.leaves(inputs)) / self.nodes.count

    @cached_property
    def _tables(self) -> tuple[np.ndarray, np.ndarray]:
        return self.leaf_outputs.astype(np.float64, order="C"), self.values.astype(np.uint32)


def grow_tree(
    inputs: np.ndarray,
    y: np.ndarray,
    weights: Any,
    leaf: int,
    feature_share: float,
    seed: int,
    n_outputs: int = 1,
    repeats: int = 1,
    signs: np.ndarray | None = None,
) -> GrownTree:
    """One tree on single-precision inputs, for classes or, with one output, for standardised numbers.

    `inputs` may have all its columns side by side `repeats` times, so that each gets as many random cuts.
    The tree is monotone in the columns that have `signs`.
    """
    from sklearn.tree import ExtraTreeClassifier, ExtraTreeRegressor

    kind = partial(ExtraTreeClassifier, criterion="entropy") if n_outputs > 1 else ExtraTreeRegressor
    model = kind(max_features=feature_share, min_samples_leaf=leaf, random_state=seed, monotonic_cst=signs)
    tree = model.fit(inputs, y, weights, check_input=False).tree_
    is_leaf = tree.children_left < 0
    outputs = tree.value[is_leaf, 0]
    if n_outputs == 1:
        outputs = np.round(outputs / _LEAF_ROUNDING) * _LEAF_ROUNDING
    distinct, index = _distinct_rows(outputs)
    leaf_outputs, values = np.zeros((len(distinct), n_outputs)), np.zeros(len(is_leaf), dtype=np.int32)
    leaf_outputs[:, getattr(model, "classes_", [0])], values[is_leaf] = distinct, index
    left, right, features = np.array([tree.children_left, tree.children_right, tree.feature], np.int32)
    features %= inputs.shape[1] // repeats
    return Tree(left, right, features, tree.threshold.copy(), values), leaf_outputs


def _distinct_rows(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    # By one number for each row, since np.unique is slow along an axis.
    digest = rows @ np.sqrt(np.arange(rows.shape[1]) + np.pi)
    _, first, index = np.unique(digest, return_index=True, return_inverse=True)
    return rows[first], index


@dataclass(frozen=True)
class ForestRecipe:
    can_be_monotone = True

    name: str
    trees: int = 6  # of each fold in the first round
    max_trees: int = 24
    final_trees: int = 96  # with a quarter of the weight or more
    feature_share: float = 0.5
    max_classes: int = 200  # each node holds a share for every class

    def supports(self, task: Task) -> bool:
        return task.n_outputs <= self.max_classes

    def load_libraries(self) -> None:
        import sklearn.tree  # noqa: F401

    def trainer(self, task: EncodedTask, rng: np.random.Generator) -> ForestTrainer:
        return ForestTrainer(self, task, np.random.default_rng(rng.integers(2**63)))


FAMILY = Family(
    for_classes={1: ForestRecipe("extra-trees")},
    for_numbers={1: ForestRecipe("extra-trees", trees=3, max_trees=12, final_trees=64)},
)


class ForestTrainer:
    """A forest for each fold gives the outputs to weigh on. If they earn weight, the member is refitted
    on all rows: such trees gain most from close neighbours, of which a fold lacks a fifth.
    """

    def __init__(self, recipe: ForestRecipe, task: EncodedTask, rng: np.random.Generator) -> None:
        assert task.folds is not None
        self.name, self._recipe, self._rng = recipe.name, recipe, rng
        self._task, self._folds = task, task.folds
        # A few trees' loss is mostly their noise, which hardly harms a mixture. More always help a little.
        self.curve = LearningCurve(assumed_gain=0.02)
        self._grown: list[list[GrownTree]] = [[] for _ in task.folds]
        self._sums: list[Any] = [0.0 for _ in task.folds]

    def train_round(self, pool: WorkerPool) -> None:
        count = len(self._grown[0]) or self._recipe.trees
        rngs = self._rng.spawn(len(self._folds))

        def extend(fold: int) -> None:
            train, held = self._folds[fold]
            rows = _sample(train, rngs[fold])
            inputs = self._task.fold_matrix(fold, rows, INTERACTION_VIEW)
            own = pool.share(pool.size / (len(self._folds) - fold))
            new = self._grow(fold, inputs, rows, rngs[fold].integers(2**31, size=count), own)
            if len(held):
                held_inputs = self._task.fold_matrix(fold, held, INTERACTION_VIEW)
                self._sums[fold] += len(new) * Forest.from_trees(new).forward(held_inputs)
            self._grown[fold] += new

        pool.map(extend, range(len(self._folds)))
        self.curve.is_finished = len(self._grown[0]) >= self._recipe.max_trees

    def held_out_outputs(self) -> np.ndarray:
        means = [total / len(grown) for total, grown in zip(self._sums, self._grown, strict=True)]
        return self._task.out_of_fold(means)

    def finish(self, pool: WorkerPool, weight: float) -> list[TrainedMember]:
        final = self._grown[self._task.final_folds]
        grown = [tree for trees in final for tree in trees[:_TREES_OF_A_FOLD]]
        if weight >= refit.MIN_WEIGHT and not pool.timed_out:
            rows = _sample(np.arange(len(self._task.y)), self._rng)
            inputs = self._task.rows[rows].training_matrix(INTERACTION_VIEW)
            count = round(self._recipe.final_trees * np.clip(4 * weight, 1 / 5, 1))
            seeds = np.array_split(self._rng.integers(2**31, size=count), 8)
            grow = partial(self._grow, -1, inputs, rows, pool=pool)
            parts = pool.map(lambda some: [] if pool.timed_out else grow(some), seeds)
            refitted = [tree for part in parts for tree in part]
            grown = refitted if len(refitted) >= len(grown) else grown + refitted
        return [TrainedMember(self.name, Forest.from_trees(grown), self.held_out_outputs())]

    def _grow(
        self, fold: int, inputs: np.ndarray, rows: np.ndarray, seeds: np.ndarray, pool: WorkerPool
    ) -> list[GrownTree]:
        """A tree for each seed, or at least one if time runs out."""
        task, share, grown = self._task, self._recipe.feature_share, []
        repeats = min(-(-_MIN_CUTS // inputs.shape[1]), _MAX_REPEATS)
        signs = task.rows.encoder.input_signs(INTERACTION_VIEW, inputs.shape[1])
        shape = (task.n_outputs, repeats, np.tile(signs, repeats) if signs.any() else None)
        inputs = np.asfortranarray(np.tile(inputs, repeats))
        y = task.fold_y(fold)[rows]
        weights = task.row_weights[rows] if np.ptp(task.row_weights[rows]) else None
        # No probability or mean is ever zero, so that a log loss or a deviance stays finite.
        prior, is_smoothed = task.fold_prior(fold), isinstance(task.loss, LogLoss | TweedieLoss)
        for seed in seeds.tolist():
            tree, outputs = grow_tree(inputs, y, weights, MIN_ROWS, share, seed, *shape)
            grown.append((tree, 0.998 * outputs + 0.002 * prior if is_smoothed else outputs))
            if pool.timed_out:
                break
        return grown


def _sample(rows: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    return rows if len(rows) <= _MAX_ROWS else np.sort(rng.choice(rows, _MAX_ROWS, replace=False))
