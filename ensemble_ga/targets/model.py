"""A model of several targets, and how an estimator hands its methods over to one."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import wraps
from typing import Any, Self, TypeVar, cast

import numpy as np
import pandas as pd
from sklearn.base import clone

from ensemble_ga.columns.messages import listing, quote
from ensemble_ga.columns.names import match_names
from ensemble_ga.storage import model_file
from ensemble_ga.storage.record import target_name
from ensemble_ga.targets.columns import check_apart, count_targets, filled, target_columns
from ensemble_ga.task.inputs import check_aligned, check_table, take_rows
from ensemble_ga.task.targets import match_labels
from ensemble_ga.utils.checks import check_row_weights
from ensemble_ga.utils.errors import InputError

F = TypeVar("F", bound=Callable[..., Any])


def for_each_target(method: F) -> F:
    """An estimator that was fitted to several targets answers through `SeveralTargets`."""

    @wraps(method)
    def dispatch(self: Any, *arguments: Any, **options: Any) -> Any:
        if "targets_" not in vars(self):
            return method(self, *arguments, **options)
        several = SeveralTargets(self.targets_, self.metadata_)
        return getattr(several.using(self.n_jobs), method.__name__)(*arguments, **options)

    return cast(F, dispatch)


def takes_several_targets(fit: F) -> F:
    @wraps(fit)
    def dispatch(self: Any, X: Any, y: Any, sample_weight: Any = None, **metadata: Any) -> Any:
        if count_targets(y) < 2:
            return fit(self, X, y, sample_weight, **metadata)
        return SeveralTargets.fitted(self, X, y, sample_weight, metadata).adopted_by(self)

    return cast(F, dispatch)


def forget_fit(estimator: Any) -> None:
    for name in list(vars(estimator)):
        if name in ("_choices", "_front") or (name.endswith("_") and not name.startswith("_")):
            delattr(estimator, name)


def models_by_target(model: Any) -> dict[str, Any]:
    """A model of one target is under the empty name."""
    return dict(getattr(model, "targets_", None) or {"": model})


def choose_target(model: Any, wanted: str | None) -> Any:
    """The model of one target, or without a name the whole."""
    if wanted is None:
        return model
    models = {name or target_name(found) or "": found for name, found in models_by_target(model).items()}
    if not (match := match_names([wanted], list(models))):
        raise InputError(f"The model has no target {quote(wanted)}. It predicts {listing(models)}.")
    return models[match[wanted]]


def by_size(model: Any) -> list[Any]:
    """The models of its targets, that of the most rows first."""
    return sorted(models_by_target(model).values(), key=lambda found: -getattr(found, "n_samples_fit_", 0))


def output_name(target: str, name: str) -> str:
    """Of a column in a file of predictions, or of an output of a graph."""
    return f"{target}_{name}" if target else name


@contextmanager
def naming_target(name: str) -> Iterator[None]:
    """An error says which of several targets it is about."""
    try:
        yield
    except InputError as error:
        if not name or quote(name) in str(error):
            raise
        raise InputError(f"Target {quote(name)}: {error}") from error


@dataclass
class SeveralTargets:
    """`load_model` gives this itself where some targets are classes and some are numbers."""

    targets_: dict[str, Any]  # the estimator of each
    metadata_: dict[str, Any]

    @classmethod
    def fitted(cls, estimator: Any, X: Any, y: Any, sample_weight: Any, metadata: dict[str, Any]) -> Self:
        check_aligned(X, y=y, sample_weight=sample_weight)
        columns, models, started = target_columns(y), dict[str, Any](), time.monotonic()
        check_apart(X, columns)
        given = {name: filled(column) for name, column in columns.items()}
        for name, (column, is_known) in given.items():
            weights, model = sample_weight, clone(estimator)
            if not is_known.all():
                weights = check_row_weights(sample_weight, len(is_known)) * is_known
            if limit := estimator.time_limit:  # what one leaves goes to the others
                left = max(limit - (time.monotonic() - started), 1e-3)
                model.time_limit = left / (len(given) - len(models))
            with naming_target(name):
                models[name] = model.fit(X, column, weights, **metadata).set_params(time_limit=limit)
        return cls(models, {})

    def adopted_by(self, estimator: Any) -> Any:
        forget_fit(estimator)
        first = next(iter(self.targets_.values()))
        shared = {
            name: vars(first)[name] for name in ("n_features_in_", "feature_names_in_") if name in vars(first)
        }
        vars(estimator).update(shared, targets_=self.targets_, metadata_=self.metadata_)
        if hasattr(first, "classes_"):
            estimator.classes_ = [model.classes_ for model in self.targets_.values()]
        return estimator

    def using(self, n_jobs: int | None) -> Self:
        for model in self.targets_.values():
            model.n_jobs = n_jobs
        return self

    def predict(self, X: Any) -> np.ndarray:
        columns = self._each("predict", X)
        if len({column.dtype.kind for column in columns}) > 1:
            columns = [column.astype(object) for column in columns]
        return np.column_stack(columns)

    def predict_proba(self, X: Any) -> list[np.ndarray]:
        return self._each("predict_proba", X)

    def predict_quantiles(self, X: Any) -> np.ndarray:
        return np.stack(self._each("predict_quantiles", X), axis=1)

    def predict_with_interval(self, X: Any, coverage: float = 0.9) -> tuple[np.ndarray, np.ndarray]:
        predicted, bounds = zip(*self._each("predict_with_interval", X, coverage), strict=True)
        return np.column_stack(predicted), np.stack(bounds, axis=1)

    def predict_outputs(self, X: Any, coverage: float | None = None) -> dict[str, np.ndarray]:
        found = zip(self.targets_, self._each("predict_outputs", X, coverage), strict=True)
        return {
            output_name(target, name): values for target, named in found for name, values in named.items()
        }

    def predict_interval(self, X: Any, coverage: float = 0.9) -> np.ndarray:
        return self.predict_with_interval(X, coverage)[1]

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """As scikit-learn's: for classes the share of rows that are right in all, else the mean score."""
        check_aligned(X, y=y, sample_weight=sample_weight)
        pairs = list(zip(self.targets_.values(), map(filled, self._columns_of(y)), strict=True))
        weights = check_row_weights(sample_weight, len(pairs[0][1][1]))
        if not all(hasattr(model, "classes_") for model, _ in pairs):
            table, scores = check_table(X, keep_type=True), []
            for model, (column, is_known) in pairs:
                rows = np.flatnonzero(is_known)
                scores.append(model.score(take_rows(table, rows), column.iloc[rows], weights[rows]))
            return float(np.mean(scores))
        is_right, has_any = np.ones(len(weights), bool), np.zeros(len(weights), bool)
        for (model, (column, is_known)), predicted in zip(pairs, self._each("predict", X), strict=True):
            answers = pd.Index(model.classes_).get_indexer(predicted)
            is_right &= ~is_known | (answers == match_labels(model.classes_, column, len(answers))[1])
            has_any |= is_known
        return float(np.average(is_right, weights=weights * has_any))

    def explain(self, X: Any, *, target: Any = None, **options: Any) -> Any:
        if target is None:
            return dict(zip(self.targets_, self._each("explain", X, **options), strict=True))
        return choose_target(self, str(target)).explain(X, **options)

    def reweight(self, **options: Any) -> Any:
        models = dict(zip(self.targets_, self._each("reweight", **options), strict=True))
        return replace(self, targets_=models, metadata_=dict(self.metadata_)).as_estimator()

    def as_estimator(self) -> Any:
        """The classifier or the regressor that holds them, if they are all of its kind."""
        first, *others = self.targets_.values()
        return self.adopted_by(clone(first)) if all(type(model) is type(first) for model in others) else self

    def info(self) -> dict[str, Any]:
        return {"targets": dict(zip(self.targets_, self._each("info"), strict=True))}

    def save(self, path: Any) -> None:
        stored = dict(zip(self.targets_, self._each("to_dict"), strict=True))
        model_file.write(path, {"targets": stored, "facts": {"metadata_": self.metadata_}})

    def export_onnx(self, path: Any, *, interval: float | None = None) -> None:
        from ensemble_ga.export import write_onnx

        ensembles = {output_name(name, ""): model.ensemble_ for name, model in self.targets_.items()}
        write_onnx(path, ensembles, interval, self.info())

    def __getattr__(self, name: str) -> Any:
        if name in ("predict_members", "combine", "drift_monitor"):
            raise InputError(
                f"{name} is for one target. Call it on one of `targets_`: {listing(self.targets_)}."
            )
        raise AttributeError(name)

    def _columns_of(self, y: Any) -> list[pd.Series]:
        """By name, if they have the names of training."""
        columns = target_columns(y)
        if len(columns) != len(self.targets_):
            raise InputError(
                f"y must have a column for each of {listing(self.targets_)}; got {len(columns)}."
            )
        return [
            columns[name] for name in (self.targets_ if columns.keys() == self.targets_.keys() else columns)
        ]

    def _each(self, method: str, /, *arguments: Any, **options: Any) -> list[Any]:
        found = []
        for name, model in self.targets_.items():
            with naming_target(name):
                if not hasattr(model, method):
                    raise InputError(f"it has no {method}. Call that on those of `targets_` that do.")
                found.append(getattr(model, method)(*arguments, **options))
        return found
