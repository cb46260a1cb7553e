"""The markers of a missing value, such as `NA` and `#DIV/0!`."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

# A spreadsheet's errors in any language, and the hashes of a column too narrow for its number.
_SHEET_ERRORS = r"#n/a|#nv|#n/[db]|#[¡¿]?[^ #!?]{3,12}[!?]|#getting_data|err:5\d\d|#{3,}"
_AMONG_TEXT = rf"\?|na|n/a|nan|null|<na>|\\n|{_SHEET_ERRORS}"
# Among numbers and dates more words are markers than among categories, where `None` and `-` are answers.
_AMONG_NUMBERS = rf"{_AMONG_TEXT}|none|nat|n\.a\.|-nan|\.{{1,3}}|…|--?|–|—|0000-00-00( 00:00:00)?"
_PATTERNS = [re.compile(f"(?i)^({markers})$") for markers in (_AMONG_TEXT, _AMONG_NUMBERS)]

COMMON_MARKERS = ("", "?", "NA", "N/A", "n/a", "NULL", "null", "None")  # found without a pattern, for speed


def is_missing(text: str, *, among_numbers: bool = False) -> bool:
    return not text or bool(_PATTERNS[among_numbers].match(text))


def are_missing(texts: pa.Array, *, among_numbers: bool = False) -> np.ndarray:
    return np.asarray(pc.match_substring_regex(texts, _PATTERNS[among_numbers].pattern), dtype=bool)
