"""Whether a column of strings is text, such as reviews or titles, and whether its values repeat."""

import re
import unicodedata
from collections.abc import Sequence

import numpy as np
import pyarrow.compute as pc

from ensemble_ga.columns.cells import Column, sample_of
from ensemble_ga.columns.missing import are_missing

MAX_CHARACTERS = 4_000  # that a model reads at each end of a cell
MAX_LEVEL_CHARACTERS = 100  # a longer text is never a level

# One character of a script that is written without spaces.
UNSPACED = re.compile(
    "["
    "\u0e00-\u0fff"  # Thai, Lao, Tibetan
    "\u1000-\u109f\u1780-\u17ff"  # Myanmar, Khmer
    "\u3040-\u30ff\u31f0-\u31ff\uff66-\uff9f"  # kana
    "\u3005-\u3007\u3400-\u4dbf\u4e00-\u9fff\uf900-\ufaff\U00020000-\U000323af"  # Han
    "]"
)

_SAMPLE, _SAMPLE_CHARACTERS = 500, 200
_FEW, _DOZENS = 10, 60  # distinct values
_CLAUSE, _SENTENCE, _LONGEST_PHRASE = 4, 6, 8  # words, on average

_TOKEN = re.compile(r"[^\s,;|]+")
_WORD = re.compile(r"\W*([^\W\d_]+(?:['\u2019\u200c\u200d-][^\W\d_]+)*)\W*")
_ADDRESS = re.compile(
    r"\w+://\S*|(\w:[/\\]|[~.]*/\w|\\\\).*"  # a URL, an absolute path
    r"|[^:/\\]*[/\\][^:]*\.[A-Za-z]\w{1,3}"  # a relative path
    r"|\S+@\S+\.\w+|.*<\S+@\S+>"  # an e-mail address
)


def is_text(sample: Sequence[str], counts: np.ndarray) -> bool:
    """Whether most values have several words, and they are too varied to be a list of categories.

    `sample` has some of the distinct values, and `counts` the count of each distinct value.
    """
    sample = [text[:_SAMPLE_CHARACTERS] for text in sample]
    words = [_words(text) for text in sample]
    pairs = zip(sample, words, strict=True)
    n_phrases = sum(len(own) >= max(2, len(text.split()) / 3) for text, own in pairs)
    if n_phrases < max(1, len(sample) / 2):
        return False
    if np.mean([len(text) for text in sample]) > MAX_LEVEL_CHARACTERS:
        return True
    length = np.mean(list(map(len, words)))
    is_varied = len(counts) > counts.sum() / 2 or np.mean(counts == 1) > 2 / 3
    if length >= _CLAUSE:
        distinct, fewest = len(counts), (2 if is_varied else _FEW if length >= _SENTENCE else _DOZENS)
    else:  # by their words alone, so that `Order number 17` and `Order number 18` count as one
        distinct, fewest = len(set(map(tuple, words))), (_FEW if is_varied else _DOZENS)
    return distinct > fewest


def has_levels(column: Column) -> bool:
    """Whether a text column is short phrases that repeat, such as job titles, and so categories too."""
    counts = np.where(are_missing(column.distinct), 0, column.counts)
    if np.count_nonzero(counts) >= counts.sum() / 2:
        return False
    is_short = pc.utf8_length(column.distinct).to_numpy() <= MAX_LEVEL_CHARACTERS
    if counts[is_short & (counts > 1)].sum() < counts.sum() / 2:
        return False
    return bool(np.mean([len(_words(text)) for text in sample_texts(column)]) <= _LONGEST_PHRASE)


def sample_texts(column: Column) -> list[str]:
    """The beginnings of some of the distinct values."""
    sample = pc.utf8_slice_codeunits(sample_of(column.distinct, _SAMPLE), 0, _SAMPLE_CHARACTERS)
    return list(sample.filter(~are_missing(sample)).to_pylist())


def _words(text: str) -> list[str]:
    """The runs of letters, other than a few capitals as in `AB 1234`. Two unspaced characters are a word."""
    if _ADDRESS.fullmatch(text):
        return []
    unspaced = ""
    if not text.isascii():
        # To `re`, the vowel signs of Indic scripts are no letters.
        text = "".join(char for char in text if not unicodedata.category(char).startswith("M"))
        unspaced, text = "".join(UNSPACED.findall(text)), UNSPACED.sub(" ", text)
    matches = (match[1] for token in _TOKEN.findall(text) if (match := _WORD.fullmatch(token)))
    spaced = [word for word in matches if len(word) > 3 or not word.isupper()]
    return spaced + [unspaced[start : start + 2] for start in range(0, len(unspaced) - 1, 2)]
