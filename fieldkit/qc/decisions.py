"""Decisions made during review. Each is stored as a note, which a later note can undo."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from fieldkit.errors import InputError
from fieldkit.i18n import N_, _, ngettext
from fieldkit.paths import login_name
from fieldkit.qc.normalise import NormalisedReading
from fieldkit.session.corrections.correction import CORRECTED, describe_correction
from fieldkit.session.grade import Grade
from fieldkit.session.merge import MergedSessions
from fieldkit.session.records import Note, in_force
from fieldkit.survey.ced_position import has_source, matching_label, position_label

GATES, VERDICT, SUBTRACTION = "gates", "verdict", "correction"
PARTS = {
    "residual": N_("residual TE"),
    "relief": N_("relief"),
    "pipeline": N_("pipelines"),
    "dip": N_("regional dip"),
}
"""The modelled signals that can be subtracted."""


def flag_gates(
    curve: NormalisedReading, gates: Iterable[int], flagged: bool = True, why: str = ""
) -> Note:
    data = {"gates": sorted({int(gate) for gate in gates}), "flagged": flagged}
    return Note(GATES, why, login_name(), curve.uid, data)


def override(curve: NormalisedReading, grade: Grade, why: str = "") -> Note:
    return Note(VERDICT, why, login_name(), curve.uid, {"grade": Grade(grade).value})


def subtract(
    day: MergedSessions, parts: Iterable[str], why: str = "", dip: Sequence[float] | None = None
) -> Note:
    """A note that sets which modelled signals are subtracted from this source's readings.

    `dip` holds the fitted slopes to the east and north, if "dip" is among the parts.
    """
    chosen = set(parts)
    for unknown in sorted(chosen - set(PARTS)):
        raise InputError(
            _("{value} is not one of: {words}", value=repr(unknown), words=", ".join(PARTS))
        )
    data: dict[str, object] = {
        "parts": [part for part in PARTS if part in chosen],
        "source": _source(day),
    }
    if day.survey and has_source(day.survey):
        data["ced"] = position_label(day.survey, with_shape=True)
    return Note(SUBTRACTION, why, login_name(), data={**data, "dip": list(dip)} if dip else data)


def undo(note: Note, why: str = "") -> Note:
    return Note("undo", why, login_name(), note.reading, undoes=note.uid)


def decided(day: MergedSessions) -> list[Note]:
    """The decisions in force on this day, oldest first. One folder may hold other days' too."""
    uids = {reading.setup.uid for reading in day.readings}
    corrections = {note.uid for note in day.corrections}
    return [
        note
        for note in in_force(day.notes)
        if note.uid in corrections
        or (note.kind in (GATES, VERDICT) and note.reading in uids)
        or (note.kind == SUBTRACTION and _is_of_position(note, day))
    ]


def flagged_gates(day: MergedSessions) -> dict[int | None, set[int]]:
    found: dict[int | None, set[int]] = defaultdict(set)
    for note in decided(day):
        if note.kind == GATES:
            gates = found[note.reading]
            (gates.update if note.data["flagged"] else gates.difference_update)(note.data["gates"])
    return found


def overrides(day: MergedSessions) -> dict[int | None, Note]:
    return {note.reading: note for note in decided(day) if note.kind == VERDICT}


def subtracted(day: MergedSessions) -> frozenset[str]:
    return frozenset(_subtraction(day).get("parts", ()))


def subtracted_dip(day: MergedSessions) -> Sequence[float] | None:
    """The slopes to the east and north of the dip that is subtracted."""
    return _subtraction(day).get("dip")


def _subtraction(day: MergedSessions) -> Mapping[str, Any]:
    notes = [note for note in decided(day) if note.kind == SUBTRACTION]
    return notes[-1].data if notes else {}


def parts_in(words: str) -> set[str]:
    """The names of the modelled signals in the value of `--subtract`."""
    return set(words.lower().replace(",", " ").split()) - {"none"}


def named_parts(parts: Iterable[str]) -> str:
    return ", ".join(_(name) for part, name in PARTS.items() if part in parts)


def describe(note: Note, day: MergedSessions) -> str:
    """A decision in words, without its author and reason."""
    if note.kind == CORRECTED:
        return describe_correction(note)
    if note.kind == SUBTRACTION:
        parts = named_parts(note.data["parts"])
        if dip := note.data.get("dip"):
            parts += " " + _(
                "({dip_deg:.1f}° towards azimuth {azimuth_deg:.0f}°)",
                dip_deg=math.degrees(math.atan(math.hypot(*dip))),
                azimuth_deg=math.degrees(math.atan2(*dip)) % 360,
            )
        return _("Subtracted: {parts}", parts=parts) if parts else _("Nothing is subtracted")
    reading = day.label_of(note.reading)
    if note.kind == VERDICT:
        grade = Grade(note.data["grade"]).word
        return _("{reading}: verdict set to “{grade}”", reading=reading, grade=grade)
    gates = ", ".join(str(gate + 1) for gate in note.data["gates"])
    count = len(note.data["gates"])
    if note.data["flagged"]:
        return ngettext(
            "{reading}: gate {gates} flagged",
            "{reading}: gates {gates} flagged",
            count,
            reading=reading,
            gates=gates,
        )
    return ngettext(
        "{reading}: gate {gates} restored",
        "{reading}: gates {gates} restored",
        count,
        reading=reading,
        gates=gates,
    )


def _is_of_position(note: Note, day: MergedSessions) -> bool:
    """Whether a subtraction was chosen for this CED position. Older notes give only the centre."""
    if "ced" in note.data and day.survey:
        return matching_label(day.survey, [note.data["ced"]]) is not None
    return bool(note.data["source"] == _source(day))


def _source(day: MergedSessions) -> list[float]:
    return list(day.centre or ())
