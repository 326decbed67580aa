"""Reading the rows of a damaged SQLite file page by page, without relying on its B-trees.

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
    """`count` includes a last page that is cut short; `whole` does not."""

    def __init__(self, data: bytes | mmap) -> None:
        self._data = data
        stated = int.from_bytes(data[16:18])
        is_valid = stated in (2**power for power in range(9, 16))
        self._size = stated if data[:6] == b"SQLite" and is_valid else _USUAL_PAGE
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

    def _cell(self, page: bytes, offset: int) -> tuple[int, Row]:
        size, offset = _varint(page, offset)
        rowid, offset = _varint(page, offset)
        if size > len(self._data):
            raise ValueError
        local = self._local_bytes(size)
        payload = bytearray(page[offset : offset + local])
        following = int.from_bytes(page[offset + local : offset + local + 4])
        while len(payload) < size:
            overflow = self._page(following)
            payload += overflow[4 : 4 + size - len(payload)]
            following = int.from_bytes(overflow[:4])
            # The chain must end exactly where the row does, and a page of zeros is damage.
            if not any(overflow) or (len(payload) == size) != (following == 0):
                raise ValueError
        return rowid, _values(bytes(payload))

    def _local_bytes(self, size: int) -> int:
        """How much of a row stays on its leaf; the rest is in a chain of overflow pages."""
        max_local, min_local = self._size - 35, (self._size - 12) * 32 // 255 - 23
        if size <= max_local:
            return size
        local = min_local + (size - min_local) % (self._size - 4)
        return local if local <= max_local else min_local


def _varint(data: bytes, offset: int) -> tuple[int, int]:
    value = 0
    for index in range(8):
        value = value << 7 | data[offset + index] & 0x7F
        if data[offset + index] < 0x80:
            return value, offset + index + 1
    return value << 8 | data[offset + 8], offset + 9


def _values(record: bytes) -> Row:
    header_end, offset = _varint(record, 0)
    body = header_end
    values: list[object] = []
    while offset < header_end:
        kind, offset = _varint(record, offset)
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
