"""The summary of a QC result, for the terminal, the review screen and JSON."""

from collections.abc import Sequence
from dataclasses import asdict
from datetime import UTC, datetime
from typing import Any

from fieldkit.answer import Answer, Table
from fieldkit.i18n import _, ngettext
from fieldkit.qc import decisions
from fieldkit.qc.corrections.command import correction_data
from fieldkit.qc.corrections.proposals import correction_advice, proposed_commands
from fieldkit.qc.next_day import KINDS, PlannedVisit, length_m, plan_next_day
from fieldkit.qc.normalise import NormalisedReading
from fieldkit.qc.result import QcResult
from fieldkit.qc.source_faults.text import source_alert, source_data, source_sentences, source_tasks
from fieldkit.qc.verdicts import Finding, Verdict, VerdictReason
from fieldkit.session.currents.intervals import Basis, stacking_time_s
from fieldkit.session.currents.match_stacked import LogMatch
from fieldkit.session.grade import Grade
from fieldkit.session.merge import MergedSessions
from fieldkit.session.moved_pickets import PICKET_MOVED
from fieldkit.session.records import Note, in_force
from fieldkit.units import MISSING, metres, seconds

MAX_ROWS = 60
"""The most rows of a table shown in the terminal. The report and the JSON have them all."""


def summarise(result: QcResult) -> Answer:
    visits = plan_next_day(result)
    alert = source_alert(result.source_fit)
    body: list[str | Table] = [alert] if alert else []
    body += headline(result)
    body += _shortened(not_accepted_table(result))
    if result.findings:
        body.append(findings_table(result))
    if not alert:
        body.append(" ".join(source_sentences(result.source_fit)))
    body += correction_advice(result)
    body += _shortened(notes_table(result.day))
    body += tomorrow_sentences(result, visits)
    data = {
        "readings": [_reading_data(result, curve) for curve in result.curves],
        "counts": {grade.value: count for grade, count in result.counts().items()},
        "simulated": result.day.simulated,
        "subtracted": sorted(result.subtracted),
        "survey": [asdict(finding) for finding in result.findings],
        "source": source_data(result.source_fit),
        "notes": [_note_data(result.day, note) for note in listed_notes(result.day)],
        "corrections": [correction_data(result.day, note) for note in result.day.corrections],
        "proposed_commands": proposed_commands(result),
        "tomorrow": [_visit_data(visit) for visit in visits],
        "source_tasks": source_tasks(result.source_fit),
    }
    if result.relief_in_3d:
        data["solver"] = "3d"
    return Answer(title_of(result.day), body, data, result.warnings)


def title_of(day: MergedSessions) -> str:
    name = day.survey and day.survey.name
    return _("QC of {name}", name=name or ", ".join(file.name for file in day.files[:1]))


def headline(result: QcResult) -> list[str]:
    day, counts = result.day, result.counts()
    found = [
        _(
            "{readings} at {pickets}: {accept} accepted, {review} to review, "
            "{remeasure} to remeasure.",
            readings=ngettext("{count} reading", "{count} readings", len(result.curves)),
            pickets=ngettext(
                "{count} picket", "{count} pickets", len({curve.picket for curve in result.curves})
            ),
            **{grade.value: count for grade, count in counts.items()},
        )
    ]
    if day.simulated:
        found.append(_("These readings are simulated."))
    for picket, why in {move.picket: move.note.text for move in day.moves}.items():
        found.append(_("{picket} was moved in the field: “{why}”.", picket=picket, why=why))
    if day.discarded:
        found.append(
            ngettext(
                "{count} reading was discarded in the field and is left out.",
                "{count} readings were discarded in the field and are left out.",
                day.discarded,
            )
        )
    remarks = [remark for curve in result.curves for remark in result.verdict(curve).remarks]
    if unlogged := sum(map(is_unlogged, remarks)):
        found.append(
            ngettext(
                "{count} reading has no transmitter record, so its declared current is used.",
                "{count} readings have no transmitter record, so their declared current is used.",
                unlogged,
            )
        )
    if matches := [match for match in day.matches.values() if match.logged_share]:
        found.append(_matching_sentence(matches, stacking_time_s(day.survey)))
    if lost := sum(t.unsynced + t.idle + t.unstable for t in day.block_counts.values()):
        found.append(
            ngettext(
                "{count} block was recorded without GPS sync or a stable current.",
                "{count} blocks were recorded without GPS sync or a stable current.",
                lost,
            )
        )
    if result.relief_in_3d:
        found.append(_("The relief signal was computed with the 3-D solver."))
    if count := len(day.corrections):
        found.append(
            ngettext("{count} correction is applied.", "{count} corrections are applied.", count)
        )
    if result.subtracted:
        found.append(_("Subtracted: {parts}.", parts=decisions.named_parts(result.subtracted)))
    return [" ".join(found)]


def _matching_sentence(matches: Sequence[LogMatch], stacking_s: float) -> str:
    found = [
        ngettext(
            "{count} stacked reading was matched to the current log ({rescaled} normalised by"
            " the logged current).",
            "{count} stacked readings were matched to the current log ({rescaled} normalised "
            "by the logged current).",
            len(matches),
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
        found.append(
            _("The interval assumed for a file saved later is the time spent at its picket.")
        )
    return " ".join(found)


def is_unlogged(remark: VerdictReason) -> bool:
    """Whether a remark says that the whole reading has no transmitter record."""
    return remark.rule == "transmitter" and remark.value == 1


def not_accepted_table(result: QcResult) -> Table:
    curves = [c for c in result.by_verdict() if result.verdict(c).grade != Grade.ACCEPT]
    return verdict_table(result, curves, _("Readings to review or remeasure"))


def verdict_table(result: QcResult, curves: Sequence[NormalisedReading], title: str) -> Table:
    rows = [
        [curve.label, verdict.grade.word, " ".join(explanation(verdict))]
        for curve, verdict in zip(curves, map(result.verdict, curves), strict=True)
    ]
    return Table(title, [_("Reading"), _("Verdict"), _("Reason")], rows)


def explanation(verdict: Verdict) -> list[str]:
    found = [reason.text for reason in verdict.reasons]
    if note := verdict.override:
        found.insert(
            0, _("Set by {author}. {why}", author=note.author or MISSING, why=note.text).strip()
        )
    return found


def findings_table(result: QcResult) -> Table:
    rows = [[_status(finding), finding.text] for finding in result.findings]
    return Table(_("The survey as a whole"), [_("Status"), _("Finding")], rows)


def _status(finding: Finding) -> str:
    if finding.inconclusive:
        return _("inconclusive")
    return _("passed") if finding.passed else _("check")


def listed_notes(day: MergedSessions) -> list[Note]:
    """The crews' notes and the review decisions, oldest first."""
    decided = {note.uid for note in decisions.decided(day)} | {m.note.uid for m in day.moves}
    return [n for n in in_force(day.notes) if n.uid in decided or (n.kind == "note" and n.text)]


def notes_table(day: MergedSessions) -> Table:
    rows = [
        [data["time"][:16].replace("T", " "), data["author"], data["text"]]
        for data in (_note_data(day, note) for note in listed_notes(day))
    ]
    return Table(_("Notes and decisions"), [_("Time, UTC"), _("Author"), _("Note")], rows)


def tomorrow_sentences(result: QcResult, visits: Sequence[PlannedVisit]) -> list[str]:
    """The tasks at the source, which come first, and the size of the list of pickets."""
    tasks = source_tasks(result.source_fit)
    first = [_("First task for tomorrow: {tasks}", tasks=" ".join(tasks))] if tasks else []
    return [*first, _route_sentence(visits)]


def _route_sentence(visits: Sequence[PlannedVisit]) -> str:
    if not visits:
        return _("Tomorrow: nothing is left to read.")
    counts = ((name, sum(visit.kind == kind for visit in visits)) for kind, name in KINDS.items())
    return ngettext(
        "Tomorrow's list has {count} picket ({kinds}); the route is {length} long.",
        "Tomorrow's list has {count} pickets ({kinds}); the route is {length} long.",
        len(visits),
        kinds=", ".join(f"{_(name)}: {count}" for name, count in counts if count),
        length=metres(length_m(visits)),
    )


def _shortened(table: Table) -> list[str | Table]:
    if len(table.rows) <= MAX_ROWS:
        return [table] if table.rows else []
    more = ngettext(
        "{count} more row is in the report.",
        "{count} more rows are in the report.",
        len(table.rows) - MAX_ROWS,
    )
    return [Table(table.title, table.columns, table.rows[:MAX_ROWS]), more]


def _reading_data(result: QcResult, curve: NormalisedReading) -> dict[str, Any]:
    verdict, setup = result.verdict(curve), curve.reading.setup
    counts = result.day.block_counts.get(curve.uid)
    easting, northing = curve.at or (None, None)
    found = {
        "ced": result.day.ced,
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
    if counts:
        found |= {"blocks": counts.blocks, "blocks_stacked": curve.reading.blocks}
    if (logged := result.day.log_summary(curve.uid)) and logged.total_a:
        found["logged_current_a"] = logged.total_a
    if logged and logged.currents_a is not None:
        found["ray_currents_a"] = logged.currents_a.tolist()
    if match := result.day.matches.get(curve.uid):
        found["interval"] = asdict(match.interval)
    if verdict.override:
        found["override"] = _note_data(result.day, verdict.override)
    return found


def _note_data(day: MergedSessions, note: Note) -> dict[str, Any]:
    if note.kind == PICKET_MOVED:
        text = _(
            "{picket} was moved in the field: “{why}”.", picket=note.data["picket"], why=note.text
        )
    elif note.kind != "note":
        text = f"{decisions.describe(note, day)}."
        if note.text:
            text += " " + _("Reason: {why}", why=note.text)
    else:
        text = f"{label}: {note.text}" if (label := day.label_of(note.reading)) else note.text
    moment = datetime.fromtimestamp(min(max(note.time_s, 0), 1e10), UTC)
    return {"time": moment.isoformat(timespec="seconds"), "author": note.author, "text": text}


def _visit_data(visit: PlannedVisit) -> dict[str, Any]:
    easting, northing = visit.at or (None, None)
    place = {"picket": visit.name, "easting_m": easting, "northing_m": northing}
    return {**place, "kind": visit.kind, "components": visit.components, "why": visit.why}
