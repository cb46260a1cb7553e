"""Reading a new table the way the training table was read, chunk by chunk."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd
import pyarrow as pa

from ensemble_ga.columns.cells import Column
from ensemble_ga.columns.conventions import Converter
from ensemble_ga.columns.kinds import ColumnType, as_numbers, warn_of_marks
from ensemble_ga.columns.labels import labelled_rows, labels_as_text, read_labels
from ensemble_ga.columns.levels import LevelMatcher, UnknownLevelCounter
from ensemble_ga.columns.messages import counted, listing, quote, warn
from ensemble_ga.columns.missing import is_missing
from ensemble_ga.columns.names import HEADER_ADVICE, UNNAMED, find_column, match_names
from ensemble_ga.columns.notations import CATEGORICAL, DATE, NUMERIC, TEXT, Numbers
from ensemble_ga.columns.schema import Field, Schema
from ensemble_ga.columns.spelling import READ_FOR_MODEL, Spelling
from ensemble_ga.data.files.formats import Source, open_table
from ensemble_ga.data.files.formats.raw import Chunk, RawTable
from ensemble_ga.data.files.layout import Layout
from ensemble_ga.data.files.options import ReadOptions
from ensemble_ga.data.files.training_rows import drop_missing_targets, read_all_rows
from ensemble_ga.targets.model import by_size
from ensemble_ga.utils.errors import InputError


@dataclass(frozen=True)
class ExpectedColumns:
    """The columns that a new file must have, and how the training file was laid out."""

    schema: Schema
    layout: Layout
    named: bool = True  # False for a model fitted on an array, whose columns go by position
    target: Spelling | None = None  # of a numeric target, if that is known

    @classmethod
    def of_model(cls, model: Any) -> Self:
        if hasattr(model, "targets_"):
            of_targets = [cls.of_model(found) for found in by_size(model)]
            # A column may be empty in one target's rows alone.
            by_column = zip(*(found.schema.fields for found in of_targets), strict=True)
            fields = tuple(min(alike, key=lambda field: field.empty) for alike in by_column)
            return replace(of_targets[0], schema=replace(of_targets[0].schema, fields=fields))
        if not hasattr(model, "schema_"):
            raise InputError(
                f"`like` must be a fitted ensemble without estimators of your own; got {model!r}."
            )
        return cls(model.schema_, Layout.from_metadata(model.metadata_), hasattr(model, "feature_names_in_"))

    @property
    def names(self) -> list[str]:
        return [field.name for field in self.schema.fields]


class MatchedTable:
    """A new table whose columns have been found. Their kinds come from training, never from this file."""

    def __init__(self, table: RawTable, expected: ExpectedColumns, options: ReadOptions) -> None:
        if expected.named and not table.has_header:
            table = replace(table, names=_names_by_position(table, expected))
        self.raw, self.names = table, table.names
        self._expected, self._fields = expected, expected.schema.fields
        self._headers = self._find_features()
        self._missing = [*expected.layout.missing, *options.missing]
        self._has_values: set[str] = set()
        self._percentages: set[str] = set()
        self._unknown = UnknownLevelCounter()
        learnt = {
            self._headers[name]: convention
            for name, convention in expected.schema.conventions.items()
            if convention not in Numbers.conventions or self._shares_decimal_mark()
        }
        if expected.target and expected.target.convention and self._shares_decimal_mark():
            headers = match_names([str(expected.layout.target)], self.names).values()
            learnt |= dict.fromkeys(headers, expected.target.convention)
        self._converter = Converter(options.hints(table.delimiter), self._scan, learnt)

    def features(self, chunk: Chunk) -> pd.DataFrame:
        """The model's columns, under its names and in its order."""
        self._check_namesakes(chunk)
        converted: list[Any] = []
        for field in self._fields:
            column = self._column(chunk, self._headers[field.name])
            if field.empty:
                converted.append(np.full(len(chunk.rows), np.nan))
            elif field.kind == CATEGORICAL:
                converted.append(self._categories(field, column))
            elif field.kind == TEXT:
                converted.append(column.to_strings())
            else:
                advice = f" The column held {'dates' if field.kind == DATE else 'numbers'} in training."
                spelling = field.spelling or Spelling()
                values, found = self._converter.convert(column, field.kind, spelling, advice)
                converted.append(values)
                if found.percent:
                    self._percentages.add(field.name)
            if field.empty or not pd.isna(converted[-1]).all():
                self._has_values.add(field.name)
        names: list[Any] = self._expected.names
        if not self._expected.named:  # scikit-learn would take text for names that the model lacks
            names = list(map(int, names)) if all(map(str.isdecimal, names)) else list(range(len(names)))
        frame = pd.DataFrame(dict(enumerate(converted))).set_axis(names, axis=1)
        frame.attrs[READ_FOR_MODEL] = True
        return frame

    def read_all(self, target: str | None = None, classes: list[str] | None = None) -> pd.DataFrame:
        """Every row at once. With `target`, only those that have it: numbers, or spelled as in `classes`."""
        whole = read_all_rows(self.raw)
        header = target and find_column(target, self.names, self.raw.source, "--target")
        if target is None or header is None:
            frame = self.features(whole)
        elif classes is None:
            column = self._column(whole, header)
            used = whole.where(labelled_rows(column, column.is_missing_number))
            frame, column = self.features(used), self._column(used, header)
            spelling = self._expected.target or as_numbers(column).spelling
            warn_of_marks(column, ColumnType(NUMERIC, spelling))
            frame[target] = self._converter.convert(column, NUMERIC, spelling, " The target is a number.")[0]
            frame = drop_missing_targets(frame, target, self.raw.source)
        else:
            column, matcher = self._column(whole, header), LevelMatcher(classes)
            spelled = {
                text: matcher.spell(text) or (None if is_missing(text) else text) for text in column.values
            }
            labels, labelled = read_labels(column, spelled)
            frame = self.features(whole.where(labelled))
            frame[target] = labels_as_text(labels)
        self.warn_of_mismatches()
        return frame

    def warn_of_mismatches(self) -> None:
        """After the last chunk, warn of columns that are probably not what the model was trained on."""
        spelled = {
            field.name: field.spelling for field in self._fields if field.spelling and field.kind == NUMERIC
        }
        percent_before = {name for name, spelling in spelled.items() if spelling.percent}
        rescaled = (self._percentages & spelled.keys()) - percent_before
        # A sheet or a Parquet file stores 12% as 0.12, so only in text does a lost sign mean anything.
        if self.raw.format == "text":
            rescaled |= (percent_before & self._has_values) - self._percentages
        mismatches = {
            "no values": self._headers.keys() - self._has_values,
            "a % sign, which divides by 100, here or in training but not both": rescaled,
        }
        for mismatch, names in mismatches.items():
            if names:
                shown = listing(header for name, header in self._headers.items() if name in names)
                warn(f"{self.raw.source}: {shown}: {mismatch}.")
        self._unknown.report(self.raw.source)

    def _shares_decimal_mark(self) -> bool:
        """Another delimiter means that another program wrote the file, so the decimal mark may differ too."""
        layout, delimiter = self._expected.layout, self.raw.delimiter
        if self.raw.format == "arff":
            return False
        return delimiter in (None, layout.delimiter) if layout.columns else delimiter != ","

    def _column(self, chunk: Chunk, header: str) -> Column:
        return self.raw.column(chunk, header, self._missing)

    def _scan(self, kind: str) -> Iterator[tuple[Column, Spelling]]:
        fields = [field for field in self._expected.schema.measured if field.kind == kind]
        for chunk in self.raw.chunks():
            for field in fields:
                yield self._column(chunk, self._headers[field.name]), field.spelling or Spelling()

    def _categories(self, field: Field, column: Column) -> pd.Categorical:
        spelled = pa.array(map(field.matcher.spell, column.values), pa.large_string())
        categories = column.to_categories(spelled, field.order)
        field.codes(pd.Series(categories), self._unknown)
        return categories

    def _find_features(self) -> dict[str, str]:
        source, wanted = self.raw.source, self._expected.names
        if not self._expected.named and set(wanted) != set(self.names):
            names = (
                self.names if len(self.names) == len(wanted) else [n for n in self.names if UNNAMED not in n]
            )
            if len(names) != len(wanted):
                raise InputError(
                    f"The model was fitted without column names, so it needs exactly its "
                    f"{counted(len(wanted), 'column')} in order; {source} has {len(self.names)}."
                )
            return dict(zip(wanted, names, strict=True))
        found = match_names(wanted, self.names)
        if absent := [name for name in wanted if name not in found]:
            hint = "" if found else f" {HEADER_ADVICE}"
            raise InputError(
                f"{source} lacks {counted(len(absent), 'column')} that the model needs: {listing(absent)}. "
                f"It has {listing(self.names)}.{hint}"
            )
        return found

    def _check_namesakes(self, chunk: Chunk) -> None:
        """Refuse a second column of a feature's name, unless it is a copy or training had it too."""
        trained_on, present = [*self._expected.names, *self._expected.layout.columns], set(self.names)
        for header in self._headers.values():
            is_extra = (second := f"{header}.1") in present and not match_names([second], trained_on)
            if is_extra and self._column(chunk, header).text != self._column(chunk, second).text:
                raise InputError(
                    f"{self.raw.source} has two different columns called {quote(header)}. Rename one."
                )


def _names_by_position(table: RawTable, expected: ExpectedColumns) -> list[str]:
    """Without a header, a file must be laid out as in training, with or without the target."""
    layout = expected.layout
    layouts = [layout.columns, [name for name in layout.columns if name != layout.target], expected.names]
    for names in layouts:
        if len(names) == len(table.names):
            return names
    widths = " or ".join(map(str, sorted({len(names) for names in layouts if names})))
    raise InputError(
        f"{table.source} has no header and {counted(len(table.names), 'column')}, but the model needs "
        f"{widths}, in the order of training."
    )


@contextmanager
def open_matched(
    source: Source, expected: ExpectedColumns, options: ReadOptions, *, whole: bool, labelled: bool = False
) -> Iterator[MatchedTable]:
    """Open a table for a model, failing at once if a column is missing."""
    if options.drop or options.categorical or options.numeric or options.text:
        raise InputError(
            "`drop`, `categorical`, `numeric` and `text` cannot go with `like`: the model sets the columns."
        )
    with open_table(
        source,
        options,
        whole=whole,
        predicting=not labelled,
        expected_names=expected.names,
        code_pages=expected.layout.code_pages,
        header_optional=not (expected.named and expected.layout.has_header),
    ) as table:
        yield MatchedTable(table, expected, options)
