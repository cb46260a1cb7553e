"""Small files that stand for vast tables are refused, and honest ones with the same features are read."""

import json
import subprocess
import sys
import zipfile

import numpy as np
import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import xlwt
from openpyxl.xml.constants import SHARED_STRINGS

from ensemble_ga import read_table
from ensemble_ga.data.files import limits
from ensemble_ga.data.files.formats import open_table
from ensemble_ga.data.files.formats.xls_sizes import shared_text_size
from ensemble_ga.data.files.options import ReadOptions

LONG = "x" * 100_000

# In a process of its own with capped memory, so that a failure cannot exhaust the machine.
READ_EACH = """
import json, pathlib, resource, sys
from ensemble_ga.data.files.formats import open_table, parquet, workbook
from ensemble_ga.data.files.options import ReadOptions

in_use = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (in_use + 2**31,) * 2)
outcomes = {}
for path in pathlib.Path(sys.argv[1]).iterdir():
    for whole in (True, False):
        try:
            with open_table(path, ReadOptions(), whole=whole):
                outcome = "opened"
        except (ValueError, MemoryError) as error:
            outcome = str(error)
        outcomes.setdefault(path.name, []).append(outcome)
print(json.dumps(outcomes))
"""


def repeated(value, count, type=None):
    return pa.DictionaryArray.from_arrays(np.zeros(count, np.int32), pa.array([value], type))


def parquet(cells, **options):
    return lambda path: pq.write_table(pa.table({"x": cells()}), path, compression="zstd", **options)


def in_pieces(cells, count):
    return pa.chunked_array([cells] * count)


def ods(rows):
    spaces = (
        f'xmlns:{n}="urn:oasis:names:tc:opendocument:xmlns:{n}:1.0"' for n in ("office", "table", "text")
    )
    content = (
        f"<office:document-content {' '.join(spaces)}><office:body><office:spreadsheet>"
        f'<table:table table:name="a">{rows}</table:table>'
        "</office:spreadsheet></office:body></office:document-content>"
    )

    def write(path):
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
            archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
            archive.writestr("META-INF/manifest.xml", "<manifest/>")
            archive.writestr("content.xml", content)

    return write


def row(*cells, times=1):
    return f'<table:table-row table:number-rows-repeated="{times}">{"".join(cells)}</table:table-row>'


def cell(text="", times=1):
    start = f'<table:table-cell table:number-columns-repeated="{times}"'
    return (
        f'{start} office:value-type="string"><text:p>{text}</text:p></table:table-cell>'
        if text
        else start + "/>"
    )


def xlsx(text, count, merged=""):
    """One shared string in `count` rows."""
    main = 'xmlns="http://schemas.openxmlformats.org/spreadsheetml/2006/main"'
    kind = "http://schemas.openxmlformats.org/officeDocument/2006/relationships/sharedStrings"
    rows = "".join(
        f'<row r="{n}"><c r="A{n}" t="s"><v>{int(n > 1)}</v></c></row>' for n in range(1, count + 2)
    )
    ranges = f'<mergeCells><mergeCell ref="{merged}"/></mergeCells>' if merged else ""

    def write(path):
        openpyxl.Workbook().save(path)
        with zipfile.ZipFile(path) as archive:
            parts = {name: archive.read(name).decode() for name in archive.namelist()}
        parts["xl/worksheets/sheet1.xml"] = (
            f"<worksheet {main}><sheetData>{rows}</sheetData>{ranges}</worksheet>"
        )
        parts["xl/sharedStrings.xml"] = f"<sst {main}><si><t>x</t></si><si><t>{text}</t></si></sst>"
        link = f'<Relationship Id="s" Type="{kind}" Target="sharedStrings.xml"/>'
        part = f'<Override PartName="/xl/sharedStrings.xml" ContentType="{SHARED_STRINGS}"/>'
        for name, entry in {"xl/_rels/workbook.xml.rels": link, "[Content_Types].xml": part}.items():
            if "sharedStrings" not in parts[name]:
                start, _, end = parts[name].rpartition("</")
                parts[name] = f"{start}{entry}</{end}"
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
            for name, content in parts.items():
                archive.writestr(name, content)

    return write


def xls(texts, columns=1):
    def write(path):
        book = xlwt.Workbook()
        sheet = book.add_sheet("a")
        for index, text in enumerate(texts):
            sheet.write(index // columns, index % columns, text)
        book.save(path)

    return write


def arff(level, line, count):
    return lambda path: path.write_text(f"@relation r\n@attribute x {{{level},b}}\n@data\n" + line * count)


VAST = {
    "parquet dictionary": parquet(lambda: repeated(LONG, 60_000)),
    "parquet text": parquet(lambda: repeated(LONG, 60_000), store_schema=False),
    "parquet groups": parquet(lambda: repeated(LONG, 60_000), store_schema=False, row_group_size=1000),
    "parquet after a short text": parquet(
        lambda: pa.DictionaryArray.from_arrays(np.arange(60_000).clip(max=1), ["a", LONG]), store_schema=False
    ),
    "parquet short texts": parquet(lambda: in_pieces(repeated("x" * 250, 1_000_000), 9), store_schema=False),
    "parquet bytes": parquet(lambda: repeated(LONG.encode(), 60_000), store_schema=False),
    "parquet list": parquet(lambda: pa.ListArray.from_arrays([0, 60_000], repeated(LONG, 60_000))),
    "parquet fixed": parquet(lambda: in_pieces(pa.array([b"x" * 10_000] * 1000, pa.binary(10_000)), 210)),
    "parquet delta": parquet(
        lambda: in_pieces(pa.array([LONG] * 100), 210),
        use_dictionary=False,
        column_encoding="DELTA_BYTE_ARRAY",
    ),
    "ods rows": ods(row(cell("x")) + row(cell(LONG), times=60_000)),
    "ods cells": ods(row(cell("1", 90), times=1_000_000)),
    "ods columns": ods(row(cell(LONG * 2, 16_000))),
    "ods spaces": ods(row(cell('a<text:s text:c="2100000000"/>'))),
    "ods far corner": ods(row(cell("x")) + row(cell(), times=1_000_000) + row(cell("", 90), cell("y"))),
    "xlsx shared": xlsx(LONG, 60_000),
    "xlsx merged": xlsx(LONG, 9, "A2:ZZ100"),
    "xls shared": xls([LONG[:32_000]] * 70_000, columns=2),
    "arff sparse": arff(LONG, "{}\n", 60_000),
}


@pytest.fixture(scope="module")
def outcomes(tmp_path_factory):
    folder = tmp_path_factory.mktemp("vast")
    for name, write in VAST.items():
        write(folder / name)
    return json.loads(subprocess.check_output([sys.executable, "-c", READ_EACH, folder], timeout=120))


@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's limit on memory")
@pytest.mark.parametrize("name", VAST)
def test_a_vast_table_is_refused_on_opening_for_training_and_prediction(outcomes, name):
    assert [each.partition(name)[2] for each in outcomes[name]] == [
        " unpacks to more than the limit of 2,000,000,000 bytes."
    ] * 2


PADDED_ODS = row(cell("x"), cell("", 16_383)) + row(cell("abc"), cell("", 16_383), times=5000)
HONEST = {
    "parquet": parquet(lambda: repeated("abc", 5000), store_schema=False),
    "parquet with one long text": parquet(lambda: ["abc"] * 4999 + [LONG * 10]),
    "parquet delta": parquet(
        lambda: ["abc"] * 5000, use_dictionary=False, column_encoding="DELTA_BYTE_ARRAY"
    ),
    "ods padded to its end": ods(PADDED_ODS + row(cell("", 16_384), times=1_043_575)),
    "xlsx": xlsx("abc", 5000),
    "xls": xls(["x", *["abc"] * 5000]),
    "arff whose long level is rare": arff(f"{LONG},abc", "abc\n", 5000),
}


@pytest.mark.parametrize("name", HONEST)
def test_an_honest_table_within_the_limit_is_read(tmp_path, monkeypatch, name):
    monkeypatch.setattr(limits, "MAX_UNPACKED_BYTES", 3_000_000)
    HONEST[name](tmp_path / "t")
    column = read_table(tmp_path / "t")["x"]
    assert (len(column), set(column[:-1])) == (5000, {"abc"})


def test_a_long_run_in_parquet_is_past_the_limit_on_cells(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_CELLS", 1_000_000)
    parquet(lambda: np.zeros(2_000_000, np.int8))(tmp_path / "t")
    with pytest.raises(ValueError, match="limit is 1,000,000 cells"):
        read_table(tmp_path / "t")


def test_prediction_takes_long_texts_in_small_chunks(tmp_path):
    parquet(lambda: repeated(LONG, 3000), store_schema=False)(tmp_path / "t")
    with open_table(tmp_path / "t", ReadOptions(), whole=False) as table:
        sizes = [(len(chunk.rows), chunk.columns[0].nbytes) for chunk in table.chunks()]
    assert sum(rows for rows, _ in sizes) == 3000
    assert max(size for _, size in sizes) < 100_000_000


def test_the_text_of_an_xls_file_is_counted_exactly(tmp_path):
    texts = [("é", "中")[n % 2] * (n * n % 9000 + 1) for n in range(1, 1500)] * 2  # they span records
    xls(texts)(tmp_path / "t")
    assert shared_text_size((tmp_path / "t").read_bytes()) == sum(map(len, texts))


def test_short_texts_are_not_refused_for_the_longest_among_them(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_UNPACKED_BYTES", 200_000)
    parquet(lambda: ["abc"] * 4999 + ["x" * 250])(tmp_path / "t")
    assert len(read_table(tmp_path / "t")) == 5000
