"""Reading a file as release 0.1.0 did, so that a study begun with it goes on with the same table.

That release took amounts with units, times of day and some dates for text, kept more row counters and
footnotes, and put two-digit years before 2069. Its rules are not kept: the readings that they could have
given are tried, and the checksum in the study says which one it was.
"""

import warnings
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import islice, product
from pathlib import Path

import pandas as pd

from ensemble_ga.columns.dates import POSIX_LATEST_YEAR
from ensemble_ga.columns.labels import CLASSIFICATION
from ensemble_ga.columns.screening import IDENTIFIER
from ensemble_ga.columns.spelling import ReaderNotes
from ensemble_ga.data import Dataset
from ensemble_ga.data.files.options import ReadOptions
from ensemble_ga.data.reading import read_source
from ensemble_ga.study.folder import MANIFEST, read_study
from ensemble_ga.study.versions import PACKAGE
from ensemble_ga.utils.errors import InputError

RELEASE = "0.1.0"
_MOST_TRIED = 300  # for each choice of rows; a try hashes the whole table


def pinned_by_release(folder: Path) -> dict[str, str]:
    """The checksums that the study in `folder` rests on, if there is one and that release worked on it."""
    if not (folder / MANIFEST).is_file():
        return {}
    study = read_study(folder)
    return study.pinned if any(versions.get(PACKAGE) == RELEASE for versions in study.environments) else {}


def read_as_released(path: str, target: str | None, options: ReadOptions, checksum: str) -> Dataset | None:
    """The reading of the file that has `checksum`, if one is found."""
    options = replace(options, task=CLASSIFICATION, latest_year=POSIX_LATEST_YEAR)
    choices_of_rows = [options, replace(options, skip_footer=0), replace(options, header=True)]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for rows in choices_of_rows:
            with suppress(InputError):
                for dataset in islice(_readings(path, target, rows), _MOST_TRIED):
                    if dataset.checksum == checksum:
                        return dataset
    return None


def _readings(path: str, target: str | None, options: ReadOptions) -> Iterator[Dataset]:
    today, reading = read_source(path, target, options)
    yield today
    spellings = ReaderNotes.of(reading.frame).spellings
    identifiers = [name for name, why in reading.left_out.items() if why == IDENTIFIER]
    once_text = [
        name
        for name, column in today.X.items()
        if column.dtype.kind == "M"
        or ((spelling := spellings.get(name)) and (spelling.unit or spelling.measure or spelling.bounds))
    ]
    texts = read_source(path, target, replace(options, categorical=[*options.categorical, *once_text]))[0].X

    forms: dict[str, list[pd.Series | None]] = {name: [column] for name, column in today.X.items()}
    for name in once_text:  # text whose values nearly all differ was left out
        is_varied = texts[name].nunique() > texts[name].count() / 2
        forms[name][:0] = [None, texts[name]] if is_varied else [texts[name]]
    for name in identifiers:
        with suppress(InputError):
            numbers = read_source(path, target, replace(options, numeric=[*options.numeric, name]))[0].X
            forms[name] = [numbers[name], None]
    names = [name for name in reading.layout.columns if name in forms]
    for columns in product(*(forms[name] for name in names)):
        kept = {name: column for name, column in zip(names, columns, strict=True) if column is not None}
        yield replace(today, X=pd.DataFrame(kept))
