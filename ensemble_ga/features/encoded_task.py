"""A task with its inputs, as each fold may see them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ensemble_ga.features.rows import EncodedRows
from ensemble_ga.task.task import Task


@dataclass(frozen=True, kw_only=True)
class EncodedTask(Task):
    """A task with its inputs. A fold must use `fold_matrix` and `fold_y`: `rows` has seen all targets."""

    rows: EncodedRows
    fold_encodings: Sequence[np.ndarray]  # the target encodings and text scores from its training rows
    fold_levels: Sequence[EncodedRows] = ()  # in a sequence: the rows by the levels that a scored fold knows
    fold_targets: np.ndarray | None = None  # (folds, rows), if each fold has its own scale and trend of y
    fold_bounds: Sequence[np.ndarray] = ()  # to which a scored fold clips the numbers of later rows

    def on_all_rows(self, count: int) -> "EncodedTask":
        """The task of so many final models, as folds that hold out nothing."""
        rows = np.arange(len(self.y))
        encodings = [self.rows.target_encoded] * count
        return replace(self, folds=[(rows, rows[:0])] * count, fold_encodings=encodings)

    def fold_y(self, folds: int | slice | np.ndarray) -> np.ndarray:
        """What these folds train on: (rows,) for one fold or if all are alike, and else (folds, rows)."""
        return self.y if self.fold_targets is None else self.fold_targets[folds]

    def fold_prior(self, fold: int) -> np.ndarray:
        """`prior`, which in a sequence is that of the fold's training rows."""
        if not self.order.is_sequential or self.folds is None:
            return self.prior
        train = self.folds[fold][0]
        return self.loss.best_constant(self.fold_y(fold)[train], self.row_weights[train])

    def network_inputs(
        self, view: str, folds: Sequence[int], rows: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """A view of some rows: the (rows, inputs) that all folds share, then their own (folds, rows, inputs).

        Folds that know fewer levels are padded with zeros. Without folds, every network gets the same.
        """
        shared = (self.rows if len(rows) == len(self.y) else self.rows[rows]).shared_matrix(view)
        if not self.fold_levels:
            columns = self.rows.encoder.target_encoded_in(view)
            by_fold = [self.fold_encodings[i] if self.folds else self.rows.target_encoded for i in folds]
            return shared, np.stack([inputs[rows][:, columns] for inputs in by_fold])
        whole, own = self.rows[:1], [self.fold_rows(fold, rows).level_inputs(view) for fold in folds]
        n_shared = whole.view(view).shape[1] - whole.level_inputs(view).shape[1]
        samples = (self.fold_rows(fold, rows[:1]) for fold in range(len(self.fold_encodings)))
        width = max(sample.level_inputs(view).shape[1] for sample in samples)
        padded = [np.pad(inputs, [(0, 0), (0, width - inputs.shape[1])]) for inputs in own]
        return np.ascontiguousarray(shared[:, :n_shared]), np.stack(padded)

    def fold_rows(self, fold: int, rows: np.ndarray) -> EncodedRows:
        """Encoded rows, with nothing in them that was learnt from the fold's held-out targets."""
        found = self.rows[rows].with_target_encoded(self.fold_encodings[fold][rows])
        if fold < len(self.fold_levels):
            own = self.fold_levels[fold]
            found = replace(found, encoder=own.encoder, codes=own.codes[rows])
        return found.clipped(self.fold_bounds[fold]) if fold < len(self.fold_bounds) else found

    def fold_matrix(self, fold: int, rows: np.ndarray, view: str) -> np.ndarray:
        """A view of `fold_rows` in single precision."""
        if fold >= len(self.fold_levels) and self.rows.keeps_matrix(view):
            own = self.fold_encodings[fold][rows][:, self.rows.encoder.target_encoded_in(view)]
            return np.concatenate([self.rows.shared_matrix(view)[rows], own], axis=1, dtype=np.float32)
        parts = (rows[part] for part in self.rows.encoder.chunks(len(rows)))
        return np.concatenate([self.fold_rows(fold, part).view(view) for part in parts], dtype=np.float32)
