"""What `explain` returns."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ensemble_ga.explain.wording import cell_in_words, column_name, value_in_words
from ensemble_ga.utils.checks import check_choice, check_count

_NEGLIGIBLE = 1e-6  # of a row's largest value: the members' rounding, and no reason


@dataclass(frozen=True, eq=False, repr=False)
class Explanation:
    """Shapley values of some rows. All the frames and series have those rows' index.

    Attributes
    ----------
    values : DataFrame of shape (rows, columns)
        How far each column moves the output. A row's sum plus `base` is its `output`.
    errors : DataFrame of shape (rows, columns)
        The standard error of each value, from sampling; zero where it is exact.
    base : float or Series
        The background's mean output; a series if each row has its own label.
    output : Series
        The predicted number, or the log odds of `label`.
    label : label, Series or None
    prediction : Series
        What `predict` answers.
    data : DataFrame
        The rows themselves.
    """

    values: pd.DataFrame
    errors: pd.DataFrame
    base: float | pd.Series
    output: pd.Series
    label: Any
    prediction: pd.Series
    data: pd.DataFrame

    def reasons(self, n: int = 3, *, direction: str = "answer") -> pd.DataFrame:
        """In words, the `n` columns that push each row most towards its answer, as `reason_1` and so on.

        In "debt ratio 0.62 raises it", "it" is the predicted number, or the probability of `label`. A
        number's answer is its side of `base`. With `direction` "up" or "down", all the reasons raise it, or
        lower it. Where fewer columns push that way, the last reasons are empty.
        """
        check_count("n", n)
        check_choice("direction", direction, ("answer", "up", "down"))
        is_up = self._answers_up() if direction == "answer" else np.full(len(self.values), direction == "up")
        pushes = self.values.to_numpy() * np.where(is_up, 1, -1)[:, None]
        strongest = np.argsort(-pushes, axis=1, kind="stable")[:, :n]
        is_reason = np.take_along_axis(pushes, strongest, 1) > _NEGLIGIBLE * np.abs(pushes).max(
            1, keepdims=True
        )
        reasons = np.full((len(pushes), n), "", dtype=object)
        for position, (name, column) in enumerate(self.data.items()):
            rows, ranks = np.nonzero(is_reason & (strongest == position))
            for row, rank, value in zip(rows, ranks, column.iloc[rows], strict=True):
                reasons[row, rank] = f"{cell_in_words(name, value)} {'raises' if is_up[row] else 'lowers'} it"
        return pd.DataFrame(reasons, self.values.index, reason_names(n))

    def to_shap(self) -> Any:
        """A `shap.Explanation`, for the plots of shap, which you must install."""
        try:
            import shap
        except ImportError as error:
            raise ImportError("to_shap needs shap: pip install shap") from error
        columns = [column for _, column in self.data.items()]
        shown = [
            column if column.dtype.kind in "iuf" else column.astype(object).map(value_in_words)
            for column in columns
        ]
        return shap.Explanation(
            self.values.to_numpy(copy=True),
            base_values=np.zeros(len(self.values)) + np.asarray(self.base),
            data=np.column_stack(list(map(_as_numbers, columns))),
            display_data=np.column_stack([column.to_numpy(object, na_value=np.nan) for column in shown]),
            feature_names=list(map(column_name, self.values.columns)),
        )

    def __repr__(self) -> str:
        return f"Explanation of {len(self.values):,} rows, with the values:\n{self.values!r}"

    def _answers_up(self) -> np.ndarray:
        if self.label is None:
            return np.asarray(self.output >= self.base)
        return np.asarray(self.prediction == self.label)


def reason_names(n: int) -> list[str]:
    return [f"reason_{rank + 1}" for rank in range(n)]


def _as_numbers(column: pd.Series) -> np.ndarray:
    """What shap colours and sorts by."""
    if column.dtype.kind in "biuf":
        return column.to_numpy(float, na_value=np.nan)
    keys = column if column.dtype.kind in "mM" or hasattr(column, "cat") else column.astype(str)
    return np.where(column.isna(), np.nan, pd.factorize(keys, sort=True)[0])
