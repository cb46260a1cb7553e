"""Parquet and ARFF, and the limits on every format."""

import gzip
import io
import subprocess
import sys
import zipfile
from datetime import date, datetime, time
from decimal import Decimal

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from ensemble_ga import read_table
from ensemble_ga.data import TableWarning, load_source
from ensemble_ga.data.files import limits, training_rows

ARFF = "@relation r\n@attribute x numeric\n@attribute y {a,b}\n@data\n"


def test_parquet_types(tmp_path):
    columns = {
        "whole": pa.array([2**60, None]),
        "exact": pa.array([Decimal("1.25"), None]),
        "wait": pa.array([90, None], pa.duration("s")),
        "flag": pa.array([True, None]),
        "region": pa.array(["NA", "1"]).dictionary_encode(),
        "as_text": pa.array(["1,5", "?"]),
        "day": pa.array([date(2024, 1, 31), None]),
        "moment": pa.array([0, None], pa.timestamp("ns", "Asia/Tokyo")),
        "tags": pa.array([[1], [2]]),
        "label": pa.array([1.0, 2.0]),
        "__index_level_0__": pa.array([5, 6]),
    }
    pq.write_table(pa.table(columns), tmp_path / "t")
    with pytest.warns(TableWarning, match="lists, records or bytes: 'tags'"):
        table = read_table(tmp_path / "t", "label")
    first = [2.0**60, 1.25, 90, "True", "NA", 1.5, datetime(2024, 1, 31), datetime(1970, 1, 1, 9), "1"]
    assert list(table.iloc[0]) == first
    assert list(table.columns[table.iloc[1].notna()]) == ["region", "label"]


def test_arff_as_weka_reads_it(file_of):
    content = """% a comment
        @RELATION 'odd one'
        @attribute\t'wind speed'\tINTEGER [0,100] % with a range
        @attribute sky{ 'light, rain' , "it's fine",NA , '?'}
        @attribute day date "dd/MM/yyyy HH:mm"
        @attribute note string
        @attribute class {1,2}
        @data
        1.5, 'light, rain', '01/02/2024 10:30', '50% off', 1 % a remark

        ?,"it's fine",?,?,2,{0.5}
        3\tNA\t?\t'a\\'b'\t1
        4,'?',?,x,2,
    """
    dataset = load_source(file_of(content))
    np.testing.assert_array_equal(dataset.X["wind speed"], [1.5, np.nan, 3, 4])
    assert list(dataset.X["sky"]) == ["light, rain", "it's fine", "NA", "?"]
    assert dataset.X["day"][0] == datetime(2024, 2, 1, 10, 30)
    assert list(dataset.X["note"].dropna()) == ["50% off", "a'b", "x"]
    assert list(dataset.y) == ["1", "2", "1", "2"]


def test_sparse_arff_leaves_out_zeros_and_first_values(file_of):
    table = read_table(
        file_of(gzip.compress(f"{ARFF}{{0 2.5, 1 b}}\n{{}}\n{{1 b}}, {{3}}\n{{0 ?}}\n7,b".encode()))
    )
    np.testing.assert_array_equal(table["x"], [2.5, 0, 0, np.nan, 7])
    assert list(table["y"]) == list("babab")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (ARFF + "1,a\noops,b\n", "row 6, column 'x': 'oops'"),
        (ARFF + "1,c\n", "row 5.*'c' is not among the values declared for 'y'"),
        (ARFF + "1,a\n2", "row 6.*should hold 2 values"),
        (ARFF + "{5 1}\n", "row 5"),
        (ARFF.replace("numeric", "relational"), "line 2"),
        (ARFF.replace("@data", ""), "no @data"),
    ],
)
def test_a_broken_arff_file_is_refused(file_of, content, message):
    with pytest.raises(ValueError, match=message):
        read_table(file_of(content))


@pytest.fixture
def large(tmp_path, request):
    """500 rows of two columns in the format that the test asks for."""
    table, path = pd.DataFrame({"x": np.arange(500) / 8, "y": "a"}), tmp_path / f"t.{request.param}"
    if request.param == "arff":
        path.write_text(ARFF + table.to_csv(index=False, header=False))
    else:
        {"xlsx": table.to_excel, "parquet": table.to_parquet}.get(request.param, table.to_csv)(
            path, index=False
        )
    return path


@pytest.mark.parametrize("large", ["xlsx", "parquet"], indirect=True)
def test_a_cut_off_file_is_refused(large):
    large.write_bytes(large.read_bytes()[:-40])
    with pytest.raises(ValueError, match="cut off"):
        read_table(large)


@pytest.mark.parametrize("write", [pd.DataFrame.to_csv, pd.DataFrame.to_excel, pd.DataFrame.to_parquet])
def test_a_zip_is_read_if_it_holds_one_table(tmp_path, write):
    write(pd.DataFrame({"x": [1.5, 4]}), table := io.BytesIO(), index=False)
    with zipfile.ZipFile(path := tmp_path / "a.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        for name in ("data/", "README.txt", "__MACOSX/data/._a"):
            archive.writestr(name, "")
        archive.writestr("data/a", table.getvalue())
    assert read_table(path).to_dict("list") == {"x": [1.5, 4]}
    with zipfile.ZipFile(path, "a") as archive:
        archive.writestr("b.csv", "x\n1\n")
    with pytest.raises(ValueError, match=r"'data/a', 'b.csv'. Unpack it"):
        read_table(path)


def test_a_zip_is_refused_by_the_size_that_it_states(tmp_path):
    with zipfile.ZipFile(path := tmp_path / "a.zip", "w") as archive:
        archive.writestr("a.csv", "x\n1\n")
        archive.getinfo("a.csv").file_size = 2_100_000_000
    with pytest.raises(ValueError, match="unpacks to more"):
        read_table(path)


@pytest.mark.parametrize("large", ["csv.gz", "xlsx", "parquet", "arff"], indirect=True)
@pytest.mark.parametrize(
    ("limit", "value"), [("MAX_CELLS", 900), ("MAX_COLUMNS", 1), ("MAX_UNPACKED_BYTES", 2000)]
)
def test_a_table_past_a_limit_is_refused_before_its_rows_are_kept(large, monkeypatch, limit, value):
    monkeypatch.setattr(limits, limit, value)
    if (large.suffix, limit) != (".xlsx", "MAX_CELLS"):  # a sheet's rows can only be counted as they come
        monkeypatch.setattr(training_rows, "read_all_rows", lambda _: pytest.fail("the rows were read"))
    with pytest.raises(ValueError, match=f"limit (is|of) {value:,}"):
        read_table(large)


def test_an_endless_line_is_refused(file_of, monkeypatch):
    monkeypatch.setattr(limits, "MAX_LINE_LENGTH", 1000)
    with pytest.raises(ValueError, match="line longer"):
        read_table(file_of("x\n" + "a" * 5000))


def test_parquet_dates_times_and_orders(tmp_path):
    table = pd.DataFrame(
        {
            "until": np.array(["9999-12-31", "2024-01-31"], dtype="M8[us]"),
            "month": pd.PeriodIndex(["2024-03", None], freq="M"),
            "start": [time(0, 6), time(9, 30)],
            "size": pd.Categorical(["small", "large"], ["small", "medium", "large"], ordered=True),
        }
    )
    table.to_parquet(tmp_path / "t", use_deprecated_int96_timestamps=True)
    found = read_table(tmp_path / "t")
    assert list(found.iloc[0]) == [datetime(9999, 12, 31), datetime(2024, 3, 1), 360, "small"]
    assert (pd.isna(found["month"][1]), found["size"].dtype) == (True, table["size"].dtype)
    program = (
        f"import ensemble_ga; assert ensemble_ga.read_table({str(tmp_path / 't')!r}).month[0].month == 3"
    )
    subprocess.run([sys.executable, "-c", program], check=True)  # where pandas has not taught Arrow its types


def test_a_sparse_arff_row_may_have_a_weight(file_of):
    assert read_table(file_of(ARFF + "{0 0.13}, {1}\n{0 2, 1 b},{0.5}\n")).to_numpy().tolist() == [
        [0.13, "a"],
        [2, "b"],
    ]
