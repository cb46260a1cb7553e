"""The columns of `ensemble-ga predict --reasons`."""

from dataclasses import dataclass
from typing import Any

import pandas as pd
import pyarrow as pa

from ensemble_ga.columns.messages import quote
from ensemble_ga.explain.explanation import reason_names
from ensemble_ga.explain.mixin import explained_class
from ensemble_ga.utils.checks import check_count


@dataclass(frozen=True)
class Reasons:
    model: Any
    count: int
    is_ranked: bool  # the top rows are listed for being high, whatever their answer

    rows_at_once = 500  # so that the bar moves, while surveying the background again costs little

    def __post_init__(self) -> None:
        check_count("--reasons", self.count)

    @property
    def names(self) -> list[str]:
        """A row has no more reasons than columns."""
        return reason_names(min(self.count, self.model.n_features_in_))

    @property
    def note(self) -> str:
        if not hasattr(self.model, "classes_"):
            return 'in the reasons, "it" is the prediction.'
        position = explained_class(self.model, None)
        label = "the row's prediction" if position is None else quote(str(self.model.classes_[position]))
        return f'in the reasons, "it" is the probability of {label}.'

    def of(self, rows: pd.DataFrame) -> list[pa.Array]:
        why = self.model.explain(rows)
        reasons = why.reasons(len(self.names), direction="up" if self.is_ranked else "answer")
        return [pa.array(column, pa.string()) for column in reasons.to_numpy().T]
