"""What the classifier and the regressor share: fitting, reweighting, saving and exporting."""

import copy
import os
from abc import abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from sklearn.utils import check_random_state
from sklearn.utils.validation import check_is_fitted, validate_data

from ensemble_ga.columns.times import TimeAxis
from ensemble_ga.cost.parts import Selection
from ensemble_ga.cost.points import Point, Weighed, as_frame, best_within, find_front
from ensemble_ga.ensemble.drift import DriftMonitor
from ensemble_ga.ensemble.members import FittedMembers
from ensemble_ga.ensemble.weighing_data import WeighingData
from ensemble_ga.estimator.options import WEIGHTING_OPTIONS, EnsembleOptions
from ensemble_ga.features.encoding import MAX_CELLS, Encoder
from ensemble_ga.members.protocol import Task
from ensemble_ga.storage import migrations as legacy
from ensemble_ga.storage import model_file
from ensemble_ga.task import folds
from ensemble_ga.task.inputs import check_aligned, check_table, with_pandas_header
from ensemble_ga.training.source import MemberSource
from ensemble_ga.utils.arrays import Array
from ensemble_ga.utils.errors import InputError
from ensemble_ga.utils.workers import WorkerPool, worker_pool
from ensemble_ga.weighting.fitting import WeightingOptions, weigh
from ensemble_ga.weighting.mixing import has_weight, largest_excess

# Shares of what is left of a time limit.
_SHARE_TO_TRAIN = 0.88
_SHARE_TO_SEARCH = 0.7


class BaseEnsemble(EnsembleOptions):
    _task_name: ClassVar[str]
    _saved_attributes: ClassVar[tuple[str, ...]] = (
        *("weights_", "history_", "metric_", "oof_score_", "n_samples_fit_"),
        *("n_features_in_", "feature_names_in_", "metadata_"),
    )
    # They hold internal classes, so a pickle has them as plain data.
    _internal_attributes: ClassVar[tuple[str, ...]] = (
        "_members",
        "_whole_members",
        "_selection",
        "_front",
        "_rule",
        "_margin",
        "_weighing_data",
        "schema_",
        "feature_kinds_",
        "time_axis_",
    )

    @abstractmethod
    def _make_task(self, y: Any, sample_weight: Any, n_rows: int, source: MemberSource[Any]) -> Task:
        """Check the targets and the row weights."""

    @abstractmethod
    def _fit_combination(self, task: Any, source: MemberSource[Any], pool: WorkerPool) -> None:
        """Call `_weigh`, and fit whatever else is needed once the members are trained."""

    @abstractmethod
    def _calibrate(self, weighting: WeightingOptions) -> float:
        """Set all that follows from the weights, such as a temperature, and return their score."""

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
            self.__dict__.update(source.fitted_attributes(), time_axis_=task.time_axis)
            names, members = [each.name for each in trained], [each.member for each in trained]
            self._set_members(FittedMembers(names, members, preprocessor))
            self._weighing_data, self.n_samples_fit_ = WeighingData.collect(task, trained), len(task.y)
            self._fit_combination(task, source, pool)
        return self

    def reweight(self, **options: Any) -> Self:
        """Return a copy with the same members, weighed with other options. Nothing is trained again.

        It takes method, metric, shrinkage, signed, max_members, max_cost, the GA's options and a
        classifier's per_class.
        """
        check_is_fitted(self)
        offered = [name for name in WEIGHTING_OPTIONS if hasattr(self, name)]
        if unknown := sorted(set(options) - set(offered)):
            raise InputError(f"reweight takes {', '.join(offered)}; {unknown[0]} needs a new fit.")
        if not hasattr(self, "_weighing_data"):
            raise InputError(
                "A model file keeps nothing of the training rows, so a loaded model cannot be reweighted."
            )
        other = self._copy().set_params(**options)
        other._weighting_options(self._weighing_data.outputs.shape[2])
        with worker_pool(1) as pool:
            other._weigh(pool)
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
        They are left out, and come back as their defaults. With trees or `max_cost`, members of zero
        weight are left out too.
        """
        check_is_fitted(self)
        if hasattr(self, "estimators_"):
            raise InputError(
                "A model with your own estimators cannot be stored as arrays and JSON. Use skops or joblib."
            )
        options = {name: value for name, value in self.get_params().items() if model_file.storable(value)}
        del options["scheduler"], options["verbose"]  # they are of the place where it was fitted
        fitted = {name: getattr(self, name) for name in self._saved_attributes if hasattr(self, name)}
        saves_all = self._preset.saves_unweighted_members and not self._selection
        kept = np.arange(len(self.weights_)) if saves_all else self._active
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
            stored |= {"state": self._prediction_state(), "members": self._whole_members.to_dict()}
            stored["selection"] = self._selection and list(self._selection)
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
        time = self.time_axis_ and self.time_axis_.to_dict()
        return {"rule": self._rule, "margin": self._margin, "time": time}

    def _restore(self, stored: dict[str, Any]) -> None:
        self._rule, time = stored["state"]["rule"], stored["state"].get("time")
        self._margin = stored["state"].get("margin")
        self.time_axis_ = TimeAxis.from_dict(time) if time else None
        self._set_members(FittedMembers.from_dict(stored["members"]))
        self._select(Selection(*stored["selection"]) if stored.get("selection") else None)
        if "training" in stored:
            self._weighing_data = WeighingData.from_dict(stored["training"])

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
    def tradeoffs_(self) -> pd.DataFrame:
        check_is_fitted(self)
        if hasattr(self, "estimators_") or not hasattr(self, "_weighing_data"):
            raise AttributeError("tradeoffs_ needs a preset's members, and is not kept in a model file.")
        if "_front" not in vars(self):
            with worker_pool(1) as pool:
                self._front = self._find_front(pool)
        return as_frame(self._front)

    @property
    def _active(self) -> np.ndarray:
        """The members that have weight."""
        return np.flatnonzero(has_weight(self.weights_))

    def _check_data(
        self,
        X: Any,
        y: Any,
        sample_weight: Any,
        groups: Any,
        metadata: dict[str, Any],
        source: MemberSource[Any],
    ) -> tuple[Any, Task]:
        check_aligned(X, y=y, sample_weight=sample_weight, groups=groups)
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
        self._members = self._whole_members = members
        self.member_names_ = members.names
        self.member_families_ = [member.family for member in members.members]
        if schema := getattr(members.preprocessor, "schema", None):
            self.schema_, self.feature_kinds_ = schema, schema.kinds
        else:
            self.estimators_ = [member.estimator for member in members.members]  # type: ignore[attr-defined]

    def _weigh(self, pool: WorkerPool) -> None:
        """Find the weights, within `max_cost` if there is one."""
        self.__dict__.pop("_front", None)
        pool.progress.weigh(is_done=False)
        search, selection = pool.limited_to(_SHARE_TO_SEARCH * pool.seconds_left), None
        if self.max_cost is not None:
            self._front = self._find_front(search.limited_to(_SHARE_TO_SEARCH * search.seconds_left))
            metric = self._metric(self._weighing_data.outputs.shape[2]).name
            if self.max_cost < self._front[0].cost:  # it is refused, but `reweight` can still use the members
                self._weigh_selection(None, search)
            selection = best_within(self._front, self.max_cost, metric).selection
        self._weigh_selection(selection, search)
        pool.progress.weigh(is_done=True)

    def _weigh_selection(self, selection: Selection | None, pool: WorkerPool) -> Weighed:
        self._select(selection)
        data = self._data_in_use
        among = np.flatnonzero(
            selection.models if selection else [not each.is_student for each in data.parts]
        )
        weighting, rng = self._weighting_options(data.outputs.shape[2]), np.random.default_rng(data.seed)
        more = (lambda _: pool.timed_out, among, data.noise(self._members.members, selection))
        found = weigh(data.outputs, data.y, data.row_weights, weighting, rng, *more)
        self.weights_, self.history_ = found
        self.metric_, self._rule, self._margin = weighting.metric.name, weighting.rule, None
        if weighting.signed:
            self._margin = largest_excess(data.outputs[self._active], self.weights_[self._active], self._rule)
        return Weighed(self.weights_, self._calibrate(weighting))

    def _select(self, selection: Selection | None) -> None:
        self._selection, whole = selection, self._whole_members
        self._members = replace(whole, members=selection.apply(whole.members)) if selection else whole

    @property
    def _data_in_use(self) -> WeighingData:
        return self._weighing_data.of_selection(self._selection) if self._selection else self._weighing_data

    def _find_front(self, pool: WorkerPool) -> list[Point]:
        data = self._weighing_data
        weighting = self._weighting_options(data.outputs.shape[2])
        weigh = partial(self._copy()._weigh_selection, pool=pool)
        return find_front(self._whole_members, data, weighting, weigh, pool)

    def _copy(self) -> Self:
        other = object.__new__(type(self))  # copy.copy would take the members apart and rebuild them
        other.__dict__.update(vars(self), metadata_=copy.deepcopy(self.metadata_))
        return other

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
