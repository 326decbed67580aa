"""Storing a correction or a QC decision beside the session files."""

from dataclasses import replace

from fieldkit.errors import InputError
from fieldkit.i18n import _
from fieldkit.session.merge import MergedSessions
from fieldkit.session.records import Note
from fieldkit.session.store import Session


def store_note(day: MergedSessions, note: Note) -> MergedSessions:
    """Write the note into each folder of the files, so that it is found with any one of them.

    A folder that cannot be written gives a warning, or an error if there is no other.
    """
    written, errors = [], []
    for path in day.notes_files:
        try:
            with Session(path, write=True) as notes:
                notes.add_note(note)
            written.append(path)
        except InputError as error:
            errors.append(error)
    if not written:
        raise errors[0]
    warnings = [_("The note was not stored in one folder. {cause}", cause=str(e)) for e in errors]
    return replace(
        day,
        notes=(*day.notes, note),
        files=tuple(dict.fromkeys((*day.files, *written))),
        warnings=tuple(dict.fromkeys((*day.warnings, *warnings))),
    )
