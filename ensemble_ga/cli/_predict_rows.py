"""The rows that `ensemble-ga predict` writes: all of them chunk by chunk, or the top ones in order."""

import warnings
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from rich.progress import Progress

from ensemble_ga.cli._predict_columns import OutputColumns
from ensemble_ga.columns.levels import UnknownLevelsWarning
from ensemble_ga.columns.messages import DriftWarning
from ensemble_ga.data.files.formats.raw import CHUNK_ROWS, Chunk
from ensemble_ga.data.files.new_rows import MatchedTable
from ensemble_ga.decisions.top import Top
from ensemble_ga.utils.errors import InputError

_ROW = "row"  # its number in the file, by which a top row is found again if there is no --id


@dataclass
class Predictions:
    table: MatchedTable
    columns: OutputColumns
    id_columns: list[str]
    bar: Progress
    n_read: int = 0
    n_written: int = 0

    def __post_init__(self) -> None:
        if clash := [name for name in self.id_columns if name in self.columns.names]:
            raise InputError(f"--id: the output already has a column called {clash[0]!r}.")

    def of_all_rows(self) -> Iterator[pa.Table]:
        """A table for each part of the input, or one empty table if the input has no rows."""
        for chunk, rows in self._whole_file(self.columns.rows_at_once):
            yield self._output(chunk, rows)
        if not self.n_read:
            yield self._empty()

    def of_top_rows(self, top: Top) -> Iterator[pa.Table]:
        """The file is read twice, so that only a score is held for each row, and only the top get reasons."""
        scores = [
            _quietly(self.columns.first.scores, rows) for _, rows in self._whole_file(self.columns.most_rows)
        ]
        is_numbered = not self.id_columns
        if not scores:
            empty = self._empty()
            return iter([empty.add_column(0, _ROW, pa.array([], pa.int64())) if is_numbered else empty])
        is_chosen, outputs = top.among(np.concatenate(scores)), []
        chosen = _chosen(self.table.raw.chunks(), is_chosen)
        for chunk, rows in self._parts(chosen, self.columns.rows_at_once, "The top rows", is_chosen.sum()):
            output = self._output(chunk, rows)
            outputs.append(output.add_column(0, _ROW, pa.array(chunk.rows)) if is_numbered else output)
        ordered = pa.concat_tables(outputs).sort_by([(self.columns.first.score_name, "descending")])
        return (ordered.slice(start, CHUNK_ROWS) for start in range(0, len(ordered), CHUNK_ROWS))

    def _whole_file(self, step: int) -> Iterator[tuple[Chunk, pd.DataFrame]]:
        """It ends with the warnings about all the rows together."""
        raw, monitor = self.table.raw, self.columns.model.drift_monitor()
        for chunk, rows in self._parts(raw.chunks(), step, "Predicting", raw.estimated_rows or None):
            self.n_read += len(rows)
            yield chunk, rows
            monitor.add(rows)
        if self.n_read:
            self.table.warn_of_mismatches()
            monitor.warn(raw.source)

    def _parts(
        self, chunks: Iterable[Chunk], step: int, title: str, total: int | None
    ) -> Iterator[tuple[Chunk, pd.DataFrame]]:
        task = self.bar.add_task(title, total=total)
        for chunk in chunks:
            features = self.table.features(chunk)
            for start in range(0, len(features), step):
                yield chunk.part(start, step), (rows := features.iloc[start : start + step])
                self.bar.advance(task, len(rows))
        self.bar.remove_task(task)

    def _output(self, chunk: Chunk, rows: pd.DataFrame) -> pa.Table:
        copied = [chunk.columns[self.table.names.index(name)] for name in self.id_columns]
        if self.table.raw.format == "text":  # the same, whichever parser read the row
            copied = [pc.utf8_ltrim(cells.fill_null(""), " ") for cells in copied]
        self.n_written += len(rows)
        added = _quietly(self.columns.of, rows)
        return pa.table([*copied, *added], names=[*self.id_columns, *self.columns.names])

    def _empty(self) -> pa.Table:
        texts = {name: pa.array([], pa.string()) for name in [*self.id_columns, *self.columns.names]}
        return pa.table(texts | {name: pa.array([], pa.float64()) for name in self.columns.number_names})


def _chosen(chunks: Iterable[Chunk], is_chosen: np.ndarray) -> Iterator[Chunk]:
    for chunk in chunks:
        here, is_chosen = np.split(is_chosen, [len(chunk.rows)])
        if len(here) < len(chunk.rows):
            raise InputError("The file grew while it was being read. Try again once it is complete.")
        if here.any():
            yield chunk.where(here)


def _quietly(compute: Callable[[pd.DataFrame], Any], rows: pd.DataFrame) -> Any:
    """Without the two warnings that are given once, for all the rows together."""
    with warnings.catch_warnings(action="ignore", category=UnknownLevelsWarning):
        warnings.simplefilter("ignore", DriftWarning)
        return compute(rows)
