"""Text with tabs or pipes between its fields is often written without quoting: a quote is then plain text."""

import re
from dataclasses import replace
from functools import partial
from itertools import chain, dropwhile

from ensemble_ga.data.files.formats.text import TextFile, split_lines


def with_bare_quotes_escaped(file: TextFile, delimiter: str, sample: list[str]) -> TextFile:
    """The file with its quotes escaped, if some break the rules of quoting and none hides a separator."""
    if delimiter not in "\t|":
        return file
    mark = re.escape(delimiter)
    field = rf'(?: *(?:"[^"]*")+ *|[^"{mark}\n]*)'
    is_valid = re.compile(rf"{field}(?:[{mark}\n]{field})*").fullmatch
    if sum('"' in line and bool(is_valid(line)) for line in sample) > len(sample) / 2:
        return file
    text = "".join(sample)
    is_quoted = is_valid(text) or (len(sample) < file.line_count and is_valid(text + '"'))
    if is_quoted and any('""' in line and not is_valid(line) for line in sample):
        return file  # a value of several lines, with its own quotes doubled
    separators, is_bare = max((line.count(delimiter) for line in sample), default=0), False
    lines = chain.from_iterable(split_lines(block) for block in file.blocks(1 << 20) if b'"' in block)
    for line in dropwhile(lambda line: line.count(delimiter) < separators, lines):  # titles
        if '"' in line:
            if line.count(delimiter) != separators:
                return file
            is_bare = is_bare or not is_valid(line)
    with_quote = re.compile(rf'(?<![^{mark}\n])[^"{mark}\n]*+"[^{mark}\n]*'.encode())
    return replace(file, repair=partial(with_quote.sub, _quoted)) if is_bare else file


def _quoted(field: re.Match[bytes]) -> bytes:
    return b'"' + field[0].replace(b'"', b'""') + b'"'
