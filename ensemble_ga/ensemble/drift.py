"""Noticing new rows that are unlike the training rows."""

import warnings
from collections.abc import Iterator
from typing import Any, Self

import numpy as np

from ensemble_ga.columns.frames import SOURCE
from ensemble_ga.columns.messages import DriftWarning, TableWarning, listing, quote, warn
from ensemble_ga.columns.names import in_training_order
from ensemble_ga.columns.notations import DATE
from ensemble_ga.features import derived
from ensemble_ga.features.encoding import Encoder
from ensemble_ga.features.rows import EncodedRows
from ensemble_ga.features.summaries import (
    ABOVE,
    BELOW,
    MISSING,
    N_BINS,
    ColumnSummaries,
    are_codes,
    histograms,
    shares_of,
    total_variation,
)
from ensemble_ga.task.inputs import check_table, dense
from ensemble_ga.task.order import RowOrder
from ensemble_ga.utils.sampling import sample_rows

_OUTSIDE = 0.3  # the share of the values that must have left the training range, or gone missing
_CHANCE = 1.5  # over the root of the rows: what sampling may add to a share or a distance
_ROWS_TO_COUNT = 1_000  # of a first batch; later ones add to it, and so need fewer
_MAX_NAMED = 4
_TOO_FEW = (_CHANCE / (1 - _OUTSIDE)) ** 2  # rows, in which chance alone could explain anything
_UNLIKELY = 1e-6  # the chance at which rows that all miss a bin are no longer taken for chance


class DriftMonitor:
    """Compares any number of tables, taken together, with a model's training rows.

    Examples
    --------
    >>> from ensemble_ga import GAWeightedEnsemble, load_dataset
    >>> X_train, X_test, y_train, _ = load_dataset("iris").split(random_state=0)
    >>> model = GAWeightedEnsemble(random_state=0).fit(X_train, y_train)
    >>> model.drift_monitor().add(X_test).findings
    []
    >>> len(model.drift_monitor().add(X_test * 10).findings)
    1
    """

    def __init__(self, preprocessor: Any, order: RowOrder, n_rows: float = np.inf) -> None:
        """`n_rows` is all that it will be given, if that is known."""
        self._checks, self._labels = order.drift_checks(), None
        if isinstance(preprocessor, Encoder) and preprocessor.summaries and n_rows > _TOO_FEW:
            self._checks.append(_ColumnDrift(preprocessor, preprocessor.summaries))
            self._labels = preprocessor.schema.labels

    def add(self, X: Any) -> Self:
        """Count the rows of a table that the model could predict for."""
        with warnings.catch_warnings(action="ignore", category=TableWarning):  # `predict` gives them
            table = in_training_order(check_table(X), self._labels)
            for check in self._checks:
                check.add(table)
        return self

    def add_batch(self, rows: Any) -> None:
        """`add`, for rows that the model's preprocessor has read."""
        if isinstance(rows, EncodedRows):
            for check in self._checks:
                check.add(rows)
        elif self._checks:
            self.add(rows)

    @property
    def findings(self) -> list[str]:
        """A sentence for each way in which the rows so far are plainly unlike the training rows."""
        return [finding for check in self._checks for finding in check.findings()]

    def warn(self, source: str = SOURCE) -> None:
        """One `DriftWarning` with all the findings, if there are any."""
        if findings := self.findings:
            warn(f"{source}: {' '.join(findings)} Predictions and intervals may be off.", DriftWarning)


class _ColumnDrift:
    """Compares each column's histogram with that of training."""

    def __init__(self, encoder: Encoder, summaries: ColumnSummaries) -> None:
        self._schema, self._time, self._summaries = encoder.schema, encoder.time, summaries
        self._fields = [*encoder.schema.measured, *encoder.schema.categorical]
        self._counts, self._n_counted = np.zeros(summaries.counts.shape), 0
        self._has_nonzero = np.zeros(len(summaries.edges), dtype=bool)

    def add(self, rows: Any) -> None:
        """Encoded rows, or a table."""
        if isinstance(rows, EncodedRows):
            n_rows = len(rows)
            some = sample_rows(n_rows, _ROWS_TO_COUNT // (4 if self._counts.any() else 1))
            numbers = rows.numbers[some][:, derived.starts(self._schema)]
            codes = rows.codes[some, : len(self._schema.categorical)]
        else:
            n_rows = rows.shape[0]
            typed = self._schema.read(dense(getattr(rows, "iloc", rows)[sample_rows(n_rows, _ROWS_TO_COUNT)]))
            numbers, codes = typed.numbers, typed.codes
        self._counts += histograms(self._summaries.edges, numbers, codes) * (n_rows / len(numbers))
        self._has_nonzero |= (np.abs(numbers) > 0).any(axis=0)
        self._n_counted += len(numbers)

    def findings(self) -> Iterator[str]:
        fields, time, counts, training = self._fields, self._time, self._counts, self._summaries.counts
        if counts.sum(axis=1).max(initial=0) <= _TOO_FEW:
            return
        now, then = shares_of(counts), shares_of(training)
        chance = _CHANCE * np.sqrt(sum(1 / side.sum(axis=1).clip(min=1e-9) for side in (counts, training)))
        is_number = np.arange(len(fields)) < len(self._schema.measured)
        rose = (now - then > _OUTSIDE + chance[:, None]) & is_number[:, None]
        has_moved = total_variation(counts, training) > self._summaries.tolerances + chance
        has_moved &= now.max(axis=1) < 1  # rows that were picked for one value, as for one shop, have not
        is_date = np.array([field.kind == DATE for field in fields])
        is_left = np.ones(len(fields), dtype=bool)
        if time:  # these are bound to move on
            is_left[is_number] = ~np.isin(derived.starts(self._schema), time.proxies)
        is_zeroed, is_filled = self._overwritten(now, then, is_left & ~is_date)
        ways = {
            "Mostly missing, unlike in training: {}.": rose[:, MISSING],
            "Later than the training period: {}. To predict the future, fit with time_column (--time).": (
                rose[:, ABOVE] & is_date & (time is None)
            ),
            "All zero, unlike in training: {}.": is_zeroed,
            "Never blank, unlike in training: {}. If blanks were filled in, leave them blank.": is_filled,
            "Drifted beyond the training range: {}.": rose[:, BELOW] | rose[:, ABOVE],
            "Drifted from the training values: {}.": has_moved,
        }
        for sentence, is_so in ways.items():
            if names := [fields[column].name for column in np.flatnonzero(is_so & is_left)]:
                yield sentence.format(listing(names, _MAX_NAMED, quote))
            is_left &= ~is_so

    def _overwritten(
        self, now: np.ndarray, then: np.ndarray, may_pick: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The columns that have turned all zero, and those whose blanks have been filled with one value."""
        fields, summaries = self._fields, self._summaries
        n_numbers, bins = len(summaries.edges), np.arange(N_BINS)
        n_rows = 1 / (1 / self._n_counted + 1 / summaries.counts.sum(axis=1).clip(min=1))
        is_overdue = self._counts.sum(axis=1)[:, None] > 2 * (0 if summaries.gaps is None else summaries.gaps)

        def are_gone(is_asked: np.ndarray) -> np.ndarray:
            """Whether no row is in these bins: not by chance, and for longer than ever in training."""
            is_unlikely = (1 - (then * is_asked).sum(axis=1)).clip(min=0) ** n_rows < _UNLIKELY
            return is_unlikely & (is_overdue & is_asked).any(axis=1) & ~(now * is_asked).any(axis=1)

        blanks = [field.levels.index(None) if None in field.levels[: N_BINS - 1] else -1 for field in fields]
        is_blank = bins == np.r_[np.full(n_numbers, MISSING), blanks[n_numbers:]][:, None]
        is_zero = np.zeros(len(fields), dtype=bool)
        is_zero[:n_numbers] = ~self._has_nonzero & ~are_codes(summaries.edges)
        is_zero &= now[:, MISSING] < 1
        is_stuck = ((now > 0) & ~is_blank).sum(axis=1) == 1
        is_stuck &= are_gone((now == 0) & ~is_blank)
        # Rows that were picked for one value of a column, as for one shop, may differ in any other.
        names = np.array([field.name for field in fields])
        picks = names[is_stuck & may_pick & ~np.isin(names, names[is_zero]) & ~(now * is_blank).any(axis=1)]
        is_outside = np.isin(bins, [BELOW, ABOVE]) & (np.arange(len(fields)) < n_numbers)[:, None]
        # Did the blanks go to one bin, or were their rows left out? This is the log of the likelihood ratio.
        share = (then * is_blank).sum(axis=1, keepdims=True).clip(max=0.999)
        evidence = now * np.log1p(share / then.clip(min=1e-4)) + np.log1p(-share)
        is_piled = ((evidence > 0) & (is_outside | (len(picks) == 0))).any(axis=1)
        is_zeroed = is_stuck & is_zero & ((now * is_outside).any(axis=1) | (len(picks) == 0))
        return is_zeroed, are_gone(is_blank) & is_piled
