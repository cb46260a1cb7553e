"""From a file's bytes to its lines: compression and character encoding."""

import bz2
import gzip
import io
import lzma
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from itertools import chain, filterfalse
from typing import IO, Any

import numpy as np
from charset_normalizer import from_bytes

from ensemble_ga.columns.messages import quote, warn
from ensemble_ga.data.files import limits
from ensemble_ga.data.files.formats.raw import ReadRequest, damage_reported
from ensemble_ga.utils.errors import InputError

_UNPACKERS: dict[bytes, Any] = {rb"\x1f\x8b": gzip.open, rb"BZh.1AY&SY": bz2.open, rb"\xfd7zXZ": lzma.open}
_UNICODE = ["ascii", "utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32"]
# One code page of Windows for each script: a table's few words cannot tell those of one script apart.
_CODE_PAGES = [*(f"cp{page}" for page in (1252, 1251, 1253, 1255, 1256, 874, 932, 949, 950)), "gb18030"]
_FIELD_END = re.compile(rb'[,;\t\r\n"]+')  # none of these is ever the second byte of a character
_SAMPLE_FIELDS = 200


@dataclass(frozen=True)
class TextFile:
    """A text file whose encoding is settled."""

    request: ReadRequest
    encoding: str
    line_count: int
    repair: Callable[[bytes], bytes] = bytes  # of each block

    def lines(self) -> Iterator[str]:
        """Every line, ending in a line feed whatever the file has."""
        return chain.from_iterable(map(split_lines, self.blocks(1 << 13)))

    def blocks(self, size: int) -> Iterator[bytes]:
        """The text as UTF-8, in runs of whole lines that are each about `size` long."""
        source, longest, line = self.request.source, limits.MAX_LINE_LENGTH, 1
        with _unpacked(self.request) as stream:
            reader = io.TextIOWrapper(stream, self.encoding, "surrogateescape")
            while text := reader.read(size) + reader.readline(longest):
                try:
                    block = (text.removeprefix("\ufeff") if line == 1 else text).encode()
                except UnicodeEncodeError as error:
                    line += error.object.count("\n", 0, error.start)
                    raise InputError(
                        f"{source}: line {line} is not valid {self.encoding}. Correct that line, "
                        "or name the file's encoding with --encoding."
                    ) from None
                if len(block) - block.rfind(b"\n", 0, -1) >= longest:
                    raise InputError(f"{source} has a line longer than the limit of {longest:,} bytes.")
                line += count_byte(block, "\n")
                yield self.repair(block)


def split_lines(block: bytes) -> list[str]:
    *whole, last = block.decode().split("\n")
    is_end = last in ("", "\x1a")  # the end-of-file mark of DOS
    return [line + "\n" for line in whole] + ([] if is_end else [last])


def count_byte(block: bytes, character: str) -> int:
    """Several times as fast as `bytes.count`."""
    return int(np.count_nonzero(np.frombuffer(block, np.uint8) == ord(character)))


def open_text(request: ReadRequest) -> TextFile:
    """Go through the bytes once, to sample them and to learn the size before anything is kept."""
    size, line_count, sample = 0, 0, list[bytes]()
    with _unpacked(request) as stream:
        while block := stream.read(1 << 20):
            while block[-1] > 127 and len(block) < 1 << 21 and (more := stream.read(64)):
                block += more  # so as not to end within a character
            if request.whole:
                limits.check_unpacked(request.source, size := size + len(block))
            line_count += count_byte(block, "\n") or count_byte(block, "\r")
            if b"\0" in block:  # wide characters, which cannot be cut into lines yet
                sample = sample or [block]
            elif len(sample) < _SAMPLE_FIELDS and not block.isascii():
                sample += filterfalse(bytes.isascii, _FIELD_END.split(block))
    encoding = request.options.encoding or _encoding_of(b"\n".join(sample[:_SAMPLE_FIELDS]), request)
    return TextFile(request, encoding, line_count)


def _encoding_of(sample: bytes, request: ReadRequest) -> str:
    """Bytes cannot prove a code page, so a guess is always shown to the user."""
    with suppress(UnicodeError):  # the library passes over valid UTF-8 that is full of symbols, such as €5
        if "\0" not in sample.decode():
            return "utf-8"
    pages = request.code_pages or _CODE_PAGES
    declared = b"" if b"\0" in sample else f"coding: {pages[0]}\n".encode()  # which the library tries first
    match = from_bytes(declared + sample, cp_isolation=[*_UNICODE, *pages]).best()
    if match is None:
        raise InputError(
            f"{request.source} is not a table in text, a workbook, Parquet or ARFF, or its encoding is "
            "unclear. If it is text, name that with --encoding, such as cp1252 or shift_jis."
        )
    if match.encoding in _CODE_PAGES and not request.code_pages:
        example = next(filterfalse(str.isascii, str(match).splitlines()), "").strip()
        warn(
            f"{request.source} was read as {match.encoding}, which gives {quote(example)}. "
            "If that is wrong, use --encoding."
        )
    return "utf-8" if match.encoding == "ascii" else match.encoding.replace("_", "-")


@contextmanager
def _unpacked(request: ReadRequest) -> Iterator[IO[bytes]]:
    start = request.first_bytes()
    opener = next((opener for mark, opener in _UNPACKERS.items() if re.match(mark, start)), open)
    with damage_reported(request, "text"), opener(request.path, "rb") as stream:
        yield stream
