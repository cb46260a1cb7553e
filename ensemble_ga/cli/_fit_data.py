"""The rows that `ensemble-ga fit` trains on, tests on, and refits on."""

import warnings
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

import pandas as pd

from ensemble_ga.cli._console import warn
from ensemble_ga.columns.labels import REGRESSION
from ensemble_ga.columns.messages import counted, listing
from ensemble_ga.data.dataset import Dataset
from ensemble_ga.data.files.options import ReadOptions
from ensemble_ga.data.files.training_rows import CopyOfTargetWarning, TrainingTable
from ensemble_ga.data.reading import read_source, read_test_rows


@dataclass(frozen=True)
class FitData:
    source: Dataset  # all of the first file
    table: TrainingTable
    train: Dataset
    test: Dataset

    @classmethod
    def read(
        cls,
        source: str | Path,
        target: str | None,
        options: ReadOptions,
        *,
        test_file: str | None,
        test_size: float | None,
        seed: int,
    ) -> Self:
        with warnings.catch_warnings(action="ignore", category=CopyOfTargetWarning):  # a remark says it
            dataset, table = read_source(source, target, options)
        if test_file:
            test = read_test_rows(test_file, dataset, table.layout, options)
            _warn_of_mismatches(test_file, dataset, test)
            return cls(dataset, table, dataset, test)
        X_train, X_test, y_train, y_test = dataset.split(seed, test_size=test_size)
        return cls(dataset, table, _part(dataset, X_train, y_train), _part(dataset, X_test, y_test))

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
        return Dataset(train.name, X, pd.concat([train.y, test.y[known]]), groups=groups)


def _part(whole: Dataset, X: pd.DataFrame, y: pd.Series) -> Dataset:
    return Dataset(whole.name, X, y, groups=None if whole.groups is None else whole.groups.loc[y.index])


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
