import csv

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


BREAKS = ["\r", "\r\n", "\v", "\f", "\x1c", "\x1d", "\x1e", "\x85", "\u2028", "\u2029"]


@pytest.mark.parametrize("line_break", BREAKS)
@pytest.mark.parametrize(("name", "delimiter"), [("out.csv", ","), ("out.tsv", "\t")])
def test_a_line_break_in_a_cell_or_a_name_does_not_start_a_row(tmp_path, name, delimiter, line_break):
    text = f"a{line_break}=1+1"
    write_table(iter([pa.table({text: [text, f"{line_break}=2"], "n": [1, 2]})]), tmp_path / name)
    lines = (tmp_path / name).read_bytes().decode().splitlines(keepends=True)
    expected = [[text, "n"], [text, "1"], [f"'{line_break}=2", "2"]]
    assert list(csv.reader(lines, delimiter=delimiter)) == expected


@pytest.mark.parametrize("line_break", BREAKS)
def test_stdout_and_workbooks_spell_a_line_break_out(tmp_path, capsys, line_break):
    table = pa.table({f"a{line_break[0]}b": [f"a{line_break[0]}b"]})
    write_table(iter([table]), None)
    write_table(iter([table]), tmp_path / "out.xlsx")
    expected = [ascii(f"a{line_break[0]}b")[1:-1]] * 2
    assert capsys.readouterr().out.splitlines() == expected
    assert [cell.value for cell in openpyxl.load_workbook(tmp_path / "out.xlsx").active["A"]] == expected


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
