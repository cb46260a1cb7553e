"""N-gram features in ONNX: a loop over the rows, so that one long text pads no other."""

from typing import Any

import numpy as np

from ensemble_ga.columns.text import MAX_CHARACTERS
from ensemble_ga.export.symbols import Symbol, node
from ensemble_ga.text.ngrams import SPACE, UNITS, UNKNOWN, Alphabet, Sequences, tidied
from ensemble_ga.text.tfidf import NgramVectorizer, Vocabulary

_CODES = np.zeros(1, np.int64)
# Java can pass ONNX Runtime no character above U+FFFF, so each emoji also has an alias from U+E000 on.
_EMOJI, _TO_PRIVATE_USE = range(0x1F000, 0x20000), 0x11000


def encode(alphabet: Alphabet, text: Symbol) -> Sequences:
    """Of one text. No standard operator splits a string into characters, so this takes ONNX Runtime's own."""
    spaced = node("StringConcat", [np.array([" "]), text], text.example)
    characters = spaced.step("Tokenizer", mark=0, mincharnum=1, pad_value="", separators=[""])
    characters = characters.step("Reshape", np.array([-1]))
    last = _sliced(_sliced(characters, 1 + MAX_CHARACTERS), -MAX_CHARACTERS)
    cut = _sliced(
        _sliced(characters, 0, 1 + MAX_CHARACTERS).step("Concat", last, axis=0), 0, 1 + alphabet.n_read
    )
    known = dict(zip(alphabet.characters.tolist(), alphabet.codes.tolist(), strict=True))
    known = {point - _TO_PRIVATE_USE: code for point, code in known.items() if point in _EMOJI} | known
    table = {"keys_strings": list(map(chr, known)), "values_int64s": list(known.values())}
    codes: Any = cut.step("LabelEncoder", like=_CODES, default_int64=UNKNOWN, **table)
    codes = codes.step("Concat", np.array([SPACE]), axis=0)
    return Sequences(codes, 0 * codes)


def _sliced(values: Symbol, start: int, stop: int = 2**62) -> Symbol:
    return values.step("Slice", np.array([start]), np.array([stop]))


def project(vectorizer: NgramVectorizer, texts: Symbol, weights: np.ndarray) -> Symbol:
    body = texts.graph.subgraph()
    text = Symbol(body, body.new_name(), texts.example)
    body.add_input(text.name, text.dtype)
    characters = tidied(vectorizer.alphabet.encode(text))
    ends = np.cumsum([len(vocabulary.hashes) for vocabulary in vectorizer.vocabularies])
    pairs = zip(vectorizer.vocabularies, np.split(weights, ends[:-1]), strict=True)
    total: Any = sum(_tfidf_times(vocabulary, characters, own) for vocabulary, own in pairs)
    length = characters.values.step("Shape").astype(np.float64)
    total = np.concatenate([total, np.log(length)[None]], axis=1)
    body.add_output(body.new_name(), total.name, total.dtype, total.shape[1:])
    stacked = node("Scan", [texts[:, None]], total.example[None], body=body.proto("row"), num_scan_inputs=1)
    return stacked.step("Flatten", like=total.example, axis=2)


def _tfidf_times(vocabulary: Vocabulary, characters: Sequences, weights: np.ndarray) -> Any:
    """(1, outputs). Unknown n-grams share a last index, which is added once so that no array is empty."""
    last, hashes = len(weights), UNITS[vocabulary.unit](characters).values
    table = {"keys_tensor": vocabulary.hashes, "values_tensor": np.arange(last)}
    indices = hashes.step("LabelEncoder", default_tensor=np.array([last]), **table)
    indices = indices.step("Concat", np.array([last]), axis=0)
    distinct, counts = (indices.step("Unique", n_outputs=4, output=output) for output in (0, 3))

    def gathered(table: np.ndarray) -> Any:
        padded = np.concatenate([table, 0 * table[:1]])
        return node("Gather", [padded, distinct], padded[:1]).astype(np.float64)

    values = (1 + np.log(counts.astype(np.float64))) * gathered(vocabulary.idf)
    squares = values * values + vocabulary.unknown_square * ((distinct == last) * (counts - 1))
    length = np.sqrt(np.maximum(squares.sum(axis=0, keepdims=True), 1e-300))
    return (values / length)[None].step("MatMul", gathered(weights), like=np.zeros((1, weights.shape[1])))


vars(Alphabet)["encode"].register(Symbol, encode)
vars(NgramVectorizer)["project"].register(Symbol, project)
