"""Reading a new table the way the training table was read, chunk by chunk."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd

from ensemble_ga._errors import InputError
from ensemble_ga.columns.cells import NUMBERS, TEXT_GAPS, Column, Notation, level_matcher
from ensemble_ga.columns.conventions import Converter
from ensemble_ga.columns.messages import counted, listing, quote, warn
from ensemble_ga.columns.names import UNNAMED, find_column, match_names
from ensemble_ga.data.files.formats import Source, open_table
from ensemble_ga.data.files.formats.raw import CATEGORICAL, NUMERIC, UNUSABLE, Chunk, RawTable
from ensemble_ga.data.files.layout import Schema
from ensemble_ga.data.files.options import ReadOptions
from ensemble_ga.data.files.training_rows import NOTATIONS, gather, has_percent_sign, read_labels


class MatchedTable:
    """A new table whose columns have been found. Their kinds come from training, never from this file."""

    def __init__(self, table: RawTable, schema: Schema, options: ReadOptions) -> None:
        self.raw, self._schema = table, schema
        self.names = (
            table.names if table.has_header or not schema.named else _names_by_position(table, schema)
        )
        self._position_of = {name: position for position, name in enumerate(self.names)}
        self._sources = self._find_features()
        self._missing = [*schema.layout.missing, *options.missing]
        self._matchers = {name: level_matcher(levels) for name, levels in schema.levels.items() if levels}
        self._has_values: set[Any] = set()
        self._has_known_level: set[Any] = set()
        self._percentages: set[Any] = set()
        # Another delimiter means another program wrote the file, so the decimal mark may differ too.
        same_writer = table.format != "text" or table.delimiter in (None, schema.layout.delimiter)
        learnt = {
            self._sources[name]: convention
            for name, convention in schema.layout.conventions.items()
            if name in self._sources
            and (convention not in NUMBERS.conventions or (same_writer and table.format != "arff"))
        }
        self._converter = Converter(table, options, self._survey, learnt)

    def features(self, chunk: Chunk) -> pd.DataFrame:
        """The model's columns, under its names and in its order."""
        converted: dict[Any, Any] = {}
        for name, kind in self._schema.kinds.items():
            column = self._column(chunk, self._sources[name])
            if kind == UNUSABLE:
                converted[name] = np.full(len(chunk.rows), np.nan)
            elif kind == CATEGORICAL:
                converted[name] = self._categories(name, column)
            else:
                advice = f" The column held {NOTATIONS[kind].noun}s in training."
                converted[name] = self._converter.convert(column, NOTATIONS[kind], advice)
                if kind == NUMERIC and not column.plain_numbers and has_percent_sign(column):
                    self._percentages.add(name)
            if kind == UNUSABLE or not pd.isna(converted[name]).all():
                self._has_values.add(name)
        return pd.DataFrame(converted)

    def read_all(self, target: str | None = None, classes: list[str] | None = None) -> pd.DataFrame:
        """Every row at once. With `target`, only labelled rows, their labels spelled as in `classes`."""
        whole = gather(self.raw)
        if target is None:
            frame = self.features(whole)
        else:
            column = self._column(whole, find_column(target, self.names, self.raw.place, "--target"))
            literal = any(label.lower() in TEXT_GAPS for label in classes or ())
            labels = pd.Series(read_labels(column, literal=literal))
            labelled = labels.notna().to_numpy()
            frame = self.features(
                Chunk(whole.rows[labelled], [each.filter(labelled) for each in whole.columns])
            )
            match = level_matcher(classes or [])
            spelling = {text: match(text) or text for text in column.values}
            frame[target] = labels[labelled].map(spelling).astype(str).reset_index(drop=True)
        self.report_doubts()
        return frame

    def report_doubts(self) -> None:
        """After the last chunk, warn of columns that are probably not what the model was trained on."""
        schema = self._schema
        layout = schema.layout
        # A sheet or a Parquet file stores 12% as 0.12, so only in text does a lost sign mean anything.
        percent_before = set(layout.percentages)
        rescaled = self._percentages - percent_before if layout.columns else set()
        if self.raw.format == "text":
            rescaled |= (percent_before & self._has_values) - self._percentages
        doubts = {
            "no values": set(schema.kinds) - self._has_values,
            "none of the categories of training": (set(self._matchers) & self._has_values)
            - self._has_known_level,
            "a % sign, which divides by 100, here or in training but not both": rescaled,
        }
        for doubt, names in doubts.items():
            if names:
                shown = listing(self._sources[name] for name in schema.kinds if name in names)
                warn(f"{self.raw.place}: {shown}: {doubt}.")

    def _column(self, chunk: Chunk, source: str) -> Column:
        return Column(
            source, chunk.columns[self._position_of[source]], chunk.rows, self.raw.place, self._missing
        )

    def _survey(self, notation: Notation) -> Iterator[Column]:
        sources = [
            self._sources[name]
            for name, kind in self._schema.kinds.items()
            if NOTATIONS.get(kind) is notation
        ]
        return (self._column(chunk, source) for chunk in self.raw.chunks() for source in sources)

    def _categories(self, name: Any, column: Column) -> pd.Categorical:
        match = self._matchers.get(name, lambda text: None)

        def level(text: str) -> str | None:
            if (known := match(text)) is not None:
                self._has_known_level.add(name)
                return known
            # pandas reads None as a gap, so a model fitted in Python has probably seen it as one.
            is_gap = text.lower() in TEXT_GAPS or (text == "None" and not self._schema.layout.columns)
            return None if is_gap else text

        return column.to_categories(level)

    def _find_features(self) -> dict[Any, str]:
        place, wanted = self.raw.place, list(self._schema.kinds)
        if not self._schema.named:
            names = (
                self.names if len(self.names) == len(wanted) else [n for n in self.names if UNNAMED not in n]
            )
            if len(names) != len(wanted):
                raise InputError(
                    f"The model was fitted without column names, so it needs exactly its "
                    f"{counted(len(wanted), 'column')} in order; {place} has {len(self.names)}."
                )
            return dict(zip(wanted, names, strict=True))
        found = match_names(wanted, self.names)
        if absent := [name for name in wanted if name not in found]:
            hint = (
                "" if found else " If those are not the names, see --no-header, --skip-rows and --delimiter."
            )
            raise InputError(
                f"{place} lacks {counted(len(absent), 'column')} that the model needs: {listing(absent)}. "
                f"It has {listing(self.names)}.{hint}"
            )
        trained_on = {*wanted, *self._schema.layout.columns}
        for source in found.values():
            if f"{source}.1" in self._position_of and not match_names([f"{source}.1"], list(trained_on)):
                warn(f"{place}: of the columns called {quote(source)}, the first was used.")
        return found


def _names_by_position(table: RawTable, schema: Schema) -> list[str]:
    """Without a header, a file must be laid out as in training, with or without the target."""
    layout = schema.layout
    layouts = [layout.columns, [name for name in layout.columns if name != layout.target], list(schema.kinds)]
    for names in layouts:
        if len(names) == len(table.names):
            return names
    widths = " or ".join(map(str, sorted({len(names) for names in layouts if names})))
    raise InputError(
        f"{table.place} has no header and {counted(len(table.names), 'column')}, but the model needs "
        f"{widths}, in the order of training."
    )


@contextmanager
def open_matched(
    source: Source, schema: Schema, options: ReadOptions, *, whole: bool, labelled: bool = False
) -> Iterator[MatchedTable]:
    """Open a table for a model, failing at once if a column is missing."""
    if options.drop or options.categorical or options.numeric:
        raise InputError(
            "`drop`, `categorical` and `numeric` cannot go with `like`: the model sets the columns."
        )
    with open_table(
        source,
        options,
        whole=whole,
        predicting=not labelled,
        expected_names=list(schema.kinds) if schema.named else [],
        likely_encoding=schema.layout.encoding,
        header_optional=not (schema.named and schema.layout.has_header),
    ) as table:
        yield MatchedTable(table, schema, options)
