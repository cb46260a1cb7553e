"""How much text the cells of an xls workbook hold, found before calamine copies a string into each.

The layouts are those of Microsoft's [MS-CFB], the container, and [MS-XLS], the records.
"""

import re
import struct
from collections.abc import Iterator

import numpy as np

_SST, _CONTINUE, _END_OF_GLOBALS, _FILE_PASS = 0xFC, 0x3C, 0x0A, 0x2F
_SHARED_STRING_CELL = re.compile(rb"\xfd\x00\x0a\x00.{6}(.{4})", re.DOTALL)  # a LabelSst record
_WORKBOOK_ENTRY = re.compile(re.escape("Workbook\0".encode("utf-16-le")), re.IGNORECASE)
_SMALL_STREAM = 4096  # one below this size is stored in another way, and is harmless


def shared_text_size(content: bytes) -> int:
    """The characters of all cells that refer to the table of shared strings."""
    try:
        stream = _workbook_stream(content)
        lengths = np.fromiter(_string_lengths(_string_table(stream)), np.int64)
    except (struct.error, IndexError, ValueError):
        return 0  # calamine says what is wrong with it
    indices = np.frombuffer(b"".join(_SHARED_STRING_CELL.findall(stream)), "<u4")
    return int(lengths[indices[indices < len(lengths)]].sum())


def _workbook_stream(content: bytes) -> bytes:
    (shift,) = struct.unpack_from("<H", content, 30)
    n_tables, directory, _, _, _, _, index_sector = struct.unpack_from("<7I", content, 44)
    size = 1 << min(shift, 12)
    sectors = [content[start : start + size] for start in range(size, len(content), size)]

    tables = list(struct.unpack_from("<109I", content, 76))
    while len(tables) < min(n_tables, len(sectors)):
        *more, index_sector = struct.unpack(f"<{size // 4}I", sectors[index_sector])
        tables += more
    used = tables[: min(n_tables, len(sectors))]
    following = np.frombuffer(b"".join(sectors[table] for table in used), "<u4")

    def chain(sector: int) -> bytes:
        parts: list[bytes] = []
        while sector < len(sectors) and len(parts) < len(sectors):
            parts.append(sectors[sector])
            sector = int(following[sector])
        return b"".join(parts)

    entries = chain(directory)
    for offset in range(0, len(entries), 128):
        if _WORKBOOK_ENTRY.match(entries, offset):
            start, length = struct.unpack_from("<2I", entries, offset + 116)
            return chain(start)[:length] if length >= _SMALL_STREAM else b""
    return b""


def _string_table(stream: bytes) -> list[bytes]:
    """The bodies of the SST record and of those that continue it. An encrypted workbook gives none."""
    bodies: list[bytes] = []
    position = 0
    while position + 4 <= len(stream):
        kind, length = struct.unpack_from("<2H", stream, position)
        if kind in (_END_OF_GLOBALS, _FILE_PASS) or (bodies and kind != _CONTINUE):
            break
        if bodies or kind == _SST:
            bodies.append(stream[position + 4 : position + 4 + length])
        position += 4 + length
    return bodies


def _string_lengths(bodies: list[bytes]) -> Iterator[int]:
    records = iter(bodies)
    body, position = next(records, b""), 8
    while True:
        while position >= len(body):
            position, body = position - len(body), next(records, b"")
            if not body:
                return
        length, flags = struct.unpack_from("<HB", body, position)
        layout = "<" + ("H" if flags & 8 else "") + ("I" if flags & 4 else "")  # of formats and phonetics
        counts = struct.unpack_from(layout, body, position + 3)
        trailer = (4 * counts[0] if flags & 8 else 0) + (counts[-1] if flags & 4 else 0)
        position += 3 + struct.calcsize(layout)
        left, width = length, 1 + (flags & 1)
        while left > (room := (len(body) - position) // width):  # each record states its own width
            left, body = left - room, next(records, b"")
            if not body:
                return
            position, width = 1, 1 + (body[0] & 1)
        position += left * width + trailer
        yield length
