"""Tables with free text, through both estimators."""

import pickle
import time
from dataclasses import replace
from functools import cache
from unittest.mock import patch

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import roc_auc_score
from sklearn.model_selection import TimeSeriesSplit

from ensemble_ga import GAWeightedEnsemble, GAWeightedRegressor, load_model
from ensemble_ga.text.options import TextOptions
from ensemble_ga.training.presets import PRESETS
from ensemble_ga.utils.progress import listening

pytestmark = pytest.mark.filterwarnings("error", "ignore::ensemble_ga.DriftWarning")
SMALL = {"n_networks": 1, "width": 16, "max_evals": 300, "random_state": 0}

ENGLISH = (
    ["superb", "lovely", "great"],
    ["awful", "broken", "rude"],
    ["the", "box", "came", "on", "a", "day", "with", "my", "order"],
)
CHINESE = (
    ["好吃", "满意", "新鲜"],
    ["难喝", "失望", "太慢"],
    ["今天", "我们", "点了", "外卖", "米饭", "这家", "送来"],
)


def reviews(rows, seed=0, language=ENGLISH):
    """The rating is the count of good words less that of bad ones, plus the price's part."""
    rng, (good, bad, filler) = np.random.default_rng(seed), language
    mood, price = rng.choice([-2, -1, 1, 2], rows), rng.normal(size=rows)
    words = [[*rng.choice(good if each > 0 else bad, abs(each)), *rng.choice(filler, 7)] for each in mood]
    texts = [("" if language is CHINESE else " ").join(rng.permutation(each)) for each in words]
    return pd.DataFrame({"review": texts, "price": price}), mood + 0.3 * price


X, Y = reviews(300)
X_NEW, Y_NEW = reviews(500, seed=1)


@pytest.fixture(scope="module", autouse=True)
def one_round_of_training():
    with patch.dict(PRESETS, hybrid=replace(PRESETS["hybrid"], survivors=(), regressor_survivors=())):
        yield


@cache
def classifier(preset, /):
    return GAWeightedEnsemble(preset=preset, **SMALL).fit(X, np.where(Y > 0, "good", "bad"))


@cache
def regressor(preset, /):
    return GAWeightedRegressor(preset=preset, n_jobs=1, **SMALL).fit(X, Y)


@pytest.mark.parametrize("preset", ["paper", "robust", "hybrid"])
def test_every_preset_learns_from_text(preset):
    assert classifier(preset).score(X_NEW, np.where(Y_NEW > 0, "good", "bad")) > 0.97
    assert regressor(preset).score(X_NEW, Y_NEW) > 0.93
    low, high = regressor(preset).predict_interval(X_NEW).T
    assert np.mean((low <= Y_NEW) & (high >= Y_NEW)) > 0.85
    assert classifier(preset).feature_kinds_["review"] == "text"


def test_the_linear_member_sees_the_text_alone():
    model, position = regressor("hybrid"), regressor("hybrid").member_families_.index("text")
    outputs = [
        model.predict_members(rows)[position] for rows in (X_NEW.assign(price=-1.0), X_NEW.assign(price=1.0))
    ]
    np.testing.assert_array_equal(*outputs)
    assert np.corrcoef(outputs[0], Y_NEW)[0, 1] > 0.95


@pytest.mark.parametrize("preset", ["paper", "hybrid"])
def test_a_table_of_nothing_but_chinese_with_several_classes(preset):
    (rows, y), (new, y_new) = reviews(400, 0, CHINESE), reviews(200, 1, CHINESE)
    model = GAWeightedEnsemble(preset=preset, **SMALL).fit(
        rows[["review"]], np.digitize(y, [0, 9]) + 2 * (y > 1.5)
    )
    assert np.mean((model.predict(new[["review"]]) > 0) == (y_new > 0)) > 0.97
    assert set(CHINESE[1]) <= {word for word, _ in model.top_words_["review"][0]}


def test_the_words_that_weigh_most():
    for model, good, bad in [(classifier("hybrid"), "good", "bad"), (regressor("hybrid"), "higher", "lower")]:
        words = model.top_words_["review"]
        assert [{word for word, _ in words[each][:3]} for each in (good, bad)] == list(map(set, ENGLISH[:2]))


def test_text_columns_decides_either_way():
    with pytest.warns(UserWarning, match="review"):
        without = GAWeightedRegressor(preset="paper", text_columns=[], **SMALL).fit(X, Y)
    assert (without.feature_kinds_, without.top_words_) == (["categorical", "numeric"], {})
    codes = pd.DataFrame({"code": [f"{'AX' if each > 0 else 'BQ'}-{row}" for row, each in enumerate(Y)]})
    model = GAWeightedEnsemble(text_columns=["code"], **SMALL).fit(codes, Y > 0)
    assert model.predict(pd.DataFrame({"code": ["AX-9999", "BQ-9999"]})).tolist() == [True, False]


@pytest.mark.parametrize("cv", [None, 2, TimeSeriesSplit(2)])
def test_random_text_does_not_leak_into_the_out_of_fold_score(cv):
    rng = np.random.default_rng(0)
    words = ["".join(rng.choice(list("abcdefghij"), 5)) for _ in range(1500)]
    rows = pd.DataFrame({"text": [" ".join(rng.choice(words, 15)) for _ in range(1200)]})
    model = GAWeightedEnsemble(preset="hybrid", cv=cv, epochs=3, **SMALL).fit(
        rows, rng.integers(2, size=1200)
    )
    assert "text" in model.member_families_
    assert model.reweight(method="best", metric="roc_auc").oof_score_ < 0.56
    assert model.oof_accuracy_ < 0.56


@pytest.mark.parametrize("cv", [None, 2])
def test_what_the_rows_of_a_group_share_does_not_leak(cv):
    rng, groups = np.random.default_rng(0), np.arange(150).repeat(4)
    names = ["".join(rng.choice(list("abcdefghij"), 8)) for _ in range(150)]
    rows = pd.DataFrame({"text": reviews(600)[0]["review"] + " " + np.array(names)[groups]})
    model, y = (
        GAWeightedEnsemble(preset="robust", cv=cv, epochs=10, **SMALL),
        rng.integers(2, size=150)[groups],
    )
    assert model.fit(rows, y).oof_accuracy_ > 0.8
    assert model.fit(rows, y, groups=groups).oof_accuracy_ < 0.62
    assert not set(names) & {word for each in model.top_words_["text"].values() for word, _ in each}


def test_useless_text_changes_nothing():
    rows = X.assign(review=np.random.default_rng(1).permutation(X["review"]), mood=Y)
    with_it, without = (
        GAWeightedRegressor(cv=2, epochs=1, **SMALL).fit(each, Y).predict(each)
        for each in (rows, rows.drop(columns="review"))
    )
    np.testing.assert_array_equal(with_it, without)


def test_odd_cells_get_a_sound_answer():
    long = "superb lovely box " * 60_000
    texts = [
        "",
        None,
        " \n",
        "это очень длинный текст",
        "\ud83d\0",
        long,
        long[:4000] + "awful " * 9000 + long[-4000:],
    ]
    rows = pd.DataFrame({"review": pd.Series(texts, dtype=object), "price": 0.0})
    empty, missing, blank, unseen, broken, whole, cut = regressor("robust").predict(rows)
    assert empty == missing == blank
    assert max(map(abs, (empty, unseen, broken))) < 1
    assert whole == cut > 1


@pytest.mark.parametrize("kind", [GAWeightedRegressor, GAWeightedEnsemble])
def test_in_time_order_no_later_target_changes_a_folds_scores(kind, monkeypatch):
    found, learn = [], TextOptions.learn

    def record(*given):
        found.append(learn(*given).scores)
        raise StopIteration

    monkeypatch.setattr(TextOptions, "learn", record)
    rows = X.assign(day=range(300), other=X_NEW["review"][:300])
    later = np.exp(3 * Y_NEW[:300])  # it is skewed, and now the other text decides it
    for y in (Y, np.where(rows["day"] < 190, Y, later)):
        with pytest.raises(StopIteration):
            kind(time_column="day", **SMALL).fit(rows, y if kind is GAWeightedRegressor else y > 0.01)
    before, after = found
    np.testing.assert_array_equal(before[:2], after[:2])  # these folds train on 150 and 187 rows
    assert not np.allclose(before[2], after[2], atol=0.1)


def test_in_time_order_a_text_that_is_filled_in_only_later_is_learnt():
    rows = X.assign(day=range(300), review=X["review"].where(X.index >= 160))
    model = GAWeightedRegressor(preset="robust", time_column="day", text_columns=["review"], **SMALL).fit(
        rows, Y
    )
    assert model.score(X_NEW.assign(day=300), Y_NEW) > 0.8


@pytest.mark.parametrize(
    "other",
    [lambda price: price, lambda price: np.where(price > 0, "shop", "web")],
    ids=["number", "category"],
)
def test_a_text_that_matters_only_together_with_another_column(other):
    (rows, y), (new, y_new) = (
        (table.assign(price=other(table["price"])), (rating > 0) == (table["price"] > 0))
        for table, rating in ((X, Y), (X_NEW, Y_NEW))
    )
    assert GAWeightedEnsemble(preset="hybrid", **SMALL).fit(rows, y).score(new, y_new) > 0.9


def test_the_end_of_a_long_text_is_read():
    def padded(rows):
        return rows.assign(
            review=["dear sir " * (450 + 2 * row) + text for row, text in enumerate(rows["review"])]
        )

    model = GAWeightedEnsemble(**SMALL).fit(padded(X[:100]), Y[:100] > 0)
    assert model.score(padded(X_NEW[:50]), Y_NEW[:50] > 0) > 0.85


def test_it_saves_and_pickles_without_a_rare_name(tmp_path):
    rows = X.assign(review=X["review"] + np.where(np.arange(300) < 2, " Zygmunt 龘", ""))
    model = GAWeightedRegressor(cv=2, **SMALL).fit(rows, Y + 9 * (np.arange(300) < 2))
    model.save(tmp_path / "model.ega")
    for copy in (load_model(tmp_path / "model.ega"), pickle.loads(pickle.dumps(model))):
        np.testing.assert_array_equal(copy.predict_interval(X_NEW), model.predict_interval(X_NEW))
        assert copy.top_words_ == model.top_words_
    assert b"ygmunt" not in (tmp_path / "model.ega").read_bytes()
    named, other = (X[:1].assign(review=f"great box {each}") for each in ("Zygmunt 龘", "Zyngumt 靐"))
    assert model.predict(named) == pytest.approx(model.predict(other), abs=0.01)


def test_neither_threads_nor_neighbouring_rows_change_an_answer():
    one, three = (
        regressor("hybrid").predict(X_NEW),
        GAWeightedRegressor(n_jobs=3, **SMALL).fit(X, Y).predict(X_NEW),
    )
    np.testing.assert_array_equal(one, three)
    np.testing.assert_allclose(
        [regressor("hybrid").predict(X_NEW[row : row + 1])[0] for row in range(5)], one[:5]
    )


def test_a_time_limit_samples_the_rows_of_a_table_with_text(monkeypatch):
    rows_read, learn = [], TextOptions.learn
    monkeypatch.setattr(TextOptions, "learn", lambda *given: rows_read.append(len(given[1])) or learn(*given))
    monkeypatch.setattr(time, "monotonic", lambda: sum(rows_read) / 100)  # a second for 100 rows
    with pytest.warns(UserWarning, match="allows for only 800 of the 2,000 rows"):
        model = GAWeightedRegressor(preset="robust", time_limit=20, **SMALL).fit(*reviews(2000))
    assert model.score(X_NEW, Y_NEW) > 0.9


def test_embeddings_know_words_that_training_never_saw(minilm, tmp_path):
    heard = []
    with listening(lambda stage, _: heard.append(stage)):
        model = GAWeightedEnsemble(text_model=minilm, **SMALL).fit(X[["review"]], Y > 0)
    assert any(stage.startswith("Embedding text") for stage in heard)
    model.save(tmp_path / "model.ega")
    unseen = ["excellent", "wonderful", "fantastic"], ["terrible", "horrible", "damaged"], ENGLISH[2]
    new, y_new = reviews(100, 1, unseen)
    new = new[["review"]]
    plain = GAWeightedEnsemble(**SMALL).fit(X[["review"]], Y > 0)
    ours, theirs = (each.predict_proba(new)[:, 1] for each in (load_model(tmp_path / "model.ega"), plain))
    assert roc_auc_score(y_new > 0, ours) > max(0.85, roc_auc_score(y_new > 0, theirs) + 0.1)
    with pytest.raises(ValueError, match="all-MiniLM-L6-v2, which cannot be exported"):
        model.export_onnx(tmp_path / "model.onnx")
    with pytest.warns(UserWarning, match="text_model is not used"):
        model.fit(X[["price"]], Y > 0)


@pytest.mark.filterwarnings("ignore::ensemble_ga.data.TableWarning")
@pytest.mark.parametrize(
    "texts",
    [
        ["a b", "A B", "a  b", " a b"] * 3,
        ["one", "two", "six"],
        [""] * 8,
        [None] * 8,
        ["same words here"] * 8,
    ],
    ids=["alike", "three", "empty", "missing", "constant"],
)
def test_text_that_can_teach_nothing_still_fits(texts, tmp_path):
    rows = pd.DataFrame({"note": pd.Series(texts, dtype=object)})
    model = GAWeightedRegressor(text_columns=["note"], cv=3, epochs=30, **SMALL).fit(
        rows, np.arange(len(texts)) % 3
    )
    model.save(tmp_path / "model.ega")
    predicted = load_model(tmp_path / "model.ega").predict(pd.DataFrame({"note": ["a b", "new", ""]}))
    np.testing.assert_allclose(predicted, 1, atol=1.01)
