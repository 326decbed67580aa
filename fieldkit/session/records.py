"""What a session holds besides its readings: notes, events and the current log."""

import time
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fieldkit.session.reading import Status, new_uid


@dataclass(frozen=True)
class Note:
    """A remark or decision, with its author, time and reason.

    `kind` is "note", "undo", a reading's `Status`, or a QC decision, whose values are in `data`. A
    later note cancels this one by giving its uid in `undoes`. `gps_time` is false when `time_s` is
    from the laptop's clock.
    """

    kind: str = "note"
    text: str = ""
    author: str = ""
    reading: int | None = None
    data: Mapping[str, Any] = field(default_factory=dict)
    undoes: int | None = None
    time_s: float = field(default_factory=time.time)
    gps_time: bool = False
    uid: int = field(default_factory=new_uid)


def in_force(notes: Iterable[Note]) -> list[Note]:
    """The notes that have not been undone, in the order written. An undo can itself be undone."""
    undone: set[int | None] = set()
    kept = []
    for note in reversed(list(notes)):
        if note.uid not in undone:
            undone.add(note.undoes)
            kept.append(note)
    return [note for note in reversed(kept) if note.undoes is None]


def statuses(notes: Iterable[Note]) -> dict[int | None, Status]:
    """The latest status that was given to each reading, by uid."""
    return {note.reading: Status(note.kind) for note in in_force(notes) if note.kind in set(Status)}


@dataclass(frozen=True)
class Event:
    """Something that happened: settings sent, a self-test, an alarm, a link lost."""

    kind: str
    data: Mapping[str, Any] = field(default_factory=dict)
    time_s: float = field(default_factory=time.time)
    gps_time: bool = False
    uid: int = field(default_factory=new_uid)


@dataclass(frozen=True, eq=False)
class CurrentLog:
    """The transmitter's log in order of time, as arrays of (records,) or (records, rays).

    `rays` counts a record's currents: 1 for the total alone, 0 for none. Further columns are zero.
    `alarmed` marks a loss of stabilisation that names no ray. `source` holds `CurrentSource`
    values. Records of different sources may overlap until they are `combined`.
    """

    start_s: NDArray[np.float64]
    duration_s: NDArray[np.float64]
    synced: NDArray[np.bool_]
    running: NDArray[np.bool_]
    targets_a: NDArray[np.float64]
    currents_a: NDArray[np.float64]
    voltages_v: NDArray[np.float64]
    unstable: NDArray[np.bool_]
    alarmed: NDArray[np.bool_]
    rays: NDArray[np.int64]
    source: NDArray[np.str_]

    def __len__(self) -> int:
        return len(self.start_s)
