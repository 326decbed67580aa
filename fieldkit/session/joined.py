"""Several laptops' sessions as one, in the same way for export and for control."""

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace

from fieldkit.session.reading import Reading, kind_of
from fieldkit.session.records import Note
from fieldkit.session.store import Session


def joined_notes(sessions: Iterable[Session]) -> list[Note]:
    """Everyone's, by time; within a file the order of writing holds, whatever its clock did."""
    dated: dict[int, tuple[float, int, Note]] = {}
    for session in sessions:
        time_s = -math.inf
        for place, note in enumerate(session.notes()):
            time_s = max(time_s, note.time_s)
            if note.uid not in dated or (time_s, place) > dated[note.uid][:2]:
                dated[note.uid] = time_s, place, note
    order = {uid: entry[:2] for uid, entry in dated.items()}
    for uid in sorted(order, key=order.__getitem__):
        if (undone := dated[uid][2].undoes) in order:
            order[uid] = max(order[uid], (order[undone][0], order[undone][1] + 1))
    return [dated[uid][2] for uid in sorted(order, key=order.__getitem__)]


def renumbered(readings: Iterable[Reading]) -> list[Reading]:
    """Where two laptops each counted a picket's visits from 1, they are counted anew by time."""
    found = list(readings)
    kinds: dict[object, list[int]] = defaultdict(list)
    for place, reading in enumerate(found):
        kinds[kind_of(reading.setup)].append(place)
    for places in kinds.values():
        same = sorted((found[place] for place in places), key=_when)
        if len({reading.setup.visit for reading in same}) < len(same):
            for visit, (place, reading) in enumerate(zip(places, same, strict=True), 1):
                found[place] = replace(reading, setup=replace(reading.setup, visit=visit))
    return found


def _when(reading: Reading) -> tuple[float, int, str, int]:
    """Without a clock, going by the imported file keeps the channels of a visit together."""
    setup = reading.setup
    return setup.time_s or 0.0, setup.visit, setup.original or "", setup.uid
