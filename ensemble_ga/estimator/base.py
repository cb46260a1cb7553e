"""What the classifier and the regressor share: fitting, reweighting and storing."""

import copy
import os
from abc import abstractmethod
from dataclasses import replace
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator
from sklearn.utils import check_random_state
from sklearn.utils.validation import check_is_fitted, validate_data

from ensemble_ga.cost.choices import Choices, Point, best_within, can_distil
from ensemble_ga.ensemble.drift import DriftMonitor
from ensemble_ga.ensemble.fitted import FittedEnsemble, Head
from ensemble_ga.ensemble.weighing_data import WeighingData
from ensemble_ga.estimator.options import WEIGHTING_OPTIONS, EnsembleOptions
from ensemble_ga.explain import ExplainMixin
from ensemble_ga.features.encoding import Encoder
from ensemble_ga.storage import model_file, pickles, record
from ensemble_ga.targets.model import for_each_target, forget_fit, takes_several_targets
from ensemble_ga.task import folds
from ensemble_ga.task.inputs import MAX_CELLS, check_aligned, check_table, with_pandas_header
from ensemble_ga.task.task import Task
from ensemble_ga.time_order.order import with_time_order
from ensemble_ga.training.budget import Budget
from ensemble_ga.training.source import MemberSource
from ensemble_ga.utils.errors import InputError
from ensemble_ga.utils.workers import WorkerPool, worker_pool
from ensemble_ga.weighting.fitting import WeightingOptions

# What a model file keeps besides the options and the ensemble.
_FACTS = ("n_samples_fit_", "n_features_in_", "feature_names_in_", "metadata_", "record_", "target_unit_")


class BaseEnsemble(ExplainMixin, EnsembleOptions):
    explain = for_each_target(ExplainMixin.explain)
    _choices: Choices | None = None  # what `reweight` needs, and a model file lacks
    _front: list[Point] | None = None

    @abstractmethod
    def _make_task(self, y: Any, sample_weight: Any, n_rows: int, source: MemberSource[Any]) -> Task:
        """Check the targets and the row weights."""

    @abstractmethod
    def _make_head(self, task: Task) -> Head: ...

    def _complete_head(
        self,
        ensemble: FittedEnsemble,
        source: MemberSource[Any],
        task: Task,
        data: WeighingData,
        budget: Budget,
    ) -> tuple[Head, WeighingData]:
        """With what it can learn only once the members are weighed."""
        return ensemble.head, data

    @takes_several_targets
    def fit(self, X: Any, y: Any, sample_weight: Any = None, *, groups: Any = None, **metadata: Any) -> Self:
        """Train the members, then find their weights.

        Parameters
        ----------
        X : DataFrame, array-like or sparse matrix of shape (rows, columns)
            It may hold numbers, categories, text, dates and missing values.
        y : array-like of shape (rows,) or (rows, targets)
            Of several targets, a row may lack any.
        sample_weight : array-like of shape (rows,), optional
        groups : array-like of shape (rows,), optional
            Rows of one group are kept in one fold.
        **metadata
            For those of your own `estimators` that request it, by scikit-learn's metadata routing.
        """
        self._check_options()
        source, rng = self._member_source(), _generator(self.random_state)
        with source.worker_pool(self.time_limit) as pool:
            table, task = given = self._check_data(X, y, sample_weight, groups, metadata, source)
            facts = _column_facts(table) | ({"target_unit_": task.unit} if task.classes is None else {})
            table, task = folds.split(self.cv, table, task, rng, source.folding)
            preprocessor, task = source.encode(table, task, pool)
            distils = self.max_cost is not None and can_distil(task)
            has_quantiles = getattr(self, "quantiles", None) is not None
            budget = Budget.of(
                pool, distils=distils, finds_front=self.max_cost is not None, has_quantiles=has_quantiles
            )
            trained = source.train(task, budget.members, rng)
            choices = Choices.of(
                trained, preprocessor, task, budget.parts, distil_on=self.device if distils else None
            )
            pool.progress.weigh(is_done=False)
            options, head = self._weighting_options(task.n_outputs), self._make_head(task)
            ensemble = choices.weighed(options, head, task.order, budget.weights)
            head, data = self._complete_head(ensemble, source, task, choices.data, budget)
            ensemble, choices = replace(ensemble, head=head), replace(choices, data=data)

            forget_fit(self)  # only now, so that a fit that fails leaves an earlier one whole
            self.__dict__.update(facts | source.fitted_attributes(), metadata_={}, n_samples_fit_=len(task.y))
            self._choices = choices
            self._adopt(ensemble)
            self.record_ = record.new_record(self, *given, getattr(y, "name", None))
            self._adopt_within_cost(ensemble, budget.front)
            pool.progress.weigh(is_done=True)
        return self

    @for_each_target
    def reweight(self, **options: Any) -> Self:
        """Return a copy with the same members, weighed with other options. Nothing is trained again.

        It takes method, metric, shrinkage, signed, max_members, max_cost, the GA's options and a
        classifier's per_class.
        """
        check_is_fitted(self)
        offered = [name for name in WEIGHTING_OPTIONS if hasattr(self, name)]
        if unknown := sorted(set(options) - set(offered)):
            raise InputError(f"reweight takes {', '.join(offered)}; {unknown[0]} needs a new fit.")
        if self._choices is None:
            raise InputError(
                "A model file keeps nothing of the training rows, so a loaded model cannot be reweighted."
            )
        other = object.__new__(type(self))  # copy.copy would take the members apart and rebuild them
        other.__dict__.update(vars(self), **options, metadata_=copy.deepcopy(vars(self)["metadata_"]))
        other._check_options()
        with worker_pool(1) as pool:
            other._adopt_within_cost(other._whole_ensemble(pool), pool)
        return other

    @for_each_target
    def predict_members(self, X: Any) -> np.ndarray:
        """Every member's probabilities as (members, rows, classes), or its numbers as (members, rows)."""
        table = self._new_rows(X)
        return self.ensemble_.predict_members(table)

    @for_each_target
    def combine(self, member_outputs: np.ndarray) -> np.ndarray:
        """The ensemble's probabilities or numbers, from what `predict_members` gave."""
        check_is_fitted(self)
        mixture = self.ensemble_.mixture
        return np.asarray(self.ensemble_.head.combine(np.asarray(member_outputs)[mixture.active], mixture))

    @for_each_target
    def drift_monitor(self) -> DriftMonitor:
        """The check that `predict` makes of each table, for rows that come a few at a time."""
        check_is_fitted(self)
        return self.ensemble_.drift_monitor()

    @for_each_target
    def info(self) -> dict[str, Any]:
        """When, from what and with which options the model was made, and its scores, as plain data.

        What was not recorded is None. Only the command records a file's name and a test score.
        """
        check_is_fitted(self)
        return record.describe_model(self)

    @property
    def top_words_(self) -> dict[str, dict[Any, list[tuple[str, float]]]]:
        check_is_fitted(self)
        encoder = self.ensemble_.members.preprocessor
        return encoder.text.top_words(getattr(self, "classes_", ())) if isinstance(encoder, Encoder) else {}

    @property
    def tradeoffs_(self) -> pd.DataFrame:
        check_is_fitted(self)
        if hasattr(self, "estimators_") or self._choices is None:
            raise AttributeError("tradeoffs_ needs a preset's members, and is not kept in a model file.")
        if self._front is None:
            with worker_pool(1) as pool:
                self._front = self._choices.front(self._whole_ensemble(pool), self._weighting, pool)
        return pd.DataFrame(self._front).drop(columns="ensemble")

    @for_each_target
    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model to one file of arrays and JSON, which `load_model` reads.

        Options that are code (a callable, a splitter, an operator object) play no part in prediction.
        They are left out, and come back as their defaults. With trees or `max_cost`, members of zero
        weight are left out too.
        """
        model_file.write(path, self.to_dict())

    def to_dict(self) -> dict[str, Any]:
        """What `save` writes."""
        check_is_fitted(self)
        if hasattr(self, "estimators_"):
            raise InputError(
                "A model with your own estimators cannot be stored as arrays and JSON. Use skops or joblib."
            )
        options = {name: value for name, value in self.get_params().items() if model_file.storable(value)}
        del options["scheduler"], options["verbose"]  # they are of the place where it was fitted
        facts = {name: getattr(self, name) for name in _FACTS if hasattr(self, name)}
        saves_all = self._preset.keeps_every_model and self.max_cost is None
        ensemble = self.ensemble_ if saves_all else self.ensemble_.without_idle_members()
        return {"options": options, "facts": facts, "ensemble": ensemble.to_dict()}

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> Self:
        """The model that `save` took apart. Use `load_model`."""
        known = cls().get_params()
        model = cls(**{name: value for name, value in stored["options"].items() if name in known})
        model.__dict__.update({name: value for name, value in stored["facts"].items() if name in _FACTS})
        model._adopt(FittedEnsemble.from_dict(stored["ensemble"]))
        return model

    def __getstate__(self) -> dict[str, Any]:
        ensemble = vars(self).get("ensemble_")
        derived = {"ensemble_", "_choices", "_front", *(ensemble.attributes() if ensemble else ())}
        attributes = {name: value for name, value in vars(self).items() if name not in derived}
        return pickles.to_state(attributes, ensemble, self._choices)

    def __setstate__(self, state: dict[str, Any]) -> None:
        attributes, ensemble, choices = pickles.from_state(state)
        self.__dict__.update(attributes)  # an option that it lacks has its default on the class
        if ensemble:
            self._choices = choices
            self._adopt(ensemble)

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
        table = check_table(X, keep_type=source.takes_table_as_given)
        task = self._make_task(y, sample_weight, table.shape[0], source)
        if source.n_members * len(task.y) * task.n_outputs > MAX_CELLS:
            raise InputError(
                f"Members by rows by outputs is over the limit of {MAX_CELLS:,}. Use fewer rows."
            )
        self._weighting_options(task.n_outputs)  # a bad option should not wait for the training
        metadata = metadata if groups is None else metadata | {"groups": groups}
        task = task if self.time_column is None else with_time_order(task, table, self.time_column)
        return table, replace(task, groups=folds.check_groups(groups, len(task.y)), metadata=metadata)

    def _new_rows(self, X: Any) -> Any:
        """scikit-learn's checks take a third of one row's time, so they run only if they may object."""
        if "ensemble_" not in vars(self):
            check_is_fitted(self)
        table = check_table(X, keep_type=self.ensemble_.members.preprocessor.accepts_polars_and_arrow)
        names = getattr(self, "feature_names_in_", None)
        if names is None or not isinstance(table, pd.DataFrame) or table.columns.tolist() != names.tolist():
            validate_data(self, with_pandas_header(table), skip_check_array=True, reset=False)
        return table

    def _predict(self, X: Any) -> np.ndarray:
        table = self._new_rows(X)
        return self.ensemble_.apply(self.ensemble_.predict_batch, table, self.n_jobs)

    def _export_onnx(self, path: str | os.PathLike[str], coverage: float | None = None) -> None:
        from ensemble_ga.export import write_onnx

        check_is_fitted(self)
        write_onnx(path, {"": self.ensemble_}, coverage, self.info())

    @property
    def _weighting(self) -> WeightingOptions:
        assert self._choices
        return self._weighting_options(self._choices.data.outputs.shape[2])

    def _whole_ensemble(self, pool: WorkerPool) -> FittedEnsemble:
        assert self._choices
        return self._choices.weighed(self._weighting, self.ensemble_.head, self.ensemble_.order, pool)

    def _adopt_within_cost(self, whole: FittedEnsemble, pool: WorkerPool) -> None:
        assert self._choices
        self._front = None
        self._adopt(whole)  # so that `reweight` still works if the cost is refused
        if self.max_cost is not None:
            self._front = self._choices.front(whole, self._weighting, pool)
            self._adopt(best_within(self._front, self.max_cost))

    def _adopt(self, ensemble: FittedEnsemble) -> None:
        self.record_ = copy.deepcopy(vars(self).get("record_", {}))  # earlier releases kept none
        if "ensemble_" in vars(self):
            self.record_.pop("test", None)  # it was of the ensemble that this one replaces
        self.ensemble_ = ensemble
        self.__dict__.update(ensemble.attributes())


def _column_facts(table: Any) -> dict[str, Any]:
    """`n_features_in_` and any `feature_names_in_`. scikit-learn refuses names of mixed types."""
    validate_data(blank := BaseEstimator(), with_pandas_header(table), skip_check_array=True)
    return vars(blank)


def _generator(random_state: Any) -> np.random.Generator:
    if isinstance(random_state, np.random.Generator):
        return random_state
    return np.random.default_rng(check_random_state(random_state).randint(2**31, size=4))
