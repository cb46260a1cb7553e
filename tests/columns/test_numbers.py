"""The two parsers of numbers."""

import numpy as np
import pyarrow as pa
from hypothesis import example, given, settings
from hypothesis import strategies as st

from ensemble_ga.columns.numbers import read_number, read_plain_numbers


@settings(max_examples=200, deadline=None, derandomize=True, database=None)
@given(st.lists(st.text("0129.,-+e", min_size=1, max_size=6), min_size=1, max_size=2))
@example(["1,234", "0,5"])
@example(["1.234"])
def test_the_fast_path_for_numbers_agrees_with_the_general_parser(texts):
    if quickly := read_plain_numbers(pa.array(texts)):
        values, mark, _ = quickly
        np.testing.assert_array_equal(values, [read_number(text)[mark == ","] for text in texts])
