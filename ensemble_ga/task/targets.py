"""Check the labels or numbers that `fit` is given, and weigh classes."""

import warnings
from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils import column_or_1d
from sklearn.utils.class_weight import compute_class_weight
from sklearn.utils.multiclass import check_classification_targets

from ensemble_ga.columns import frames
from ensemble_ga.columns.kinds import is_empty
from ensemble_ga.columns.labels import MAX_CLASSES, infer_target_type
from ensemble_ga.columns.levels import UNKNOWN, LevelMatcher, level_name
from ensemble_ga.columns.messages import TableWarning, listing, warn
from ensemble_ga.columns.notations import DATE, NUMERIC
from ensemble_ga.columns.spelling import Spelling
from ensemble_ga.columns.training_columns import TrainingColumns
from ensemble_ga.columns.units import TargetUnitWarning, attached_unit, unit_name
from ensemble_ga.utils.errors import InputError
from ensemble_ga.utils.masks import unmasked

# scikit-learn takes none of these as classes, though each can be one.
_KINDS_OF_TIME = ("period", "date", "datetime", "datetime64", "time", "timedelta", "timedelta64")
_OTHER_KINDS = ("interval", "decimal", *_KINDS_OF_TIME)


def _given(y: Any, estimator: str) -> Any:
    if y is None:
        raise InputError(f"{estimator} requires y to be passed, but the target y is None.")
    return y.to_pandas() if hasattr(y, "to_pandas") else unmasked(y)  # Polars and Arrow


def check_labels(y: Any, n_rows: int, *, is_declared: bool = False) -> tuple[np.ndarray, np.ndarray]:
    """The distinct labels in order, and the position among them of each row's."""
    y = _given(y, "GAWeightedEnsemble")
    if hasattr(y, "isna") and (n_missing := int(np.sum(np.asarray(y.isna())))):
        raise InputError(f"y has {n_missing} missing labels (NaN). Drop those rows first.")
    is_declared |= isinstance(getattr(y, "dtype", None), pd.CategoricalDtype)
    if isinstance(y, pd.Series | pd.Index | pd.api.extensions.ExtensionArray):
        y = pd.Series(y).astype(object).infer_objects().to_numpy()  # nullable types keep their kind
    labels = column_or_1d(y, warn=True)
    if len(labels) != n_rows:
        raise InputError(f"X has {n_rows} rows but y has {len(labels)}: inconsistent numbers of samples.")
    if pd.isna(labels).any() or (labels.dtype.kind == "f" and np.isinf(labels).any()):
        raise InputError("y has missing or infinite labels (NaN, inf). Drop those rows first.")
    kind = pd.api.types.infer_dtype(labels)
    if kind.startswith("mixed"):
        raise InputError("y mixes kinds of label, such as text and numbers. Convert them to one kind.")
    if labels.dtype == object and kind in ("integer", "boolean"):
        labels = np.array(labels.tolist())
    if not is_declared and kind not in (*_OTHER_KINDS, "string"):
        if labels.dtype.kind == "f" and (labels % 1).any():
            raise InputError(
                "Unknown label type: y is continuous. To predict a number, use GAWeightedRegressor."
            )
        check_classification_targets(labels)
    if labels.dtype != object:
        return np.unique(labels, return_inverse=True)
    position: dict[Any, int] = {}  # sorting a million objects would take seconds
    codes = np.array([position.setdefault(label, len(position)) for label in labels])
    classes, order = np.unique(np.fromiter(position, dtype=object), return_inverse=True)
    return classes, order[codes]


def match_labels(classes: np.ndarray, y: Any, n_rows: int) -> tuple[list[Any], np.ndarray]:
    """A model's classes and then any new labels, and the position among them of each row's.

    Labels match as a column's values do, so that 1, 1.0 and "1" are one class.
    """
    distinct, rows = check_labels(y, n_rows, is_declared=True)
    exact = {label: position for position, label in enumerate(classes)}
    matcher = LevelMatcher(list(map(level_name, classes)))
    positions = np.array([exact.get(label, matcher.code(level_name(label))) for label in distinct])
    is_new = positions == UNKNOWN
    if is_new.all() and isinstance(classes[0], str) != isinstance(distinct[0], str):
        given, known = (listing(map(str, labels), 3) for labels in (distinct, classes))
        raise InputError(f"y has the labels {given}, but the model's classes are {known}.")
    positions[is_new] = len(classes) + np.arange(is_new.sum())
    return [*classes.tolist(), *distinct[is_new].tolist()], positions[rows]


def check_numeric_target(y: Any, n_rows: int, unit: str | None = None) -> np.ndarray:
    """The numbers of `read_numeric_target` without its warnings, to score a model that predicts in `unit`."""
    with warnings.catch_warnings(action="ignore", category=TableWarning):
        values, own_unit = read_numeric_target(y, n_rows)
    if unit and own_unit and unit != own_unit:
        raise InputError(f"y is in {own_unit}, but the predictions are in {unit}. Convert it first.")
    return values


def read_numeric_target(y: Any, n_rows: int) -> tuple[np.ndarray, str | None]:
    """The targets of a regression, and their unit if they had one, which a warning also says.

    Text is read as a column of a frame would be, with the same warnings, so `$1,200` will do.
    """
    y = _given(y, "GAWeightedRegressor")
    column = y if isinstance(y, pd.Series) else pd.Series(column_or_1d(y, warn=True))
    if len(column) != n_rows:
        raise InputError(f"X has {n_rows} rows but y has {len(column)}: inconsistent numbers of samples.")
    if isinstance(column.dtype, pd.CategoricalDtype):
        column = column.astype(object)
    values, unit = _numbers_and_unit(column.rename("y"))
    if n_missing := np.isnan(values).sum():
        raise InputError(
            f"y has {n_missing:,} missing values (NaN), or words among its numbers. Drop those rows first."
        )
    if unit := unit or (attached_unit(column) if column.dtype.kind == "f" else None):
        warn(f"y was read as plain numbers: predictions and errors are in {unit}.", TargetUnitWarning)
    return np.array(values), unit


def _numbers_and_unit(column: pd.Series) -> tuple[np.ndarray, str | None]:
    kind = frames.stated_kind(column)
    if kind != DATE and (values := frames.typed_values(column, NUMERIC, Spelling())) is not None:
        return values, "seconds" if column.dtype.kind == "m" else None
    cells = frames.as_cells(column, "y", "the target")
    if is_empty(cells):
        return np.full(len(column), np.nan), None
    if kind == DATE or infer_target_type(cells).kind != NUMERIC:
        raise InputError(
            f"y must be numbers, but holds {column.iloc[0]!r}. For classes, use GAWeightedEnsemble."
        )
    parser = TrainingColumns([cells], frames.HINTS, {}, {"y": NUMERIC})
    numbers = np.asarray(parser.convert(cells, " Correct it, or drop its row."))
    return numbers, unit_name(cells, parser.spellings["y"])


def are_sklearn_labels(classes: np.ndarray) -> bool:
    is_fractional = classes.dtype.kind == "f" and (classes % 1).any()
    return not is_fractional and pd.api.types.infer_dtype(classes) not in _OTHER_KINDS


def check_classes(classes: np.ndarray) -> None:
    if len(classes) < 2:
        raise InputError(f"y has only one class, {classes.tolist()[0]!r}; at least two are needed.")
    if len(classes) > MAX_CLASSES:
        raise InputError(
            f"y has {len(classes):,} classes, and the limit is {MAX_CLASSES:,}. Is it an identifier?"
        )


def with_class_weights(
    row_weights: np.ndarray, class_weight: Any, present: np.ndarray, y: np.ndarray
) -> np.ndarray:
    if class_weight is None:
        return row_weights
    if isinstance(class_weight, str) and class_weight == "balanced":
        totals = np.bincount(y, row_weights)
        return row_weights * (totals.mean() / np.where(totals > 0, totals, 1))[y]
    if not isinstance(class_weight, dict):
        raise InputError(f"class_weight must be 'balanced', a dict or None; got {class_weight!r}.")
    factors = compute_class_weight(class_weight, classes=present, y=present)
    if not (np.isfinite(factors).all() and factors.min() >= 0 and (row_weights * factors[y]).any()):
        raise InputError("class_weight must be finite, not negative, and not zero for every class.")
    return row_weights * factors[y]
