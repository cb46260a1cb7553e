"""From a file's bytes to its lines: compression and character encoding."""

import bz2
import codecs
import gzip
import io
import lzma
import re
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import chain, repeat, takewhile
from typing import IO, Any, cast

import numpy as np
import pyarrow as pa

from ensemble_ga.columns.messages import quote, warn
from ensemble_ga.data.files import limits
from ensemble_ga.data.files.formats.raw import ReadRequest
from ensemble_ga.utils.errors import InputError

_BLOCK = 1 << 20
_SAMPLE_FIELDS = 2000
_BYTE_ORDER_MARKS = (  # UTF-32's little-endian mark starts with UTF-16's
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
# The code pages that Windows and Excel save in; the rarer ones only add wrong guesses.
_CODE_PAGES = [f"cp{page}" for page in (*range(1250, 1258), 874, 932, 949, 950)] + ["gb18030"]
_FIELD_END = re.compile(rb'[,;\t\r\n"]+')  # none of these is ever the second byte of a character
_SYMBOL_IN_WORD = re.compile(r"[A-Za-zÀ-ÿ][£¥¦¨¯±¶¸¹³¼½¾¿ƒˆ˜†‡‰][A-Za-zÀ-ÿ]|[£¥¯][a-zà-ÿ]{2}")
_OTHER_SCRIPT = re.compile(r"[^\x00-\x7f]{4}|[À-ÿ]{3}|\ufffd")  # how one looks when read as cp1252


@dataclass(frozen=True)
class TextFile:
    """A text file whose encoding is settled."""

    request: ReadRequest
    encoding: str
    line_count: int
    is_plain: bool = False  # valid UTF-8 in which every carriage return has its line feed
    repair: Callable[[bytes], bytes] = bytes  # of each block

    def lines(self) -> Iterator[str]:
        """Every line, ending in a line feed whatever the file has."""
        return chain.from_iterable(map(split_lines, self.blocks(1 << 13)))

    def blocks(self, size: int) -> Iterator[bytes]:
        """The text as UTF-8, in runs of whole lines that are each about `size` long."""
        source, longest = self.request.source, limits.MAX_LINE_LENGTH
        with _decompressed(self.request) as stream:
            text: Any = stream if self.is_plain else io.TextIOWrapper(stream, self.encoding)
            try:
                for index, start in enumerate(takewhile(len, map(text.read, repeat(size)))):
                    block = start + text.readline(longest)
                    block = block.replace(b"\r", b"") if self.is_plain else block.encode()
                    if len(block) - block.rfind(b"\n", 0, -1) >= longest:
                        raise InputError(f"{source} has a line longer than the limit of {longest:,} bytes.")
                    yield self.repair(block if index else block.removeprefix(codecs.BOM_UTF8))
            except UnicodeError:
                raise InputError(
                    f"{source} is not valid {self.encoding}. Name its encoding with --encoding."
                ) from None


def split_lines(block: bytes) -> list[str]:
    *whole, last = block.decode().split("\n")
    is_end = last in ("", "\x1a")  # the end-of-file mark of DOS
    return [line + "\n" for line in whole] + ([] if is_end else [last])


def count_byte(block: bytes, character: str) -> int:
    """Several times as fast as `bytes.count`."""
    return int(np.count_nonzero(np.frombuffer(block, np.uint8) == ord(character)))


@contextmanager
def _decompressed(request: ReadRequest) -> Iterator[IO[bytes]]:
    with request.path.open("rb") as file:
        start = file.peek(10)[:10]
        try:
            if start.startswith(b"\x1f\x8b"):
                yield cast(IO[bytes], gzip.GzipFile(fileobj=file))
            elif start.startswith(b"BZh") and start[4:] == b"1AY&SY":
                yield bz2.BZ2File(file)
            elif start.startswith(b"\xfd7zXZ"):
                with lzma.open(file) as stream:
                    yield stream
            else:
                yield file
        except (EOFError, OSError, zlib.error, lzma.LZMAError) as error:
            if getattr(error, "errno", None):
                raise  # the disk's fault, not the file's
            raise InputError(f"{request.source} is cut off or damaged: {error}") from None


def open_text(request: ReadRequest) -> TextFile:
    """Go through the bytes once, to settle the encoding and to learn the size before anything is kept."""
    with _decompressed(request) as stream:
        start = stream.read(4096)
    marked = next((name for mark, name in _BYTE_ORDER_MARKS if start.startswith(mark)), None)
    stated = marked or request.options.encoding or _unmarked_utf16(start)
    if not stated and _is_binary(start) and not request.options.delimiter:
        raise InputError(f"{request.source} is not a table in text, a workbook, Parquet or ARFF.")
    utf8 = codecs.getincrementaldecoder("utf-8")()
    line_count, bad_line, has_utf8, is_plain = 0, 0, False, stated in (None, "utf-8")
    non_ascii: list[bytes] = []  # a sample of the fields that are not ASCII, from the first bad block on
    for block in chain(_blocks(request), [b""]):
        if stated in (None, "utf-8") and not bad_line:
            try:
                if block and not utf8.getstate()[0] and _is_utf8(block):
                    has_utf8 = has_utf8 or not block.isascii()
                else:
                    has_utf8 |= not utf8.decode(block, final=not block).isascii()
            except UnicodeDecodeError as error:
                bad_line = line_count + _count_lines(error.object[: error.start]) + 1
                non_ascii = [error.object] if not block else []
        if bad_line and len(non_ascii) < _SAMPLE_FIELDS and not block.isascii():
            non_ascii += [field for field in _FIELD_END.split(block) if not field.isascii()]
        line_count += _count_lines(block)
        is_plain = is_plain and not _has_lone_return(block)
    if not bad_line:
        return TextFile(request, stated or "utf-8", line_count, is_plain)
    sample = b"\n".join(non_ascii[:_SAMPLE_FIELDS])
    as_utf8 = sample.decode("utf-8", "replace")
    valid, broken = len(re.findall(r"[^\x00-\x7f\ufffd]", as_utf8)), as_utf8.count("\ufffd")
    if stated or has_utf8 or valid >= 2 * broken - 1:  # in a code page, a few pairs pass as UTF-8 by chance
        raise InputError(
            f"{request.source} looks like UTF-8, but line {bad_line} is not. Correct that line, "
            "or name the file's encoding with --encoding."
        )
    return TextFile(request, _guess_code_page(request, sample, bad_line), line_count)


def _blocks(request: ReadRequest) -> Iterator[bytes]:
    size = 0
    with _decompressed(request) as stream:
        while block := stream.read(_BLOCK) + stream.readline(_BLOCK):
            size += len(block)
            if request.whole:
                limits.check_unpacked(request.source, size)
            yield block


def _count_lines(block: bytes) -> int:
    return count_byte(block, "\n") or block.count(b"\r")


def _is_utf8(block: bytes) -> bool:
    """Without the cost of decoding it."""
    ends = pa.py_buffer(np.array([0, len(block)], dtype=np.int64))
    try:
        pa.Array.from_buffers(pa.large_string(), 1, [None, ends, pa.py_buffer(block)]).validate(full=True)
    except pa.ArrowInvalid:
        return False
    return True


def _has_lone_return(block: bytes) -> bool:
    if b"\r" not in block:
        return False
    data = np.frombuffer(block + b" ", np.uint8)
    return bool((data[np.flatnonzero(data == ord("\r")) + 1] != ord("\n")).any())


def _is_binary(start: bytes) -> bool:
    controls = len(re.findall(rb"[\x01-\x08\x0e-\x19]", start))
    return start.count(0) > len(start) / 2 or controls > len(start) / 50


def _unmarked_utf16(start: bytes) -> str | None:
    even, odd = start[0:2000:2].count(0), start[1:2000:2].count(0)
    if max(even, odd) > len(start[:2000]) / 8 and min(even, odd) < max(even, odd) / 10:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _guess_code_page(request: ReadRequest, non_ascii: bytes, line: int) -> str:
    """Bytes cannot prove a code page, so a guess is always shown to the user."""
    from charset_normalizer import from_bytes

    likely = request.likely_encoding
    if likely and not likely.startswith("utf") and non_ascii.decode(likely, "replace").count("\ufffd") == 0:
        return likely
    pages = [page for page in _CODE_PAGES if not _SYMBOL_IN_WORD.search(non_ascii.decode(page, "replace"))]
    if "cp1252" in pages and not _OTHER_SCRIPT.search(non_ascii.decode("cp1252", "replace")):
        guess = "cp1252"
    elif pages and (best := from_bytes(non_ascii, cp_isolation=pages).best()):
        guess = best.encoding
    else:
        raise InputError(
            f"{request.source} is not UTF-8 (see line {line}), and its encoding is unclear. "
            "Name it with --encoding, such as cp1252 or shift_jis."
        )
    example = non_ascii.split(b"\n")[0].decode(guess, "replace").strip()
    warn(
        f"{request.source} is not UTF-8, so it was read as {guess}, which gives {quote(example)}. "
        "If that is wrong, use --encoding."
    )
    return guess
