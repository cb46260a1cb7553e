"""What the classifier and the regressor share: checking options, training, weighing and saving."""

from __future__ import annotations

import copy
import math
import os
import time
from abc import ABCMeta, abstractmethod
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any, ClassVar, Self

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.utils import Tags, check_random_state
from sklearn.utils.validation import check_is_fitted, validate_data

from ensemble_ga.columns.names import labels_of
from ensemble_ga.estimator import halving, inputs, legacy, model_file, own_members, time_limit
from ensemble_ga.estimator.fitted_members import FittedMembers
from ensemble_ga.estimator.folds import check_groups, make_folds, with_folds
from ensemble_ga.estimator.presets import PRESETS, Preset
from ensemble_ga.features.encoding import MAX_CELLS, Encoder
from ensemble_ga.members import Task, TrainedMember, Trainer
from ensemble_ga.networks.network import ACTIVATIONS
from ensemble_ga.networks.recipes import NetworkOptions
from ensemble_ga.utils.arrays import Array
from ensemble_ga.utils.checks import check_choice, check_count, check_number
from ensemble_ga.utils.errors import InputError
from ensemble_ga.utils.workers import WorkerPool, worker_pool
from ensemble_ga.weighting.fitting import METHODS, WeightingOptions, weigh
from ensemble_ga.weighting.metrics import Metric

_GA_OPTIONS = ("crossover", "mutation", "selection", "ga_model", "population_size", "max_evals")
_WEIGHTING_OPTIONS = ("method", "metric", "shrinkage", "per_class", "max_members", *_GA_OPTIONS)
_MOST_SCORED = 100_000  # more rows would hardly change the weights
_LEAST_WEIGHT = 0.003
_SHARE_TO_TRAIN = 0.88  # of what is left of a time limit; the rest is for weighing


class BaseEnsemble(BaseEstimator, metaclass=ABCMeta):
    """Each subclass has its own constructor, since scikit-learn reads the options from its signature."""

    _kind: ClassVar[str]  # of task
    _stored: ClassVar[tuple[str, ...]] = (
        "weights_",
        "history_",
        "metric_",
        "oof_score_",
        "n_features_in_",
        "feature_names_in_",
        "metadata_",
    )
    _rebuilt: ClassVar[tuple[str, ...]] = (
        "_members",
        "_rule",
        "_evidence",
        "_out_of_fold",
        "_weighting_seed",
        "schema_",
    )

    def _store(self, options: dict[str, Any]) -> None:
        """Keep a constructor's arguments, as they are."""
        for name, value in options.items():
            if name != "self":
                setattr(self, name, value)

    @abstractmethod
    def _task(self, table: Any, y: Any, sample_weight: Any, members: dict[str, Any]) -> Task:
        """The checked targets and row weights, as yet without folds."""

    @abstractmethod
    def _metric(self, n_outputs: int) -> Metric: ...

    @abstractmethod
    def _after_training(self, task: Task, trained: list[TrainedMember], pool: WorkerPool) -> None:
        """Keep what is needed of the task, and find the weights."""

    @abstractmethod
    def _after_weighing(self, weighting: WeightingOptions) -> None: ...

    @abstractmethod
    def _combined(self, outputs: Array) -> Array:
        """Probabilities or numbers, from the (members, rows, outputs) of the members that have weight."""

    def fit(self, X: Any, y: Any, sample_weight: Any = None, *, groups: Any = None) -> Self:
        """Train the members, then find their weights.

        Parameters
        ----------
        X : DataFrame, array-like or sparse matrix of shape (rows, columns)
        y : array-like of shape (rows,)
        sample_weight : array-like of shape (rows,), optional
        groups : array-like of shape (rows,), optional
            Rows of one group are kept in one fold.
        """
        self._check_options()
        given = {} if self.estimators is None else own_members.named(self.estimators)
        if not given:
            self._preset.load_libraries()
        started = time.monotonic()
        table = inputs.check_table(X)
        task = self._task(table, y, sample_weight, given)
        if (len(given) or self.n_networks) * len(task.y) * task.n_outputs > MAX_CELLS:
            raise InputError(
                f"Members by rows by outputs is over the limit of {MAX_CELLS:,}. Use fewer rows."
            )
        self._weighting_options(task.n_outputs)  # a bad option should not wait for the training

        rng = _generator(self.random_state)
        seed = int(rng.integers(2**63))
        task = replace(task, groups=check_groups(groups, len(task.y)))
        if given or not self._preset.is_published or self.cv is not None or groups is not None:
            most = None if given or self._preset.is_published else _MOST_SCORED
            task = with_folds(task, make_folds(self.cv, table, task, groups, rng), most, seed)
        deadline = started + (self.time_limit or math.inf)
        with worker_pool(1 if given else self.n_jobs, deadline, hold_blas=not given) as pool:
            if not given:
                encode = partial(inputs.encode_task, seed=seed, extended=not self._preset.is_published)
                task = (
                    time_limit.encoded_in_time(task, encode, self.time_limit, started, seed)
                    if self.time_limit
                    else encode(task)
                )
            trainers = (
                own_members.trainers(given, task, self.n_jobs, rng) if given else self._trainers(task, rng)
            )
            trained = halving.train(
                trainers,
                task,
                () if given else self._preset.places,
                pool.limited_to(_SHARE_TO_TRAIN * pool.seconds_left),
            )

            for stale in [name for name in vars(self) if name.endswith("_") and not name.startswith("_")]:
                delattr(self, stale)
            validate_data(self, table, skip_check_array=True)
            self.metadata_: dict[str, Any] = {}
            preprocessor = own_members.Passthrough(labels_of(table)) if given else task.rows.encoder
            self._adopt(
                FittedMembers(
                    [each.name for each in trained], [each.member for each in trained], preprocessor
                )
            )
            outputs = np.array([each.outputs for each in trained])
            self._evidence: tuple[np.ndarray, ...] = (
                outputs,
                task.y[task.scored],
                task.row_weights[task.scored],
            )
            self._out_of_fold, self._weighting_seed = task.folds is not None, seed
            self._after_training(task, trained, pool)
        return self

    def reweight(self, **options: Any) -> Self:
        """Return a copy with the same members, weighed with other options. Nothing is trained again.

        It takes method, metric, shrinkage, max_members, the GA's options and a classifier's per_class.
        """
        check_is_fitted(self)
        offered = [name for name in _WEIGHTING_OPTIONS if hasattr(self, name)]
        if unknown := sorted(set(options) - set(offered)):
            raise InputError(f"reweight takes {', '.join(offered)}; {unknown[0]} needs a new fit.")
        if not hasattr(self, "_evidence"):
            raise InputError(
                "A model file keeps nothing of the training rows, so a loaded model cannot be reweighted."
            )
        other = object.__new__(type(self))  # copy.copy would take the members apart and rebuild them
        other.__dict__.update(vars(self))
        other.set_params(**options)
        other.metadata_ = copy.deepcopy(self.metadata_)
        with worker_pool(1) as pool:
            other._weigh(pool)
        return other

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model to one file of arrays and JSON, which `load_model` reads.

        Options that are code (a callable, a splitter, an operator object) play no part in prediction.
        They are left out, and come back as their defaults. So are the hybrid preset's members without weight.
        """
        check_is_fitted(self)
        if hasattr(self, "estimators_"):
            raise InputError(
                "A model with your own estimators cannot be stored as arrays and JSON. Use skops or joblib."
            )
        options = {name: value for name, value in self.get_params().items() if model_file.storable(value)}
        fitted = {name: getattr(self, name) for name in self._stored if hasattr(self, name)}
        kept = self._active if self._preset.has_trees else np.arange(len(self.weights_))
        state = {"task": self._kind, "options": options, "fitted": fitted | {"weights_": self.weights_[kept]}}
        members = self._members.only(kept).to_dict()
        model_file.write(path, {"state": state | self._prediction_state(), "members": members})

    def export_onnx(self, path: str | os.PathLike[str]) -> None:
        """Write the whole model as one ONNX graph, from typed columns to the answer. Needs the `onnx` extra.

        Each column is an input of shape (rows,) under its own name: a double with NaN for a gap, a string
        with "" for a gap, or for a date a double of days since 1970. The outputs are `prediction` and, for
        classes, `probabilities`.
        """
        from ensemble_ga.export import write_onnx

        check_is_fitted(self)
        members = self._members
        if not isinstance(members.preprocessor, Encoder):
            raise InputError(
                "A model with your own estimators cannot be exported, since only they know what they do with "
                "a table. Convert each with skl2onnx and combine them by `weights_`, or use a preset."
            )
        classes = getattr(self, "classes_", None)
        write_onnx(
            path,
            members.preprocessor,
            lambda rows: self._combined(members.outputs(rows, self._active)),
            classes,
        )

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> Self:
        """The model that `save` took apart. Use `load_model`."""
        model, state = cls(), stored["state"]
        known = model.get_params()
        model.set_params(**{name: value for name, value in state["options"].items() if name in known})
        for name in state["fitted"].keys() & set(cls._stored):
            setattr(model, name, state["fitted"][name])
        model._restore(stored)
        return model

    def __getstate__(self) -> dict[str, Any]:
        """Plain data and the user's own objects, so that a pickle names no internal class."""
        attributes = {name: value for name, value in vars(self).items() if name not in self._rebuilt}
        stored = {"state_version": legacy.STATE_VERSION, "attributes": attributes}
        if hasattr(self, "weights_"):
            stored |= {"state": self._prediction_state(), "members": self._members.to_dict()}
        if hasattr(self, "_evidence"):
            stored["training"] = self._training_state()
        return stored

    def __setstate__(self, stored: dict[str, Any]) -> None:
        stored = legacy.upgrade_pickle(stored)
        self.__dict__.update(type(self)().get_params() | stored["attributes"])
        if "members" in stored:
            self._restore(stored)

    def _prediction_state(self) -> dict[str, Any]:
        """What prediction needs besides the members and the public attributes."""
        return {"rule": self._rule}

    def _training_state(self) -> dict[str, Any]:
        """What `reweight` needs of the training rows."""
        stored = dict(zip(("outputs", "y", "row_weights"), self._evidence, strict=True))
        return stored | {"out_of_fold": self._out_of_fold, "seed": self._weighting_seed}

    def _restore(self, stored: dict[str, Any]) -> None:
        self._rule = stored["state"]["rule"]
        self._adopt(FittedMembers.from_dict(stored["members"]))
        if training := stored.get("training"):
            self._evidence = (training["outputs"], training["y"], training["row_weights"])
            self._out_of_fold, self._weighting_seed = training["out_of_fold"], training["seed"]

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """The options; with `deep`, also those of named members, as ``name__option``."""
        options = super().get_params(deep)
        for name, member in self._named_pairs().items() if deep else ():
            options[name] = member
            options.update({f"{name}__{key}": value for key, value in member.get_params().items()})
        return options

    def set_params(self, **options: Any) -> Self:
        """Set options. A member's name replaces it, and ``name__option`` reaches into it."""
        self.estimators: Any = options.pop("estimators", self.estimators)
        pairs = self._named_pairs()
        if pairs.keys() & options.keys():
            self.estimators = [(name, options.pop(name, member)) for name, member in pairs.items()]
        return super().set_params(**options)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = tags.input_tags.sparse = tags.input_tags.string = True
        return tags

    @property
    def _preset(self) -> Preset:
        return PRESETS[self.preset]

    @property
    def _active(self) -> np.ndarray:
        """The members that have weight."""
        return np.flatnonzero(self.weights_.reshape(len(self.weights_), -1).any(axis=1))

    def _named_pairs(self) -> dict[str, Any]:
        try:
            pairs = dict(self.estimators or ())
        except (AttributeError, TypeError, ValueError):  # they have no names, or fit says what is wrong
            return {}
        return pairs if all(hasattr(member, "get_params") for member in pairs.values()) else {}

    def _check_options(self) -> None:
        check_choice("preset", self.preset, PRESETS)
        check_count("n_networks", self.n_networks)
        for name in ("width", "depth", "epochs", "batch_size"):
            if getattr(self, name) is not None:
                check_count(name, getattr(self, name))
        if self.activation is not None:
            check_choice("activation", self.activation, ACTIVATIONS)
        for name in ("learning_rate", "time_limit"):
            if getattr(self, name) is not None:
                check_number(name, getattr(self, name), 0, strict=True)
        if self.n_jobs is not None and (not isinstance(self.n_jobs, int | np.integer) or not self.n_jobs):
            raise InputError(f"n_jobs must be a whole number other than 0, or None; got {self.n_jobs!r}.")
        if taken := self._named_pairs().keys() & set(super().get_params(deep=False)):
            raise InputError(f"A member cannot be named {taken.pop()!r}, which is an option's name.")

    def _trainers(self, task: Task, rng: np.random.Generator) -> list[Trainer]:
        shape = (self.width, self.epochs, self.batch_size, self.learning_rate, self.depth, self.activation)
        return self._preset.trainers(task, self.n_networks, NetworkOptions(*shape, self.device), rng)

    def _adopt(self, members: FittedMembers) -> None:
        self._members, self.member_names_ = members, members.names
        self.member_families_ = [member.family for member in members.members]
        if schema := getattr(members.preprocessor, "schema", None):
            self.schema_, self.feature_kinds_ = schema, schema.kinds
        else:
            self.estimators_ = [member.estimator for member in members.members]  # type: ignore[attr-defined]

    def _weighting_options(self, n_outputs: int) -> WeightingOptions:
        check_choice("method", self.method, METHODS)
        given = {name: getattr(self, name) for name in _GA_OPTIONS if getattr(self, name) is not None}
        return WeightingOptions(
            self.method,
            self._metric(n_outputs),
            shrinkage=self._preset.shrinkage if self.shrinkage is None else self.shrinkage,
            per_class=False,
            max_members=self.max_members,
            ga_options={name.removeprefix("ga_"): value for name, value in given.items()},
            min_weight=0.0 if self._preset.is_published else _LEAST_WEIGHT,
        )

    def _weigh(self, pool: WorkerPool) -> None:
        outputs, y, row_weights = self._evidence
        weighting = self._weighting_options(outputs.shape[2])
        pool.progress.weigh(is_done=False)
        rng, own_time = np.random.default_rng(self._weighting_seed), pool.limited_to(0.7 * pool.seconds_left)
        self.weights_, self.history_ = weigh(
            outputs, y, row_weights, weighting, rng, lambda _: own_time.timed_out
        )
        self.metric_, self._rule = weighting.metric.name, METHODS[self.method].rule
        self._after_weighing(weighting)
        pool.progress.weigh(is_done=True)

    def _outputs(self, X: Any, which: Any = None) -> Iterator[np.ndarray]:
        """(members, rows, outputs) of some members or all, for one run of rows after another."""
        table = self._checked(X)
        return self._members.predict(table, range(len(self.weights_)) if which is None else which)

    def _answers(self, X: Any) -> np.ndarray:
        check_is_fitted(self)
        return np.concatenate([self._combined(each) for each in self._outputs(X, self._active)])

    def _checked(self, X: Any) -> Any:
        check_is_fitted(self)
        table = inputs.check_table(X)
        validate_data(self, table, skip_check_array=True, reset=False)
        return table


def _generator(random_state: Any) -> np.random.Generator:
    if isinstance(random_state, np.random.Generator):
        return random_state
    return np.random.default_rng(check_random_state(random_state).randint(2**31, size=4))
