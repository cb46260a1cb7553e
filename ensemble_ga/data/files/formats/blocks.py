"""The fast path for delimited text: Arrow parses each block of lines that is well formed."""

import codecs
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from ensemble_ga.data.files.formats.body import BodyCleaner
from ensemble_ga.data.files.formats.raw import Chunk
from ensemble_ga.data.files.formats.text import TextFile, count_byte

BLOCK_SIZE = 1 << 20


class Block(NamedTuple):
    text: bytes
    is_last: bool


def in_blocks(file: TextFile, start: int, width: int, tail: int) -> Iterator[Block]:
    """The text from line `start` on. The last block has the last `tail` lines that are not blank."""
    to_skip, held = start - 1, b""
    for text in file.blocks(max(BLOCK_SIZE * (4 if file.request.whole else 1), BLOCK_SIZE // 500 * width)):
        if to_skip:
            *skipped, text = text.split(b"\n", to_skip)
            to_skip -= len(skipped)
            if to_skip:
                continue
        text = held + text
        cut, lines = len(text), 0
        while cut and lines < tail:
            end, cut = cut, text.rfind(b"\n", 0, cut - 1) + 1
            lines += bool(text[cut:end].strip(b' \t\n,;|"'))
        if b'"' in text:
            cut = _outside_quotes(text, cut)
        held = text[cut:]
        if cut:
            yield Block(text[:cut], False)
    yield Block(held, True)


def _outside_quotes(text: bytes, cut: int) -> int:
    """The start of a line at or a little before `cut` that is not within a quoted value, if there is one."""
    position, is_open = cut, (count_byte(text, '"') - text.count(b'"', cut)) % 2
    for _ in range(100):
        if not is_open or not position:
            return position or cut
        end, position = position, text.rfind(b"\n", 0, position - 1) + 1
        is_open ^= text.count(b'"', position, end) % 2
    return cut


def parse_block(text: bytes, first_line: int, delimiter: str, body: BodyCleaner) -> Chunk | None:
    """The rows of a block. Values keep their padding.

    None if it has anything that the csv module would read otherwise, or that has to be reported.
    """
    if not delimiter.isascii() or (b"`" in text and b"```" in text) or text.startswith(codecs.BOM_UTF8):
        return None
    if delimiter == " " and any(gap in b"\n" + text for gap in (b"\t", b"  ", b" \n", b"\n ")):
        return None
    names, has_quotes = [str(position) for position in range(body.width)], b'"' in text
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(text),
            pyarrow.csv.ReadOptions(
                column_names=names, use_threads=body.request.whole, block_size=len(text) // 2 + 1
            ),
            pyarrow.csv.ParseOptions(delimiter=delimiter, newlines_in_values=has_quotes),
            pyarrow.csv.ConvertOptions(
                column_types=dict.fromkeys(names, pa.large_string()),
                null_values=[""],
                strings_can_be_null=True,
                check_utf8=False,
            ),
        )
    except pa.ArrowInvalid:
        return None
    columns = table.columns
    lines, heights = count_byte(text, "\n"), np.ones(len(table), dtype=np.int64)
    if has_quotes:
        is_open = len(table) and (columns[-1][-1].as_py() or "").endswith("\n")
        if (lines != len(table) or is_open or _pads_quotes(text)) and not _has_valid_quotes(text, delimiter):
            return None
        if lines != len(table):
            heights += sum(pc.count_substring(cells, "\n").fill_null(0).to_numpy() for cells in columns)
    if heights.sum() != lines or _has_row(columns, None) or (body.header and _has_row(columns, body.header)):
        return None
    return Chunk(first_line + np.cumsum(heights) - heights, columns)


def _pads_quotes(text: bytes) -> bool:
    data = np.frombuffer(text, np.uint8)
    return bool((data[np.flatnonzero(data[1:] == ord('"'))] == ord(" ")).any())


def _has_valid_quotes(text: bytes, delimiter: str) -> bool:
    """Whether each quote either wraps a whole value, or is inside one that starts without."""
    mark = f"\\x{ord(delimiter):02x}"
    pattern = rf'^(?:(?:(?:"[^"]*")+| *(?:[^" {mark}\n][^{mark}\n]*)?)[{mark}\n])*$'
    return bool(pc.match_substring_regex(pa.array([text], pa.large_binary()), pattern)[0].as_py())


def _has_row(columns: list[pa.ChunkedArray], texts: Sequence[str] | None) -> bool:
    """Whether some row may hold just these texts, or with None, nothing."""
    rows = None
    for position, cells in enumerate(columns):
        cells = cells if rows is None else cells.take(rows)
        text = texts[position] if texts and position < len(texts) else ""
        same = pc.ends_with(cells, text) if text else pc.utf8_is_space(cells).fill_null(True)
        found = pc.indices_nonzero(same)
        if not len(found):
            return False
        rows = found if rows is None else rows.take(found)
    return True
