"""Converting the session's types to table rows and back.

Arrays are stored as blobs, because SQLite would turn NaN into NULL.
"""

import json
import math
import zlib
from collections.abc import Sequence
from dataclasses import fields
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from devices.messages import Alarm, Block, TransmitterRecord
from fieldkit.answer import as_json_value
from fieldkit.session.currents.sources import CurrentSource, source_of
from fieldkit.session.reading import Blocks, Setup
from fieldkit.session.records import CurrentLog
from planning import Gates, Pulse

Row = tuple[Any, ...]
UNREADABLE = (ValueError, TypeError, LookupError, AttributeError, zlib.error)
"""What decoding a damaged row may raise."""


def to_json(record: Any) -> str:
    """A dataclass as a JSON object."""
    return json.dumps(as_json_value(_fields(record)), separators=(",", ":"))


def _fields(record: Any) -> dict[str, Any]:
    values = {field.name: getattr(record, field.name) for field in fields(record) if field.init}
    return {k: _fields(v) if isinstance(v, Gates | Pulse) else v for k, v in values.items()}


def setup_from(text: str) -> Setup:
    values = json.loads(text)
    gates = _gates(**{key: item and tuple(item) for key, item in values.pop("gates").items()})
    pulse = values.pop("pulse")
    return Setup(**values, gates=gates, pulse=pulse and Pulse(**pulse))


_gates = lru_cache(maxsize=64)(Gates)  # a day's readings share a few sets of gates


def doubles(values: ArrayLike) -> bytes:
    return np.asarray(values, dtype="<f8").tobytes()


def from_doubles(blob: bytes) -> NDArray[np.float64]:
    return np.frombuffer(blob, dtype="<f8").astype(float)


def bits(flags: ArrayLike) -> bytes:
    return np.packbits(np.asarray(flags, dtype=bool)).tobytes()


def from_bits(blobs: Sequence[bytes], count: int) -> NDArray[np.bool_]:
    packed = np.frombuffer(b"".join(blobs), dtype=np.uint8).reshape(len(blobs), -(-count // 8))
    return np.unpackbits(packed, axis=1, count=count).astype(bool)


def block_row(block: Block) -> Row:
    return (
        block.run_id,
        block.sequence,
        block.start_s,
        block.duration_s,
        block.pulses,
        bool(block.synced),
        bits(block.saturated),
        np.asarray(block.volts, dtype="<f4").tobytes(),
    )


def blocks_from(rows: Sequence[Row], gates: int) -> Blocks:
    columns = list(zip(*rows, strict=True)) or [()] * 8
    _reading, sequence, start_s, duration_s, pulses, synced, saturated, volts = columns
    return Blocks(
        np.array(sequence, dtype=np.int64),
        np.array(start_s, dtype=float),
        np.array(duration_s, dtype=float),
        np.array(pulses, dtype=np.int64),
        np.array(synced, dtype=bool),
        from_bits(saturated, gates),
        np.frombuffer(b"".join(volts), dtype="<f4").reshape(len(rows), 4, gates),
    )


def transmitter_row(record: TransmitterRecord) -> Row:
    unstable = [ray + 1 in record.unstable_rays for ray in range(len(record.currents_a))]
    return (
        record.boot_id,
        record.sequence,
        record.start_s,
        record.duration_s,
        bool(record.synced),
        bool(record.running),
        doubles([record.targets_a, record.currents_a, record.voltages_v, unstable]),
        doubles([record.supply_v, record.supply_a, record.supply_w]),
        record.insulation_ohm,
        " ".join(record.alarms),
    )


def transmitter_from(row: Row) -> TransmitterRecord:
    boot_id, sequence, start_s, duration_s, synced, running, rays, supply, insulation, alarms = row
    targets, currents, voltages, unstable = map(tuple, from_doubles(rays).reshape(4, -1).tolist())
    supply_v, supply_a, supply_w = map(tuple, from_doubles(supply).reshape(3, -1).tolist())
    return TransmitterRecord(
        boot_id=boot_id,
        sequence=sequence,
        start_s=start_s,
        duration_s=duration_s,
        synced=bool(synced),
        running=bool(running),
        targets_a=targets,
        currents_a=currents,
        voltages_v=voltages,
        supply_v=supply_v,
        supply_a=supply_a,
        supply_w=supply_w,
        insulation_ohm=math.nan if insulation is None else insulation,
        unstable_rays=tuple(ray for ray, flag in enumerate(unstable, 1) if flag),
        alarms=tuple(map(Alarm, alarms.split())),
    )


def current_log_from(rows: Sequence[Row]) -> CurrentLog:
    """Records with fewer rays than the others are padded with zeros."""
    columns = list(zip(*rows, strict=True)) or [()] * 10
    start_s, duration_s, synced, running, blobs = columns[2:7]
    rays = np.zeros((len(rows), 4, max(map(len, blobs), default=0) // 32))
    for record, blob in zip(rays, blobs, strict=True):
        record[:, : len(blob) // 32] = np.frombuffer(blob, dtype="<f8").reshape(4, -1)
    measured = np.isfinite(rays[:, 1]).all(axis=1)
    rays[~measured, :2] = 0
    source = np.array([source_of(boot_id).value for boot_id in columns[0]], dtype=str)
    alarmed = np.array([Alarm.STABILISATION in alarms for alarms in columns[9]], dtype=bool)
    return CurrentLog(
        np.array(start_s, dtype=float),
        np.array(duration_s, dtype=float),
        np.array(synced, dtype=bool),
        np.array(running, dtype=bool),
        rays[:, 0],
        rays[:, 1],
        rays[:, 2],
        rays[:, 3] != 0,
        alarmed & (source != CurrentSource.DRIVER),
        np.array([len(blob) // 32 for blob in blobs], dtype=np.int64) * measured,
        source,
    )
