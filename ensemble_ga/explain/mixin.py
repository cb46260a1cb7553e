"""The estimators' `explain`."""

import warnings
from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils import check_random_state

from ensemble_ga.columns.messages import TableWarning, listing
from ensemble_ga.decisions.labels import positive_class
from ensemble_ga.explain.explanation import Explanation
from ensemble_ga.explain.shapley import shapley_values
from ensemble_ga.features.typical import as_frame
from ensemble_ga.utils.checks import check_number
from ensemble_ga.utils.errors import InputError


class ExplainMixin:
    def explain(
        self: Any,
        X: Any,
        *,
        label: Any = None,
        background: Any = None,
        tolerance: float = 0.05,
        random_state: Any = 0,
        target: Any = None,
    ) -> Explanation:
        """How much each column moved each row's answer: Shapley values of the whole ensemble.

        Parameters
        ----------
        X : table of shape (rows, columns)
        label : optional
            The class whose log odds are explained. By default `pos_label`, or else the second of two classes,
            or else each row's prediction.
        background : table, optional
            The rows to compare with; of more than 500, a sample. By default 100 made-up rows, in which each
            column is spread as in training, and a text is empty.
        tolerance : float, default=0.05
            The sampling error to allow, as a share of the values' root mean square. 0 is exact.
        random_state : int, default=0
            Fixes the sampling. A row's values do not depend on the other rows.
        target : str, optional
            Which of several targets to explain. Without it, they give a dict with an explanation of each.

        Examples
        --------
        >>> from ensemble_ga import GAWeightedEnsemble, load_dataset
        >>> X_train, X_test, y_train, _ = load_dataset("iris").split(random_state=0)
        >>> why = GAWeightedEnsemble(random_state=0).fit(X_train, y_train).explain(X_test)
        >>> bool((why.values.sum(axis=1) + why.base - why.output).abs().max() < 1e-9)
        True
        >>> list(why.reasons(2))
        ['reason_1', 'reason_2']
        """
        if target is not None and target != self.info()["target"]:
            raise InputError(f"The model has one target, which is not {target!r}.")
        check_number("tolerance", tolerance, 0, 1)
        if not isinstance(random_state, np.random.Generator):
            random_state = np.random.default_rng(check_random_state(random_state).randint(2**31, size=4))
        predictions = self.predict(X)
        label = explained_class(self, label)
        with warnings.catch_warnings(action="ignore", category=TableWarning):  # `predict` gave them
            warnings.filterwarnings("ignore", "X (has|does not have valid) feature names")
            table = self._new_rows(X)
            try:
                background = None if background is None else self._new_rows(background)
            except ValueError as error:
                raise InputError(f"background must be rows with the columns of X. {error}") from error
            is_by_row = label is None and hasattr(self, "classes_")
            labels = None if label is None else np.full(len(predictions), label)
            labels = pd.Index(self.classes_).get_indexer(predictions) if is_by_row else labels
            found = shapley_values(self.ensemble_, table, background, labels, tolerance, random_state)

        data = as_frame(table).copy()
        prediction = pd.Series(predictions, data.index, name="prediction")
        return Explanation(
            values=pd.DataFrame(found.values, data.index, data.columns),
            errors=pd.DataFrame(found.errors, data.index, data.columns),
            base=pd.Series(found.bases, data.index, name="base") if is_by_row else float(found.bases[0]),
            output=pd.Series(found.outputs, data.index, name="output"),
            label=prediction if is_by_row else None if label is None else self.classes_[label],
            prediction=prediction,
            data=data,
        )


def explained_class(model: Any, label: Any) -> int | None:
    """The position of the class to explain in every row, if there is one."""
    if not hasattr(model, "classes_"):
        if label is not None:
            raise InputError("label is for classes, but this model predicts a number.")
        return None
    if label is None:
        positive: int | None = model.ensemble_.head.positive
        return 1 if positive is None and len(model.classes_) == 2 else positive
    try:
        return positive_class(model.classes_, label)
    except InputError:
        raise InputError(
            f"label must be one of {listing(map(str, model.classes_))}; got {label!r}."
        ) from None
