"""Whatever pandas or the csv module writes must read back; whatever else may only raise InputError."""

import contextlib
import csv
import io
from datetime import datetime

import pandas as pd
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from ensemble_ga import read_table
from ensemble_ga.utils.errors import InputError

pytestmark = pytest.mark.filterwarnings("ignore::ensemble_ga.data.TableWarning")
quick = settings(max_examples=40, deadline=None, derandomize=True, database=None)

words = st.text("xyzé中 ,;|\t\"'\n=%", max_size=6).map(lambda text: f"w{text}w")
numbers = st.none() | st.floats(-1e12, 1e12, allow_subnormal=False)
moments = st.datetimes(datetime(1901, 1, 1), datetime(2200, 1, 1)).map(
    lambda each: each.replace(microsecond=0)
)
label_texts = st.tuples(
    st.text("-+<=", max_size=1), st.sampled_from("0179abAB"), st.text("0179.,e", max_size=3)
).map("".join)
rows = st.lists(st.tuples(numbers, words, moments), max_size=8)


def frame_of(rows):
    frame = pd.DataFrame([(0.5, "w", datetime(2000, 1, 13, 1)), *rows], columns=["amount", "word", "moment"])
    return frame.astype({"amount": float, "word": "category", "moment": "M8[us]"})


@quick
@given(
    rows,
    st.sampled_from([(",", "."), (";", ","), (";", "."), ("\t", ","), ("|", "."), (",", ",")]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
    st.sampled_from(["\n", "\r\n"]),
    st.sampled_from([None, "%d/%m/%Y %H:%M:%S", "%m/%d/%Y %H:%M:%S", "%d.%m.%Y %H:%M:%S"]),
)
@example([(None, "w w", datetime(2000, 1, 1))], (",", "."), "utf-8", "\n", None)  # as wordy as a footnote
def test_text_reads_back(rows, marks, encoding, line_end, date_format):
    frame = frame_of(rows)
    text = frame.to_csv(
        index=False, sep=marks[0], decimal=marks[1], lineterminator=line_end, date_format=date_format
    )
    pd.testing.assert_frame_equal(read_table(io.BytesIO(text.encode(encoding))), frame, check_exact=True)


@settings(quick, max_examples=10)
@given(rows, st.sampled_from(["to_excel", "to_parquet"]))
def test_binary_formats_read_back(rows, writer):
    frame, file = frame_of(rows), io.BytesIO()
    getattr(frame, writer)(file, index=False)
    file.seek(0)
    pd.testing.assert_frame_equal(read_table(file), frame, rtol=1e-14)


@quick
@given(st.lists(label_texts, min_size=1, max_size=9))
def test_labels_keep_their_text(labels):
    labels, file = [*labels, "None"], io.StringIO()
    csv.writer(file).writerows([("x", "y"), *enumerate(labels)])
    file.seek(0)
    assert list(read_table(file, "y", categorical=["y"])["y"]) == labels


SAMPLES = [
    b'x;when;y\n1,5;01/13/2024;"a"\n2;2024-01-01;b\n3;;a\n',
    b"@relation r\n@attribute x real\n@attribute d date 'yyyy'\n@attribute y {a,b}\n"
    b"@data\n1,2020,a\n{1 2021,2 b}\n",
]
splinters = st.binary(max_size=3) | st.text(",;\"'\n\r{}%?\\ 9y\0", max_size=3).map(str.encode)


@settings(quick, max_examples=150)
@given(
    st.sampled_from(SAMPLES),
    st.lists(st.tuples(st.integers(0, 110), st.integers(0, 9), splinters), max_size=4),
)
def test_damage_never_causes_a_crash(content, edits):
    for start, length, splinter in edits:
        content = content[:start] + splinter + content[start + length :]
    with contextlib.suppress(InputError):
        assert read_table(io.BytesIO(content), "y").notna().any(axis=1).all()
