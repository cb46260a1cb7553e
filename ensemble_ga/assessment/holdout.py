"""A model's outputs for the test rows, beside the truth and the training targets."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ensemble_ga.estimator.folds import check_groups
from ensemble_ga.estimator.targets import check_labels, check_numeric_target, with_class_weights
from ensemble_ga.utils.errors import InputError
from ensemble_ga.weighting.fitting import METHODS
from ensemble_ga.weighting.mixing import mix


@dataclass(frozen=True)
class Trial:
    """Classes are positions in `classes`. One more stands for any that the model does not know."""

    members: np.ndarray  # (members, rows, outputs); a regressor has one output
    outputs: np.ndarray  # (rows, outputs), of the whole ensemble
    truth: np.ndarray
    groups: np.ndarray  # numbered from 0; without any, each row is its own
    training: np.ndarray  # the targets that the model learnt from
    classes: np.ndarray | None = None
    class_weights: np.ndarray | None = None  # what the fit multiplied a row of each class by, if it did

    @classmethod
    def of(cls, model: Any, member_outputs: np.ndarray, y_test: Any, y_train: Any, groups: Any) -> Self:
        n_rows, outputs = member_outputs.shape[1], combined(model, member_outputs)
        numbered = np.arange(n_rows) if groups is None else check_groups(groups, n_rows)
        assert numbered is not None
        if not hasattr(model, "classes_"):
            truth, training = (
                check_numeric_target(y_test, n_rows),
                check_numeric_target(y_train, len(y_train)),
            )
            return cls(member_outputs[..., None], outputs[:, None], truth, numbered, training)

        classes, weights = model.classes_, None
        truth = class_positions(classes, y_test, n_rows)
        training = class_positions(classes, y_train, len(y_train))
        if training.max() == len(classes):
            raise InputError("y_train has labels that the model does not know. Give those it was fitted on.")
        if model.class_weight is not None:
            weights = np.ones(len(classes) + 1)
            weights[training] = with_class_weights(
                np.ones(len(training)), model.class_weight, classes, training
            )
        return cls(member_outputs, outputs, truth, numbered, training, classes, weights)

    @property
    def rows(self) -> np.ndarray:
        return np.arange(len(self.truth))

    @property
    def n_groups(self) -> int:
        return int(self.groups.max()) + 1

    @property
    def has_new_class(self) -> bool:
        return self.classes is not None and bool(self.truth.max() == len(self.classes))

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
