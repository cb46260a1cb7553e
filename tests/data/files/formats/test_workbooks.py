"""xlsx, xls and ods, read whole for training and streamed for prediction."""

import re
import warnings
import zipfile
from datetime import date, datetime, time

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xlwt

from ensemble_ga import read_table
from ensemble_ga.data import TableWarning
from ensemble_ga.data.files.formats import open_table
from ensemble_ga.data.files.options import ReadOptions

pytestmark = pytest.mark.filterwarnings("error::ensemble_ga.data.TableWarning")


def write(path, sheets, merged=()):
    """`merged` has (top, bottom, left, right) ranges of the first sheet, from 0."""
    if path.suffix == ".xls":
        book = xlwt.Workbook()
        for title, rows in sheets.items():
            sheet = book.add_sheet(title)
            for top, row in enumerate(rows):
                for left, value in enumerate(row):
                    sheet.write(
                        top,
                        left,
                        value,
                        xlwt.easyxf(num_format_str="yyyy-mm-dd" * isinstance(value, date) or "General"),
                    )
            for each in merged:
                sheet.merged_ranges.append(each)
    else:
        book = openpyxl.Workbook()
        book.remove(book.active)
        for title, rows in sheets.items():
            sheet = book.create_sheet(title)
            for row in rows:
                sheet.append(row)
            for top, bottom, left, right in merged:
                sheet.merge_cells(None, top + 1, left + 1, bottom + 1, right + 1)
    book.save(path)
    return path


def cells(path, whole):
    with open_table(path, ReadOptions(), whole=whole) as table:
        return [each.to_pylist() for chunk in table.chunks() for each in chunk.columns]


@pytest.mark.parametrize("ending", ["xlsx", "xls", "ods"])
def test_every_format_gives_the_same_table(tmp_path, ending):
    table = pd.DataFrame(
        {"x": [1.234, None], "day": [date(2024, 2, 1), date(1999, 12, 31)], "c": ["é", "007"]}
    )
    path = tmp_path / f"book.{ending}"
    if ending == "ods":
        table.to_excel(path, index=False)
    else:
        write(
            path,
            {"data": [list(table), *table.astype(object).where(table.notna(), None).to_numpy().tolist()]},
        )
    expected = table.astype({"day": "M8[us]", "c": "category"})
    pd.testing.assert_frame_equal(read_table(path.rename(tmp_path / "nameless")), expected)


def test_holding_a_sheet_and_streaming_it_give_the_same_cells(tmp_path):
    rows = [list("abcdef"), [1, 1.234, True, date(2024, 2, 1), datetime(2024, 2, 1, 10, 30), time(9, 5)]]
    path = write(tmp_path / "book.xlsx", {"data": [*rows, [-5, 1e-7, " é", None, 10**15, "x"]]})
    assert cells(path, whole=True) == cells(path, whole=False)


@pytest.mark.parametrize("ending", ["xlsx", "ods"])
def test_what_pandas_merges_for_an_index_is_filled_in(tmp_path, ending):
    table = pd.DataFrame(
        {"region": ["north"] * 3 + ["south"] * 2, "shop": list("pqrst"), "x": np.arange(5.0)}
    )
    table.set_index(["region", "shop"]).to_excel(path := tmp_path / f"book.{ending}")
    assert read_table(path).to_dict("list") == table.to_dict("list")
    assert cells(path, whole=False)[0] == list(table["region"])


@pytest.mark.parametrize("ending", ["xlsx", "xls"])
def test_merged_data_is_filled_in_but_a_merged_title_is_not(tmp_path, ending):
    rows = [
        ["Sales by shop"],
        ["a", "b", "c"],
        ["p", 1, None],
        [None, 2, 3],
        ["q", 4, 5],
        ["Source: our books"],
    ]
    path = write(
        tmp_path / f"book.{ending}", {"data": rows}, [(0, 0, 0, 2), (2, 3, 0, 0), (2, 2, 1, 2), (5, 5, 0, 2)]
    )
    with pytest.warns(TableWarning, match="starts at row 2|notes below"):
        assert read_table(path).to_numpy().tolist() == [["p", 1, 1], ["p", 2, 3], ["q", 4, 5]]


def with_results(path, results):
    """Give the formulas the results that a program would have saved."""
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    saved, sheet = iter(results), "xl/worksheets/sheet1.xml"
    parts[sheet] = re.sub(rb"<v ?/>|<v></v>", lambda _: b"<v>%d</v>" % next(saved), parts[sheet])
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in parts.items():
            archive.writestr(name, content)


@pytest.mark.parametrize("results", [None, [0, 0], [0, 6]])
def test_formulas_that_were_never_calculated_are_reported(tmp_path, results):
    path = write(tmp_path / "book.xlsx", {"data": [["x", "twice"], [1, 2], [0, "=A3*2"], [3, "=A4*2"]]})
    if results:
        with_results(path, results)
    if results == [0, 6]:
        assert list(read_table(path)["twice"]) == [2, 0, 6]
        return
    with pytest.warns(TableWarning, match="2 formulas had never been calculated.*row 3, column 2.*save it"):
        np.testing.assert_array_equal(read_table(path)["twice"], [2, np.nan, np.nan])


@pytest.mark.parametrize("heading", [[], [["Column", "Meaning"]]])
@pytest.mark.parametrize("target", ["y", None])
def test_a_sheet_that_describes_the_columns_is_passed_over(tmp_path, heading, target):
    about = [*heading, ["y", "the outcome"], ["x", "a measure"], ["z", "another"]]
    data = [["x", "z", "y"], *([row * 7 % 5, row % 3, "ab"[row % 2]] for row in range(8))]
    assert read_table(write(tmp_path / "book.xlsx", {"About": about, "Data": data}), target).shape == (8, 3)


@pytest.mark.parametrize("ending", ["xls", "xlsx"])
def test_a_cut_off_workbook_is_refused(tmp_path, ending):
    path = write(tmp_path / f"book.{ending}", {"data": [["x"], *([row] for row in range(500))]})
    path.write_bytes(path.read_bytes()[:2000])
    with pytest.raises(ValueError, match="cut off"):
        read_table(path)


ROWS = [
    ["x", "when", "label"],
    [1.234, date(2024, 2, 1), 7],
    ["2,5", "13/02/2024", "007"],
    [None, None, True],
]


@pytest.mark.parametrize(
    "sheets",
    [
        {"data": ROWS},
        {"data": [["A title"], [], *([None, *row] for row in ROWS)]},
        {"cover": [["Read me"], ["first"], ["please"]], "data": ROWS},
    ],
)
def test_a_workbook_with_stored_and_typed_values(tmp_path, sheets):
    with warnings.catch_warnings(action="ignore", category=TableWarning):  # of the title
        table = read_table(write(tmp_path / "book.xlsx", sheets), "label")
    assert list(table) == ROWS[0]
    np.testing.assert_array_equal(table["x"], [1.234, 2.5, np.nan])
    assert list(table["when"][:2]) == [datetime(2024, 2, 1), datetime(2024, 2, 13)]
    assert list(table["label"]) == ["7", "007", "True"]


def test_choosing_a_sheet(tmp_path):
    path = write(tmp_path / "book.xlsx", {"old": [["x"], [1]], "new": [["x"], [2]]})
    with pytest.warns(TableWarning, match="'old', not 'new'.*--sheet"):
        assert read_table(path)["x"][0] == 1
    with pytest.raises(ValueError, match=r"'old', 'new' all have.*--sheet"):
        read_table(path, "x")
    assert read_table(path, sheet="NEW")["x"][0] == 2
    with pytest.raises(ValueError, match="It has 'old', 'new'"):
        read_table(path, sheet="other")


def test_a_number_shown_with_leading_zeros_is_a_code(tmp_path):
    book = openpyxl.load_workbook(path := write(tmp_path / "book.xlsx", {"data": [["zip"], [501]]}))
    book.active["A2"].number_format = "00000"
    book.save(path)
    assert read_table(path)["zip"][0] == "00501"
