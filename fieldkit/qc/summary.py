"""The night's outcome as one answer, for the terminal, the screen and JSON."""

from collections.abc import Sequence
from dataclasses import asdict
from datetime import UTC, datetime
from typing import Any

from fieldkit.answer import Answer, Table
from fieldkit.i18n import _
from fieldkit.qc import decisions
from fieldkit.qc.next_day import KINDS, PlannedVisit, length_m, plan_next_day
from fieldkit.qc.normalise import NormalisedReading
from fieldkit.qc.result import QcResult
from fieldkit.qc.source_faults.text import source_data, source_sentences
from fieldkit.qc.verdicts import Grade, Reason, Verdict
from fieldkit.session.currents.intervals import Basis, stacking_time_s
from fieldkit.session.currents.match_stacked import LogMatch
from fieldkit.session.merge import MergedSessions
from fieldkit.session.moved_pickets import PICKET_MOVED
from fieldkit.session.records import Note, in_force
from fieldkit.units import MISSING, metres, seconds

MAX_ROWS = 60
"""Of a table in the terminal; the report and JSON have them all."""


def summarise(control: QcResult) -> Answer:
    stops = plan_next_day(control)
    body: list[str | Table] = [*headline(control)]
    body += _shortened(doubts_table(control))
    if control.findings:
        body.append(findings_table(control))
    body.append(" ".join(source_sentences(control.source_fit)))
    body += _shortened(notes_table(control.day))
    body.append(tomorrow_sentence(stops))
    data = {
        "readings": [_reading_data(control, curve) for curve in control.curves],
        "counts": {grade.value: count for grade, count in control.counts().items()},
        "simulated": control.day.simulated,
        "subtracted": sorted(control.subtracted),
        "survey": [asdict(finding) for finding in control.findings],
        "source": source_data(control.source_fit),
        "notes": [_note_data(control.day, note) for note in spoken_notes(control.day)],
        "tomorrow": [_stop_data(stop) for stop in stops],
    }
    if control.relief_in_3d:
        data["solver"] = "3d"
    return Answer(title_of(control.day), body, data, control.warnings)


def title_of(day: MergedSessions) -> str:
    name = day.survey and day.survey.name
    return _("Control of {name}", name=name or ", ".join(file.name for file in day.files[:1]))


def headline(control: QcResult) -> list[str]:
    day, counts = control.day, control.counts()
    found = [
        _(
            "Readings: {readings} at {pickets} pickets. Accept: {accept}. Review: {review}. "
            "Remeasure: {remeasure}.",
            readings=len(control.curves),
            pickets=len({curve.picket for curve in control.curves}),
            **{grade.value: count for grade, count in counts.items()},
        )
    ]
    if day.simulated:
        found.append(_("These readings are simulated."))
    for picket, why in {move.picket: move.note.text for move in day.moves}.items():
        found.append(_("{picket} was moved in the field: “{why}”.", picket=picket, why=why))
    if day.discarded:
        found.append(_("Discarded in the field and left out: {count}.", count=day.discarded))
    remarks = [remark for curve in control.curves for remark in control.verdict(curve).remarks]
    if unlogged := sum(map(is_unlogged, remarks)):
        found.append(
            _(
                "Readings with no transmitter record, at their declared current: {count}.",
                count=unlogged,
            )
        )
    if matches := [match for match in day.matches.values() if match.logged_share]:
        found.append(_matching_sentence(matches, stacking_time_s(day.survey)))
    if lost := sum(t.unsynced + t.idle + t.unstable for t in day.tallies.values()):
        found.append(_("Blocks taken without sync or a stable current: {count}.", count=lost))
    if control.relief_in_3d:
        found.append(_("The relief's signal is the 3-D solver's."))
    if control.subtracted:
        found.append(_("Subtracted: {parts}.", parts=decisions.named_parts(control.subtracted)))
    return [" ".join(found)]


def _matching_sentence(matches: Sequence[LogMatch], stacking_s: float) -> str:
    found = [
        _(
            "Stacked readings matched to the current log: {count}; normalised by its current: "
            "{rescaled}.",
            count=len(matches),
            rescaled=sum(match.rescaled for match in matches),
        )
    ]
    bases, time = {match.interval.basis for match in matches}, seconds(stacking_s)
    if Basis.SAVED in bases:
        found.append(
            _(
                "The interval assumed for a watched file is up to {time} before it was saved "
                "(duration_s in [stacking]).",
                time=time,
            )
        )
    if Basis.CLOCK in bases:
        found.append(
            _(
                "The interval assumed for a file with its own clock is up to {time} from the "
                "time in it (duration_s in [stacking]).",
                time=time,
            )
        )
    if Basis.DATE in bases:
        found.append(_("The interval assumed for a file with only a date is that day's whole log."))
    if Basis.TRACK in bases:
        found.append(_("The interval assumed for a file saved later is the stay at its picket."))
    return " ".join(found)


def is_unlogged(remark: Reason) -> bool:
    return remark.rule == "transmitter" and remark.value == 1


def doubts_table(control: QcResult) -> Table:
    rows = [
        [curve.label, verdict.grade.word, " ".join(explanation(verdict))]
        for curve in control.by_verdict()
        if (verdict := control.verdict(curve)).grade != Grade.ACCEPT
    ]
    return Table(_("Doubtful readings"), [_("Reading"), _("Verdict"), _("Why")], rows)


def explanation(verdict: Verdict) -> list[str]:
    found = [reason.text for reason in verdict.reasons]
    if note := verdict.override:
        found.insert(
            0, _("Set by {author}. {why}", author=note.author or MISSING, why=note.text).strip()
        )
    return found


def findings_table(control: QcResult) -> Table:
    rows = [[_("good") if f.passed else _("look"), f.text] for f in control.findings]
    return Table(_("The survey as a whole"), [_("State"), _("Check")], rows)


def spoken_notes(day: MergedSessions) -> list[Note]:
    """What the crews wrote and what was decided, oldest first."""
    decided = {note.uid for note in decisions.decided(day)} | {m.note.uid for m in day.moves}
    return [n for n in in_force(day.notes) if n.uid in decided or (n.kind == "note" and n.text)]


def notes_table(day: MergedSessions) -> Table:
    rows = [
        [data["time"][:16].replace("T", " "), data["author"], data["text"]]
        for data in (_note_data(day, note) for note in spoken_notes(day))
    ]
    return Table(_("Notes and decisions"), [_("Time, UTC"), _("Who"), _("Note")], rows)


def tomorrow_sentence(stops: Sequence[PlannedVisit]) -> str:
    if not stops:
        return _("Tomorrow: nothing is left to read.")
    counts = ((name, sum(stop.kind == kind for stop in stops)) for kind, name in KINDS.items())
    return _(
        "Pickets for tomorrow: {count} ({kinds}), a walk of {length}.",
        count=len(stops),
        kinds=", ".join(f"{_(name)}: {count}" for name, count in counts if count),
        length=metres(length_m(stops)),
    )


def _shortened(table: Table) -> list[str | Table]:
    if len(table.rows) <= MAX_ROWS:
        return [table] if table.rows else []
    more = _("Rows not shown: {count}. The report has them all.", count=len(table.rows) - MAX_ROWS)
    return [Table(table.title, table.columns, table.rows[:MAX_ROWS]), more]


def _reading_data(control: QcResult, curve: NormalisedReading) -> dict[str, Any]:
    verdict, setup = control.verdict(curve), curve.reading.setup
    tally = control.day.tallies.get(curve.uid)
    easting, northing = curve.at or (None, None)
    found = {
        "picket": curve.picket,
        "reading": curve.visit,
        "component": curve.component,
        "verdict": verdict.grade.value,
        "reasons": [asdict(reason) for reason in verdict.reasons],
        "remarks": [asdict(remark) for remark in verdict.remarks],
        "easting_m": easting,
        "northing_m": northing,
        "current_a": setup.current_a,
        "usable_gates": int(curve.usable.sum()),
    }
    if curve.channel:
        found["channel"] = curve.channel
    if tally:
        found |= {"blocks": tally.blocks, "blocks_stacked": curve.reading.blocks}
    if (logged := control.day.logged(curve.uid)) and logged.total_a:
        found["logged_current_a"] = logged.total_a
    if logged and logged.currents_a is not None:
        found["ray_currents_a"] = logged.currents_a.tolist()
    if match := control.day.matches.get(curve.uid):
        found["interval"] = asdict(match.interval)
    if verdict.override:
        found["override"] = _note_data(control.day, verdict.override)
    return found


def _note_data(day: MergedSessions, note: Note) -> dict[str, Any]:
    if note.kind == PICKET_MOVED:
        text = _(
            "{picket} was moved in the field: “{why}”.", picket=note.data["picket"], why=note.text
        )
    elif note.kind != "note":
        text = f"{decisions.describe(note, day)}. {note.text}".strip()
    else:
        text = f"{label}: {note.text}" if (label := day.label_of(note.reading)) else note.text
    moment = datetime.fromtimestamp(min(max(note.time_s, 0), 1e10), UTC)
    return {"time": moment.isoformat(timespec="seconds"), "author": note.author, "text": text}


def _stop_data(stop: PlannedVisit) -> dict[str, Any]:
    easting, northing = stop.at or (None, None)
    place = {"picket": stop.name, "easting_m": easting, "northing_m": northing}
    return {**place, "kind": stop.kind, "components": stop.components, "why": stop.why}
