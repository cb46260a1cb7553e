"""One table, written in the ways that people and programs write text files."""

import bz2
import csv
import gzip
import io
import lzma
import os
import tarfile
import threading
import unicodedata

import pandas as pd
import pytest

from ensemble_ga import read_table
from ensemble_ga.data import TableWarning

pytestmark = pytest.mark.filterwarnings("error::ensemble_ga.data.TableWarning")

HEADER = "price,city,label\n"
BODY = "1234.5,Zürich,007\n-2.25,São Paulo,None\n,Zürich,hId\n"
CLEAN = HEADER + BODY
EXPECTED = pd.DataFrame(
    {
        "price": [1234.5, -2.25, None],
        "city": pd.Categorical(["Zürich", "São Paulo", "Zürich"]),
        "label": pd.Series(["007", "None", "hId"]).astype(str),
    }
)
SEMICOLONS = CLEAN.replace(",", ";")

SAME = {
    "clean": CLEAN,
    "utf-8 mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "unicode text from excel": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "gzip": gzip.compress(CLEAN.encode()),
    "bzip2": bz2.compress(CLEAN.encode()),
    "xz": lzma.compress(CLEAN.encode()),
    "windows line ends": CLEAN.replace("\n", "\r\n"),
    "old mac line ends": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "dos end mark": CLEAN + "\x1a",
    "blank rows": "\n" + CLEAN.replace("\n", "\n \n,,\n"),
    "semicolons": SEMICOLONS,
    "pipes": CLEAN.replace(",", "|"),
    "aligned with spaces": 'price   city  label\n1234.5 Zürich 007\n -2.25 "São Paulo" None\n? Zürich hId \n',
    "excel's hint": "sep=;\n" + SEMICOLONS,
    "decimal commas": SEMICOLONS.replace(".", ","),
    "thousands points": SEMICOLONS.replace(".", ",").replace("1234", "1.234"),
    "thousands spaces": SEMICOLONS.replace(".", ",").replace("1234", "1\u202f234"),
    "thousands commas": CLEAN.replace("1234.5", '"1,234.5"'),
    "extra spaces": CLEAN.replace(",", " , "),
    "spaces before quotes": CLEAN.replace(",Zürich", ', "Zürich"'),
    "no-break spaces": CLEAN.replace(" ", "\xa0"),
    "padding with nul": CLEAN.replace("Zürich", "Zürich\0"),
    "decomposed accents": unicodedata.normalize("NFD", CLEAN),
    "delimiter at line ends": CLEAN.replace("\n", ",\n"),
    "code fence": f"```csv\n{CLEAN}```\n",
    **{
        f"missing as {marker}": CLEAN.replace("\n,", f"\n{marker},")
        for marker in ("?", "NA", "n/a", "NAN", "-", "#DIV/0!")
    },
}
SAME_WITH_WARNING = {
    "code page": (CLEAN.encode("cp1252"), "read as cp1252, which gives 'Zürich'"),
    "title": ("Sales, by city\n\n" + CLEAN, "starts at row 3"),
    "padded title": ("Sales;;\n;;\n" + SEMICOLONS, "starts at row 3"),
    "details of the export": ("Exported,2024-01-01\nTarget,none\n" + CLEAN, "starts at row 3"),
    "names of groups": ("Figures,,Result\n" + CLEAN, "starts at row 2"),
    "total": (CLEAN + "1232.25,Total,\n", "as a total does, was skipped; see row 5"),
    "two files joined": (CLEAN.replace("\n,", f"\n{HEADER},"), "repeats of the header"),
}


@pytest.mark.parametrize("form", SAME)
def test_every_form_gives_the_clean_table(file_of, form):
    pd.testing.assert_frame_equal(read_table(file_of(SAME[form]), "LABEL"), EXPECTED)


@pytest.mark.parametrize("target", ["label", None])
@pytest.mark.parametrize("form", SAME_WITH_WARNING)
def test_a_guess_or_an_omission_is_reported(file_of, form, target):
    content, warning = SAME_WITH_WARNING[form]
    with pytest.warns(TableWarning, match=warning):
        table = read_table(file_of(content), target)
    pd.testing.assert_frame_equal(table.astype({"label": str}), EXPECTED)


@pytest.mark.parametrize(
    ("encoding", "words"),
    [
        ("cp1252", ["Genève", "Málaga", "São Paulo"]),
        ("cp1251", ["Москва", "Новосибирск", "Екатеринбург", "Нижний Новгород"]),
        ("cp932", ["東京都の天気は晴れです", "大阪のソフトウェア", "さっぽろ"]),
        ("gbk", ["北京市是中国的首都", "上海市的天气很好", "我们在广州工作"]),
    ],
)
def test_other_code_pages_are_recognised(file_of, encoding, words):
    path = file_of(("x,city\n" + "".join(f"1,{word}\n" for word in words)).encode(encoding))
    with pytest.warns(TableWarning, match="--encoding"):
        assert list(read_table(path)["city"]) == words
    assert list(read_table(path, encoding=encoding)["city"]) == words


def test_a_latin_code_page_that_is_not_western_must_be_named(file_of):
    path = file_of("x,city\n1,Plzeň\n2,Příbram\n".encode("cp1250"))
    with pytest.warns(TableWarning, match="which gives 'Plzeò'.*--encoding"):
        read_table(path)
    assert list(read_table(path, encoding="cp1250")["city"]) == ["Plzeň", "Příbram"]


@pytest.mark.parametrize("word", ["€5", "ÀÉÎÕÜ", "wx中w", "ZÃ¼rich"])
def test_valid_utf8_is_never_taken_for_a_code_page(file_of, word):
    assert set(read_table(file_of("x,city\n" + f"1,{word}\n" * 30), categorical=["city"])["city"]) == {word}


def test_a_code_page_that_shows_only_late_in_the_file(file_of):
    path = file_of(("x,city\n" + f"1,{'Bern' * 50}\n" * 6000 + "2,Zürich\n").encode("cp1252"))
    with pytest.warns(TableWarning, match="cp1252"):
        assert read_table(path)["city"].iloc[-1] == "Zürich"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        (HEADER, "no rows of data"),
        ((CLEAN + BODY * 100).encode() + "1,Genève,x\n".encode("cp1252"), "line 305 is not"),
        (CLEAN + "1,5,Bern,x\n", "row 5 has 4 fields"),
        (CLEAN + '1,Bern,"x\n2,Bern,y\n', "quote opens in row 5"),
        (CLEAN + '1,"Bern,x\n2,"Bern",y\n', "quote opens in row 5"),
        (gzip.compress(CLEAN.encode())[:-12], "cut off"),
        (bytes(range(256)) * 4, "not a table"),
        (tarfile.TarInfo("a.csv").tobuf() + CLEAN.encode(), "not a table"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1", "damaged or not a workbook"),
        ('[{"price": 1}]', "JSON"),
        ("5.1,3.5,setosa\n4.9,3.0,setosa\n", "--no-header"),
    ],
)
def test_a_broken_file_is_refused_with_its_cause(file_of, content, message):
    with pytest.raises(ValueError, match=message):
        read_table(file_of(content))


def test_the_targets_name_helps_to_find_the_delimiter(file_of):
    with pytest.warns(TableWarning, match="starts at row 3"):
        table = read_table(file_of("Report, 2024\nNorth, South\nx;y\n1,5;a\n2,5;b\n"), "y")
    assert list(table["x"]) == [1.5, 2.5]


def test_row_numbers_count_lines_as_an_editor_does(file_of):
    with pytest.raises(ValueError, match="row 6, column 'x'"):
        read_table(file_of('x,note\n1,"two\nlines"\n\n2,a\noops,b\n'))


def test_a_short_row_is_filled_and_reported(file_of):
    with pytest.warns(TableWarning, match="fewer than 3 fields.*row 5"):
        assert read_table(file_of(CLEAN + "7,Bern"))["label"].isna().tolist() == [False] * 3 + [True]


def test_without_a_header_columns_go_by_position(file_of):
    table = read_table(file_of(BODY), "3", header=False)
    pd.testing.assert_frame_equal(table, EXPECTED.set_axis(["column_1", "column_2", "column_3"], axis=1))


def test_options_override_detection(file_of):
    table = read_table(file_of("a:b\nc:d\n1:2\n"), delimiter=":", skip_rows=1)
    assert table.to_dict("list") == {"c": [1], "d": [2]}


@pytest.mark.parametrize(
    ("content", "values"),
    [("x\n1,5\n2,25\n", [1.5, 2.25]), ("full name\nAnn Lee\nBo Yu\n", ["Ann Lee", "Bo Yu"])],
)
def test_one_column_is_not_split(file_of, content, values):
    assert read_table(file_of(content)).to_dict("list") == {content.split("\n")[0]: values}


def test_repeated_and_blank_names_are_spelled_as_in_pandas(file_of):
    path = file_of(",a,a,a.1,a\n7,1,2,3,4\n")
    with pytest.warns(TableWarning, match="repeats column names"):
        assert list(read_table(path)) == list(pd.read_csv(path))


def test_a_very_long_cell_is_read_and_no_global_setting_is_left(file_of):
    before = csv.field_size_limit()
    assert len(read_table(file_of(f"x,note\n1,{'a' * 200_000}\n"))["note"][0]) == 200_000
    assert csv.field_size_limit() == before


@pytest.mark.parametrize("stream", [io.StringIO(CLEAN), io.BytesIO(gzip.compress(CLEAN.encode()))])
def test_a_file_object(stream):
    pd.testing.assert_frame_equal(read_table(stream, "label"), EXPECTED)


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
def test_a_named_pipe(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    threading.Thread(target=pipe.write_bytes, args=(CLEAN.encode(),), daemon=True).start()
    pd.testing.assert_frame_equal(read_table(pipe, "label"), EXPECTED)


@pytest.mark.parametrize(
    "option",
    [{"decimal": ";"}, {"delimiter": ",,"}, {"encoding": "klingon"}, {"skip_rows": -1}, {"sheet": "a"}],
)
def test_a_bad_option_is_named(file_of, option):
    with pytest.raises(ValueError, match="--" + next(iter(option)).replace("_", "-")):
        read_table(file_of(CLEAN), **option)
