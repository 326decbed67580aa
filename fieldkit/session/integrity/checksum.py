"""The checksum of a stored row. It is part of the session format and must never change."""

import struct
from collections.abc import Iterable
from typing import Any
from zlib import crc32

_tagged_integer = struct.Struct("<cq").pack
_tagged_double = struct.Struct("<cd").pack


def row_checksum(table: str, rowid: int, values: Iterable[Any]) -> int:
    """CRC-32 of the table's name, the row's number and its values, each with its type.

    A value counts as SQLite stores it: NaN as NULL, and a whole number as an integer.
    """
    parts = [table.encode(), _tagged_integer(b"i", rowid)]
    for value in values:
        if isinstance(value, bytes):
            parts += _tagged_integer(b"b", len(value)), value
        elif isinstance(value, str):
            text = value.encode()
            parts += _tagged_integer(b"t", len(text)), text
        elif value is None or value != value:
            parts.append(b"n")
        elif isinstance(value, int) or (value.is_integer() and abs(value) < 2**63):
            parts.append(_tagged_integer(b"i", int(value)))
        else:
            parts.append(_tagged_double(b"d", value))
    return crc32(b"".join(parts))
