"""The notes that mark a reading's picket or component as unconfirmed, and as confirmed."""

from collections.abc import Iterable

from fieldkit.session.reading import Status
from fieldkit.session.records import Note, in_force

UNCONFIRMED, CONFIRMED = "unconfirmed", "confirmed"


def unconfirmed(notes: Iterable[Note]) -> dict[int, Note]:
    """The question about each reading that has no answer yet, by uid. Discarding answers it."""
    found: dict[int, Note] = {}
    for note in in_force(notes):
        if note.reading is not None and note.kind == UNCONFIRMED:
            found[note.reading] = note
        elif note.reading is not None and note.kind in (CONFIRMED, Status.DISCARDED):
            found.pop(note.reading, None)
    return found
