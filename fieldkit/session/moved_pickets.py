"""Pickets that a crew has moved from their planned place. Each move is stored as a note."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from fieldkit.session.records import Note, in_force
from planning.geometry import Point

PICKET_MOVED = "picket_moved"
"""The note's kind. Its text is the reason, and its data are `picket`, `planned` and `at`."""
_SAME_PLACE_M = 1.0


@dataclass(frozen=True)
class PicketMove:
    """`planned` is None for a picket that is on tomorrow's list but not in the survey."""

    picket: str
    planned: Point | None
    at: Point
    note: Note


def moves_in(notes: Iterable[Note], planned: Mapping[str, Point]) -> list[PicketMove]:
    """The moves that have not been undone, oldest first.

    A move applies only if its picket is still planned where it was when the move was made, because
    another survey may use the same name for another place.
    """
    moves = []
    for note in in_force(notes):
        if note.kind != PICKET_MOVED:
            continue
        picket, then, (east, north) = (note.data[key] for key in ("picket", "planned", "at"))
        now = planned.get(picket)
        if math.dist(now, then) <= _SAME_PLACE_M if now and then else now is then:
            moves.append(PicketMove(picket, now, (east, north), note))
    return moves


def moved_places(moves: Iterable[PicketMove]) -> dict[str, Point]:
    """Where each moved picket is now."""
    return {move.picket: move.at for move in moves}
