"""The rows that a row is compared with if the user gives none, drawn from each column's stored histogram."""

from dataclasses import replace

import numpy as np

from ensemble_ga.columns.date_codes import as_days
from ensemble_ga.columns.levels import UNKNOWN
from ensemble_ga.columns.notations import DATE
from ensemble_ga.columns.schema import Field, TypedRows
from ensemble_ga.features import derived
from ensemble_ga.features.encoding import Encoder
from ensemble_ga.features.summaries import MISSING, QUANTILES
from ensemble_ga.features.typical import N_TYPICAL_ROWS, latin_hypercube


def histogram_rows(encoder: Encoder) -> TypedRows:
    """With the numbers of `Encoder.numbers`. A text is empty, unless its column repeats some phrases."""
    schema = encoder.schema
    numbers = np.empty((N_TYPICAL_ROWS, len(schema.measured)))
    codes = np.empty((N_TYPICAL_ROWS, len(schema.categorical)), dtype=np.int32)
    quantiles = iter(latin_hypercube(numbers.shape[1] + codes.shape[1]))
    for column, position in enumerate(derived.starts(schema)):
        numbers[:, column] = _numbers(encoder, column, position, next(quantiles))

    phrases = {}
    level_shares = np.split(
        encoder.indicator_means[len(encoder.with_missing) :], np.cumsum(encoder.n_one_hot)
    )
    for column, field in enumerate(schema.categorical):
        codes[:, column] = _codes(field, level_shares[column], next(quantiles))
        if field.is_text:
            phrases[field.name] = [
                (code != UNKNOWN and field.levels[code]) or "" for code in codes[:, column]
            ]
    texts = np.empty((N_TYPICAL_ROWS, len(schema.text)), dtype=object)
    for column, field in enumerate(schema.text):
        texts[:, column] = phrases.get(field.name, "")

    in_days = [
        replace(field, kind=DATE, date_code=None) if field.is_date else field for field in schema.fields
    ]
    reader = replace(encoder, schema=replace(schema, fields=tuple(in_days)), time=None)
    return TypedRows(reader.numbers(TypedRows(numbers, codes)), codes, texts)


def _numbers(encoder: Encoder, column: int, position: int, quantiles: np.ndarray) -> np.ndarray:
    """Dates are in days, since what lies between two codes such as 20231231 need be no date."""
    missing_share = encoder.indicator_means[: len(encoder.with_missing)][
        encoder.with_missing == position
    ].sum()
    is_missing, quantiles = quantiles >= 1 - missing_share, quantiles / max(1 - missing_share, 1e-9)
    varying = np.flatnonzero(encoder.varying == position)
    if encoder.summaries:
        edges, counts = encoder.summaries.edges[column], encoder.summaries.counts[column, :MISSING]
        edges = as_days(edges, encoder.schema.measured[column].date_code)
        # A value that many rows share reaches from its quantile to the end of its bin.
        shares = np.sort(np.r_[QUANTILES, counts.cumsum()[1:-1] / max(counts.sum(), 1)])
        edges = np.sort(np.r_[edges, edges[1:]])
    elif len(varying):  # stored before there were histograms
        edges = (encoder.knots[varying[0]] * encoder.scale[varying] + encoder.mean[varying]).round(9)
        shares = np.linspace(0, 1, len(edges))
    else:  # the members see only whether it is missing
        edges = shares = np.zeros(1)

    if encoder.quantiles and len(varying):  # its finer knots tell how the values lie within a bin
        curve = encoder.quantiles.curves[varying[0]]
        knots, ranks = encoder.quantiles.values[curve], encoder.quantiles.quantiles[curve]
        drawn = np.interp(quantiles, shares, np.interp(edges, knots, ranks))
        values = knots[np.searchsorted(ranks, drawn - 1e-9).clip(max=len(knots) - 1)]
    else:
        values = np.interp(quantiles, shares, edges)
        values = values if (edges % 1).any() else np.ceil(values)
    return np.where(is_missing, np.nan, values)


def _codes(field: Field, known_shares: np.ndarray, quantiles: np.ndarray) -> np.ndarray:
    """Only the commonest levels' shares are stored. The others divide the rest by Zipf's law."""
    zipf = 1 / np.arange(len(known_shares) + 1, len(field.levels) + 1)
    rest = max(1 - known_shares.sum() - field.rare_share, 0)
    codes = np.searchsorted(np.cumsum(np.r_[known_shares, rest * zipf / zipf.sum()]), quantiles)
    return np.where(codes < len(field.levels), codes, UNKNOWN)
