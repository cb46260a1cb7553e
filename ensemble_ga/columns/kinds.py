"""Type inference: whether a training column holds numbers, dates, categories or text."""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ensemble_ga.columns.amounts import Amount, find_unit, split_amount, unit_key, without_footnote
from ensemble_ga.columns.cells import Column, digit_patterns, one_of_each_pattern, sample_of
from ensemble_ga.columns.clocks import is_stopwatch
from ensemble_ga.columns.currencies import count_currencies, describe_mixture
from ensemble_ga.columns.date_orders import find_layout
from ensemble_ga.columns.dates import names_a_day
from ensemble_ga.columns.levels import are_booleans
from ensemble_ga.columns.messages import flag, listing, warn
from ensemble_ga.columns.missing import are_missing
from ensemble_ga.columns.notations import CATEGORICAL, DATE, NUMERIC, Dates, Notation, Numbers, notation_of
from ensemble_ga.columns.spelling import CLOCK, DAY_OF_YEAR, SECONDS, STOPWATCH, Spelling
from ensemble_ga.columns.text import is_text, sample_texts
from ensemble_ga.columns.yearless import are_yearless, may_be_a_day, read_yearless
from ensemble_ga.utils.sampling import sample_rows

FEW = 10  # this many distinct values can still be a list of answers
_FEW_WITH_BOUNDS = 15  # as can `0`, `1`, ... `10+`
PADDED = "0[0-9]+"  # a code such as 007
_SAMPLE = 1000
_MARK = r"[*†‡§\])<>≤≥~≈+]| (or|and) "  # of a footnote or a bound
_SEASON = re.compile(r"\d\d(\d\d)[-/](\d\d)")


class ColumnType(NamedTuple):
    kind: str
    spelling: Spelling = Spelling()
    order: tuple[str, ...] = ()  # of categories that have one
    coerce: bool = False  # a cell that does not parse is then a missing value, and no error

    @property
    def notation(self) -> Notation:
        return notation_of(self.kind, self.spelling)


def is_empty(column: Column) -> bool:
    if column.stores_durations:
        return bool(column.cells.null_count == len(column.cells))
    if column.plain_numbers:
        return bool(np.isnan(column.plain_numbers.values).all())
    if column.plain_dates is not None:
        return bool(np.isnat(column.plain_dates).all())
    may_be_empty = are_missing(column.distinct[:20], among_numbers=True).all()
    return bool(may_be_empty and column.is_missing_number.all())


def holds_text(column: Column) -> bool:
    """Whether it is text, and no numbers or dates in words, such as `3 hours 20 minutes`."""
    if column.stores_durations or column.plain_numbers or column.plain_dates is not None:
        return False
    texts = sample_texts(column)
    if not is_text(texts, column.counts[~are_missing(column.distinct)]):
        return False
    # Only the sample, since whole texts are slow to parse.
    sample = replace(column, cells=pa.array(texts), rows=np.arange(len(texts)))
    notations = (as_numbers(sample).notation, Dates())
    return all(_invalid_share(sample, notation) > 0.5 for notation in notations)


def infer_kind(column: Column) -> ColumnType:
    """The column's type. A few cells that do not parse leave it numbers or dates, so they get reported."""
    if column.stores_numbers or column.stores_durations:
        return as_numbers(column)
    if not column.plain_numbers and column.plain_dates is not None:
        return ColumnType(DATE)
    if _has_padded_codes(column):
        return ColumnType(CATEGORICAL)
    if column.plain_numbers:
        return ColumnType(NUMERIC)
    if not pc.match_substring_regex(pa.array(column.sample), r"\pN|^(?i)[-+]?inf").true_count:
        return ColumnType(CATEGORICAL)
    if seasons := _seasons(column):
        return ColumnType(CATEGORICAL, order=seasons)
    numbers = as_numbers(column)
    if numbers.spelling.measure == DAY_OF_YEAR:
        return _confirm_days(column, numbers)
    for inferred in (numbers, ColumnType(DATE)):
        if _mostly_parses_as(column, inferred.notation):
            return _confirm_type(column, inferred)
    if find_layout(column):
        return ColumnType(DATE)
    if len(numbers.spelling.currencies) > 1 and _any_parses(column, Numbers()):
        _warn_of_currencies(column, numbers.spelling.currencies)  # signs beside codes
    else:
        _warn_of_mixtures(column, numbers.notation)
    return ColumnType(CATEGORICAL)


def as_numbers(column: Column) -> ColumnType:
    """The unit and notation in which to read a column that is to be numbers."""
    if column.stores_durations:
        return ColumnType(NUMERIC, Spelling(measure=SECONDS))
    if column.plain_numbers:
        return ColumnType(NUMERIC)
    if any(map(read_yearless, column.sample)) and _holds_yearless_days(column):
        return ColumnType(NUMERIC, Spelling(measure=DAY_OF_YEAR))
    if _mostly_parses_as(column, Numbers(CLOCK)):
        is_long = column.matches(":.*:")  # either form may be rare
        forms = map(column.distinct.filter, (~is_long, is_long))
        texts = [text for form in forms for text in sample_of(form, 5 * _SAMPLE).to_pylist()]
        return ColumnType(NUMERIC, Spelling(measure=STOPWATCH if is_stopwatch(texts) else CLOCK))
    amounts = _amounts(column)
    is_spaced = pc.match_substring_regex(pa.array(column.sample), r"[0-9+] \pL|\pL\.? [0-9]").true_count > 0
    unit = find_unit(amounts, spaced=is_spaced, few=len(column.distinct) <= FEW)
    has_bounds = any(amount.bound and unit.covers(amount) for amount in amounts)
    currencies = tuple(sorted(count_currencies(column))) if amounts else ()
    spelling = Spelling(unit=unit.name, measure=unit.measure, bounds=has_bounds, currencies=currencies)
    return ColumnType(NUMERIC, spelling)


def mixes_currencies(column: Column, numbers: ColumnType) -> bool:
    return len(numbers.spelling.currencies) > 1 and _mostly_parses_as(column, numbers.notation)


def _holds_yearless_days(column: Column) -> bool:
    present = np.flatnonzero(~column.is_missing_number)
    present = present[sample_rows(len(present), _SAMPLE)]
    counts = zip(column.distinct.take(present).to_pylist(), column.counts[present].tolist(), strict=True)
    return are_yearless(dict(counts), column.name)


def _confirm_days(column: Column, days: ColumnType) -> ColumnType:
    """A few days, or those of one month, stay categories: `Gen 1` and `Set 2` are no days at all."""
    sample = sample_of(column.distinct, _SAMPLE).to_pylist()
    months = {moment.month for moment in map(read_yearless, sample) if moment}
    if len(sample) <= (FEW if len(months) > 1 else 31) or not _mostly_parses_as(column, Numbers(DAY_OF_YEAR)):
        return ColumnType(CATEGORICAL)
    if dated := next((text for text in sample if names_a_day(text) and not read_yearless(text)), None):
        warn(f"{column.locate(dated)} was read without its year, since others in its column have none.")
    return _confirm_type(column, days)


def _amounts(column: Column) -> Counter[Amount]:
    """The count of each amount. Those that differ only in their digits are counted as one."""
    if not any(map(split_amount, column.sample)):
        return Counter()
    patterns = digit_patterns(column.distinct)
    first = np.unique(patterns, return_index=True)[1]
    totals = np.bincount(patterns, column.counts).astype(int).tolist()
    found = Counter[Amount]()
    for text, count in zip(column.distinct.take(first).to_pylist(), totals, strict=True):
        if amount := split_amount(text):
            found[amount] += count
    return found


def _has_padded_codes(column: Column) -> bool:
    """Whether the column holds the likes of 007 or a postcode, which are names, not amounts."""
    if plain := column.plain_numbers:  # a quick look first, since finding the distinct texts is slow
        if plain.mark:
            return False
        lengths = pc.binary_length(column.trimmed.filter(pc.starts_with(column.trimmed, "0")))
        if (pc.max(lengths).as_py() or 0) < 2:
            return False
    elif len(column.distinct) > _SAMPLE and not any(map(str.isdigit, column.sample)):
        return False
    is_padded = column.matches(f"^{PADDED}$")
    if not is_padded.any():
        return False
    lengths = pc.binary_length(column.distinct.filter(pc.ascii_is_decimal(column.distinct))).to_numpy()
    is_rare = column.counts[is_padded].sum() <= 0.05 * len(column.cells)
    is_typo = is_rare and len(lengths) > FEW and np.ptp(lengths) > 0
    return not is_typo and not column.required_conventions(Numbers())


def _seasons(column: Column) -> tuple[str, ...]:
    """The column's texts in order, if all are like 2009-10, which would otherwise pass for October."""
    if not any(map(_SEASON.fullmatch, column.sample)):
        return ()
    texts = column.texts_where(~column.is_missing_number)
    matches = map(_SEASON.fullmatch, texts)
    are_seasons = all(years and (int(years[2]) - int(years[1])) % 100 == 1 for years in matches)
    return tuple(sorted(texts)) if are_seasons and len(texts) > 1 else ()


def _any_parses(column: Column, notation: Notation) -> bool:
    return not np.isnan(notation.read(pa.array(column.sample))).all()


def _invalid_share(column: Column, notation: Notation) -> float:
    parsed = column.parse(notation)
    return float(column.counts[parsed.is_invalid].sum() / column.counts[~parsed.is_missing].sum())


def _is_list_of_answers(column: Column, notation: Notation) -> bool:
    """Whether it has few values that parse, and no fewer words, as `0`, `a`, `b` and `c` has."""
    parsed = column.parse(notation)
    return bool(parsed.is_readable.sum() <= min(parsed.is_invalid.sum(), FEW))


def _mostly_parses_as(column: Column, notation: Notation) -> bool:
    if not _any_parses(column, notation) or _is_list_of_answers(column, notation):
        return False
    parsed, share = column.parse(notation), _invalid_share(column, notation)
    words, valid = column.counts[parsed.is_invalid], parsed.is_readable.sum()
    return share < 0.1 or (len(words) <= FEW and bool(valid > FEW or (share <= 0.5 and words.min() < 3)))


def _confirm_type(column: Column, inferred: ColumnType) -> ColumnType:
    """Keep a type that parses, unless the values are a short list of answers such as `1`, `2`, `3+`."""
    parsed = column.parse(inferred.notation)
    valid = column.distinct.filter(parsed.is_readable)[:_FEW_WITH_BOUNDS].to_pylist()
    if inferred.kind == DATE:
        is_plain = names_a_day(without_footnote(valid[0]))
        if month := next(filter(may_be_a_day, column.sample), None):
            warn(
                f"{column.locate(month)} was read as a month and a year. If it is a day, write the day "
                f"first, or use {column.how_to_keep_text}."
            )
    else:
        is_plain = replace(inferred.spelling, currencies=()) == Spelling()
    has_words = parsed.is_invalid.any()
    if inferred.spelling.bounds and len(column.distinct) <= _FEW_WITH_BOUNDS:
        return ColumnType(CATEGORICAL, order=() if has_words else _in_order(valid, inferred.notation))
    if has_words and not is_plain and len(column.distinct) <= FEW:
        return ColumnType(CATEGORICAL)  # such as `12 months`, `24 months` and `rolling`
    if len(inferred.spelling.currencies) > 1:
        counts = count_currencies(column)
        [(commonest, rows)] = counts.most_common(1)
        if rows < 0.9 * counts.total():
            _warn_of_currencies(column, counts)
            return ColumnType(CATEGORICAL)
        inferred = inferred._replace(spelling=replace(inferred.spelling, currencies=(commonest,)))
    warn_of_marks(column, inferred, f" To keep such values apart, use {column.how_to_keep_text}.")
    return inferred._replace(coerce=not is_plain)


def _in_order(texts: list[str], notation: Notation) -> tuple[str, ...]:
    sizes = np.fmin.reduce(notation.read(pa.array(texts)), axis=1)
    return tuple(texts[index] for index in np.lexsort((list(map(_bound, texts)), sizes)))


def _bound(text: str) -> int:
    return amount.bound if (amount := split_amount(text)) else 0


def warn_of_marks(column: Column, read_as: ColumnType, remedy: str = "") -> None:
    """Say so if a value loses a footnote mark, or a bound such as `<`."""
    if column.plain_numbers or column.stores_durations:
        return
    is_marked = column.parse(read_as.notation).is_readable & column.matches(_MARK)
    texts = one_of_each_pattern(column.distinct.filter(is_marked))
    if marked := [text for text in texts if without_footnote(text) != text]:
        warn(f"{column.locate(marked[0])} was read without its footnote mark.{remedy}")
    if read_as.spelling.bounds and (bounded := list(filter(_bound, texts))):
        warn(f"{column.locate(bounded[0])} is a bound, and was read as the number itself.{remedy}")


def _warn_of_currencies(column: Column, currencies: Iterable[str]) -> None:
    warn(
        f"{describe_mixture(column, currencies)}, so it was read as categories. Convert it to one currency, "
        f"or confirm with {column.how_to_keep_text}."
    )


def _warn_of_mixtures(column: Column, numbers: Notation) -> None:
    """Say so if a column is read as categories though much of it is numbers or dates."""
    is_few_amounts = numbers != Numbers() and len(column.distinct) <= FEW
    for notation in (Numbers() if is_few_amounts else numbers, Dates()):
        if _any_parses(column, notation) and _invalid_share(column, notation) <= 0.5:  # as in 2, 3, 5more
            if _is_list_of_answers(column, notation):
                return
            word, *others = column.texts_where(column.parse(notation).is_invalid)
            flags = " ".join(flag("--missing", text) for text in [word, *others[:FEW]])
            remedy = f"use {flags}" if column.in_file else "replace them with NaN"
            warn(
                f"{column.locate(word)} is one of many words among {notation.noun}s, so the column was "
                f"read as categories. If the words stand for missing values, {remedy}."
            )
            return
    units = Counter[str]()
    for amount, count in _amounts(column).items():
        units[unit_key(amount.unit)] += count
    commonest = dict(units.most_common(3))
    are_amounts = len(column.distinct) > FEW and sum(commonest.values()) >= 0.9 * column.counts.sum()
    if are_amounts and max(map(len, commonest)) > 1:
        example = next(text for text in column.values if split_amount(text))
        warn(
            f"{column.locate(example)} is among units that do not convert ({listing(commonest)}), so the "
            f"column was read as categories. Write it in one unit, or confirm with {column.how_to_keep_text}."
        )


def infer_categories(column: Column, order: tuple[str, ...] = ()) -> pd.Categorical:
    """Categories from text whose format does not say how missing values and booleans are written."""
    levels = pc.if_else(are_missing(column.distinct), None, column.distinct)
    if are_booleans(levels.drop_null()):
        levels = pc.utf8_capitalize(levels)
    return column.to_categories(levels, order)
