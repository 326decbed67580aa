"""fieldkit's own wire protocol, as docs/reference/link-protocol.md defines it.

No vendor uses it.

A frame is a header, a message's fields in the order of its dataclass, and a CRC-32, escaped and
delimited as in SLIP (RFC 1055). Delimiters, unlike a length field, let the reader recover at the
very next frame after a cut one.
"""

import struct
import zlib
from collections.abc import Callable
from dataclasses import fields
from enum import Enum
from io import BytesIO
from typing import Any, NamedTuple

import numpy as np

from devices import messages as m
from devices.errors import DeviceError
from devices.packet import Packet
from devices.settings import (
    BAUD,
    COMPONENTS,
    RAYS,
    PulseTiming,
    ReceiverSettings,
    TransmitterSettings,
)

VERSION = 1
_END, _ESCAPE = b"\xc0", b"\xdb"
_ESCAPED_END, _ESCAPED_ESCAPE = b"\xdb\xdc", b"\xdb\xdd"
_HEADER = struct.Struct("<BBI")
_LONGEST_FRAME = 32_768


class _Field(NamedTuple):
    pack: Callable[[Any], bytes]
    unpack: Callable[[BytesIO], Any]


def _scalar(code: str) -> _Field:
    form = struct.Struct("<" + code)
    return _Field(form.pack, lambda source: form.unpack(source.read(form.size))[0])


def _floats(count: int) -> _Field:
    form = struct.Struct(f"<{count}f")
    return _Field(lambda values: form.pack(*values), lambda s: form.unpack(s.read(form.size)))


_FLAG, _U8, _U16, _U32, _U64, _F32, _F64 = map(_scalar, "?BHIQfd")


def _list(item: _Field) -> _Field:
    return _Field(
        lambda values: _U16.pack(len(values)) + b"".join(map(item.pack, values)),
        lambda source: tuple(item.unpack(source) for _ in range(_U16.unpack(source))),
    )


def _choice(choices: type[Enum] | tuple[str, ...]) -> _Field:
    listed = list[object](choices)
    return _Field(lambda value: _U8.pack(listed.index(value)), lambda s: listed[_U8.unpack(s)])


def _optional(item: _Field) -> _Field:
    return _Field(
        lambda value: b"\0" if value is None else b"\1" + item.pack(value),
        lambda source: item.unpack(source) if _FLAG.unpack(source) else None,
    )


def _record(kind: type, *parts: _Field) -> _Field:
    named = [(field.name, part) for field, part in zip(fields(kind), parts, strict=True)]
    return _Field(
        lambda value: b"".join(part.pack(getattr(value, name)) for name, part in named),
        lambda source: kind(*(part.unpack(source) for part in parts)),
    )


def _unpack_bits(source: BytesIO) -> np.ndarray:
    count = _U16.unpack(source)
    packed = np.frombuffer(source.read((count + 7) // 8), np.uint8)
    return np.unpackbits(packed, count=count, bitorder="little").astype(bool)


def _unpack_rows(source: BytesIO) -> np.ndarray:
    gates = _U16.unpack(source)
    return np.frombuffer(source.read(16 * gates), "<f4").reshape(4, gates)


_TEXT = _Field(
    lambda text: _U8.pack(len(text.encode())) + text.encode(),
    lambda source: source.read(_U8.unpack(source)).decode(),
)
_BITS = _Field(
    lambda flags: _U16.pack(len(flags)) + np.packbits(flags, bitorder="little").tobytes(),
    _unpack_bits,
)
_ROWS = _Field(lambda rows: _U16.pack(rows.shape[1]) + rows.astype("<f4").tobytes(), _unpack_rows)
_PER_RAY, _PER_PHASE, _ALARMS = _floats(RAYS), _floats(3), _list(_choice(m.Alarm))
_PULSE = _record(PulseTiming, _F64, _F64)
_TRANSMITTER = _record(TransmitterSettings, _F64, _U16, _PULSE)
_RECEIVER = _record(
    ReceiverSettings, _list(_F64), _list(_F64), _PULSE, _U16, _choice(COMPONENTS), _U16, _FLAG
)
_LOG = (
    *(_U32, _U32, _F64, _F64, _FLAG, _FLAG),
    *(_PER_RAY, _PER_RAY, _PER_RAY, _PER_PHASE, _PER_PHASE, _PER_PHASE, _F32, _list(_U8), _ALARMS),
)
_TRANSMITTER_STATUS = (
    *(_U32, _F64, _FLAG, _choice(m.Output), _ALARMS, _optional(_TRANSMITTER), _list(_F64), _U32),
    _optional(_record(m.TransmitterRecord, *_LOG)),
)

LAYOUTS: dict[int, tuple[type, tuple[_Field, ...]]] = {
    0x01: (m.Hello, ()),
    0x02: (m.Stop, ()),
    0x03: (m.Acknowledge, (_U64, _U32)),
    0x10: (m.SelfTest, ()),
    0x11: (m.Trial, (_RECEIVER,)),
    0x12: (m.StartRun, (_U64, _U32, _RECEIVER)),
    0x20: (m.Configure, (_TRANSMITTER,)),
    0x21: (m.Trim, (_list(_F64),)),
    0x22: (m.Arm, (_U32,)),
    0x23: (m.Start, (_U32,)),
    0x40: (m.Done, ()),
    0x41: (m.Refused, (_choice(m.Reason),)),
    0x42: (m.Identity, (_choice(m.Kind), _TEXT, _TEXT, _U32, _FLAG)),
    0x43: (m.SelfTestResult, (_FLAG, _F32, _F32, _F32)),
    0x44: (m.TrialResult, (_F32,)),
    0x50: (m.Block, (_U64, _U32, _F64, _F64, _U16, _FLAG, _BITS, _ROWS)),
    0x51: (m.ReceiverStatus, (_U32, _F64, _FLAG, _FLAG, _U64, _U32, _U32, _F32)),
    0x60: (m.TransmitterRecord, _LOG),
    0x61: (m.TransmitterStatus, _TRANSMITTER_STATUS),
}
_CODES = {kind: code for code, (kind, _) in LAYOUTS.items()}
_BODIES = {code: _record(kind, *parts) for code, (kind, parts) in LAYOUTS.items()}


class WireCodec:
    """Both directions use the same frames, so the simulators use this codec too."""

    def __init__(self) -> None:
        self.baud = BAUD
        self.damaged = 0
        self._unfinished = b""

    def encode(self, packet: Packet) -> bytes:
        code = _CODES[type(packet.message)]
        frame = _HEADER.pack(VERSION, code, packet.number) + _BODIES[code].pack(packet.message)
        frame += _U32.pack(zlib.crc32(frame))
        return _END + frame.replace(_ESCAPE, _ESCAPED_ESCAPE).replace(_END, _ESCAPED_END) + _END

    def decode(self, data: bytes) -> list[Packet]:
        *frames, unfinished = (self._unfinished + data).split(_END)
        self._unfinished = unfinished[-_LONGEST_FRAME:]
        packets = []
        for frame in filter(None, frames):
            try:
                packets.append(_parse(frame))
            except (ValueError, LookupError, struct.error, DeviceError):
                self.damaged += 1
        return packets


def _parse(escaped: bytes) -> Packet:
    frame = escaped.replace(_ESCAPED_END, _END).replace(_ESCAPED_ESCAPE, _ESCAPE)
    content, checksum = frame[:-4], frame[-4:]
    version, code, number = _HEADER.unpack_from(content)
    if checksum != _U32.pack(zlib.crc32(content)) or version != VERSION:
        raise ValueError("damaged frame")
    message = _BODIES[code].unpack(BytesIO(content[_HEADER.size :]))
    if isinstance(message, m.Block) and len(message.saturated) != message.volts.shape[1]:
        raise ValueError("gate counts differ")
    return Packet(message, number)
