"""What the classifier and the regressor share: fitting, reweighting, saving and exporting."""

import copy
import os
from abc import ABCMeta, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.utils import Tags, check_random_state
from sklearn.utils.validation import check_is_fitted, validate_data

from ensemble_ga.columns.times import TimeAxis
from ensemble_ga.estimator import folds, legacy, model_file
from ensemble_ga.estimator.drift import DriftMonitor
from ensemble_ga.estimator.fitted_members import FittedMembers
from ensemble_ga.estimator.inputs import check_table, with_pandas_header
from ensemble_ga.estimator.member_source import MemberSource
from ensemble_ga.estimator.own_members import OwnEstimatorSource
from ensemble_ga.estimator.presets import PRESETS, Preset, PresetSource
from ensemble_ga.estimator.text import TextOptions
from ensemble_ga.estimator.weighing_data import WeighingData
from ensemble_ga.features.encoding import MAX_CELLS, Encoder
from ensemble_ga.members import Task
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

# Shares of what is left of a time limit.
_SHARE_TO_TRAIN = 0.88
_SHARE_TO_SEARCH = 0.7


@dataclass(kw_only=True, repr=False, eq=False)
class BaseEnsemble(BaseEstimator, metaclass=ABCMeta):
    """The fields are the constructor's options, which docstrings.py describes."""

    preset: str = "paper"
    n_networks: int = 10
    estimators: list[Any] | None = None
    width: int | None = None
    depth: int | None = None
    activation: str | None = None
    epochs: int | None = None
    learning_rate: float | None = None
    batch_size: int | None = None
    device: str = "cpu"
    text_columns: Any = "auto"
    text_model: str | os.PathLike[str] | None = None
    time_column: str | int | None = None
    method: str = "ga"
    metric: Any = None
    shrinkage: float | None = None
    max_members: int | None = None
    cv: Any = None
    crossover: Any = "cixl2"
    mutation: Any = None
    selection: Any = None
    ga_model: Any = None
    population_size: int | None = None
    max_evals: int | None = None
    time_limit: float | None = None
    n_jobs: int | None = None
    random_state: int | np.random.RandomState | np.random.Generator | None = None

    _task_name: ClassVar[str]
    _saved_attributes: ClassVar[tuple[str, ...]] = (
        *("weights_", "history_", "metric_", "oof_score_", "n_samples_fit_"),
        *("n_features_in_", "feature_names_in_", "metadata_"),
    )
    # They hold internal classes, so a pickle has them as plain data.
    _internal_attributes: ClassVar[tuple[str, ...]] = (
        "_members",
        "_rule",
        "_weighing_data",
        "schema_",
        "feature_kinds_",
        "time_axis_",
    )

    @abstractmethod
    def _make_task(self, y: Any, sample_weight: Any, n_rows: int, source: MemberSource[Any]) -> Task:
        """Check the targets and the row weights."""

    @abstractmethod
    def _metric(self, n_outputs: int) -> Metric: ...

    @abstractmethod
    def _fit_combination(self, task: Any, source: MemberSource[Any], pool: WorkerPool) -> None:
        """Call `_weigh`, and fit whatever else is needed once the members are trained."""

    @abstractmethod
    def _calibrate(self, weighting: WeightingOptions) -> None:
        """Set all that follows from the weights: scores, and a temperature or intervals."""

    @abstractmethod
    def _predict_batch(self, rows: Any) -> Array:
        """Probabilities or numbers for one batch of preprocessed rows. The export traces this."""

    @abstractmethod
    def _combine_active(self, outputs: Array) -> Array:
        """`combine`, from only the members that have weight."""

    def fit(self, X: Any, y: Any, sample_weight: Any = None, *, groups: Any = None, **metadata: Any) -> Self:
        """Train the members, then find their weights.

        Parameters
        ----------
        X : DataFrame, array-like or sparse matrix of shape (rows, columns)
        y : array-like of shape (rows,)
        sample_weight : array-like of shape (rows,), optional
        groups : array-like of shape (rows,), optional
            Rows of one group are kept in one fold.
        **metadata
            For those of your own `estimators` that request it, by scikit-learn's metadata routing.
        """
        self._check_options()
        source, rng = self._member_source(), _generator(self.random_state)
        with source.worker_pool(self.time_limit) as pool:
            table, task = self._check_data(X, y, sample_weight, groups, metadata, source)
            table, task = folds.split(self.cv, table, task, source, rng)
            preprocessor, task = source.encode(table, task, pool)
            trained = source.train(task, pool.limited_to(_SHARE_TO_TRAIN * pool.seconds_left), rng)

            self._start_afresh(table)
            self.time_axis_ = task.time_axis
            names, members = [each.name for each in trained], [each.member for each in trained]
            self._set_members(FittedMembers(names, members, preprocessor))
            self._weighing_data, self.n_samples_fit_ = WeighingData.collect(task, trained), len(task.y)
            self._fit_combination(task, source, pool)
        return self

    def reweight(self, **options: Any) -> Self:
        """Return a copy with the same members, weighed with other options. Nothing is trained again.

        It takes method, metric, shrinkage, max_members, the GA's options and a classifier's per_class.
        """
        check_is_fitted(self)
        offered = [name for name in _WEIGHTING_OPTIONS if hasattr(self, name)]
        if unknown := sorted(set(options) - set(offered)):
            raise InputError(f"reweight takes {', '.join(offered)}; {unknown[0]} needs a new fit.")
        if not hasattr(self, "_weighing_data"):
            raise InputError(
                "A model file keeps nothing of the training rows, so a loaded model cannot be reweighted."
            )
        other = object.__new__(type(self))  # copy.copy would take the members apart and rebuild them
        other.__dict__.update(vars(self), metadata_=copy.deepcopy(self.metadata_))
        with worker_pool(1) as pool:
            other.set_params(**options)._weigh(pool)
        return other

    def combine(self, member_outputs: np.ndarray) -> np.ndarray:
        """The ensemble's probabilities or numbers, from what `predict_members` gave."""
        check_is_fitted(self)
        return np.asarray(self._combine_active(np.asarray(member_outputs)[self._active]))

    def drift_monitor(self) -> DriftMonitor:
        """The check that `predict` makes of each table, for rows that come a few at a time."""
        check_is_fitted(self)
        return DriftMonitor(self._members.preprocessor, self.time_axis_)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model to one file of arrays and JSON, which `load_model` reads.

        Options that are code (a callable, a splitter, an operator object) play no part in prediction.
        They are left out, and come back as their defaults. The hybrid preset omits members of zero weight.
        """
        check_is_fitted(self)
        if hasattr(self, "estimators_"):
            raise InputError(
                "A model with your own estimators cannot be stored as arrays and JSON. Use skops or joblib."
            )
        options = {name: value for name, value in self.get_params().items() if model_file.storable(value)}
        fitted = {name: getattr(self, name) for name in self._saved_attributes if hasattr(self, name)}
        kept = np.arange(len(self.weights_)) if self._preset.saves_unweighted_members else self._active
        fitted["weights_"] = self.weights_[kept]
        state = {"task": self._task_name, "options": options, "fitted": fitted} | self._prediction_state()
        model_file.write(path, {"state": state, "members": self._members.only(kept).to_dict()})

    def _export_onnx(
        self, path: str | os.PathLike[str], answer: Callable[[Any], Array], outputs: list[str]
    ) -> None:
        from ensemble_ga.export import write_onnx

        check_is_fitted(self)
        if not isinstance(encoder := self._members.preprocessor, Encoder):
            raise InputError(
                "A model with your own estimators cannot be exported, since only they know what they do with "
                "a table. Convert each with skl2onnx and combine them by `weights_`, or use a preset."
            )
        write_onnx(path, encoder, answer, outputs, getattr(self, "classes_", None))

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> Self:
        """The model that `save` took apart. Use `load_model`."""
        model, state = cls(), stored["state"]
        known = model.get_params()
        model.set_params(**{name: value for name, value in state["options"].items() if name in known})
        for name in state["fitted"].keys() & set(cls._saved_attributes):
            setattr(model, name, state["fitted"][name])
        model._restore(stored)
        return model

    def __getstate__(self) -> dict[str, Any]:
        """Plain data and the user's own objects, so that a pickle names no internal class."""
        attributes = {key: each for key, each in vars(self).items() if key not in self._internal_attributes}
        stored = {"state_version": legacy.STATE_VERSION, "attributes": attributes}
        if hasattr(self, "weights_"):
            stored |= {"state": self._prediction_state(), "members": self._members.to_dict()}
        if hasattr(self, "_weighing_data"):
            stored["training"] = self._weighing_data.to_dict()
        return stored

    def __setstate__(self, stored: dict[str, Any]) -> None:
        stored = legacy.upgrade_pickle(stored)
        self.__dict__.update(stored["attributes"])  # an option that it lacks has its default on the class
        if "members" in stored:
            self._restore(stored)

    def _prediction_state(self) -> dict[str, Any]:
        """What prediction needs besides the members and the public attributes."""
        return {"rule": self._rule, "time": self.time_axis_ and self.time_axis_.to_dict()}

    def _restore(self, stored: dict[str, Any]) -> None:
        self._rule, time = stored["state"]["rule"], stored["state"].get("time")
        self.time_axis_ = TimeAxis.from_dict(time) if time else None
        self._set_members(FittedMembers.from_dict(stored["members"]))
        if "training" in stored:
            self._weighing_data = WeighingData.from_dict(stored["training"])

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """The options; with `deep`, also those of named members, as ``name__option``."""
        options = super().get_params(deep)
        for name, member in self._named_pairs().items() if deep else ():
            options[name] = member
            options.update({f"{name}__{key}": value for key, value in member.get_params().items()})
        return options

    def set_params(self, **options: Any) -> Self:
        """Set options. A member's name replaces it, and ``name__option`` reaches into it."""
        self.estimators = options.pop("estimators", self.estimators)
        pairs = self._named_pairs()
        if pairs.keys() & options.keys():
            self.estimators = [(name, options.pop(name, member)) for name, member in pairs.items()]
        return super().set_params(**options)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = tags.input_tags.sparse = tags.input_tags.string = True
        return tags

    @property
    def top_words_(self) -> dict[str, dict[Any, list[tuple[str, float]]]]:
        check_is_fitted(self)
        encoder = self._members.preprocessor
        labels = dict(enumerate(getattr(self, "classes_", ())))
        return {
            column: {
                labels.get(key, key): [(word, score) for word, score in each] for key, each in words.items()
            }
            for column, words in (encoder.text.words if isinstance(encoder, Encoder) else {}).items()
        }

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

    def _member_source(self) -> MemberSource[Any]:
        if self.estimators is not None:
            if self.text_model is not None:
                raise InputError(
                    "text_model is for the presets' members. Your own estimators read text themselves."
                )
            return OwnEstimatorSource(self.estimators, self.n_jobs)
        shape = (self.width, self.epochs, self.batch_size, self.learning_rate, self.depth, self.activation)
        networks, text = NetworkOptions(*shape, self.device), TextOptions(self.text_columns, self.text_model)
        preset = self._preset if self.time_column is None else self._preset.in_time_order()
        return PresetSource(preset, self.n_networks, networks, text, self.n_jobs)

    def _check_data(
        self,
        X: Any,
        y: Any,
        sample_weight: Any,
        groups: Any,
        metadata: dict[str, Any],
        source: MemberSource[Any],
    ) -> tuple[Any, Task]:
        table = check_table(X, keep_type=source.accepts_polars_and_arrow)
        task = self._make_task(y, sample_weight, table.shape[0], source)
        if source.n_members * len(task.y) * task.n_outputs > MAX_CELLS:
            raise InputError(
                f"Members by rows by outputs is over the limit of {MAX_CELLS:,}. Use fewer rows."
            )
        self._weighting_options(task.n_outputs)  # a bad option should not wait for the training
        metadata = metadata if groups is None else metadata | {"groups": groups}
        task = task if self.time_column is None else folds.with_times(task, table, self.time_column)
        return table, replace(task, groups=folds.check_groups(groups, len(task.y)), metadata=metadata)

    def _start_afresh(self, table: Any) -> None:
        """Clear an earlier fit. This comes after training, so that a fit that fails leaves it whole."""
        for stale in [name for name in vars(self) if name.endswith("_") and not name.startswith("_")]:
            delattr(self, stale)
        validate_data(self, with_pandas_header(table), skip_check_array=True)
        self.metadata_: dict[str, Any] = {}

    def _set_members(self, members: FittedMembers) -> None:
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
            min_weight=self._preset.min_weight,
        )

    def _weigh(self, pool: WorkerPool) -> None:
        data = self._weighing_data
        weighting = self._weighting_options(data.outputs.shape[2])
        pool.progress.weigh(is_done=False)
        rng, search = np.random.default_rng(data.seed), pool.limited_to(_SHARE_TO_SEARCH * pool.seconds_left)
        found = weigh(data.outputs, data.y, data.row_weights, weighting, rng, lambda _: search.timed_out)
        self.weights_, self.history_ = found
        self.metric_, self._rule = weighting.metric.name, METHODS[self.method].rule
        self._calibrate(weighting)
        pool.progress.weigh(is_done=True)

    def _batches(self, X: Any) -> Iterator[Any]:
        """New rows, checked and preprocessed, a few at a time."""
        check_is_fitted(self)
        table = check_table(X, keep_type=self._members.preprocessor.accepts_polars_and_arrow)
        validate_data(self, with_pandas_header(table), skip_check_array=True, reset=False)
        monitor = self.drift_monitor()
        for rows in self._members.preprocessor.batches(table):
            monitor.add_batch(rows)
            yield rows
        monitor.warn()

    def _member_outputs(self, X: Any) -> np.ndarray:
        """(members, rows, outputs), as the members give them."""
        outputs = [self._members.outputs(rows, range(len(self.weights_))) for rows in self._batches(X)]
        return np.concatenate(outputs, axis=1)


def _generator(random_state: Any) -> np.random.Generator:
    if isinstance(random_state, np.random.Generator):
        return random_state
    return np.random.default_rng(check_random_state(random_state).randint(2**31, size=4))
