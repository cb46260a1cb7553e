"""The test set: a model's outputs for its rows, their true targets, and the training targets."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ensemble_ga.estimator.folds import check_groups
from ensemble_ga.estimator.targets import check_labels, check_numeric_target, with_class_weights
from ensemble_ga.utils.errors import InputError
from ensemble_ga.weighting.fitting import METHODS
from ensemble_ga.weighting.mixing import mix


@dataclass(frozen=True)
class Holdout:
    """Class labels are encoded as indices into `classes`; `len(classes)` stands for any unknown label."""

    member_outputs: np.ndarray  # (members, rows, outputs); a regressor has one output
    outputs: np.ndarray  # (rows, outputs), of the whole ensemble
    y_true: np.ndarray
    groups: np.ndarray  # numbered from 0; without any, each row is its own
    y_train: np.ndarray
    classes: np.ndarray | None = None
    class_weights: np.ndarray | None = None  # what the fit multiplied a row of each class by, if it did

    @classmethod
    def of(cls, model: Any, member_outputs: np.ndarray, y_test: Any, y_train: Any, groups: Any) -> Self:
        n_rows, outputs = member_outputs.shape[1], combined(model, member_outputs)
        numbered = np.arange(n_rows) if groups is None else check_groups(groups, n_rows)
        assert numbered is not None
        if not hasattr(model, "classes_"):
            y_true = check_numeric_target(y_test, n_rows)
            y_train = check_numeric_target(y_train, len(y_train))
            return cls(member_outputs[..., None], outputs[:, None], y_true, numbered, y_train)

        classes, weights = model.classes_, None
        y_true = class_positions(classes, y_test, n_rows)
        y_train = class_positions(classes, y_train, len(y_train))
        if y_train.max() == len(classes):
            raise InputError("y_train has labels that the model does not know. Give those it was fitted on.")
        if model.class_weight is not None:
            weights = np.ones(len(classes) + 1)
            weights[y_train] = with_class_weights(np.ones(len(y_train)), model.class_weight, classes, y_train)
        return cls(member_outputs, outputs, y_true, numbered, y_train, classes, weights)

    @property
    def rows(self) -> np.ndarray:
        return np.arange(len(self.y_true))

    @property
    def n_groups(self) -> int:
        return int(self.groups.max()) + 1

    @property
    def has_new_class(self) -> bool:
        return self.classes is not None and bool(self.y_true.max() == len(self.classes))

    def padded(self, outputs: np.ndarray) -> np.ndarray:
        """The outputs, with a probability of zero for the unknown class if a test row has it."""
        return np.insert(outputs, outputs.shape[-1], 0, axis=-1) if self.has_new_class else outputs


def combined(model: Any, member_outputs: np.ndarray) -> np.ndarray:
    """What `predict_proba`, or a regressor's `predict`, makes of `predict_members`."""
    if hasattr(model, "classes_"):
        return mix(member_outputs, model.weights_, METHODS[model.method].rule, model.temperature_)
    return np.asarray(model.weights_ @ member_outputs)


def class_positions(classes: np.ndarray, labels: Any, n_rows: int) -> np.ndarray:
    """The position of each label in `classes`, or the one after the last."""
    distinct, rows = check_labels(labels, n_rows)
    position = {label: index for index, label in enumerate(classes)}
    return np.asarray(np.array([position.get(label, len(classes)) for label in distinct])[rows])


def row_weights(targets: np.ndarray, class_weights: np.ndarray | None) -> np.ndarray:
    return np.ones(len(targets)) if class_weights is None else class_weights[targets]
