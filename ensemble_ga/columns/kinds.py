"""Deciding what a column of training cells holds."""

import re
from collections import Counter
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ensemble_ga.columns.amounts import Amount, find_unit, split_amount, unit_key, without_footnote
from ensemble_ga.columns.cells import Column, shapes_of
from ensemble_ga.columns.clocks import is_stopwatch
from ensemble_ga.columns.dates import names_a_day
from ensemble_ga.columns.levels import TRUTH
from ensemble_ga.columns.messages import flag, listing, warn
from ensemble_ga.columns.missing import are_gaps, is_gap
from ensemble_ga.columns.notations import (
    CATEGORICAL,
    DATE,
    NUMERIC,
    Dates,
    Durations,
    Notation,
    Numbers,
    notation_of,
)
from ensemble_ga.columns.spelling import CLOCK, SECONDS, STOPWATCH, Spelling

FEW = 10  # this many distinct values can still be a list of answers
_FEW_BOUNDED = 15  # as can `0`, `1`, ... `10+`
PADDED = "0[0-9]+"  # a code such as 007
_SAMPLE = 1000
_SEASON = re.compile(r"\d\d(\d\d)[-/](\d\d)")


class Finding(NamedTuple):
    kind: str
    spelling: Spelling = Spelling()
    order: tuple[str, ...] = ()  # of categories that have one
    may_have_words: bool = False  # they are then gaps, and no error


def is_empty(column: Column) -> bool:
    if column.stores_durations or column.stores_dates:
        return bool(column.cells.null_count == len(column.cells))
    if column.plain_numbers:
        return bool(np.isnan(column.plain_numbers.values).all())
    if not all(is_gap((text or "").strip(), among_numbers=True) for text in column.text[:20].to_pylist()):
        return not len(column.distinct) if column.missing else False
    return bool(column.is_number_gap.all())


def infer_kind(column: Column) -> Finding:
    """Numbers or dates even if a few cells are not, so that those cells get reported."""
    if column.stores_numbers or column.stores_durations:
        return as_numbers(column)
    if not column.plain_numbers and column.plain_dates is not None:
        return Finding(DATE)
    if _has_padded_codes(column):
        return Finding(CATEGORICAL)
    if column.plain_numbers:
        return Finding(NUMERIC)
    if not pc.match_substring_regex(column.sample, r"\pN|^(?i)[-+]?inf").true_count:
        return Finding(CATEGORICAL)
    if seasons := _seasons(column):
        return Finding(CATEGORICAL, order=seasons)
    numbers = as_numbers(column)
    for finding in (numbers, Finding(DATE)):
        notation = notation_of(finding.kind, finding.spelling)
        if _is_meant_as(column, notation):
            return _refined(column, finding, notation)
    _warn_of_mixtures(column, notation_of(NUMERIC, numbers.spelling))
    return Finding(CATEGORICAL)


def as_numbers(column: Column) -> Finding:
    """How to read a column as numbers, whether or not it is meant so."""
    if column.stores_durations:
        return Finding(NUMERIC, Spelling(measure=SECONDS))
    if column.plain_numbers:
        return Finding(NUMERIC)
    if _is_meant_as(column, Durations()):
        texts = column.distinct[: 10 * _SAMPLE].to_pylist()
        return Finding(NUMERIC, Spelling(measure=STOPWATCH if is_stopwatch(texts) else CLOCK))
    amounts = _amounts(column)
    is_spaced = pc.match_substring_regex(column.sample, r"[0-9+] \pL|\pL\.? [0-9]").true_count > 0
    unit = find_unit(amounts, spaced=is_spaced, few=len(column.distinct) <= FEW)
    has_bounds = any(amount.bound and unit.covers(amount) for amount in amounts)
    return Finding(NUMERIC, Spelling(unit=unit.name, measure=unit.measure, bounds=has_bounds))


def _amounts(column: Column) -> Counter[Amount]:
    """The count of each amount. Those that differ only in their digits are counted as one."""
    if not any(map(split_amount, column.sample.to_pylist())):
        return Counter()
    shapes = shapes_of(column.distinct)
    first = np.unique(shapes, return_index=True)[1]
    totals = np.bincount(shapes, column.counts).astype(int).tolist()
    found = Counter[Amount]()
    for text, count in zip(column.distinct.take(first).to_pylist(), totals, strict=True):
        if amount := split_amount(text):
            found[amount] += count
    return found


def _has_padded_codes(column: Column) -> bool:
    """Whether the column holds the likes of 007 or a postcode, which are names, not amounts."""
    if column.plain_numbers:
        if column.plain_numbers.mark:
            return False
        lengths = pc.binary_length(column.trimmed.filter(pc.starts_with(column.trimmed, "0")))
        if (pc.max(lengths).as_py() or 0) < 2:
            return False
    elif not any(text.isdigit() for text in column.sample.to_pylist()) and len(column.distinct) > _SAMPLE:
        return False
    is_padded = pc.match_substring_regex(column.distinct, f"^{PADDED}$").to_numpy(zero_copy_only=False)
    if not is_padded.any():
        return False
    lengths = pc.binary_length(column.distinct.filter(pc.ascii_is_decimal(column.distinct))).to_numpy()
    is_rare = column.counts[is_padded].sum() <= 0.05 * len(column.cells)
    is_slip = is_rare and len(lengths) > FEW and np.ptp(lengths) > 0
    return not is_slip and not column.proofs(Numbers())


def _seasons(column: Column) -> tuple[str, ...]:
    """The column's texts in order, if all are like 2009-10, which would otherwise pass for October."""
    if not any(map(_SEASON.fullmatch, column.sample.to_pylist())):
        return ()
    texts = [text for text in column.values if not is_gap(text, among_numbers=True)]
    matches = map(_SEASON.fullmatch, texts)
    are_seasons = len(texts) > 1 and all(
        each and (int(each[2]) - int(each[1])) % 100 == 1 for each in matches
    )
    return tuple(sorted(texts)) if are_seasons else ()


def _fits_any(column: Column, notation: Notation) -> bool:
    return not np.isnan(notation.read(column.sample)).all()


def _word_share(column: Column, notation: Notation) -> float:
    readings = column.readings(notation)
    return float(column.counts[readings.is_stray].sum() / column.counts[~readings.is_gap].sum())


def _is_meant_as(column: Column, notation: Notation) -> bool:
    if not _fits_any(column, notation):
        return False
    readings, share = column.readings(notation), _word_share(column, notation)
    words, fitting = column.counts[readings.is_stray], readings.fits.any(axis=1).sum()
    return share < 0.1 or (len(words) <= FEW and bool(fitting > FEW or (share <= 0.5 and words.min() < 3)))


def _refined(column: Column, finding: Finding, notation: Notation) -> Finding:
    """A second look at a column that reads as numbers or dates, but may be categories after all."""
    readings = column.readings(notation)
    fits = np.asarray(readings.fits.any(axis=1))
    fitting = column.distinct.filter(fits)[:_SAMPLE].to_pylist()
    if isinstance(notation, Dates):
        is_plain = names_a_day(without_footnote(fitting[0]))
    else:
        is_plain = finding.spelling == Spelling()
    has_words = readings.is_stray.any()
    if finding.spelling.bounds and len(column.distinct) <= _FEW_BOUNDED:
        return Finding(CATEGORICAL, order=() if has_words else _in_order(fitting, notation))
    if has_words and not is_plain and len(column.distinct) <= FEW:
        return Finding(CATEGORICAL)  # such as `12 months`, `24 months` and `rolling`
    _warn_of_marks(column, fits, finding)
    return finding._replace(may_have_words=not is_plain)


def _in_order(texts: list[str], notation: Notation) -> tuple[str, ...]:
    sizes = np.fmin.reduce(notation.read(pa.array(texts)), axis=1)
    bounds = [amount.bound if (amount := split_amount(text)) else 0 for text in texts]
    return tuple(texts[index] for index in np.lexsort((bounds, sizes)))


def _warn_of_marks(column: Column, fits: np.ndarray, finding: Finding) -> None:
    odd = column.distinct.filter(fits)
    odd = odd.filter(pc.match_substring_regex(odd, r"[*†‡§\])<>≤≥~≈+]| (or|and) "))[:_SAMPLE].to_pylist()
    remedy = f"To keep such values apart, use {column.how_to_keep_text}."
    if marked := [text for text in odd if without_footnote(text) != text]:
        warn(f"{column.point_at(marked[0])} was read without its footnote mark. {remedy}")
    if finding.spelling.bounds and (bounded := [t for t in odd if (each := split_amount(t)) and each.bound]):
        warn(f"{column.point_at(bounded[0])} is a bound, and was read as the number itself. {remedy}")


def _warn_of_mixtures(column: Column, numbers: Notation) -> None:
    """Say so if a column is read as categories though much of it is numbers or dates."""
    is_few_amounts = numbers != Numbers() and len(column.distinct) <= FEW
    for notation in (Numbers() if is_few_amounts else numbers, Dates()):
        if _fits_any(column, notation) and _word_share(column, notation) <= 0.5:  # such as 2, 3, 4, 5more
            word, *others = column.texts_where(column.readings(notation).is_stray)
            flags = " ".join(flag("--missing", each) for each in [word, *others[:FEW]])
            remedy = f"use {flags}" if column.in_file else "replace them with NaN"
            warn(
                f"{column.point_at(word)} is one of many words among {notation.noun}s, so the column was "
                f"read as categories. If the words stand for gaps, {remedy}."
            )
            return
    units = Counter[str]()
    for amount, count in _amounts(column).items():
        units[unit_key(amount.terms[0][1])] += count
    usual = dict(units.most_common(3))
    if (
        len(column.distinct) > FEW
        and sum(usual.values()) >= 0.9 * column.counts.sum()
        and max(map(len, usual)) > 1
    ):
        example = next(text for text in column.values if split_amount(text))
        warn(
            f"{column.point_at(example)} is among units that do not convert ({listing(usual)}), so the "
            f"column was read as categories. Write it in one unit, or confirm with {column.how_to_keep_text}."
        )


def infer_categories(column: Column, order: tuple[str, ...] = ()) -> pd.Categorical:
    """Categories from text whose format does not say how gaps and truth values are written."""
    levels = pc.if_else(are_gaps(column.distinct), None, column.distinct)
    if len(levels) <= 20 and {text.lower() for text in levels.drop_null().to_pylist()} <= TRUTH.keys():
        levels = pc.utf8_capitalize(levels)
    return column.to_categories(levels, order)
