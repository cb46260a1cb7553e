"""Tables as offices and programs publish them: notes, second headers, counters, and advice that works."""

import csv
import io
import json
import re
import shutil
import subprocess
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from typer.testing import CliRunner

from ensemble_ga import read_table
from ensemble_ga.cli import app
from ensemble_ga.data import TableWarning
from ensemble_ga.data.files.formats import blocks, delimited

pytestmark = pytest.mark.filterwarnings("error::ensemble_ga.data.TableWarning")

ROWS = [f"{'ab'[row % 2]},{row * 7 % 11},{['red', 'blue', 'grey'][row % 3]}" for row in range(40)]
HEADER, BODY = "y,x,colour\n", "\n".join(ROWS) + "\n"


def read(text, *arguments, **options):
    return read_table(io.StringIO(text), *arguments, **options)


@pytest.mark.parametrize(
    "footer",
    [
        "\nSource: Office of Statistics,,\n",
        "Source: Office of Statistics, 2020\n",
        "Note: figures are rounded, and so, in places, may not add up\n",
        "* provisional\n** revised\n",
        "\nCompiled by the regional office\n1) without the islands\n",
        "All figures are in thousands,,\n",
        "© Crown copyright\n\n\n",
        "(40 rows affected)\n",
    ],
)
@pytest.mark.parametrize("target", ["y", None])
def test_notes_below_the_table_are_skipped(footer, target):
    with pytest.warns(TableWarning, match="notes below the table.*--skip-footer 0"):
        pd.testing.assert_frame_equal(read(HEADER + BODY + footer, target), read(HEADER + BODY, target))


@pytest.mark.parametrize("last", ["a,,", "c,,", "Source,3,red", "* special,3,red"])
def test_an_odd_last_row_is_still_data(last):
    assert len(read(HEADER + BODY + last)) == 41


@pytest.mark.parametrize("target", ["y", None])
@pytest.mark.parametrize("delimiter", [",", ";", "\t"])
@pytest.mark.parametrize(
    ("line", "count"), [("# sensor {}, as set up", 30), ("Key {}: on", 700), ("y,{}", 150)]
)
def test_the_header_is_found_below_a_long_preamble(line, count, delimiter, target):
    text = "\n".join([*map(line.format, range(count)), HEADER + BODY]).replace(",", delimiter)
    with pytest.warns(TableWarning, match=f"starts at row {count + 1};"):
        pd.testing.assert_frame_equal(read(text, target), read(HEADER + BODY, target))


@pytest.mark.parametrize("delimiter", ["\t", "|"])
@pytest.mark.parametrize("before", [0, 1500])
@pytest.mark.parametrize(
    "odd",
    [['"Are you there', "ok", 'it is 12"'], ['"Hi" she said', '"all"'], ['"', 'a ""b""'], ['"a', 'b"', '""']],
)
def test_bare_quotes_in_unquoted_text_are_text(odd, before, delimiter):
    texts = ["see you"] * before + odd + ["on my way"] * 50
    table = read("".join(f"ham{delimiter}{text}\n" for text in texts), header=False)
    assert table["column_2"].tolist() == texts


@pytest.mark.parametrize("columns", ["ab", "ba", "abc"])
@pytest.mark.parametrize("odd", ["two\nlines", "a\ttab", 'say "hi"', 'a\t"b"\nc'])
def test_quoted_text_between_tabs_is_still_unquoted(odd, columns):
    table = pd.DataFrame({"a": 1, "b": ["plain"] * 20 + [odd, "plain"], "c": 2})[list(columns)]
    assert read(table.to_csv(sep="\t", index=False))["b"].tolist() == table["b"].tolist()


@pytest.mark.parametrize("last", ["Note: it broke", "\nSource: a friend", "* five stars *"])
@pytest.mark.parametrize("others", [["good"], ["good", "bad"] * 20])
def test_in_one_column_of_words_no_row_is_a_note(others, last):
    texts = [*others, last, "fine"]
    assert read("\n".join(["review", *texts]))["review"].tolist() == [text.strip() for text in texts]


def test_a_full_row_is_no_note():
    assert read("review,stars\ngood,5\nbad,1\nNote: it broke,2\n")["stars"].tolist() == [5, 1, 2]


def test_the_footer_can_be_stated():
    assert len(read(HEADER + BODY + "* provisional,,\n", skip_footer=0)) == 41
    assert len(read(HEADER + BODY + "\n", skip_footer=35)) == 5


@pytest.mark.parametrize(
    ("top", "names"),
    [
        (HEADER + ",(kg),\n", ["y", "x", "colour"]),
        (HEADER + "-,kg,-\n", ["y", "x", "colour"]),
        (HEADER + "Did you return?,How many?,Which colour?\nQ1,Q2,Q3\n", ["y", "x", "colour"]),
        ("y,Item,Item\n,x,colour\n", ["y", "x", "colour"]),
    ],
)
def test_further_header_rows_are_not_data(top, names):
    with pytest.warns(TableWarning, match="row 2 .* part of the header.*--header-rows 1"):
        pd.testing.assert_frame_equal(read(top + BODY, "y"), read(HEADER + BODY, "y").set_axis(names, axis=1))


def test_names_that_repeat_under_groups_take_the_groups_name():
    table = pd.DataFrame(np.eye(4) + 0.5, columns=pd.MultiIndex.from_product([["a", "b"], ["min", "max"]]))
    with pytest.warns(TableWarning, match="part of the header"):
        assert list(read(table.to_csv(index=False))) == ["a min", "a max", "b min", "b max"]


@pytest.mark.parametrize("body", [BODY, re.sub(r",\d+", "", BODY), re.sub(r",\d+", ",2024-01-31", BODY)])
def test_a_first_row_like_the_rest_is_not_taken_for_names(body):
    with pytest.raises(ValueError, match="--no-header"):
        read(body, "1")
    assert len(read(body, "1", header=False)) == 40


def test_a_year_can_name_a_column():
    assert list(read("group,2020,shade\n" + BODY)) == ["group", "2020", "shade"]


@pytest.mark.parametrize("delimiter", [" ", "\t", ","])
@pytest.mark.parametrize("name", ["{}", "car {}"])
def test_rs_row_names_are_not_data(delimiter, name):
    text = io.StringIO()
    rows = [
        [name.format(number), y, int(x), colour] for number, (y, x, colour) in enumerate(csv.reader(ROWS), 1)
    ]
    csv.writer(text, delimiter=delimiter, quoting=csv.QUOTE_NONNUMERIC).writerows(
        [["y", "x", "colour"], *rows]
    )
    with pytest.warns(TableWarning, match="an identifier: 'Unnamed: 0'"):
        pd.testing.assert_frame_equal(read(text.getvalue(), "y"), read(HEADER + BODY, "y"))


def with_column(name, values):
    return pd.read_csv(io.StringIO(HEADER + BODY)).assign(**{name: values}).to_csv(index=False)


def fit(*arguments):
    options = ["--epochs=1", "--networks=1", "--max-evals=200", "--json"]
    return CliRunner().invoke(app, ["fit", *map(str, arguments), "--target=y", *options])


@pytest.mark.parametrize("values", [list("pqrs") * 10, [row % 2 * 100 + row / 3 for row in range(40)]])
def test_the_command_notes_any_column_that_tells_the_target_alone(file_of, values):
    assert "'tell' gives the target away" in fit(file_of(with_column("tell", values))).stderr


@pytest.mark.filterwarnings("default::ensemble_ga.data.TableWarning")
@pytest.mark.skipif(not shutil.which("bash"), reason="needs bash")
@pytest.mark.parametrize(
    "invalid",
    [["it's $HOME"], ["-x"], ["q" * 300], ["no\xa0data"], ["a\\b\x1b\n'é"], ["one", "two", "three"]],
)
@pytest.mark.parametrize("remedy", ["--missing", "--categorical"])
def test_an_advised_flag_works_when_pasted(file_of, invalid, remedy):
    path = file_of(with_column("it's, odd", [*(row % 13 for row in range(40 - len(invalid))), *invalid]))
    advice = re.search(rf"use ({remedy} .*?')( to read|\.$)", fit(path).stderr, re.MULTILINE)[1]
    words = subprocess.run(["bash", "-c", f"printf '%s\\0' {advice}"], capture_output=True, check=True).stdout
    kinds = json.loads(fit(path, *words.decode().split("\0")[:-1]).stdout)["columns"]
    assert kinds["it's, odd"] == ("numeric" if remedy == "--missing" else "categorical")


def test_a_test_file_with_none_of_the_classes_is_refused(file_of, tmp_path):
    other = file_of(HEADER + re.sub(r"(?m)^(\w)", r"\1.", BODY), "test")
    result = fit(file_of(HEADER + BODY), "--test", other, "--save", tmp_path / "model")
    assert (result.exit_code, Path(tmp_path / "model").exists()) == (2, False)
    assert "none of its labels ('a.', 'b.') is a class of training ('a', 'b')" in result.stderr


LINES = [*ROWS[:4], "", ",,", " , ,", "y,x,colour", "a,1", "a,1,red,", "a,oops,red", 'a,1,"two\nlines"']
LINES += ['a, 2, "p, q"', '"b",3,"say ""hi"""', "a,4,5'6\"", 'a,5,"open', "a,,", "```", "a,6,é ", "a,7,x,z"]


def row_of(message):
    return int(re.search(r"row (\d+)", str(message))[1])


def outcome(text):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            result = read(text, delimiter=",").to_csv()
        except ValueError as error:
            # Either way may have looked beyond the row that is refused.
            result, caught = str(error), [each for each in caught if row_of(each.message) <= row_of(error)]
    return result, [str(each.message) for each in caught]


@settings(max_examples=40, deadline=None, derandomize=True, database=None)
@given(st.lists(st.tuples(st.integers(0, 199), st.sampled_from(LINES)), max_size=4), st.integers(20, 900))
@example([(0, "a,7,x,z"), (8, "y,x,colour")], 20)
def test_arrow_and_the_csv_module_give_the_same_rows_and_messages(edits, block_size):
    lines = ROWS * 5
    for position, line in edits:
        lines[position] = line
    text = HEADER + "\n".join(lines)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(blocks, "BLOCK_SIZE", block_size)
        quickly = outcome(text)
        patch.setattr(delimited, "parse_block", lambda *_, **__: None)
        assert quickly == outcome(text)


def test_a_clean_file_goes_through_arrow_and_keeps_its_row_numbers(monkeypatch):
    parsed, parse = [], delimited.parse_block
    monkeypatch.setattr(delimited, "parse_block", lambda *a, **k: parsed.append(parse(*a, **k)) or parsed[-1])
    with pytest.raises(ValueError, match="row 404, column 'x': 'oops'"):
        read(HEADER + 'a,1,"two\nlines"\n' + BODY * 10 + "a,oops,red\n" + BODY)
    assert len(parsed[0].rows) > 400
