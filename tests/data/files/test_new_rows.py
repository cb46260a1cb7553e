"""A new file is read with what training learnt."""

import io
import warnings

import numpy as np
import pandas as pd
import pytest

from ensemble_ga import GAWeightedEnsemble, read_table
from ensemble_ga.columns.schema import Field, Schema
from ensemble_ga.columns.spelling import Spelling
from ensemble_ga.data import TableWarning
from ensemble_ga.data.files.formats import raw
from ensemble_ga.data.files.layout import Layout
from ensemble_ga.data.files.new_rows import ExpectedColumns, open_matched
from ensemble_ga.data.files.options import ReadOptions

pytestmark = pytest.mark.filterwarnings("error::ensemble_ga.data.TableWarning")

NOTES = {
    "reader": {
        "version": 2,
        "columns": ["label", "code", "note", "amount", "day"],
        "target": "label",
        "has_header": True,
        "delimiter": ";",
        "encoding": "cp1251",
        "missing": ["-999"],
    }
}


@pytest.fixture
def read(file_of):
    def read(content, levels=("007", "012", "A1", "да"), metadata=NOTES, **options):
        fields = (
            Field("code", "categorical", levels=tuple(levels)),
            Field("amount", "numeric", spelling=Spelling(convention=",") if metadata else None),
            Field("day", "date", spelling=Spelling(convention="day_first") if metadata else None),
        )
        expected = ExpectedColumns(Schema(fields), Layout.from_metadata(metadata))
        with open_matched(file_of(content), expected, ReadOptions(**options), whole=False) as table:
            frame = pd.concat([table.features(chunk) for chunk in table.raw.chunks()], ignore_index=True)
            table.warn_of_mismatches()
        return frame

    return read


def row(frame, position=0):
    code, amount, day = frame.iloc[position]
    return code, amount, str(day.date())


@pytest.mark.parametrize(
    "content",
    [
        "code;amount;day\n007;1.234;01/02/2024\n",
        "DAY ;extra;Amount;code\n01/02/2024;oops;1.234;007\n",
        "code;amount;day\n7;1234;2024-02-01\n",
        "code,amount,day\n7.0,1234.0,01/02/2024\n",
    ],
)
def test_kinds_and_conventions_come_from_training(read, content):
    assert row(read(content)) == ("007", 1234, "2024-02-01")


def test_two_columns_of_one_name_must_agree(read):
    content = "code;amount;day;amount\n007;5;2024-02-01;{}\n".format
    with pytest.warns(TableWarning, match="repeats column names"):
        assert row(read(content(5))) == ("007", 5, "2024-02-01")
    with pytest.warns(TableWarning), pytest.raises(ValueError, match="two different columns called 'amount'"):
        read(content(6))


@pytest.mark.filterwarnings("ignore::ensemble_ga.columns.messages.DriftWarning")
def test_a_percentage_far_above_training_is_divided_only_once():
    rates = range(5, 26)
    model = GAWeightedEnsemble(n_networks=1, epochs=100, max_evals=200, random_state=0)
    model.fit(pd.DataFrame({"rate": [f"{rate}%" for rate in rates]}), [rate > 15 for rate in rates])
    assert model.predict(read_table(io.StringIO("rate\n600%\n"), like=model)).tolist() == [True]


def test_the_layout_survives_storage():
    assert Layout.from_metadata(NOTES).to_metadata() == NOTES


@pytest.mark.parametrize(("change", "message"), [({"version": 3}, "newer"), ({"missing": [1]}, "damaged")])
def test_a_layout_that_cannot_be_used_is_refused(change, message):
    with pytest.raises(ValueError, match=message):
        Layout.from_metadata({"reader": NOTES["reader"] | change})


def test_levels_that_differ_only_in_padding_stay_apart(read):
    frame = read(
        "code;amount;day\n" + "".join(f"{c};1;2024-01-01\n" for c in ("7", "007", "07")), ["007", "7"]
    )
    assert list(frame["code"]) == ["7", "007", "07"]


def test_a_file_that_proves_another_convention_is_believed(read):
    frame = read("code;amount;day\nA1;1.234;01/02/2024\nA1;0.5;01/13/2024\n")
    assert row(frame) == ("A1", 1.234, "2024-01-02")


def test_another_delimiter_does_not_inherit_the_decimal_mark(read):
    assert read("code,amount,day\nA1,1.234,2024-01-01\n")["amount"][0] == 1.234


def test_a_value_in_a_later_chunk_settles_an_earlier_one(read, monkeypatch):
    monkeypatch.setattr(raw, "CHUNK_ROWS", 2)
    frame = read("code;amount;day\n" + "A1;1.234;01/02/2024\n" * 5 + "A1;0.5;01/13/2024\n")
    assert row(frame) == ("A1", 1.234, "2024-01-02")


def test_missing_markers_and_the_code_page_are_remembered(read):
    frame = read("code;amount;day\nда;-999;2024-01-01\nда;1;2024-01-01\n".encode("cp1251"))
    assert frame["code"][0] == "да"
    assert np.isnan(frame["amount"][0])


@pytest.mark.parametrize(
    "content", ["yes;007;x;1,5;01/02/2024", "007;x;1,5;01/02/2024", "007;1,5;01/02/2024"]
)
def test_a_file_without_a_header_may_lack_the_target(read, content):
    assert row(read(content, header=False)) == ("007", 1.5, "2024-02-01")


def test_a_row_of_missing_values_keeps_its_place_and_a_blank_line_is_reported(read):
    with pytest.warns(TableWarning, match="no prediction; see row 4"):
        frame = read("code;amount;day\nA1;1;2024-01-01\n;;\n\nA1;3;2024-01-01\n")
    np.testing.assert_array_equal(frame["amount"], [1, np.nan, 3])


@pytest.mark.parametrize(
    ("line", "warning"),
    [
        ("A1;;2024-01-01", "'amount': no values"),
        ("B2;1;2024-01-01", "'code': none of the categories"),
        ("A1;5%;2024-01-01", "'amount': a % sign"),
    ],
)
def test_a_column_unlike_training_is_reported(read, line, warning):
    with pytest.warns(TableWarning, match=warning):
        read(f"code;amount;day\n{line}\n")


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("code;day\nA1;2024-01-01\n", {}, "lacks 1 column that the model needs: 'amount'"),
        ("code;amount;day\nA1;many;2024-01-01\n", {}, "row 2, column 'amount'.*numbers in training"),
        ("code;amount;day\nA1;1;45292\n", {}, "spreadsheet's count of days"),
        ("code;amount;day\nA1;1;01/02/2024\n", {"metadata": {}}, "--day-first"),
        ("A1;1\n", {"header": False}, "needs 3 or 4 or 5"),
    ],
)
def test_an_unfit_file_is_refused(read, content, options, message):
    with pytest.raises(ValueError, match=message):
        read(content, **options)


def tiny_model(X):
    y = np.arange(len(X)) % 2
    return GAWeightedEnsemble(n_networks=2, epochs=2, max_evals=200, random_state=0).fit(X, y)


def test_a_model_fitted_on_a_pandas_frame_sees_the_same_rows():
    text = (
        "zip, job ,member,size,day,unused\n007, clerk,TRUE,1.5,2024-01-31,\n"
        ", ?,false,2,2024-02-01,\n12,None,true,,2024-03-01,\n12, cook,true,4,2024-03-02,\n"
    )
    with warnings.catch_warnings(action="ignore"):
        X = pd.read_csv(io.StringIO(text), parse_dates=["day"]).astype({"zip": "category"})
    model = tiny_model(X)
    again = read_table(io.StringIO(text.replace(",\n", ",now filled\n")), like=model)
    np.testing.assert_array_equal(model.predict_proba(again), model.predict_proba(X))


@pytest.mark.parametrize("header", ["", "a,b\n", "0,1\n"])
def test_a_model_fitted_on_an_array_takes_columns_by_position(header):
    model = tiny_model(X := np.array([[1.5, 2], [3, 4]]))
    np.testing.assert_array_equal(read_table(io.StringIO(header + "1.5,2\n3,4\n"), like=model), X)
    with pytest.raises(ValueError, match="exactly its 2 columns"):
        read_table(io.StringIO("1,2,3\n"), like=model)
