"""How new rows stand to the training rows. This is all that the core knows of time order."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from ensemble_ga.utils.arrays import Array
from ensemble_ga.utils.stored import Stored

if TYPE_CHECKING:
    from ensemble_ga.columns.schema import Field, Schema, TypedRows
    from ensemble_ga.features.preprocessor import Clock
    from ensemble_ga.features.rows import EncodedRows
    from ensemble_ga.members.protocol import Treatment
    from ensemble_ga.task.task import Task
    from ensemble_ga.training.presets import Preset

Fold = tuple[np.ndarray, np.ndarray]  # training rows, held-out rows


class Horizon(Stored):
    """What a row's distance from the training rows does to its interval: here, nothing."""

    def without_time(self, rows: EncodedRows) -> EncodedRows:
        return rows

    def widening(self, rows: EncodedRows) -> Array:
        return 1.0


class RowOrder(Stored):
    """Rows in no order, and new rows that are drawn as they were."""

    is_sequential: ClassVar[bool] = False  # a fold may then learn nothing from the rows after it
    n_refits: ClassVar[int] = 3  # models of each member that train on all rows, if the folds leave some out
    treatments: ClassVar[Sequence[Treatment | None]] = (None,)  # the members take these by turns
    plain_treatment: ClassVar[Treatment | None] = None  # for a member that sees only some of the columns
    axis: Any = None

    def folds(self, task: Task, count: int | None, rng: np.random.Generator) -> list[Fold] | None:
        """None leaves them to chance."""
        return None

    def check_folds(self, task: Task, folds: list[Fold]) -> None:
        """Those of the user's splitter."""

    def known_fields(self) -> dict[int, Field]:
        """The columns whose kind is settled, by position."""
        return {}

    def clock(self, schema: Schema, typed: TypedRows, numbers: np.ndarray) -> Clock | None:
        return None

    def adapted(self, preset: Preset, *, has_deadline: bool) -> Preset:
        return preset

    def periods(self, task: Task, rows: np.ndarray) -> np.ndarray | None:
        """A number for each of these rows, which those that err together share; None if none do."""
        return None

    def horizon(self, rows: EncodedRows) -> Horizon:
        return Horizon()

    def drift_checks(self) -> list[Any]:
        """What `DriftMonitor` passes new rows to as well, each with `add` and `findings`."""
        return []
