"""Reading a table as an earlier release did, so that a study begun with it goes on with the same table.

Release 0.3.0 told labels apart by any spelling, never took NA for a class or codes for classes, knew a total
by its label alone, and left out measurements that are like identifiers. Release 0.2.0 also left out free
text, took repeated phrases for categories alone, took days without a year for categories, months or amounts,
and kept the number of an amount in any currency. Release 0.1.0 also took amounts with units, times of day and
some dates for categories, kept more row counters and footnotes, and put two-digit years before 2069. Their
rules are not kept: the readings that they could have given are tried, and the checksum in the study says
which one it was.
"""

import warnings
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import combinations, islice, product
from pathlib import Path
from typing import Any

import pandas as pd

from ensemble_ga.columns import frames
from ensemble_ga.columns.cells import Column
from ensemble_ga.columns.conventions import FormatHints
from ensemble_ga.columns.currencies import count_currencies
from ensemble_ga.columns.dates import POSIX_LATEST_YEAR
from ensemble_ga.columns.labels import CLASSIFICATION, REGRESSION
from ensemble_ga.columns.notations import DATE, NUMERIC, Numbers
from ensemble_ga.columns.screening import FREE_TEXT, IDENTIFIER, why_numbers_are_useless, why_text_is_useless
from ensemble_ga.columns.spelling import ReaderNotes, Spelling
from ensemble_ga.columns.training_columns import TrainingColumns
from ensemble_ga.columns.yearless import read_yearless
from ensemble_ga.data import Dataset
from ensemble_ga.data.files.options import ReadOptions
from ensemble_ga.data.named.catalogue import is_dataset_name
from ensemble_ga.data.reading import read_source
from ensemble_ga.study.folder import Study
from ensemble_ga.study.versions import PACKAGE
from ensemble_ga.utils.errors import InputError

_FIRST_RELEASE = "0.1.0"
_RELEASES = (_FIRST_RELEASE, "0.2.0", "0.3.0")
_MOST_TRIED = 300  # for each choice of rows; a try hashes the whole table

Forms = list[pd.Series | None]  # what a column may have been, the likeliest first; None if left out


def as_in_stored_runs(
    study: Study, today: Dataset, source: str, flags: dict[str, Any], notify: Callable[[str], None]
) -> Dataset:
    """The reading of `source` that the study rests on, if one is found, or else today's."""
    if (checksum := study.pinned.get(today.name)) in (None, today.checksum):
        return today
    options = ReadOptions(**{name: value for name, value in flags.items() if name != "target"})
    possible = ["0.3.0"] if options.groups or options.text or options.time else _RELEASES  # new flags then
    used = {versions.get(PACKAGE) for versions in study.environments}
    releases = [release for release in possible if release in used]
    is_file = not is_dataset_name(source) and Path(source).expanduser().is_file()  # a pipe is read only once
    with warnings.catch_warnings(action="ignore"):
        for release in releases:
            for dataset in _tables(release, today, source if is_file else None, flags.get("target"), options):
                if dataset.checksum == checksum:
                    notify(f"Reading {source} as release {release} did, to match the stored runs.")
                    return dataset
    if is_file and releases:
        notify(
            f"Release {releases[0]} began this study. If {source} is unchanged, that release read it "
            "otherwise: --sheet, --categorical or --drop may give the same table."
        )
    return today


def _tables(
    release: str, today: Dataset, path: str | None, target: str | None, options: ReadOptions
) -> Iterator[Dataset]:
    """Those that the release may have read, the likeliest first."""
    yield from islice(_combinations(today, _forms_of_today(today)), _MOST_TRIED)
    if not path:
        return
    yield from _as_in_0_3(path, target, options, today)
    choices_of_rows = [options]
    if release == _FIRST_RELEASE:
        options = replace(options, task=CLASSIFICATION, latest_year=POSIX_LATEST_YEAR)
        choices_of_rows = [options, replace(options, skip_footer=0), replace(options, header=True)]
    for rows in choices_of_rows:
        with suppress(InputError):
            yield from islice(_readings(release, path, target, rows), _MOST_TRIED)


def _as_in_0_3(path: str, target: str | None, options: ReadOptions, today: Dataset) -> Iterator[Dataset]:
    literal = replace(options, categorical=[*options.categorical, str(today.y.name)])
    without_na = replace(literal, missing=[*options.missing, "NA", "Na"])
    choices = (options, literal, without_na, replace(options, task=REGRESSION))
    for choice, footer in product(choices, (options.skip_footer, 0, 1)):
        with suppress(InputError):
            dataset = read_source(path, target, replace(choice, skip_footer=footer))[0]
            like_identifiers = [
                name
                for name, column in dataset.X.select_dtypes(float).items()
                if name not in options.numeric and why_numbers_are_useless(str(name), column.to_numpy(), None)
            ]
            yield from (dataset, replace(dataset, X=dataset.X.drop(columns=like_identifiers)))


def _combinations(today: Dataset, forms: dict[str, Forms]) -> Iterator[Dataset]:
    """The table of each column's likeliest form, then those that differ from it in one column, and so on."""
    likeliest = {name: options[0] for name, options in forms.items()}
    doubtful = [name for name, options in forms.items() if len(options) > 1]
    for count in range(len(doubtful) + 1):
        for names in combinations(doubtful, count):
            for others in product(*(forms[name][1:] for name in names)):
                columns = likeliest | dict(zip(names, others, strict=True))
                # A new frame lacks the reader's notes, so no column is text.
                kept = pd.DataFrame({name: form for name, form in columns.items() if form is not None})
                yield replace(today, X=kept)


def _forms_of_today(today: Dataset) -> dict[str, Forms]:
    """Each column as it is read today, but for text."""
    forms: dict[str, Forms] = {str(name): [column] for name, column in today.X.items()}
    return forms | {name: _as_categories(today.X[name]) for name in today.text_columns}


def _as_categories(column: pd.Series) -> Forms:
    """A column whose values mostly differ may have been left out."""
    categories, distinct = column.astype("category"), column.dropna().unique()
    if len(distinct) <= column.count() / 2:
        return [categories]
    is_useless = why_text_is_useless(str(column.name), list(distinct[:1000]), len(distinct), column.count())
    return [None, categories] if is_useless else [categories, None]


def _readings(release: str, path: str, target: str | None, options: ReadOptions) -> Iterator[Dataset]:
    today, reading = read_source(path, target, options)
    spellings, forms = ReaderNotes.of(reading.frame).spellings, _forms_of_today(today)
    screened = [name for name, why in reading.left_out.items() if why in (IDENTIFIER, FREE_TEXT)]
    forms |= {name: [None] for name in screened}
    written = read_source(path, target, replace(options, categorical=list(forms), numeric=()))[0].X
    marks = [found.convention for found in spellings.values() if found.convention in Numbers.conventions]
    decimal = options.decimal or next(iter(marks), None)
    hints = replace(options, decimal=decimal).hints(reading.layout.delimiter)

    for name, known in forms.items():
        cells, spelling = frames.as_cells(written[name], name), spellings.get(name, Spelling())
        is_date = name in today.X and today.X[name].dtype.kind == "M"
        is_new_notation = is_date or spelling.unit or spelling.measure or spelling.bounds
        if release == _FIRST_RELEASE and is_new_notation:
            known[:0] = _as_categories(written[name])
        elif not is_date and any(map(read_yearless, cells.sample)):
            known[:0] = _as_categories(written[name])
            for months in _converted(cells, DATE, hints):
                known.insert(0 if months.count() > written[name].count() / 2 else len(known), months)
        if (release == _FIRST_RELEASE and name in screened) or len(count_currencies(cells)) > 1:
            known[:0] = _converted(cells, NUMERIC, hints)
    return _combinations(today, {name: forms[name] for name in reading.layout.columns if name in forms})


def _converted(cells: Column, kind: str, hints: FormatHints) -> list[pd.Series]:
    """The column as numbers or dates, if any of it reads so."""
    with suppress(InputError):
        column = pd.Series(TrainingColumns([cells], hints, {}, {cells.name: kind}).convert(cells))
        return [column] if column.count() else []
    return []
