import openpyxl
import pandas as pd
import pyarrow as pa
import pytest

from ensemble_ga.data.files import writers
from ensemble_ga.data.files.writers import write_table

FORMULAS = ["=1+1", "@SUM(A1)", "+cmd|' /C calc'!A0", "-2+3", " =A1"]
HARMLESS = ["-1", "+", "-", "+1.5", "007", "<=50K", "None", 'é,"\n']


def chunks(texts):
    return (pa.table({"=name": [text], "share": [0.1]}) for text in texts)


@pytest.mark.parametrize(("name", "delimiter"), [("out.csv", ","), ("out.TSV", "\t"), ("out.csv.gz", ",")])
def test_text_output_defuses_formulas_and_nothing_else(tmp_path, name, delimiter):
    write_table(chunks(FORMULAS + HARMLESS), tmp_path / name)
    table = pd.read_csv(tmp_path / name, sep=delimiter, dtype=str, keep_default_na=False)
    assert list(table["'=name"]) == [f"'{text}" for text in FORMULAS] + HARMLESS


def test_parquet_keeps_every_text(tmp_path):
    write_table(chunks(FORMULAS + HARMLESS), tmp_path / "out.parquet")
    assert list(pd.read_parquet(tmp_path / "out.parquet")["=name"]) == FORMULAS + HARMLESS


def test_a_workbook_stores_text_as_text(tmp_path):
    write_table(chunks([*FORMULAS, *HARMLESS, "#REF!", "\x1b"]), tmp_path / "out.xlsx")
    texts, shares = openpyxl.load_workbook(tmp_path / "out.xlsx").active.columns
    assert [cell.value for cell in texts] == ["=name", *FORMULAS, *HARMLESS, "#REF!", "\\x1b"]
    assert {cell.data_type for cell in texts} == {"s"}
    assert shares[1].value == 0.1


def test_too_many_rows_for_a_sheet(tmp_path, monkeypatch):
    monkeypatch.setattr(writers, "XLSX_ROWS", 3)
    with pytest.raises(ValueError, match="at most 3 rows"):
        write_table(chunks("abc"), tmp_path / "out.xlsx")


@pytest.mark.parametrize("name", ["out.csv", "out.parquet", "out.xlsx"])
def test_an_interruption_leaves_the_old_file_whole(tmp_path, name):
    def interrupted():
        yield from chunks("ab")
        raise KeyboardInterrupt

    (tmp_path / name).write_text("old")
    with pytest.raises(KeyboardInterrupt):
        write_table(interrupted(), tmp_path / name)
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [(name, "old")]
