"""The hashed n-grams against plain strings, and their TF-IDF against scikit-learn's."""

import re
from collections import Counter

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn.feature_extraction.text import TfidfVectorizer

from ensemble_ga.text import tfidf
from ensemble_ga.text.ngrams import UNITS, Alphabet, tidied
from ensemble_ga.text.tfidf import NgramVectorizer

LETTERS = "abc 1,好吃😀"
ALPHABET = Alphabet.learn(np.array([LETTERS + "e" + "!" * each for each in range(3)], dtype=object))


def plain_ngrams(unit, text):
    if unit == "words":
        words = re.findall(r"[a-z0-9]+|\S", text)
        return [*words, *map(" ".join, zip(words, words[1:], strict=False))]  # noqa: RUF007
    padded = " ".join(["", *text.split(), ""])
    grams = [padded[start : start + n] for n in range(1, 5) for start in range(len(padded) - n + 1)]
    return [each for each in grams if each != " "]


def hashed(unit, *texts):
    hashes, rows = UNITS[unit](tidied(ALPHABET.encode(np.array(texts, dtype=object))))
    return [Counter(hashes[rows == row].tolist()) for row in range(len(texts))]


@pytest.mark.parametrize("unit", UNITS)
@settings(max_examples=60, deadline=None, derandomize=True, database=None)
@given(texts=st.lists(st.text(LETTERS, max_size=20), min_size=1, max_size=4))
def test_two_texts_share_as_many_hashes_as_ngrams(unit, texts):
    ours, plain = hashed(unit, *texts), [Counter(plain_ngrams(unit, each)) for each in texts]
    for first in range(len(texts)):
        for second in range(len(texts)):
            assert sorted((ours[first] & ours[second]).values()) == sorted(
                (plain[first] & plain[second]).values()
            )


@pytest.mark.parametrize("unit", UNITS)
@pytest.mark.parametrize("text", ["CABE BA", " cabé\t\r\n ba ", "cabe\u0301\xa0ba", "ｃａｂｅ\u3000b\u00ada"])
def test_case_accents_width_and_spaces_make_no_difference(unit, text):
    assert hashed(unit, text) == hashed(unit, "cabe ba") != hashed(unit, "ceba ba")


def texts_of(count, seed):
    rng = np.random.default_rng(seed)
    words = ["".join(rng.choice(list("abc"), size)) for size in np.random.default_rng(0).integers(1, 6, 30)]
    return np.array([" ".join(rng.choice(words, rng.integers(1, 9))) for _ in range(count)], dtype=object)


def test_the_matrix_is_scikit_learns_but_for_the_order_of_its_columns(monkeypatch):
    monkeypatch.setattr(tfidf, "UNKNOWN_SHARE", 0)
    train, new = np.unique(texts_of(80, 1)), texts_of(30, 2)
    ours, expected = NgramVectorizer.learn(train, 10_000).matrix(new), 0
    for unit in UNITS:
        options = {"min_df": 3, "sublinear_tf": True, "smooth_idf": False}
        theirs = TfidfVectorizer(analyzer=lambda text, unit=unit: plain_ngrams(unit, text), **options)
        matrix = theirs.fit(train).transform(new)
        expected += (matrix @ matrix.T).toarray()
    np.testing.assert_allclose((ours @ ours.T).toarray(), expected, atol=2e-3)


def test_projecting_in_chunks_is_the_matrix_product(monkeypatch):
    vectorizer, new = NgramVectorizer.learn(np.unique(texts_of(80, 1)), 50), np.tile(texts_of(30, 2), 2)
    weights = np.random.default_rng(0).normal(size=(vectorizer.matrix(new).shape[1], 3)).astype(np.float16)
    monkeypatch.setattr(tfidf, "_CHARACTERS_AT_ONCE", 40)
    np.testing.assert_allclose(
        vectorizer.project(new, weights)[:, :-1], vectorizer.matrix(new) @ weights.astype(float)
    )


def test_a_length_counts_a_space_on_each_side_and_runs_of_spaces_once():
    vectorizer = NgramVectorizer.learn(np.unique(texts_of(80, 1)), 50)
    found = vectorizer.log_lengths(np.array(["", "ab", "  a \n b ", "好😀"], dtype=object))
    np.testing.assert_allclose(np.exp(found), [1, 4, 5, 4])


def test_an_ngram_in_fewer_than_three_texts_is_not_kept():
    texts = np.array(["abc b", "abc a", "b a a", "b c", "c", "c c"], dtype=object)
    words = NgramVectorizer.learn(texts, 100).vocabularies[0]
    assert set(words.hashes.tolist()) == {*hashed("words", "b")[0], *hashed("words", "c")[0]}


def test_a_known_mark_counts_for_little_among_unknown_words():
    vectorizer = NgramVectorizer.learn(np.unique(texts_of(80, 1)) + ".", 1000)
    alone, among = (
        vectorizer.matrix(np.array([each], dtype=object)) for each in (".", "это очень длинный текст.")
    )
    assert (among**2).sum() < 0.1 * (alone**2).sum()
