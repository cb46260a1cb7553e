"""Texts as hashed n-grams of words and of characters. These rules are part of the model file's format.

ONNX Runtime can split a text into characters, but cannot fold case in every locale or match Unicode's
classes. So a table gives each character a code, and all that follows is arithmetic on whole numbers, which
the export traces.
"""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property, singledispatchmethod
from typing import NamedTuple, Self

import numpy as np

from ensemble_ga.columns.text import MAX_CHARACTERS, UNSPACED
from ensemble_ga.utils.arrays import Array, look_up, select, shifted
from ensemble_ga.utils.privacy import MIN_ROWS
from ensemble_ga.utils.stored import Stored, field_keys

LONGEST_CHARACTER_NGRAM = 4

# Codes above these are letters and digits. Codes below zero are each a word of their own.
UNKNOWN, DROPPED, SPACE = -1, 0, 1

_UNSTORABLE = re.compile("[\0\ud800-\udfff]")
_ACCENTS = range(0x300, 0x370)
_INVISIBLE = (0xAD, 0x200B, 0x200C, 0x200D, 0xFE0E, 0xFE0F, 0xFEFF)
# Where the other cases and the accented forms of a character are looked for, besides in the texts.
_VARIANTS = (range(0x590), range(0x1E00, 0x2070), range(0x3000, 0x3001), range(0xFF00, 0xFF5F), _INVISIBLE)
_BY_POSITION = np.array([pow(48271, 7 + 3 * position, 1_048_573) for position in range(24)])


class Sequences(NamedTuple):
    """The characters or the n-grams of many texts, end to end."""

    values: Array
    rows: Array  # the text that each is in

    def where(self, is_kept: Array) -> "Sequences":
        return Sequences(select(self.values, is_kept), select(self.rows, is_kept))


@dataclass
class Alphabet(Stored):
    """Each known character's code. Forms that differ in case, width or accents share one."""

    characters: np.ndarray  # code points
    codes: np.ndarray
    n_read: int = MAX_CHARACTERS  # of a text's two ends together; models up to 0.3.0 read only the first
    stored_keys = field_keys("characters codes n_read")

    @classmethod
    def learn(cls, texts: np.ndarray) -> Self:
        """From distinct texts. A character that few of them have could be part of someone's name."""
        forms, fold = Counter(character for text in texts for character in set(text)), cache(_folded)
        counts = Counter(character for text in texts for character in set(map(fold, set(text))))
        seen = "".join(form for form, count in (forms | counts).items() if count >= MIN_ROWS)
        candidates = {*seen, *seen.upper(), *(chr(point) for block in _VARIANTS for point in block)}
        # A graph's strings can hold neither a NUL nor half a surrogate pair.
        folded = {ord(form): _folded(form) for form in sorted(candidates) if not _UNSTORABLE.match(form)}
        common = {"", " ", *(form for form, count in counts.items() if count >= MIN_ROWS)}
        kept = {point: form for point, form in folded.items() if form in common}
        codes = np.array(list(map(_code, kept.values())), np.int32)
        return cls(np.array(list(kept), np.int32), codes, 2 * MAX_CHARACTERS)

    @singledispatchmethod
    def encode(self, texts: Array) -> Sequences:
        """The codes of the texts' characters, with a space before and after each text."""
        texts = [text[: self.n_read] for text in texts]
        points = np.frombuffer(f" {'  '.join(texts)} ".encode("utf-32-le", "surrogatepass"), "<u4")
        lengths = np.fromiter(map(len, texts), np.int64, len(texts)) + 2
        codes = self._by_code_point.take(points, mode="clip").astype(np.int64)
        return Sequences(codes, np.repeat(np.arange(len(texts)), lengths))

    @cached_property
    def _by_code_point(self) -> np.ndarray:
        table = np.full(self.characters.max() + 2, UNKNOWN, np.int32)
        table[self.characters] = self.codes
        return table


def _folded(character: str) -> str:
    """One character, or none for what is ignored."""
    if character.isspace() or unicodedata.category(character) == "Cc":
        return " "
    if ord(character) in _INVISIBLE:
        return ""
    plain = "".join(part for part in unicodedata.normalize("NFKD", character) if ord(part) not in _ACCENTS)
    plain = unicodedata.normalize("NFC", plain).casefold().replace("\u2019", "'")
    return plain if len(plain) <= 1 else character.lower()[0]


def _code(folded: str) -> int:
    if folded in ("", " "):
        return SPACE if folded else DROPPED
    scrambled = 2 + ord(folded) * 1_299_721 % 2**21  # one to one, so that sums of codes seldom collide
    is_in_words = unicodedata.category(folded)[0] in "LMN" and not UNSPACED.match(folded)
    return scrambled if is_in_words else -scrambled


def tidied(characters: Sequences) -> Sequences:
    """Without what is ignored, and with each run of spaces as one."""
    codes, rows = characters = characters.where(characters.values != DROPPED)
    repeats_a_space = (codes == SPACE) & (shifted(codes, -1) == SPACE) & (shifted(rows, -1) == rows)
    return characters.where(~repeats_a_space)


def character_ngrams(characters: Sequences) -> Sequences:
    (codes, rows), found = characters, []
    hashes = 0 * codes
    for offset in range(LONGEST_CHARACTER_NGRAM):
        hashes = hashes + shifted(codes, offset) * _BY_POSITION[offset]
        is_whole = shifted(rows, offset) == rows if offset else codes != SPACE
        found.append(Sequences(hashes, rows).where(is_whole))
    return _joined(found)


def word_ngrams(characters: Sequences) -> Sequences:
    """Words, and pairs of them. A punctuation mark, an emoji and a Chinese character are each a word."""
    codes, rows = characters
    continues = (codes > SPACE) & (shifted(codes, -1) > SPACE)
    index = np.cumsum(0 * codes + 1)
    start = look_up(np.cumsum((~continues).astype(np.int64)) - 1, select(index, ~continues))
    terms = codes * look_up((index - start) % len(_BY_POSITION), _BY_POSITION)
    totals, is_last = np.cumsum(terms), ~((codes > SPACE) & (shifted(codes, 1) > SPACE))
    hashes = select(totals, is_last) - select(totals - terms, ~continues)
    words = Sequences(hashes, select(rows, is_last)).where(select(codes, is_last) != SPACE)
    pairs = Sequences(words.values % 2**45 * 8191 + shifted(words.values, 1), words.rows)
    return _joined([words, pairs.where(shifted(words.rows, 1) == words.rows)])


def _joined(parts: Sequence[Sequences]) -> Sequences:
    return Sequences(*map(np.concatenate, zip(*parts, strict=True)))


UNITS = {"words": word_ngrams, "characters": character_ngrams}
