"""The rows of an SQLite file read page by page, without its trees, which damage breaks first.

Follows https://www.sqlite.org/fileformat2.html. SQLite's own recovery is not part of Python's
sqlite3 module.
"""

import struct
from collections.abc import Iterator
from contextlib import suppress
from mmap import mmap

from fieldkit.session.rows import Row

_TABLE_LEAF = 0x0D
_FILE_HEADER = 100
_USUAL_PAGE = 4096
_INTEGER_BYTES = {1: 1, 2: 2, 3: 3, 4: 4, 5: 6, 6: 8}
_CONSTANTS = {0: None, 8: 0, 9: 1}


class Pages:
    def __init__(self, data: bytes | mmap) -> None:
        self._data = data
        stated = int.from_bytes(data[16:18])
        is_believable = stated in (2**power for power in range(9, 16))
        self._size = stated if data[:6] == b"SQLite" and is_believable else _USUAL_PAGE
        self.count = -(-len(data) // self._size)
        self.whole = len(data) // self._size

    def rows(self, number: int) -> Iterator[tuple[int, Row]]:
        """The row ids and values on a page; nothing if it is not a table's leaf."""
        page = self._page(number)
        head = _FILE_HEADER if number == 1 else 0
        if len(page) < head + 8 or page[head] != _TABLE_LEAF:
            return
        cells = int.from_bytes(page[head + 3 : head + 5])
        for index in range(min(cells, self._size // 6)):
            pointer = head + 8 + 2 * index
            row = None
            with suppress(ValueError, LookupError, struct.error):
                row = self._cell(page, int.from_bytes(page[pointer : pointer + 2]))
            if row:
                yield row

    def _page(self, number: int) -> bytes:
        return self._data[(number - 1) * self._size : number * self._size] if number else b""

    def _cell(self, page: bytes, at: int) -> tuple[int, Row]:
        size, at = _varint(page, at)
        rowid, at = _varint(page, at)
        if size > len(self._data):
            raise ValueError
        local = self._local_bytes(size)
        payload = bytearray(page[at : at + local])
        following = int.from_bytes(page[at + local : at + local + 4])
        while len(payload) < size:
            overflow = self._page(following)
            payload += overflow[4 : 4 + size - len(payload)]
            following = int.from_bytes(overflow[:4])
            # A chain ends exactly where its row does; a page of zeros ends nothing.
            if not any(overflow) or (len(payload) == size) != (following == 0):
                raise ValueError
        return rowid, _values(bytes(payload))

    def _local_bytes(self, size: int) -> int:
        """How much of a row stays on its leaf; the rest is in a chain of overflow pages."""
        most, least = self._size - 35, (self._size - 12) * 32 // 255 - 23
        if size <= most:
            return size
        local = least + (size - least) % (self._size - 4)
        return local if local <= most else least


def _varint(data: bytes, at: int) -> tuple[int, int]:
    value = 0
    for offset in range(8):
        value = value << 7 | data[at + offset] & 0x7F
        if data[at + offset] < 0x80:
            return value, at + offset + 1
    return value << 8 | data[at + 8], at + 9


def _values(record: bytes) -> Row:
    header_end, at = _varint(record, 0)
    body = header_end
    values: list[object] = []
    while at < header_end:
        kind, at = _varint(record, at)
        if kind in _CONSTANTS:
            values.append(_CONSTANTS[kind])
            continue
        size = 8 if kind == 7 else (kind - 12) // 2 if kind >= 12 else _INTEGER_BYTES[kind]
        field, body = record[body : body + size], body + size
        if kind == 7:
            values.append(struct.unpack(">d", field)[0])
        elif kind < 12:
            values.append(int.from_bytes(field, signed=True))
        else:
            values.append(field.decode("utf-8") if kind % 2 else field)
    if body != len(record) or not values:
        raise ValueError
    return tuple(values)
