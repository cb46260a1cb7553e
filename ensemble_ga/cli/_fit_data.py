"""The rows that `ensemble-ga fit` trains on, tests on, and refits on, and what it says of them."""

import warnings
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd

from ensemble_ga.cli._console import note, print_facts, say, warn
from ensemble_ga.columns.frames import stated_kind
from ensemble_ga.columns.labels import REGRESSION, may_be_quantity
from ensemble_ga.columns.messages import counted, listing, quote
from ensemble_ga.columns.notations import TEXT
from ensemble_ga.columns.units import attached_unit
from ensemble_ga.data.dataset import Dataset
from ensemble_ga.data.files.options import ReadOptions
from ensemble_ga.data.files.training_rows import CopyOfTargetWarning, TrainingTable
from ensemble_ga.data.reading import read_source, read_targets, read_test_rows
from ensemble_ga.report.record_tables import show_options
from ensemble_ga.utils.errors import InputError
from ensemble_ga.utils.text import safe

_MAX_LISTED = 10


@dataclass(frozen=True)
class FitData:
    source: Dataset  # all of the first file
    table: TrainingTable
    train: Dataset
    test: Dataset

    def joined(self) -> Dataset:
        """The training rows, and the test rows but for those of a class that training lacks."""
        train, test = self.train, self.test
        if train is not self.source:
            return self.source
        known = test.y.isin(train.y) | (train.task == REGRESSION)
        X = pd.concat([train.X, test.X[known]])
        for name, column in train.X.select_dtypes("category").items():  # unequal ones were made text
            levels = column.cat.categories.union(test.X[name].astype("category").cat.categories, sort=False)
            X[name] = X[name].astype(pd.CategoricalDtype(levels, column.cat.ordered))
        X.attrs = train.X.attrs
        groups = None if test.groups is None else pd.concat([train.groups, test.groups[known]])
        weights = None if test.weights is None else pd.concat([train.weights, test.weights[known]])
        return Dataset(train.name, X, pd.concat([train.y, test.y[known]]), groups=groups, weights=weights)


def read_rows(
    source: str | Path,
    targets: list[str],
    options: ReadOptions,
    test: str | None,
    test_size: float | None,
    seed: int,
) -> list[FitData]:
    """For each target. All have the same test rows, but for those that lack one."""
    with warnings.catch_warnings(action="ignore", category=CopyOfTargetWarning):  # a remark says it
        if len(targets) > 1:
            shared, by_target = read_targets(source, targets, options)
        else:
            by_target = [read_source(source, targets[0] if targets else None, options)]
            shared = by_target[0][0]
    if test:
        if test == "-" and len(by_target) > 1:
            raise InputError("With several targets, --test must be a file, and not standard input.")
        return [_with_test_file(dataset, table, test, options) for dataset, table in by_target]
    train_rows, test_rows = (y.index for y in shared.split(seed, test_size=test_size)[2:])
    return [
        FitData(dataset, table, _part(dataset, train_rows), _part(dataset, test_rows))
        for dataset, table in by_target
    ]


def _with_test_file(dataset: Dataset, table: TrainingTable, path: str, options: ReadOptions) -> FitData:
    test = read_test_rows(path, dataset, table, options)
    _warn_of_mismatches(path, dataset, test)
    return FitData(dataset, table, dataset, test)


def _part(whole: Dataset, index: pd.Index) -> Dataset:
    if (index := index[index.isin(whole.y.index)]).empty:
        raise InputError(
            f"The rows that have {quote(str(whole.y.name))} are all on one side of the split. "
            "Try another --test-size, or fit that target alone."
        )
    described: dict[str, Any] = {"groups": whole.groups, "weights": whole.weights, "by": whole.by}
    described = {key: rows.loc[index] for key, rows in described.items() if rows is not None}
    return Dataset(whole.name, whole.X.loc[index], whole.y.loc[index], **described)


def _warn_of_mismatches(path: str, train: Dataset, test: Dataset) -> None:
    if train.time_column is not None:
        axis = train.timeline[0]
        if early := (replace(test, time_column=train.time_column).timeline[1] <= axis.end).sum():
            warn(
                f"{path} has {counted(early, 'row')} from no later than {axis.show(axis.end)}, where "
                "training ends, so the scores are not those of the future."
            )
    if train.task != REGRESSION and (unseen := sorted(set(test.y) - set(train.y))):
        outcome = "count as errors, and are left out of any refit"
        warn(f"{path}: training has no rows of {listing(unseen)}, so those {outcome}.")
    if train.groups is None or test.groups is None:
        return
    if shared := sorted(set(test.groups) & set(train.groups)):
        warn(f"{path} shares groups with training, which flatters the scores: {listing(shared, 5)}.")


def describe(rows: FitData) -> dict[str, Any]:
    dataset, table, train, test, y = rows.source, rows.table, rows.train, rows.test, rows.source.y
    if dataset.task == "regression":
        extent = {"min": float(y.min()), "median": float(y.median()), "max": float(y.max())}
        target: dict[str, Any] = {"range": extent, "target_unit": attached_unit(y)}
    else:
        target = {"classes": {label: int(count) for label, count in y.value_counts().sort_index().items()}}
    kinds = {str(name): stated_kind(column) for name, column in dataset.X.items()}
    groups = None
    if train.groups is not None and test.groups is not None:
        n_train, n_test = train.groups.nunique(), test.groups.nunique()
        groups = {"column": table.roles.groups, "n_train": n_train, "n_test": n_test}
    return {
        "dataset": dataset.name,
        "target": y.name,
        "task": dataset.task,
        "n_rows": len(y),
        "n_skipped": table.unlabelled_rows,
        "n_missing": int(dataset.X.isna().to_numpy().sum()),
        "columns": kinds | dict.fromkeys(dataset.text_columns, TEXT),
        "left_out": table.left_out,
        **target,
        "n_train": len(train.y),
        "n_test": len(test.y),
        "groups": groups,
        "weight": table.roles.weight,
        "time": _periods(rows) if dataset.time_column else None,
    }


def _periods(rows: FitData) -> dict[str, Any]:
    axis, train, test = rows.source.timeline[0], rows.train, rows.test
    unused = 0 if train is rows.source else len(rows.source.y) - len(train.y) - len(test.y)
    periods = [axis.show_period(axis.read(part.X)) for part in (train, test)]
    return {"column": axis.name, "train": periods[0], "test": periods[1], "n_unused": unused}


def note_if_quantity(labels: pd.Series) -> None:
    if may_be_quantity(labels):
        note(
            f"Note: the {labels.nunique():,} values of {quote(str(labels.name))} are taken as classes. "
            "If they are a quantity, use --task regression."
        )


def print_data(summary: dict[str, Any], options: dict[str, Any], *, after_another: bool) -> None:
    if after_another:
        say()
    say(safe("{dataset}: {n_rows:,} rows, target {target}".format(**summary)), style="bold")
    facts, columns = {}, summary["columns"]
    for kind in ("numeric", "categorical", "date", "text"):
        if names := [name for name, found in columns.items() if found == kind]:
            facts[f"{len(names):,} {kind}"] = listing(names, _MAX_LISTED, str)
    if left_out := [f"{name} ({why})" for name, why in summary["left_out"].items()]:
        facts[f"{len(left_out):,} left out"] = listing(left_out, _MAX_LISTED, str)
    if classes := [f"{label} ({count:,})" for label, count in summary.get("classes", {}).items()]:
        facts[f"{len(classes):,} classes"] = listing(classes, _MAX_LISTED, str)
    else:
        extent = summary["range"]
        facts["regression"] = "a number from {min:,.7g} to {max:,.7g}".format(**extent)
        facts["regression"] += f", with median {extent['median']:,.7g}"
    if unit := summary.get("target_unit"):
        facts["unit"] = f"the target, its predictions and their errors are in {unit}"
    if summary["n_missing"]:
        facts["missing"] = f"{summary['n_missing']:,} of {summary['n_rows'] * len(columns):,} cells"
    skipped = f"; {summary['n_skipped']:,} skipped for a missing target" if summary["n_skipped"] else ""
    facts["rows"] = f"{summary['n_train']:,} to train, {summary['n_test']:,} to test{skipped}"
    if groups := summary["groups"]:
        facts["groups"] = "{n_train:,} to train, {n_test:,} to test, by {column}".format(**groups)
    if summary["weight"]:
        facts["weights"] = f"each row counts by its {summary['weight']}, in training and in the scores"
    if time := summary["time"]:
        facts["time"] = "training on {train}, testing on {test}, by {column}".format(**time)
        if time["n_unused"]:
            facts["set aside"] = (
                f"{time['n_unused']:,} rows, so that no group is on both sides. If later rows will be of the "
                "same groups, leave out --groups"
            )
    facts["preset"] = summary["preset"]
    if summary["like"]:
        facts["like"] = f"{summary['like']}: {show_options(options)}"
    print_facts(facts)
