"""Reasons to doubt a score. Those about the table need no model, so they can be given before the fit."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial, reduce
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd
from pandas.util import hash_array
from scipy.stats import rankdata

from ensemble_ga.assessment.classes import ClassScore
from ensemble_ga.assessment.estimates import Estimate, estimate
from ensemble_ga.assessment.holdout import Holdout
from ensemble_ga.assessment.intervals import FEWEST_UNITS
from ensemble_ga.assessment.scores import score_for
from ensemble_ga.assessment.shuffling import find_flattery
from ensemble_ga.assessment.swapping import column_names
from ensemble_ga.columns.messages import counted, flag, listing, quote
from ensemble_ga.columns.missing import COMMON_MARKERS
from ensemble_ga.columns.screening import copies_target, gives_target_away
from ensemble_ga.data.files.training_rows import advice_on_leak
from ensemble_ga.task.inputs import check_table
from ensemble_ga.task.targets import check_numeric_target
from ensemble_ga.utils.errors import InputError
from ensemble_ga.utils.sampling import sample_rows
from ensemble_ga.weighting.metrics import METRICS

_ENOUGH_TO_JUDGE = 10  # test rows of a class, and test rows or groups in all
_MANY_REPEATS = 0.2  # as a share of the test rows, beyond those that chance would give
_FEWEST_REPEATS = 3
_LEAK_R2 = 0.99  # of the variance of a numeric target's ranks
_FEWEST_RANKED, _MOST_RANKED = 20, 2_000
_MANY_TEXTS = 20
_MOST_LEAKS = 3  # named one by one


@dataclass(frozen=True)
class Remark:
    kind: str  # docs/assessment.md lists them
    text: str


def table_remarks(
    X_train: Any, y_train: Any, X_test: Any, *, has_classes: bool, in_time_order: bool = False
) -> list[Remark]:
    """Sparse matrices get none."""
    tables = [check_table(X_train), check_table(X_test)]
    if tables[0].shape != (wanted := (len(y_train), tables[1].shape[1])):
        raise InputError(f"X_train must have shape {wanted}, like y_train and X_test; got {tables[0].shape}.")
    if any(hasattr(table, "nnz") for table in tables):
        return []
    train, test = map(pd.DataFrame, tables)
    y = np.asarray(y_train) if has_classes else check_numeric_target(y_train, len(y_train))
    leaks = _leaks(train, column_names(tables[0]), y, has_classes)
    flattery = [] if in_time_order or leaks else _time_order(train, y, test, has_classes)
    return [*leaks, *_repeats(train, test), *flattery]


def score_remarks(
    holdout: Holdout, found: Estimate, classes: Sequence[ClassScore], rng: np.random.Generator
) -> Iterator[Remark]:
    """`found` is of the metric that the model was fitted for."""
    # A threshold gives up accuracy on purpose.
    is_traded = holdout.has_rule and holdout.metric.reads == "decisions"
    if not (found.beats_guess or (is_traded and _ranks_well(holdout, rng))):
        yield Remark("no_better_than_guessing", _no_better(holdout, found, rng))
    if holdout.series and holdout.series.training_times is None:
        text = "Without the training rows (X_train) the baseline is a constant, which a series beats easily."
        yield Remark("weak_baseline", text)
    if not holdout.knows_training:
        yield Remark(
            "no_record",
            "The model is from before release 0.4 and has no record of its training. So the baseline is "
            "learnt from these rows, and nothing tells whether the model was trained on them.",
        )
    if holdout.n_groups < (FEWEST_UNITS if holdout.unit_name == "period" else _ENOUGH_TO_JUDGE):
        few = counted(holdout.n_groups, f"test {holdout.unit_name}")
        yield Remark("few_rows", f"With only {few}, every figure here is rough.")
    if small := [str(score.label) for score in classes if score.n_rows < _ENOUGH_TO_JUDGE]:
        which = "The class {} has" if len(small) == 1 else "The classes {} each have"
        too_few = f"fewer than {_ENOUGH_TO_JUDGE} test rows, too few to judge precision and recall by."
        yield Remark("small_class", f"{which.format(listing(small, 5))} {too_few}")


def undefined_metric_remark(fitted_for: str, used: str) -> Remark:
    wanted, other = score_for(fitted_for).words, score_for(used).words
    text = f"The model was fitted for {wanted}, which cannot be taken on these test rows; {other} stands in."
    return Remark("metric_undefined", text)


def _no_better(holdout: Holdout, found: Estimate, rng: np.random.Generator) -> str:
    words = score_for(found.metric, found.class_weighted).words
    text = f"By {words}, the model is no better than the baseline"
    if found.value != found.guess_value and (found.value > found.guess_value) == found.higher_is_better:
        text += ", as far as these test rows can tell"
    if holdout.is_plain_accuracy and _ranks_well(holdout, rng):
        return (
            f"{text}. Yet it ranks rows better than chance, so its probabilities are of use. "
            "To find more of a rare class, try --class-weight balanced."
        )
    return f"{text}."


def _ranks_well(holdout: Holdout, rng: np.random.Generator) -> bool:
    return estimate(holdout.scored_by(METRICS["roc_auc"]), rng).beats_guess


def _leaks(train: pd.DataFrame, names: list[str], y: np.ndarray, has_classes: bool) -> list[Remark]:
    if len(names) == 1:  # then the user means to predict from it
        return []
    if has_classes:
        predicts = partial(_predicts_class, pd.factorize(y)[0])
    else:
        some = sample_rows(len(y), _MOST_RANKED)
        train, y = train.iloc[some], y[some]
        predicts = partial(_predicts_number, y)
    columns = (cells.astype(float) if cells.dtype.kind in "iu" else cells for _, cells in train.items())
    leaks = list(compress(names, map(predicts, columns)))
    alone = "the target away, with no help from the others."
    if len(leaks) > _MOST_LEAKS:
        advice = "Use --drop for any that is not known before the target is."
        return [Remark("leak", f"The columns {listing(leaks, 5)} each give {alone} {advice}")]
    return [
        Remark("leak", f"The column {quote(name)} gives {alone} {advice_on_leak(name)}") for name in leaks
    ]


def _predicts_class(classes: np.ndarray, column: pd.Series) -> bool:
    """By its values, or by being filled in for one class alone, however many values it has."""
    if gives_target_away(column, classes) or copies_target(column, classes):
        return True
    is_filled = column.notna()
    if column.dtype.kind == "O":  # a blank may be written out, as a marker or as one stock phrase
        counts = column.value_counts()
        is_stock = len(counts) > _MANY_TEXTS and counts.iloc[0] > 10 * counts.iloc[1]
        is_filled &= ~column.isin([*COMMON_MARKERS, "", *counts.index[: int(is_stock)]])
    filled = classes[is_filled.to_numpy()]
    if not _ENOUGH_TO_JUDGE <= len(filled) < len(classes):
        return False
    return gives_target_away(is_filled, (classes == np.bincount(filled).argmax()).astype(int))


def _predicts_number(y: np.ndarray, column: pd.Series) -> bool:
    """Whether the column's order, or its level, almost determines the target's rank."""
    has_order = column.dtype.kind in "fM"
    codes, levels = pd.factorize(column.values, sort=has_order)
    codes, y = codes[codes >= 0], y[codes >= 0]
    if len(codes) < max(_FEWEST_RANKED, len(column) / 2) or len(levels) < 2 or not np.ptp(y):
        return False
    if not has_order and len(levels) > len(codes) / 5:  # so many would fit any target
        return False
    ranks, counts = rankdata(y), np.bincount(codes)
    by_level = counts.cumsum() - counts / 2 if has_order else np.bincount(codes, ranks) / counts
    return bool(np.ptp(by_level) and np.corrcoef(by_level[codes], ranks)[0, 1] ** 2 >= _LEAK_R2)


def _time_order(train: pd.DataFrame, y: np.ndarray, test: pd.DataFrame, has_classes: bool) -> list[Remark]:
    if not (found := find_flattery(train, y, test, has_classes)):
        return []
    size = f"{found.ratio - 1:.0%} more error" if found.ratio < 2 else "over twice the error"
    text = (
        f"A shuffled test flatters this table: a quick model has {size} on the latest rows by "
        f"{quote(found.column)} when it has seen only earlier ones. If you will predict later rows, use "
        f"{flag('--time', found.column)} (in Python, time_column)."
    )
    return [Remark("time_order", text)]


def _repeats(train: pd.DataFrame, test: pd.DataFrame) -> list[Remark]:
    """A table of a few columns with a few values each repeats itself by chance, which misleads no one."""

    def repeated(columns: Iterable[np.ndarray]) -> int:
        rows = reduce(lambda hashes, column: hash_array(hashes) ^ column, columns)
        return int(pd.Index(rows[len(train) :]).isin(rows[: len(train)]).sum())

    def columns() -> Iterator[np.ndarray]:
        for (_, first), (_, second) in zip(train.items(), test.items(), strict=True):
            yield np.concatenate([_hashes(first), _hashes(second)])

    count, many = repeated(columns()), max(_MANY_REPEATS * len(test), _FEWEST_REPEATS)
    if count < many or count - repeated(map(np.random.default_rng(0).permutation, columns())) < many:
        return []
    text = (
        f"{count:,} of the {len(test):,} test rows ({count / len(test):.0%}) have the same inputs as a "
        "training row. If new rows will not, the scores flatter the model: remove the repeats, or keep "
        "them together with --groups."
    )
    return [Remark("repeats", text)]


def _hashes(column: pd.Series) -> np.ndarray:
    """The same for equal values, whatever type of number or unit of time holds them."""
    if column.dtype.kind in "biuf":
        numbers = column.to_numpy(float, na_value=np.nan)
        return np.asarray(hash_array(np.where(np.isnan(numbers), np.nan, numbers + 0.0)))
    return np.asarray(hash_array((column.dt.as_unit("ms") if column.dtype.kind in "mM" else column).values))
