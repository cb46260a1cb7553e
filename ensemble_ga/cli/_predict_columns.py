"""The columns that `ensemble-ga predict` adds to a row."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
import pyarrow as pa

from ensemble_ga.cli._options import check_interval
from ensemble_ga.cli._predict_reasons import Reasons
from ensemble_ga.columns.messages import quote
from ensemble_ga.decisions.labels import require_positive
from ensemble_ga.quantiles.levels import level_names
from ensemble_ga.targets.model import by_size, models_by_target, output_name
from ensemble_ga.utils.errors import InputError

_MOST_CELLS = 1_000_000  # with many classes, the outputs of a chunk would outweigh the chunk itself


@dataclass
class TargetColumns:
    model: Any
    proba: bool
    interval: float | None
    is_ranked: bool  # by the positive label's probability, or by a regressor's prediction
    reasons: Reasons | None

    def __post_init__(self) -> None:
        check_interval(self.model, self.interval)
        self._classes, self._head = getattr(self.model, "classes_", None), self.model.ensemble_.head
        if self._classes is None and self.proba:
            raise InputError("--proba is for classes, but this model predicts a number. See --interval.")
        if self._classes is not None and self.is_ranked:
            require_positive(self._classes, self._head.positive, "--top")

    @property
    def names(self) -> list[str]:
        return ["prediction", *self.number_names, *(self.reasons.names if self.reasons else ())]

    @property
    def number_names(self) -> list[str]:
        if self._classes is None:
            bounds = [] if self.interval is None else ["lower", "upper"]
            return [*bounds, *level_names(getattr(self.model, "quantiles_", ()))]
        return [f"proba_{self._classes[position]}" for position in self._shown_classes]

    @property
    def score_name(self) -> str:
        return "prediction" if self._classes is None else f"proba_{self.model.pos_label_}"

    @property
    def width(self) -> int:
        """The numbers that are held for a row."""
        return len(self.names) if self._classes is None else len(self._classes)

    @property
    def notes(self) -> list[str]:
        unit = getattr(self.model, "target_unit_", None)
        return ([self.reasons.note] if self.reasons else []) + (
            [f"the predictions are in {unit}."] if unit else []
        )

    def of(self, rows: pd.DataFrame) -> list[Any]:
        return [*self._answers(rows), *(self.reasons.of(rows) if self.reasons else ())]

    def _answers(self, rows: pd.DataFrame) -> list[Any]:
        if self._classes is not None:
            probabilities = self.model.predict_proba(rows)
            return [
                self._labels.take(self._head.decide(probabilities)),
                *probabilities.T[self._shown_classes],
            ]
        return list(np.column_stack(list(self.model.predict_outputs(rows, self.interval).values())).T)

    def scores(self, rows: pd.DataFrame) -> np.ndarray:
        if self._classes is None:
            return np.asarray(self.model.predict(rows))
        return np.array(self.model.predict_proba(rows)[:, self._head.positive])

    @property
    def _shown_classes(self) -> list[int]:
        return list(range(len(self.model.classes_))) if self.proba else [self._head.positive] * self.is_ranked

    @cached_property
    def _labels(self) -> pa.Array:
        """In their own type where a table has it, and otherwise as text."""
        labels = self.model.classes_
        if labels.dtype.kind == "M":
            return pa.array(labels.astype("datetime64[us]"))
        plain = labels.tolist()
        is_plain = labels.dtype.kind != "m" and isinstance(plain[0], str | int | float)
        return pa.array(plain if is_plain else list(map(str, labels)))


@dataclass
class OutputColumns:
    """Those of each target in turn."""

    model: Any  # which watches for drift
    by_target: dict[str, TargetColumns]

    @classmethod
    def of_model(
        cls, model: Any, proba: bool, interval: float | None, reasons: int | None, *, is_ranked: bool
    ) -> Self:
        models, by_target = models_by_target(model), {}
        is_mixed = len({hasattr(found, "classes_") for found in models.values()}) > 1
        for name, found in models.items():
            why = None if reasons is None else Reasons(found, reasons, is_ranked=is_ranked)
            asked = (proba, None) if hasattr(found, "classes_") else (False, interval)
            by_target[name] = TargetColumns(
                found, *(asked if is_mixed else (proba, interval)), is_ranked, why
            )
        return cls(by_size(model)[0], by_target)

    def __post_init__(self) -> None:
        parts = self.by_target.items()
        self.first = next(iter(self.by_target.values()))
        self.names = [output_name(target, name) for target, part in parts for name in part.names]
        self.number_names = [
            output_name(target, name) for target, part in parts for name in part.number_names
        ]
        self.notes = [
            f"Note: {f'for {quote(target)}, ' * bool(target)}{text}"
            for target, part in parts
            for text in part.notes
        ]
        self.most_rows = max(1, _MOST_CELLS // sum(part.width for _, part in parts))  # to predict at once
        self.rows_at_once = (
            min(self.most_rows, Reasons.rows_at_once) if self.first.reasons else self.most_rows
        )

    def of(self, rows: pd.DataFrame) -> list[Any]:
        return [column for part in self.by_target.values() for column in part.of(rows)]
