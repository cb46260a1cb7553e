"""The reader's entry points: `read_table` and `load_source`."""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from ensemble_ga.columns.labels import REGRESSION
from ensemble_ga.columns.levels import LevelMatcher
from ensemble_ga.columns.messages import counted, listing, quote, warn
from ensemble_ga.columns.names import match_names
from ensemble_ga.columns.notations import NUMERIC, TEXT
from ensemble_ga.columns.schema import Field, Schema
from ensemble_ga.columns.spelling import ReaderNotes
from ensemble_ga.data.dataset import Dataset, shared_rows
from ensemble_ga.data.files.formats import Source, open_table
from ensemble_ga.data.files.formats.raw import RawTable
from ensemble_ga.data.files.layout import Layout
from ensemble_ga.data.files.new_rows import ExpectedColumns, MatchedTable, open_matched
from ensemble_ga.data.files.options import ReadOptions
from ensemble_ga.data.files.roles import Roles, find_roles
from ensemble_ga.data.files.several_targets import convert_for_targets
from ensemble_ga.data.files.training_rows import TrainingTable, convert_table
from ensemble_ga.data.named.catalogue import is_dataset_name
from ensemble_ga.data.named.loading import load_dataset
from ensemble_ga.targets.columns import check_count_of_targets
from ensemble_ga.targets.model import choose_target
from ensemble_ga.utils.errors import InputError


def read_table(
    source: Source,
    target: str | None = None,
    *,
    like: Any = None,
    drop: Sequence[str] = (),
    categorical: Sequence[str] = (),
    numeric: Sequence[str] = (),
    text: Sequence[str] = (),
    missing: Sequence[str] = (),
    header: bool | None = None,
    skip_rows: int | None = None,
    delimiter: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    day_first: bool | None = None,
    sheet: str | None = None,
    header_rows: int | None = None,
    skip_footer: int | None = None,
    latest_year: int | None = None,
    task: str | None = None,
) -> pd.DataFrame:
    """Read delimited text, a workbook, Parquet or ARFF into a table that is ready for an estimator.

    Whatever is left as None is detected. Each keyword is the command's flag of the same name, which
    is how messages refer to it.

    Parameters
    ----------
    source : path or file object
        Text may be compressed with gzip, bzip2 or xz, and any table may be alone in a zip archive.
        ``"-"`` is standard input.
    target : str, optional
        The column to predict, by name in any letter case or by position from 1. Labels keep their exact
        text, rows without a value are skipped, and columns of identifiers are left out.
    task : {"classification", "regression"}, optional
        By default, a target with too many different numbers to be classes is read as numbers.
    like : fitted estimator, optional
        Return this model's columns, read with the kinds that they had in training.
    drop, categorical, numeric, text : sequence of str
        Columns to leave out, or to read as that kind and keep.
    missing : sequence of str
        Further markers of a missing value, such as ``"-999"``.
    header : bool, optional
        Whether the first row holds names. Without, the columns are ``column_1``, ``column_2``, ...
    skip_rows : int, optional
        How many rows are above the table.
    delimiter, encoding, sheet : str, optional
    decimal : {".", ","}, optional
    day_first : bool, optional
        Whether 01/02/2024 is in February.
    header_rows, skip_footer : int, optional
        How many rows the header takes, and how many at the end are not data. Blank rows do not count.
    latest_year : int, optional
        The latest year that two digits can mean.

    Returns
    -------
    pandas.DataFrame
        Numbers as float64, categories and repeated phrases as `category`, dates as datetime64, and free
        text and labels as strings. Its `attrs` say which columns are text and how the others were
        written, so that a model fitted on it reads new rows alike.

    Raises
    ------
    ValueError
        If the file is damaged, too large or ambiguous, naming the cause and the option that settles it.

    Examples
    --------
    >>> import io
    >>> read_table(io.StringIO("size;code\\n1,5;007\\n2,25;012\\n"))
       size code
    0  1.50  007
    1  2.25  012
    """
    arguments = dict(locals())
    options = ReadOptions(
        **{name: arguments[name] for name in arguments.keys() - {"source", "target", "like"}}
    )
    target = None if target is None else str(target)
    if like is not None:
        if target and hasattr(like, "targets_"):
            like = choose_target(like, target)
        expected = ExpectedColumns.of_model(like)
        with open_matched(source, expected, options, whole=True, labelled=bool(target)) as matched:
            classes = [str(label) for label in like.classes_] if hasattr(like, "classes_") else None
            return matched.read_all(target, classes)
    with open_table(source, options, whole=True, expected_names=[target] if target else []) as table:
        return convert_table(table, target, options, keep_all=target is None).frame


def load_source(
    name_or_path: str | os.PathLike[str], target: str | None = None, **reader_options: Any
) -> Dataset:
    """Load a named data set, or a file with `read_table`'s options.

    An ARFF file's target is its last column unless given.
    ``groups="patient"`` takes that column out of `X`, and gives it as the set's `groups`.
    ``time="date"`` makes that column the set's `time_column`.
    ``weight="exposure"`` takes that column out too, as the set's `weights`.
    A text that is the name of a set means that set; write ``./iris`` for a file called so.
    """
    return read_source(name_or_path, target, ReadOptions(**reader_options))[0]


def read_source(
    source: str | os.PathLike[str], target: str | None, options: ReadOptions
) -> tuple[Dataset, TrainingTable]:
    """`load_source`, and the table with its layout and the columns that were left out."""
    if isinstance(source, str) and (is_dataset_name(source) or _is_misspelt_name(source)):
        return _read_named(source, target, options)
    with open_table(source, options, whole=True, expected_names=[target] if target else []) as table:
        if target is None and table.format != "arff":
            raise InputError(
                f"Say which column of {table.source} to predict, with --target: {listing(table.names)}."
            )
        training = convert_table(table, target or table.names[-1], options)
    return _as_dataset(_name_of(source), training, table.source), training


def read_targets(
    source: str | os.PathLike[str], targets: list[str], options: ReadOptions
) -> tuple[Dataset, list[tuple[Dataset, TrainingTable]]]:
    """The rows that have any target, whose `split` serves all; and for each, what `read_source` gives."""
    if isinstance(source, str):
        raise InputError(f"{source} is a named data set, which has one target. Several need a file.")
    check_count_of_targets(len(targets))
    with open_table(source, options, whole=True, expected_names=targets) as table:
        inputs, by_target = convert_for_targets(table, targets, options)
    datasets = [_as_dataset(_name_of(source), training, table.source) for training in by_target]
    groups = _group_labels(inputs.frame, inputs.roles.groups, table.source) if inputs.roles.groups else None
    shared = shared_rows(inputs.frame[datasets[0].X.columns], datasets, groups)
    return shared, list(zip(datasets, by_target, strict=True))


def _name_of(source: str | os.PathLike[str]) -> str:
    path = Path(source)
    stem = Path(path.stem).stem if path.suffix.lower() in (".gz", ".bz2", ".xz", ".zip") else path.stem
    return "stdin" if str(source) == "-" else stem


def _as_dataset(name: str, training: TrainingTable, source: str) -> Dataset:
    frame, target, roles = training.frame, str(training.layout.target), training.roles
    described = _described_rows(
        pd.concat([frame, training.aside], axis=1) if roles.by else frame, roles, source
    )
    X = frame.drop(columns=[target, *filter(None, [roles.groups, roles.weight])])
    if X.columns.empty:
        raise InputError(
            f"{source} has no column left to learn from, beside the target. "
            "--categorical, --numeric and --text keep a column that was left out."
        )
    dataset = Dataset(name, X, frame[target], **described, time_column=roles.time, joins_copies=True)
    if roles.time is not None:
        _ = dataset.timeline  # so that a column that cannot be the time is refused with the file
    return dataset


def _described_rows(frame: pd.DataFrame, roles: Roles, source: str) -> dict[str, Any]:
    """The `groups`, `weights` and `by` of a `Dataset`."""
    return {
        "groups": _group_labels(frame, roles.groups, source) if roles.groups else None,
        "weights": _row_weights(frame[roles.weight], source) if roles.weight else None,
        "by": frame[roles.by] if roles.by else None,
    }


def _row_weights(column: pd.Series, source: str) -> pd.Series:
    where = f"--weight: {quote(str(column.name))} in {source}"
    if column.dtype.kind != "f":
        raise InputError(f"{where} must hold numbers.")
    for fault, is_so in {"has no number": column.isna(), "is negative": column < 0}.items():
        if is_so.any():
            raise InputError(f"{where} {fault} in {counted(is_so.sum(), 'row')}. Give each row 0 or more.")
    if not column.any():
        raise InputError(f"{where} is 0 in every row.")
    return column


def _group_labels(frame: pd.DataFrame, name: str, source: str) -> pd.Series:
    """Each row's group as text. A row that has none is a group of its own."""
    if name not in frame or frame[name].isna().all():
        raise InputError(f"--groups: the column {quote(name)} of {source} has no values to group by.")
    labels, missing = frame[name].astype(str), frame.index[frame[name].isna()]
    if len(missing):
        rows = counted(len(missing), "row")
        warn(f"{source}: {quote(name)} is missing in {rows}; each is a group of its own.")
        labels[missing] = [f"{source}, missing {number + 1}" for number in range(len(missing))]
    return labels


def _is_misspelt_name(source: str) -> bool:
    return source != "-" and not set(source) & set("./\\") and not Path(source).exists()


def _read_named(name: str, target: str | None, options: ReadOptions) -> tuple[Dataset, TrainingTable]:
    if (
        replace(options, drop=(), task=None, groups=None, time=None, weight=None, by=(), inputs=None)
        != ReadOptions()
    ):
        raise InputError(
            f"{name} is a named data set; of the options for reading a file, "
            "only --drop, --task, --groups, --time, --weight and --by apply."
        )
    dataset = load_dataset(name, target=target, task=options.task)
    layout = Layout(columns=[*dataset.X.columns, str(dataset.y.name)], target=str(dataset.y.name))
    roles = find_roles(options, layout.columns, layout.target, dataset.name)
    if layout.target in roles.dropped:
        raise InputError(f"{layout.target!r} is the target, so --drop cannot apply to it.")
    frame = dataset.X.drop(columns=list(roles.dropped)).assign(**{str(dataset.y.name): dataset.y})
    training = TrainingTable(frame, layout, roles.dropped, 0, roles, dataset.X[list(roles.dropped)])
    protocol: Any = {"train_rows": dataset.train_rows, "joins_copies": dataset.joins_copies}
    return replace(_as_dataset(dataset.name, training, dataset.name), **protocol), training


def read_test_rows(source: Source, train: Dataset, table: TrainingTable, options: ReadOptions) -> Dataset:
    """Labelled rows from another file, read the way that `train` was, and with the same roles."""
    layout = table.layout
    target = ReaderNotes.of(train.X).spellings.get(str(layout.target))
    expected = ExpectedColumns(Schema.learn(train.X), layout, target=target)
    # The options for columns have done their work, and a sheet or a title belongs to the training file.
    options = replace(options, drop=(), categorical=(), numeric=(), text=(), sheet=None, skip_rows=None)
    options.skip_footer = 0 if options.skip_footer == 0 else None
    classes = None if train.task == REGRESSION else list(train.y.unique())
    roles = replace(table.roles, time=None)
    with open_matched(source, expected, options, whole=True, labelled=True) as matched:
        test = read_labelled(matched.raw, expected, str(layout.target), classes, roles, options)
    if train.groups is None or test.groups is None:
        return test
    matcher = LevelMatcher(list(train.groups.unique()))  # a spreadsheet makes 7 of 007
    return replace(
        test, groups=test.groups.map({name: matcher.spell(name) or name for name in test.groups.unique()})
    )


def read_labelled(
    table: RawTable,
    expected: ExpectedColumns,
    target: str,
    classes: list[str] | None,
    roles: Roles,
    options: ReadOptions,
) -> Dataset:
    """The rows that have a target: a model's columns, and those that the roles name."""
    wanted = {name: TEXT for name in [*roles.by, roles.groups] if name} | (
        {roles.weight: NUMERIC} if roles.weight else {}
    )
    inputs, known = expected.names, match_names(wanted, [*expected.names, target])
    added = [Field(name, kind) for name, kind in wanted.items() if name not in known]
    if absent := [field.name for field in added if not match_names([field.name], table.names)]:
        raise InputError(f"{table.source} lacks {listing(absent)}, which --groups, --weight or --by names.")
    schema = replace(expected.schema, fields=(*expected.schema.fields, *added))
    frame = MatchedTable(table, replace(expected, schema=schema), options).read_all(target, classes)
    if classes and not frame[target].isin(classes).any():
        raise InputError(
            f"{table.source}: none of its labels ({listing(frame[target].unique(), 4)}) is a "
            f"class of training ({listing(classes, 4)}). Write them the same way in both files."
        )
    others = pd.DataFrame({name: frame[known.get(name, name)] for name in wanted})
    described = _described_rows(others, roles, table.source)
    return Dataset(Path(table.source).stem, frame[inputs], frame[target], **described)
