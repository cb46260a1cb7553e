"""Text columns in files: finding them, and reading every cell whole."""

import io
import unicodedata
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from ensemble_ga import read_table
from ensemble_ga.columns.schema import Schema
from ensemble_ga.data import TableWarning, load_source
from ensemble_ga.data.files.formats import raw
from ensemble_ga.utils.errors import InputError

pytestmark = pytest.mark.filterwarnings("error")

WORDS = ["cold", "warm", "soup", "café", "late", "early", "rude", "kind", "price", "crème"]
RNG = np.random.default_rng(0)
REVIEWS = [f"{' '.join(RNG.choice(WORDS, 7))} {row} times" for row in range(40)]
TITLES = [f"{first} {second}" for first in WORDS for second in WORDS[:8]] * 3


def labelled(**columns):
    table = pd.DataFrame(columns)
    return table.assign(y=np.resize(["a", "b"], len(table)))


def as_file(table, format=","):
    file = io.BytesIO()
    if format == "parquet":
        table.to_parquet(file)
    elif format == "xlsx":
        table.to_excel(file, index=False)
    elif format == "arff":
        header = ["@relation r", *(f"@attribute {name} string" for name in table), "@data"]
        file.write("\n".join([*header, *(",".join(map(repr, row)) for row in table.to_numpy())]).encode())
    else:
        table.to_csv(file, sep=format, index=False)
    return io.BytesIO(file.getvalue())


def model_of(table):
    return SimpleNamespace(schema_=Schema.learn(table), metadata_={}, feature_names_in_=list(table))


def kinds(frame):
    return Schema.learn(frame.drop(columns="y")).kinds


def test_free_text_is_strings_and_its_markers_are_missing_values():
    frame = read_table(
        as_file(labelled(review=[*REVIEWS, "NA", "", "none given"])), "y", missing="none given"
    )
    assert frame["review"].dtype == pd.Series(["a"]).dtype
    assert frame["review"].fillna("?").tolist() == [*REVIEWS, "?", "?", "?"]
    assert kinds(frame[:2]) == ["text"]  # too few rows to tell, but for the reader's notes


def test_repeated_phrases_are_a_category_that_is_text_too():
    frame = read_table(as_file(labelled(title=TITLES)), "y")
    assert frame["title"].dtype == "category"
    assert (kinds(frame), len(Schema.learn(frame).fields[0].levels)) == (["text"], 80)
    assert Schema.learn(frame, text_columns=[]).kinds["title"] == "categorical"


def test_a_column_that_was_converted_since_is_text_no_more():
    frame = read_table(as_file(labelled(review=REVIEWS)), "y")
    assert kinds(frame.assign(review=frame["review"].str.len() / 7)) == ["numeric"]
    assert kinds(frame.astype({"review": "category"})) == ["categorical"]


def test_the_keywords_decide_either_way():
    table = labelled(review=REVIEWS, code=[f"k{row}" for row in range(40)], size=[7, 8, 8, 7] * 10)
    frame = read_table(as_file(table), "y", text=["CODE,size"], categorical=["review"])
    assert kinds(frame) == ["categorical", "text", "text"]
    assert Schema.learn(frame).read(frame).texts[1].tolist() == ["k1", "8"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"text": "y"}, "is the target, so --text"),
        ({"text": "review", "categorical": "review"}, "both --categorical and --text"),
        ({"text": "revue"}, "--text: .* no column 'revue'"),
        ({"text": "review", "like": model_of(pd.DataFrame({"review": REVIEWS}))}, "cannot go with `like`"),
    ],
)
def test_a_contradiction_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        read_table(as_file(labelled(review=REVIEWS)), "y", **options)


def test_declared_categories_are_text_only_if_named():
    table = labelled(review=pd.Categorical(REVIEWS))
    with pytest.warns(TableWarning, match="left out as free text: 'review'.*--text 'review'"):
        assert list(read_table(as_file(table, "parquet"), "y")) == ["y"]
    assert read_table(as_file(table, "parquet"), "y", text="review")["review"].tolist() == REVIEWS


def test_a_numbered_label_is_an_identifier():
    with pytest.warns(TableWarning, match="left out as an identifier: 'x'"):
        read_table(as_file(labelled(x=[f"Order number {row}" for row in range(40)])), "y")


@pytest.mark.parametrize(("encoding", "form"), [("utf-16", "NFC"), ("cp1252", "NFC"), ("utf-8", "NFD")])
def test_the_encoding_and_the_form_of_accents_change_nothing(encoding, form):
    data = unicodedata.normalize(form, labelled(review=REVIEWS).to_csv(index=False)).encode(encoding)
    assert read_table(io.BytesIO(data), "y", encoding=encoding)["review"].tolist() == REVIEWS


@pytest.mark.parametrize("format", [",", ";", "\t", "parquet", "arff", "xlsx"])
@pytest.mark.parametrize("line", ['it said "no", twice; a|b\tc\n\n', "it said no; twice, "])
def test_a_long_cell_with_quotes_and_delimiters_is_read_whole(format, line):
    count = 1000 if format == "xlsx" else 120_000 if format == "," else 10_000  # the most is past a block
    reviews = [line * count + "end", *REVIEWS]
    assert read_table(as_file(labelled(review=reviews), format), "y")["review"].tolist() == reviews


def test_the_lines_of_a_first_value_do_not_decide_the_delimiter():
    table = labelled(size=[1.5] * 41, review=["one; two\n" * 300 + "end", *REVIEWS])
    assert read_table(as_file(table))["review"].tolist() == table["review"].tolist()


@pytest.mark.parametrize("columns", [["review"], ["review", "id"]])
@pytest.mark.parametrize(
    "reviews",
    [
        REVIEWS,
        [text.replace(" ", "; ", 2) for text in REVIEWS],
        [text.replace(" ", "\n", 2) for text in REVIEWS],
        [*REVIEWS[:30], "Note: it came late and cold", *REVIEWS[30:]],
    ],
)
def test_new_texts_are_not_taken_for_fields_or_footnotes(reviews, columns):
    table = pd.DataFrame({"review": reviews, "id": [f"k{row}" for row in range(len(reviews))]})
    model = model_of(pd.DataFrame({"review": REVIEWS}))
    assert read_table(as_file(table[columns]), like=model)["review"].tolist() == reviews


def test_a_footnote_below_texts_is_still_skipped():
    text = labelled(review=REVIEWS).to_csv(index=False) + "Source: our own survey of guests,\n"
    with pytest.warns(TableWarning, match="notes below the table"):
        assert read_table(io.StringIO(text), "y")["review"].tolist() == REVIEWS


def test_new_phrases_get_no_warning():
    model = model_of(pd.DataFrame({"title": TITLES}))
    assert read_table(as_file(labelled(title=REVIEWS)), like=model)["title"].tolist() == REVIEWS


def test_long_texts_make_short_chunks(monkeypatch):
    monkeypatch.setattr(raw, "CHUNK_BYTES", 250)
    chunks = raw.in_chunks(((row, ["x" * 100, None]) for row in range(7)), 2)
    assert [len(chunk.rows) for chunk in chunks] == [3, 3, 1]


def test_the_checksum_tells_text_from_categories(tmp_path):
    labelled(title=TITLES).to_csv(path := tmp_path / "jobs.csv", index=False)
    text, categories = load_source(path, "y"), load_source(path, "y", categorical="title")
    assert (text.text_columns, categories.text_columns) == (["title"], [])
    assert text.checksum != categories.checksum
