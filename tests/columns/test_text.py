"""Which columns are text, and what a schema reads of them."""

import hashlib
import pickle
import uuid

import numpy as np
import pandas as pd
import pytest

from ensemble_ga.columns.schema import Schema, TypedRows
from ensemble_ga.columns.text import MAX_CHARACTERS, UNSPACED
from ensemble_ga.data import TableWarning
from ensemble_ga.utils.errors import InputError

pytestmark = pytest.mark.filterwarnings("error")

ENGLISH = [
    "cold",
    "warm",
    "soup",
    "bread",
    "late",
    "early",
    "rude",
    "kind",
    "driver",
    "price",
    "small",
    "large",
    "tasty",
    "stale",
    "box",
    "order",
]
HINDI = ["खाना", "अच्छा", "बहुत", "देर", "ठंडा", "गरम", "सेवा", "कीमत", "स्वाद", "रोटी", "चाय", "मीठा"]
CHINESE = ["米饭", "好吃", "太慢", "很快", "服务", "价格", "便宜", "难吃", "味道", "送餐", "包装", "满意"]
THAI = ["อาหาร", "อร่อย", "ช้า", "มาก", "ราคา", "ถูก", "บริการ", "ร้อน", "เย็น", "หวาน"]


def phrases(count, length, words=ENGLISH, space=" "):
    """`count` different texts of `length` words."""
    rng, found = np.random.default_rng(0), {}
    while len(found) < count:
        found[space.join(rng.choice(words, length))] = None
    return list(found)


def each_row(form):
    return [form(row) for row in range(200)]


def learn(values, **options):
    return Schema.learn(pd.DataFrame({"x": values}), **options)


@pytest.mark.parametrize(
    "values",
    [
        phrases(200, 12),
        phrases(20, 2),
        phrases(8, 9) + [None] * 92,
        phrases(15, 12) * 20,
        [text.upper() for text in phrases(50, 5)],
        [f"{row} stars, {text} on 12/03/2024 for $5" for row, text in enumerate(phrases(50, 3))],
        phrases(50, 3, HINDI),
        phrases(50, 3, CHINESE, ""),
        phrases(50, 3, THAI, ""),
        phrases(3, 5000) * 10,
    ],
)
def test_free_text_has_no_levels_and_gets_no_warning(values):
    schema = learn(values)
    assert schema.kinds == ["text"]
    assert (schema.fields[0].levels, schema.categorical, schema.measured) == ((), [], [])


@pytest.mark.parametrize("space", [" ", ", ", "|"])
def test_repeated_phrases_are_categories_too(space):
    titles, long = phrases(80, 2, space=space), phrases(1, 40)[0]
    schema = learn([*titles, long] * 3)
    assert schema.kinds == ["text"]
    assert schema.fields[0].levels == tuple(sorted(titles))
    typed = schema.read(pd.DataFrame({"x": [titles[0], "quite new"]}))
    assert typed.codes.tolist() == [[sorted(titles).index(titles[0])], [-1]]
    assert typed.texts.tolist() == [[titles[0]], ["quite new"]]


@pytest.mark.parametrize(
    "form",
    [
        lambda row: str(uuid.UUID(int=row * 7**40)),
        lambda row: hashlib.sha256(bytes([row])).hexdigest(),
        lambda row: f"https://example.org/wiki/{phrases(row + 1, 3, CHINESE, '')[-1]}",
        lambda row: f"C:\\Users\\Jo\\My {ENGLISH[row % 16]} and {ENGLISH[row // 16]} files\\a.txt",
        lambda row: f"photos/the {ENGLISH[row % 16]} and {ENGLISH[row // 16]} day/a.jpg",
        lambda row: f"{ENGLISH[row % 16]}.{ENGLISH[row // 16]}@example.org",
        lambda row: f"{ENGLISH[row % 16]} {ENGLISH[row // 16]} <u{row}@example.org>",
        lambda row: f"+44 (20) 7946 {1000 + row}",
        lambda row: f"{chr(65 + row % 26)}{chr(65 + row // 26)} {1000 + row} XY",
        lambda row: f"GB29 NWBK 6016 1331 {1000 + row}",
    ],
)
def test_identifiers_are_not_text(form):
    with pytest.warns(TableWarning, match="an identifier"):
        assert learn(each_row(form)).kinds == ["categorical"]


@pytest.mark.parametrize(
    ("values", "kind"),
    [
        (each_row(lambda row: f"{row} hours {row % 60} minutes 5 seconds"), "numeric"),
        (list(pd.date_range("2024-01-01", periods=200, freq="5D").strftime("%A, %d %B %Y")), "date"),
        (phrases(48, 3) * 5, "categorical"),
        (phrases(5, 8) * 20, "categorical"),
        (each_row(lambda row: f"Sales region {row % 90}"), "categorical"),
        (pd.Categorical(phrases(80, 3) * 3), "categorical"),
    ],
)
def test_other_columns_of_several_words_keep_their_kind(values, kind):
    assert learn(values).kinds == [kind]


def test_named_columns_are_text_whatever_their_dtype_and_no_others_are():
    table = pd.DataFrame({"a": phrases(80, 2) * 3, "b": [7, np.nan, 2.5] * 80, "c": ["u", None] * 120})
    table["c"] = table["c"].astype("category")
    schema = Schema.learn(table, text_columns=["c", "b"])
    assert schema.kinds == ["categorical", "text", "text"]
    assert schema.read(table).texts[:3].tolist() == [["7", "u"], ["", ""], ["2.5", "u"]]
    assert Schema.learn(table, text_columns="b").kinds == ["categorical", "text", "categorical"]


def test_with_no_text_columns_free_text_is_categories_with_a_warning():
    with pytest.warns(TableWarning, match="free text"):
        assert learn(phrases(50, 6), text_columns=[]).kinds == ["categorical"]


@pytest.mark.parametrize("make", [np.array, pd.DataFrame])
def test_columns_without_names_go_by_position(make):
    table = make([[0.5, 1.0], [1.5, 2.0]])
    schema = Schema.learn(table, text_columns=[1])
    typed = schema.read(table)
    assert (typed.numbers.tolist(), typed.texts.tolist()) == ([[0.5], [1.5]], [["1"], ["2"]])
    assert schema.labelled == (make is pd.DataFrame)


@pytest.mark.parametrize(
    ("value", "message"),
    [(["y"], "no column 'y'. It has 'x'"), ([0], "no column 0"), (None, "got None"), ([True], "must be")],
)
def test_a_bad_value_of_text_columns_is_named(value, message):
    with pytest.raises(InputError, match=message):
        learn(["a", "b"], text_columns=value)


@pytest.mark.parametrize("dtype", [object, "string[pyarrow]", "string[python]", "category"])
def test_texts_are_cut_and_otherwise_as_they_were(dtype):
    cells = [" cafe\u0301 ", None, "NA", " " + "😀" * 10**5 + "."]
    texts = learn(phrases(20, 5)).read(pd.DataFrame({"x": pd.Series(cells, dtype=dtype)})).texts
    assert texts.dtype == object
    assert texts[:, 0].tolist() == [" cafe\u0301 ", "", "NA", " " + "😀" * (2 * MAX_CHARACTERS - 2) + "."]


def test_an_empty_text_column_is_never_read():
    schema = learn([None, None], text_columns=["x"])
    assert (schema.kinds, schema.text, schema.categorical) == (["text"], [], [])
    assert schema.read(pd.DataFrame({"x": ["now some"]})).texts.shape == (1, 0)


def test_rows_need_no_texts():
    assert TypedRows(np.zeros((3, 1)), np.zeros((3, 0)))[np.array([2, 0])].texts.shape == (2, 0)


def test_kinds_are_a_list_that_names_index_too():
    schema = Schema.learn(pd.DataFrame({"size": np.linspace(0, 1, 20), "review": phrases(20, 5)}))
    kinds = pickle.loads(pickle.dumps(schema.kinds))
    assert kinds == ["numeric", "text"]
    assert (kinds["review"], kinds[0], kinds[1:]) == ("text", "numeric", ["text"])
    with pytest.raises(KeyError):
        kinds["absent"]


def test_unspaced_scripts():
    assert UNSPACED.findall("a é я 한 中あカกລកကཀ𠀀。") == list("中あカกລកကཀ𠀀")
