"""A table gives the same kinds and values whichever way it comes."""

import io
from datetime import date, datetime, timedelta

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ensemble_ga import read_table
from ensemble_ga.columns.schema import Schema
from ensemble_ga.task.inputs import check_table

pytestmark = pytest.mark.filterwarnings("ignore::ensemble_ga.data.TableWarning")

EPOCH = datetime(1970, 1, 1)
CELLS = {
    "real": st.floats(-1e9, 1e9, allow_subnormal=False),
    "whole": st.integers(-(10**6), 10**6),
    "word": st.text("xyzé中 ,;\"'", max_size=3).map(lambda text: f"w{text}w"),
    "truth": st.booleans(),
    "day": st.dates(date(1700, 1, 1), date(2200, 1, 1)),
    "moment": st.integers(-(10**9), 4 * 10**9).map(lambda seconds: EPOCH + timedelta(seconds=seconds)),
    "clock": st.times().map(lambda time: time.replace(microsecond=0, fold=0)),
    "wait": st.integers(0, 10**7).map(lambda seconds: timedelta(seconds=seconds)),
}
FIRST = (0.5, 1, "ww", True, date(2000, 1, 1), EPOCH.replace(hour=1), EPOCH.time(), timedelta(seconds=1))
KINDS = ["numeric", "numeric", "categorical", "categorical", "date", "date", "numeric", "numeric"]


def plainly(name, value):
    """What a model should see of a cell, worked out without the package."""
    if name in ("word", "truth"):
        return None if value is None else str(value)
    if value is None:
        return np.nan
    if name == "day":
        return (value - EPOCH.date()).days
    if name == "moment":
        return (value - EPOCH) / timedelta(days=1)
    if name == "clock":
        return value.hour * 3600 + value.minute * 60 + value.second
    return value.total_seconds() if name == "wait" else value


def ways(columns):
    typed = pd.DataFrame(columns).astype({"whole": "Int64", "truth": "boolean"})
    text = typed.to_csv(index=False)
    return {
        "pandas": typed,
        "polars": check_table(pl.DataFrame(columns)),
        "our CSV": read_table(io.StringIO(text)),
        "our Parquet": read_table(io.BytesIO(typed.to_parquet())),
        "read_csv": pd.read_csv(io.StringIO(text)),
        "read_csv as text": pd.read_csv(io.StringIO(text), dtype=object, keep_default_na=False),
    }


@settings(max_examples=10, deadline=None, derandomize=True, database=None)
@given(
    st.lists(st.tuples(CELLS["real"], *(st.none() | each for each in list(CELLS.values())[1:])), max_size=8)
)
def test_every_way_in_gives_the_same_kinds_and_values(rows):
    rows = [FIRST, *rows] * 2  # a value that is seen once is no level
    columns = dict(zip(CELLS, map(list, zip(*rows, strict=True)), strict=True))
    expected = {name: [plainly(name, value) for value in values] for name, values in columns.items()}
    tables = ways(columns)
    for trained_on, training in tables.items():
        schema = Schema.learn(training)
        assert schema.kinds == KINDS, trained_on
        for way, table in tables.items():
            typed = schema.read(table)
            for field, values in zip(schema.measured, typed.numbers.T, strict=True):
                np.testing.assert_allclose(
                    values, expected[field.name], rtol=1e-12, err_msg=f"{trained_on}, {way}"
                )
            for field, codes in zip(schema.categorical, typed.codes.T, strict=True):
                assert [field.levels[code] for code in codes if code >= 0] == expected[field.name], (
                    trained_on,
                    way,
                )
