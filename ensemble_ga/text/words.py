"""The words that the n-gram model weighs most, for people to read."""

import re
from collections import Counter

import numpy as np
import pandas as pd

from ensemble_ga.columns.text import UNSPACED
from ensemble_ga.text.encoding import ColumnWeights
from ensemble_ga.utils.privacy import MIN_ROWS
from ensemble_ga.utils.sampling import sample_rows

_MAX_WORDS = 10
_MAX_TEXTS = 5_000
_MIN_TEXTS = MIN_ROWS + 2  # that a word must be in to be shown; unlike an n-gram, it is stored as text
_LETTER = rf"(?:(?!{UNSPACED.pattern})[\w\u0300-\u036f\u0900-\u0963\u0980-\u0dff])"  # with Indic vowel signs
# A run of letters; two neighbouring characters of a script without spaces; or an emoji.
_WORD = re.compile(
    rf"(?=((?<!{_LETTER}){_LETTER}{{2,30}}(?!{_LETTER})|{UNSPACED.pattern}{{2}}|[\u2600-\u27bf\U0001f300-\U0001faff]))"
)


def top_words(
    texts: np.ndarray, part: ColumnWeights, directions: np.ndarray
) -> list[list[tuple[str, float]]]:
    """For each of (scores, directions), the words that add most to the score of an average text."""
    vectorizer = part.vectorizer
    assert vectorizer is not None
    distinct = pd.unique(texts)
    sample = distinct[sample_rows(len(distinct), _MAX_TEXTS)]
    ends = (text if len(text) <= 600 else f"{text[:300]} {text[-300:]}" for text in sample)
    counts = Counter(word for text in ends for word in set(_WORD.findall(text.lower())))
    words = np.array(sorted(word for word, count in counts.items() if count >= _MIN_TEXTS), dtype=object)
    if not len(words):
        return [[] for _ in directions.T]
    # A text's length divides each of its n-grams, so the words are given those of an average text.
    plain, scaled = vectorizer.matrix(sample[:300], normalise=False), vectorizer.matrix(sample[:300])
    is_word = np.arange(plain.shape[1]) < len(vectorizer.vocabularies[0].hashes)
    shrinks = [scaled[:, half].sum() / max(plain[:, half].sum(), 1e-9) for half in (~is_word, is_word)]
    weights = part.weights[:, : len(directions)] @ directions * np.array(shrinks)[1 * is_word, None]
    scores = vectorizer.matrix(words, normalise=False) @ weights
    best = np.argsort(-scores, axis=0, kind="stable")[:_MAX_WORDS]
    return [
        [(words[index], round(float(own[index]), 3)) for index in indices if own[index] > 0]
        for own, indices in zip(scores.T, best.T, strict=True)
    ]
