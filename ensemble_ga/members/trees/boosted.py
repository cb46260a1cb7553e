"""Gradient-boosted trees. LightGBM grows them; predicting does not need it."""

from __future__ import annotations

import math
import re
import threading
from dataclasses import dataclass, field, replace
from functools import partial
from types import ModuleType
from typing import Any

import numpy as np
from scipy.special import expit

from ensemble_ga.features.encoded_task import EncodedTask
from ensemble_ga.features.rows import EncodedRows
from ensemble_ga.features.views import INTERACTION_VIEW, TREE_VIEW, TREE_VIEWS
from ensemble_ga.members.protocol import Family, LearningCurve, Member, TrainedMember
from ensemble_ga.members.refit import Refit
from ensemble_ga.members.trees.monotone import custom_objective, monotone_settings
from ensemble_ga.members.trees.nodes import PackedTrees, Tree
from ensemble_ga.task.losses import LogLoss, Loss, PinballLoss, TweedieLoss, inverse_log_link
from ensemble_ga.task.task import Task
from ensemble_ga.utils.arrays import Array, softmax
from ensemble_ga.utils.errors import InputError
from ensemble_ga.utils.privacy import MIN_ROWS
from ensemble_ga.utils.workers import WorkerPool

SETTINGS: dict[str, Any] = {
    # On macOS, LightGBM's OpenMP threads crash beside torch's. With one thread it starts none.
    "num_threads": 1,
    "deterministic": True,
    "force_col_wise": True,
    "metric": "none",
    "verbose": -1,
    "use_missing": False,
    "boost_from_average": False,
    "min_data_in_bin": 2,
    "min_data_in_leaf": 5,
    "lambda_l2": 2,
    "feature_pre_filter": False,
    "bin_construct_sample_cnt": 50_000,
}
_MIN_TREES_TO_SHORTEN = 400  # fewer cost little beside making their inputs
_TREE_COST, _LEAF_COST, _FEATURE_COST = 0.28, 0.028, 0.65


def load_lightgbm() -> ModuleType:
    try:
        import lightgbm
    except (ImportError, OSError) as error:
        raise InputError(
            f"The hybrid preset needs LightGBM, which cannot be loaded: {error}. On macOS it needs "
            "`brew install libomp`, and on Debian `apt install libgomp1`. The robust preset does without."
        ) from error
    return lightgbm


@dataclass
class BoostedTrees(Member, stored_as="boosted"):
    """A sum of trees. Tree t adds to score t modulo the count of scores; two classes have one score."""

    nodes: PackedTrees
    values: np.ndarray  # of each leaf
    start: np.ndarray  # (scores,)
    for_classes: bool
    view: str
    log_link: bool = False  # the sum is the logarithm of the number
    sizes: list[int] = field(default_factory=list)  # the trees of each fold's booster; unknown before 0.3.0

    def __post_init__(self) -> None:
        is_whole = self.values.shape == (self.nodes.n_leaves,) and not self.nodes.count % len(self.start)
        self.sizes = self.sizes or [self.nodes.count]
        if not is_whole or sum(self.sizes) != self.nodes.count or self.view not in TREE_VIEWS:
            raise ValueError("its trees do not fit their leaves")

    @property
    def n_models(self) -> int:
        return len(self.sizes)

    @property
    def title(self) -> str:
        return f"Boosted trees of {round(self.nodes.n_leaves / self.nodes.count)} leaves"

    @property
    def can_shorten(self) -> bool:
        return self.nodes.count >= _MIN_TREES_TO_SHORTEN

    @property
    def cost(self) -> float:
        nodes, n_features = self.nodes, len(np.unique(self.nodes.features)) - 1
        return _TREE_COST * nodes.count + _LEAF_COST * nodes.n_leaves + _FEATURE_COST * n_features

    def part(self, models: np.ndarray, share: float = 1.0) -> BoostedTrees:
        step, starts, models = len(self.start), np.cumsum([0, *self.sizes]), np.sort(models)
        sizes = [step * math.ceil(share * self.sizes[model] / step) for model in models]
        trees = [starts[model] + np.arange(size) for model, size in zip(models, sizes, strict=True)]
        nodes, is_kept = self.nodes.only(np.concatenate(trees))
        values = self.values[is_kept] * (self.n_models / len(sizes))
        return replace(self, nodes=nodes, values=values, sizes=sizes)

    def predict(self, rows: EncodedRows) -> Array:
        scores = self.start + self.nodes.sums(rows.view(self.view), self.values, len(self.start))
        if not self.for_classes:
            return inverse_log_link(scores) if self.log_link else scores
        return expit(scores * [-1, 1]) if len(self.start) == 1 else softmax(scores, axis=1)


@dataclass(frozen=True)
class BoostingRecipe:
    can_be_monotone = True

    name: str
    view: str
    trees: int  # of the first round, shared among the classes
    leaves: int
    learning_rate: float
    feature_share: float
    settings: dict[str, Any] = field(default_factory=dict)  # more of LightGBM's
    max_classes: int = 50  # it needs a tree for each class at every step

    def supports(self, task: Task) -> bool:
        return task.n_outputs <= self.max_classes

    def load_libraries(self) -> None:
        load_lightgbm()

    def trainer(self, task: EncodedTask, rng: np.random.Generator) -> BoostingTrainer:
        return BoostingTrainer(self, task, int(rng.integers(2**30)))


# Chosen on the `develop` tables; those for numbers by experiments/ensemble/hybrid_recipes.py.
_RANDOM = {"extra_trees": True, "max_bin": 63, "min_data_in_leaf": 3}
_COARSE = {"min_data_in_leaf": 15, "max_bin": 127}
_BAGGING = {"bagging_freq": 1, "bagging_fraction": 0.78}
_SAMPLED = _BAGGING | {"min_data_in_leaf": 12, "lambda_l2": 6.1, "max_bin": 141}
FAMILY = Family(
    for_classes={  # each with its view, trees, leaves, learning rate and share of the features
        0: BoostingRecipe("boosted-deep", TREE_VIEW, 64, 48, 0.08, 0.5),
        2: BoostingRecipe("boosted-shallow", TREE_VIEW, 96, 6, 0.12, 0.3),
        3: BoostingRecipe("boosted-random", INTERACTION_VIEW, 64, 24, 0.1, 0.7, _RANDOM),
    },
    for_numbers={
        0: BoostingRecipe("boosted-deep", INTERACTION_VIEW, 40, 48, 0.12, 0.4, _COARSE),
        2: BoostingRecipe("boosted-shallow", TREE_VIEW, 40, 6, 0.2, 0.3),
        3: BoostingRecipe("boosted-sampled", INTERACTION_VIEW, 53, 4, 0.094, 0.81, _SAMPLED),
    },
)


class BoostingTrainer:
    """A booster for each fold. They grow in step and stop together, and their scores are averaged."""

    def __init__(self, recipe: BoostingRecipe, task: EncodedTask, seed: int) -> None:
        assert task.folds is not None
        self.name, self._recipe, self._seed = recipe.name, recipe, seed
        self._task, self._folds = task, task.folds
        scores = task.loss.link(np.array([task.fold_prior(fold) for fold in range(len(task.folds))]))
        self._starts = np.diff(scores) if task.n_outputs == 2 else scores
        self._first = max(recipe.trees // 8, min(recipe.trees, 2 * recipe.trees // len(self._starts[0])))
        self.curve = LearningCurve(patience=20)
        self._boosters: list[Any] = []
        self._step, self._best = 0, list[np.ndarray]()

    def train_round(self, pool: WorkerPool) -> None:
        new = partial(self._new_booster, task=self._task, recipe=self._recipe)
        self._boosters = self._boosters or pool.map(new, range(len(self._folds)))
        end = 2 * self._step or self._first
        while self._step < end and not self.curve.is_finished:
            most = 1 + self._step if pool.has_deadline else end
            steps = min(end - self._step, max(5, self._step // 16), most)
            grow = partial(_grow, steps=steps, pool=pool, objective=custom_objective(self._task))
            predicted = pool.map(grow, self._boosters)
            self._step += steps
            loss = sum(map(self._task.total_loss, predicted, (held for _, held in self._task.scored_folds)))
            if self.curve.record(self._step, loss):
                self._best = predicted
                self._sizes = [max(booster.current_iteration(), 1) for booster in self._boosters]
            if pool.timed_out:
                break
        if self.curve.is_finished:
            for booster in self._boosters:
                booster.free_dataset()

    def held_out_outputs(self) -> np.ndarray:
        return self._task.out_of_fold(self._best)

    def finish(self, pool: WorkerPool, weight: float) -> list[TrainedMember]:
        boosters, self._boosters, outputs = self._boosters, [], self.held_out_outputs()
        if self._task.has_refit_folds:  # on all rows, the best size is likely to be larger
            member = self._member([(booster, None) for booster in boosters[self._task.final_folds]])
            return [TrainedMember(self.name, member, outputs)]
        by_fold = self._member(list(zip(boosters, self._sizes, strict=True)))
        refit = Refit(self._task, weight, self.curve)
        final = self._refitted(refit, pool) or refit.of_folds(by_fold, self._seed)
        return [TrainedMember(self.name, final, outputs, fold_models=by_fold)]

    def _refitted(self, refit: Refit, pool: WorkerPool) -> BoostedTrees | None:
        """One booster on all rows; None if it is not worth it, or time runs out.

        Bags of rows do for it what averaging the folds did.
        """
        if not refit.slowing or pool.timed_out:
            return None
        task, recipe = self._task.on_all_rows(1), self._recipe
        settings = (_BAGGING if refit.slowing > 1 else {}) | recipe.settings
        recipe = replace(recipe, learning_rate=recipe.learning_rate / refit.slowing, settings=settings)
        _silence_this_thread()
        booster = self._new_booster(0, task, recipe)
        _grow(booster, refit.trees(max(self._sizes)), pool, custom_objective(task))
        return None if pool.timed_out else self._member([(booster, None)])

    def _member(self, boosters: list[tuple[Any, int | None]]) -> BoostedTrees:
        """The mean of boosters, each cut to its size."""
        by_fold = [read_trees(booster.model_to_string(size)) for booster, size in boosters]
        nodes, values = PackedTrees.from_trees([tree for trees in by_fold for tree in trees])
        values = (values / len(boosters)).astype(np.float32)
        for_classes, log_link = isinstance(self._task.loss, LogLoss), isinstance(self._task.loss, TweedieLoss)
        view, sizes = self._recipe.view, list(map(len, by_fold))
        return BoostedTrees(nodes, values, self._starts[-1], for_classes, view, log_link, sizes)

    def _new_booster(self, fold: int, task: EncodedTask, recipe: BoostingRecipe) -> Any:
        assert task.folds is not None
        lightgbm = load_lightgbm()
        own = {
            "num_leaves": recipe.leaves,
            "learning_rate": recipe.learning_rate,
            "feature_fraction": recipe.feature_share,
            "seed": self._seed + fold,
        }
        settings = SETTINGS | _objective(task.loss) | own | recipe.settings
        settings |= monotone_settings(task, fold, recipe.view)
        train, held = task.folds[fold]
        if len(train) * settings.get("bagging_fraction", 1) < 1:  # LightGBM fails on an empty bag
            settings["bagging_freq"] = 0
        weights = task.row_weights / task.row_weights.mean()

        def dataset(rows: np.ndarray, reference: Any = None) -> Any:
            return lightgbm.Dataset(
                task.fold_matrix(fold, rows, self._recipe.view),
                task.fold_y(fold)[rows],
                reference,
                weight=weights[rows] if np.ptp(weights[rows]) else None,
                init_score=np.repeat(self._starts[fold], len(rows)),
                params=settings,
            )

        booster = lightgbm.Booster(settings, training := dataset(train))
        return booster.add_valid(dataset(held, training), "held out") if len(held) else booster


_this_thread = threading.local()


def _silence_this_thread() -> None:
    """LightGBM keeps its verbosity for each thread, and sets it only when it is handed settings."""
    if not getattr(_this_thread, "is_silent", False):
        load_lightgbm().Dataset(np.eye(2), np.zeros(2), params=SETTINGS).construct()
        _this_thread.is_silent = True


def _objective(loss: Loss) -> dict[str, Any]:
    if isinstance(loss, PinballLoss):
        return {"objective": "quantile", "alpha": loss.quantile}
    if isinstance(loss, TweedieLoss):
        damping = {"max_delta_step": 1, "lambda_l2": SETTINGS["lambda_l2"] * 5 * loss.dispersion}
        if loss.power == 2:
            return {"objective": "gamma", **damping}
        return {"objective": "tweedie", "tweedie_variance_power": loss.power, **damping}
    if loss.n_outputs > 2:
        return {"objective": "multiclass", "num_class": loss.n_outputs}
    return {"objective": "binary" if isinstance(loss, LogLoss) else "l2"}


def _grow(booster: Any, steps: int, pool: WorkerPool, objective: Any = None) -> np.ndarray:
    """Add trees, and return the outputs for the held-out rows."""
    _silence_this_thread()
    for _ in range(steps):
        if booster.update(fobj=objective) or pool.timed_out:  # true if no split is left
            break
    seen, is_binary = [], booster.params["objective"] == "binary"

    def keep(outputs: np.ndarray, _: Any) -> tuple[str, float, bool]:
        seen.append(np.c_[1 - outputs, outputs] if is_binary else outputs.reshape(len(outputs), -1).copy())
        return "", 0.0, False

    booster.eval_valid(keep)
    return seen[0] if seen else np.empty(0)


def read_trees(model: str, least_rows: int = MIN_ROWS) -> list[Tree]:
    """From LightGBM's text, in which a child -n is leaf n - 1."""
    trees = []
    for text in re.split(r"^Tree=\d+$", model.partition("end of trees")[0], flags=re.MULTILINE)[1:]:
        lines = dict(line.split("=") for line in text.splitlines() if "=" in line)
        splits = np.array([lines[key].split() for key in ("left_child", "right_child", "split_feature")], int)
        values, n_splits = np.array(lines["leaf_value"].split(), float), splits.shape[1]
        links, numbers = np.full((3, n_splits + len(values)), -1), np.zeros((2, n_splits + len(values)))
        links[:, :n_splits] = np.where(splits < 0, n_splits - splits - 1, splits)
        numbers[0, :n_splits], numbers[1, n_splits:] = lines["threshold"].split(), values
        counts = np.array(lines["leaf_count"].split(), int)
        trees.append(Tree(*links, *numbers))
        if n_splits and counts.min() < least_rows:
            _remove_small_leaves(trees[-1], counts, least_rows)
    return trees


def _remove_small_leaves(tree: Tree, leaf_counts: np.ndarray, least_rows: int) -> None:
    """LightGBM guesses a leaf's rows from their hessians, so one hard row can get a leaf to itself.

    The sibling of such a leaf takes their parent's place. A split comes before its children.
    """
    n_splits = len(leaf_counts) - 1
    counts = np.r_[np.zeros(n_splits, int), leaf_counts]
    for split in reversed(range(n_splits)):
        smaller, larger = sorted((tree.left[split], tree.right[split]), key=counts.__getitem__)
        counts[split] = counts[smaller] + counts[larger]
        if counts[smaller] < least_rows:
            for array in tree:
                array[split] = array[larger]
