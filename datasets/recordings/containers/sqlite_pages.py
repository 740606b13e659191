"""The rows of a sqlite bag that SQLite refuses, read from the leaves of its tables.

A cut takes the upper pages of a table's tree with it, since those are written last. The leaves need
none of them. The layout is that of SQLite's "Database File Format", sections 1.6 and 2.1.
"""

import struct
from collections.abc import Collection, Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import BinaryIO, NamedTuple

from .blocks import BLOCK_BYTES, CUT_SHORT, Channel, Contents, Message, check_size

_TABLE_LEAF = b"\x0d"
_INTEGER_BYTES = (0, 1, 2, 3, 4, 6, 8, 8, 0, 0)  # by serial type; types 8 and 9 are the constants 0 and 1
_FIRST_TEXT = 13  # odd types from here are text, and even ones from 12 are blobs


class _Cell(NamedTuple):
    """A row: its first bytes are on the leaf, and the rest on a chain of overflow pages."""

    row: int
    size: int
    local: bytes
    overflow: int


def is_cut(path: Path) -> bool:
    with path.open("rb") as file:
        pages = _Pages(file)
        return pages.count < pages.promised


def index_pages(path: Path) -> Contents:
    contents = Contents(
        path, fault=CUT_SHORT if is_cut(path) else "is damaged; the rows that are whole are read"
    )
    leaves, size, arrivals = [], 0, []
    with path.open("rb") as file:
        pages = _Pages(file)
        for number in range(2, pages.count + 1):
            for cell in pages.cells(number):
                match _values(cell.local):
                    case [None, int(channel), int(logged_ns), bytes()]:
                        arrivals.append((channel, logged_ns * 1e-9))
                        leaves += [] if number in leaves[-1:] else [number]
                        size += cell.size
                    case [None, str(topic), str(kind), *_] if "/" in kind:
                        contents.channels[cell.row] = Channel.of(topic, kind, is_ros1=False)
            if size >= BLOCK_BYTES or number == pages.count:
                contents.add_block(arrivals, partial(_messages, path, leaves))
                leaves, size, arrivals = [], 0, []
    return contents


def _messages(path: Path, leaves: list[int], channels: Collection[int]) -> Iterator[Message]:
    fault = None
    with path.open("rb") as file:
        pages = _Pages(file)
        for cell in (cell for number in leaves for cell in pages.cells(number)):
            match _values(cell.local):
                case [None, int(channel), int(logged_ns), bytes()] if channel in channels:
                    try:
                        yield Message(channel, logged_ns * 1e-9, _blob(pages.payload(cell)))
                    except ValueError as error:
                        fault = error
    if fault:
        raise fault


class _Pages:
    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        header = file.read(100).ljust(100, b"\0")
        (size,), (self.promised,) = struct.unpack_from(">H", header, 16), struct.unpack_from(">I", header, 28)
        self._size = 2**16 if size == 1 else size
        if self._size < 512:
            raise ValueError("its header is damaged")
        self._usable = self._size - header[20]
        self.count = file.seek(0, 2) // self._size

    def cells(self, number: int) -> list[_Cell]:
        """Those that are whole; none unless the page is a table's leaf."""
        page, cells = self._page(number), []
        if page[:1] == _TABLE_LEAF:
            with suppress(IndexError, struct.error):
                for at in struct.unpack_from(f">{int.from_bytes(page[3:5], 'big')}H", page, 8):
                    size, at = _varint(page, at)
                    row, at = _varint(page, at)
                    end = at + self._local_size(size)
                    cells.append(_Cell(row, size, page[at:end], int.from_bytes(page[end : end + 4], "big")))
        return cells

    def payload(self, cell: _Cell) -> bytes:
        check_size(cell.size)
        payload, number = bytearray(cell.local), cell.overflow
        while len(payload) < cell.size:
            if not 1 < number <= self.count or cell.size > self.count * self._size:
                raise ValueError("a message reaches past the end of the file")
            page = self._page(number)
            payload += page[4 : self._usable]
            number = int.from_bytes(page[:4], "big")
        return bytes(payload[: cell.size])

    def _page(self, number: int) -> bytes:
        self._file.seek((number - 1) * self._size)
        return self._file.read(self._size)

    def _local_size(self, size: int) -> int:
        most, least = self._usable - 35, (self._usable - 12) * 32 // 255 - 23
        spilled = least + (size - least) % (self._usable - 4)
        return size if size <= most else spilled if spilled <= most else least


def _values(payload: bytes) -> list[int | str | bytes | None]:
    """A row's columns, as far as these bytes hold them. Empty if they are no row."""
    values: list[int | str | bytes | None] = []
    try:
        start, at = _varint(payload, 0)
        header_end = start
        while at < header_end:
            kind, at = _varint(payload, at)
            size = _INTEGER_BYTES[kind] if kind < _FIRST_TEXT - 1 else (kind - 12) // 2
            data, start = payload[start : start + size], start + size
            if kind >= _FIRST_TEXT - 1:
                values.append(data.decode(errors="replace") if kind % 2 else data)
            else:
                values.append(None if kind == 0 else int.from_bytes(data, "big", signed=True) + (kind == 9))
    except IndexError:
        return []
    return values


def _blob(payload: bytes) -> bytes:
    match _values(payload):
        case [*_, bytes(data)]:
            return data
    raise ValueError("a row is damaged")


def _varint(data: bytes, at: int) -> tuple[int, int]:
    """The number at `at`, and where it ends."""
    value = 0
    for end in range(at, at + 8):
        value = value << 7 | data[end] & 0x7F
        if data[end] < 0x80:
            return value, end + 1
    return value << 8 | data[at + 8], at + 9
