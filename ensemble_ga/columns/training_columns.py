"""Columns of raw cells that are met for the first time, each given a kind and converted."""

from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa

from ensemble_ga.columns import kinds
from ensemble_ga.columns.cells import Column
from ensemble_ga.columns.conventions import Converter, Customs
from ensemble_ga.columns.kinds import Finding
from ensemble_ga.columns.names import tidy
from ensemble_ga.columns.notations import CATEGORICAL, NUMERIC
from ensemble_ga.columns.spelling import Spelling

_ROWS_FOR_THREADS = 50_000


class FirstReading:
    """`declared` has the kinds that a format states, whose levels are then taken as they are written.

    `chosen` has those that the user asked for. Any other column that has no values is left out.
    """

    def __init__(
        self,
        columns: Sequence[Column],
        customs: Customs,
        declared: Mapping[str, str],
        chosen: Mapping[str, str],
    ) -> None:
        self._declared = declared
        self.findings: dict[Column, Finding] = {}
        self.spellings: dict[str, Spelling] = {}  # of the numbers and dates converted so far
        if columns and len(columns[0].rows) >= _ROWS_FOR_THREADS:
            with ThreadPoolExecutor(pa.cpu_count()) as pool:
                list(pool.map(Column.prepare, (each for each in columns if each.name not in declared)))
        for column in columns:
            kind = chosen.get(column.name) or declared.get(column.name)
            if chosen.get(column.name) == NUMERIC:
                self.findings[column] = kinds.as_numbers(column)
            elif kind:
                self.findings[column] = Finding(kind)
            elif not kinds.is_empty(column):
                self.findings[column] = kinds.infer_kind(column)
        self._converter = Converter(customs, self._survey)

    def convert(self, column: Column, advice: str = "") -> np.ndarray | pd.Categorical:
        kind, spelling, order, may_have_words = self.findings[column]
        if kind != CATEGORICAL:
            advice = advice or f" If the column holds categories, use {column.how_to_keep_text}."
            spelling = replace(spelling, forgiving=not column.in_file)
            values, self.spellings[column.name] = self._converter.convert(
                column, kind, spelling, advice, words_are_gaps=may_have_words
            )
            return values
        if self._declared.get(column.name) != CATEGORICAL:
            return kinds.infer_categories(column, order)
        if getattr(column.cells.type, "ordered", False):
            levels = pa.chunked_array(column.cells).combine_chunks().dictionary.to_pylist()
            order = tuple(text for level in levels if (text := tidy(str(level))))
        return column.to_categories(column.distinct, order)

    def _survey(self, kind: str) -> Iterator[tuple[Column, Spelling]]:
        return ((column, each.spelling) for column, each in self.findings.items() if each.kind == kind)
