"""The list of a session's readings with the verdicts that they were given in the field."""

from collections import defaultdict
from dataclasses import dataclass

from fieldkit.acquire.journal import Journal
from fieldkit.qc.verdicts import Grade, Verdict, VerdictReason
from fieldkit.session.confirmation import unconfirmed
from fieldkit.session.corrections.apply import with_corrected_names
from fieldkit.session.corrections.correction import Correction, corrections_in
from fieldkit.session.reading import Setup, Status
from fieldkit.session.records import statuses
from fieldkit.session.store import Session

VERDICT_EVENT = "verdict"
NO_SIGNAL = "no_signal"
"""The name of the rule for a reading of pure noise."""


@dataclass(frozen=True)
class ReadingSummary:
    """`grade` is None for a reading that has not been judged on this laptop.

    `current_a` is the logged current if one was known at the verdict, or else the declared one.
    `corrections` describes those in force, and `setup` has the corrected picket and component.
    """

    setup: Setup
    current_a: float | None
    status: Status
    grade: Grade | None
    reasons: tuple[str, ...]
    is_unconfirmed: bool
    corrections: tuple[str, ...] = ()


def no_signal_in(verdict: Verdict) -> VerdictReason | None:
    return next((reason for reason in verdict.reasons if reason.rule == NO_SIGNAL), None)


def log_verdict(journal: Journal, setup: Setup, verdict: Verdict, current_a: float | None) -> None:
    reasons = [reason.text for reason in verdict.reasons]
    journal.try_log(
        VERDICT_EVENT, reading=setup.uid, grade=verdict.grade, reasons=reasons, current_a=current_a
    )


def reading_summaries(session: Session) -> list[ReadingSummary]:
    """Every reading in the file, the latest first. It reads the disk, so call it off the UI."""
    notes = session.notes()
    status, doubted = statuses(notes), unconfirmed(notes)
    verdicts = {event.data["reading"]: event.data for event in session.events(VERDICT_EVENT)}
    corrections = defaultdict(list)
    for note in corrections_in(notes):
        description = Correction.stored_in(note).describe()
        for uid in note.data["readings"]:
            corrections[uid].append(description)

    def entry(setup: Setup) -> ReadingSummary:
        verdict = verdicts.get(setup.uid)
        return ReadingSummary(
            setup,
            verdict["current_a"] if verdict else setup.current_a,
            status.get(setup.uid, Status.OPEN if "slot" in setup.details else Status.KEPT),
            Grade(verdict["grade"]) if verdict else None,
            tuple(verdict["reasons"]) if verdict else (),
            setup.uid in doubted,
            tuple(corrections[setup.uid]),
        )

    return [entry(setup) for setup in reversed(with_corrected_names(session.setups(), notes))]
