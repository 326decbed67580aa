"""What `fieldkit correct` does: add a correction, undo one, or list those in force."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import UTC, datetime
from typing import Any

from fieldkit.answer import Answer, Table
from fieldkit.errors import InputError
from fieldkit.i18n import _
from fieldkit.qc import decisions
from fieldkit.session.corrections.apply import corrected
from fieldkit.session.corrections.correction import (
    Correction,
    correction_id,
    correction_note,
    describe_correction,
)
from fieldkit.session.corrections.selection import ReadingSelection, listed, utc_text
from fieldkit.session.corrections.storage import store_note
from fieldkit.session.merge import MergedSessions
from fieldkit.session.reading import Reading, label_of
from fieldkit.session.records import Note


def checked_note(
    day: MergedSessions, correction: Correction, readings: Sequence[Reading], why: str
) -> Note:
    """The correction's note, after a trial on each reading has raised no error."""
    note = correction_note(correction, readings, why, day.frame)
    for reading in readings:
        corrected(reading, correction, day.ray_currents)
    return note


def add_correction(
    days: Sequence[MergedSessions], selection: ReadingSelection, correction: Correction, why: str
) -> Answer:
    """Store a correction of the selected readings, which must be of one CED position."""
    if selection.is_unrestricted and not selection.several and correction.ray is None:
        raise InputError(_("choose the readings with --picket, --receiver, --from, --to or --all"))
    if not (everything := [reading for day in days for reading in day.readings]):
        raise InputError(_("these files hold no readings to correct"), place=days[0].files[0])
    readings = selection.among(everything)
    day = _position_of(days, readings)
    selection.require_unambiguous(readings)
    note = checked_note(day, correction, readings, why)
    repeated = [
        _(
            "Correction {id} made the same change, and this one is applied on top of it.",
            id=correction_id(earlier),
        )
        for earlier in day.corrections
        if Correction.stored_in(earlier) == Correction.stored_in(note)
        and not set(earlier.data["readings"]).isdisjoint(note.data["readings"])
    ]
    stored = store_note(day, note)
    labels = [label_of(reading) for reading in readings]
    body = [f"{describe_correction(note)}."]
    if len(labels) > 1:
        body.append(_("Readings: {readings}", readings=listed(labels)))
    body.append(
        _(
            "QC and export --qc apply it from now on. To take it back, use --undo {id}.",
            id=correction_id(note),
        )
    )
    warnings = [*stored.warnings[len(day.warnings) :], *repeated]
    title = _("Correction {id} was stored", id=correction_id(note))
    return Answer(title, body, {"corrections": [correction_data(day, note)]}, warnings)


def undo_correction(days: Sequence[MergedSessions], wanted: str, why: str) -> Answer:
    """Undo the correction with this id, or the latest one if `wanted` is "last"."""
    found, wanted = _in_force(days), wanted.strip().lower()
    chosen = [pair for pair in found if wanted in ("last", correction_id(pair[1]))]
    if not chosen:
        message = _("no such correction is in force; --list shows them")
        raise InputError(message, place=f"--undo {wanted}")
    day, note = chosen[-1]
    stored = store_note(day, decisions.undo(note, why))
    return Answer(
        _("Correction {id} was undone", id=correction_id(note)),
        [_("This correction no longer applies: {change}.", change=describe_correction(note))],
        {"undone": [correction_data(day, note)]},
        stored.warnings[len(day.warnings) :],
    )


def list_corrections(days: Sequence[MergedSessions]) -> Answer:
    found = _in_force(days)
    rows = [
        [correction_id(n), utc_text(n.time_s), n.author, describe_correction(n), n.text]
        for _day, n in found
    ]
    table = Table("", ["ID", _("Time, UTC"), _("Who"), _("What"), _("Why")], rows)
    if len(days) > 1:
        rows = [[*row, day.ced] for row, (day, _note) in zip(rows, found, strict=True)]
        table = replace(table, columns=[*table.columns, _("CED")], rows=rows)
    data = {"corrections": [correction_data(day, note) for day, note in found]}
    return Answer(_("Corrections"), [table if rows else _("No corrections are in force.")], data)


def correction_data(day: MergedSessions, note: Note) -> dict[str, Any]:
    """A correction for JSON. Its readings are named as they are in `day`."""
    uids = set(note.data["readings"])
    return {
        "id": correction_id(note),
        "time": datetime.fromtimestamp(note.time_s, UTC).isoformat(timespec="seconds"),
        "author": note.author,
        "why": note.text,
        "ced": day.ced,
        "changes": note.data["changes"],
        "readings": [
            {"picket": setup.picket, "reading": setup.visit, "component": setup.component}
            for reading in day.readings
            if (setup := reading.setup).uid in uids
        ],
    }


def _in_force(days: Sequence[MergedSessions]) -> list[tuple[MergedSessions, Note]]:
    found = [(day, note) for day in days for note in day.corrections]
    return sorted(found, key=lambda pair: pair[1].time_s) if len(days) > 1 else found


def _position_of(days: Sequence[MergedSessions], readings: Sequence[Reading]) -> MergedSessions:
    chosen = set(readings)
    found = [day for day in days if not chosen.isdisjoint(day.readings)]
    if len(found) > 1:
        message = _(
            "these readings were taken under several CED positions; choose one with --ced: "
            "{labels}",
            labels="; ".join(day.ced for day in found),
        )
        raise InputError(message)
    return found[0]
