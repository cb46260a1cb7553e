"""Inferring the type of each column of a training table, and converting it."""

from collections.abc import Collection, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pyarrow as pa
from pandas.api.extensions import ExtensionArray

from ensemble_ga.columns import kinds
from ensemble_ga.columns.cells import Column
from ensemble_ga.columns.conventions import ColumnScan, Converter, FormatHints
from ensemble_ga.columns.currencies import describe_mixture
from ensemble_ga.columns.kinds import ColumnType
from ensemble_ga.columns.names import tidy
from ensemble_ga.columns.notations import CATEGORICAL, NUMERIC, TEXT
from ensemble_ga.columns.spelling import REVISION, Spelling
from ensemble_ga.columns.text import has_levels
from ensemble_ga.utils.errors import InputError

_ROWS_FOR_THREADS = 50_000


class TrainingColumns:
    """The columns of one training table. `types` has the type of each, and `convert` gives its values.

    `declared` has the kinds that the file format states, whose levels are taken as they are written, and
    `chosen` those that the user asked for. Any other column that has no values is absent from `types`.
    Unless `find_text`, only a chosen column is text.
    """

    def __init__(
        self,
        columns: Sequence[Column],
        hints: FormatHints,
        declared: Mapping[str, str],
        chosen: Mapping[str, str],
        *,
        find_text: bool = False,
    ) -> None:
        self._declared = declared
        self.types: dict[Column, ColumnType] = {}
        self.spellings: dict[str, Spelling] = {}  # of the numbers and dates converted so far
        if columns and len(columns[0].rows) >= _ROWS_FOR_THREADS:
            with ThreadPoolExecutor(pa.cpu_count()) as pool:
                list(pool.map(Column.prepare, (column for column in columns if column.name not in declared)))
        for column in columns:
            kind = chosen.get(column.name) or declared.get(column.name)
            if chosen.get(column.name) == NUMERIC:
                self.types[column] = kinds.as_numbers(column)
                kinds.warn_of_marks(column, self.types[column])
            elif kind:
                self.types[column] = ColumnType(kind)
            elif not kinds.is_empty(column):
                is_text = find_text and kinds.holds_text(column)
                self.types[column] = ColumnType(TEXT) if is_text else kinds.infer_kind(column)
        self._converter = Converter(hints, scan_of(self.types.items()))

    def convert(self, column: Column, target_advice: str = "") -> np.ndarray | ExtensionArray:
        """Numbers, dates or categories. Text is strings, or categories if it is repeated phrases.

        A target is given `target_advice`, which ends the error for a cell that does not parse.
        """
        kind, spelling, order, coerce = self.types[column]
        if kind == TEXT:
            return kinds.infer_categories(column) if has_levels(column) else column.to_strings()
        if kind != CATEGORICAL:
            if target_advice and len(spelling.currencies) > 1:
                mixture = describe_mixture(column, spelling.currencies)
                raise InputError(f"{mixture}. Convert it to one currency.")
            advice = target_advice or f" If the column holds categories, use {column.how_to_keep_text}."
            spelling = replace(spelling, forgiving=not column.in_file, revision=REVISION)
            values, self.spellings[column.name] = self._converter.convert(
                column, kind, spelling, advice, coerce=coerce
            )
            return values
        if self._declared.get(column.name) != CATEGORICAL:
            return kinds.infer_categories(column, order)
        if getattr(column.cells.type, "ordered", False):
            levels = pa.chunked_array(column.cells).combine_chunks().dictionary.to_pylist()
            order = tuple(text for level in levels if (text := tidy(str(level))))
        return column.to_categories(column.distinct, order)


def scan_of(typed: Collection[tuple[Column, ColumnType]]) -> ColumnScan:
    return lambda kind: ((column, read_as.spelling) for column, read_as in typed if read_as.kind == kind)
