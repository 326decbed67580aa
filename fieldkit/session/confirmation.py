"""The notes that mark a reading's picket or component as unconfirmed, and as confirmed."""

from collections.abc import Iterable

from fieldkit.session.corrections.correction import CORRECTED
from fieldkit.session.reading import Status
from fieldkit.session.records import Note, in_force, statuses

UNCONFIRMED, CONFIRMED = "unconfirmed", "confirmed"


def unconfirmed(notes: Iterable[Note]) -> dict[int, Note]:
    """The open UNCONFIRMED note of each reading that is not discarded, by uid."""
    notes = list(notes)
    found: dict[int, Note] = {}
    for note in in_force(notes):
        if note.reading is not None and note.kind == UNCONFIRMED:
            found[note.reading] = note
        elif note.reading is not None and note.kind == CONFIRMED:
            found.pop(note.reading, None)
        elif note.kind == CORRECTED and {"picket", "component"} & set(note.data["changes"]):
            for uid in note.data["readings"]:
                found.pop(uid, None)
    status = statuses(notes)
    return {uid: note for uid, note in found.items() if status.get(uid) != Status.DISCARDED}
