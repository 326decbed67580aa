"""The question put to the operator about a watched file, and the answers that are offered."""

from collections.abc import Iterable
from dataclasses import asdict, dataclass
from typing import Any

from fieldkit.acquire.snapshots import TaskKey
from fieldkit.acquire.watched.assignment import Assignment, Disagreement, Evidence, SaveTiming
from fieldkit.i18n import N_, _
from fieldkit.session.confirmation import unconfirmed
from fieldkit.session.records import Note

_MAX_ANSWERS = 5
_REASONS = {
    Disagreement.ELSEWHERE: N_("The file names {header}, but it was saved away from that picket."),
    Disagreement.UNPLANNED: N_("The file names {header}, which is not in the plan."),
    Disagreement.OTHER_TASK: N_("The file is for {stored}, but the task was {task}."),
    Disagreement.OFF_PICKET: N_("The file names no picket, and it was saved away from {task}."),
    Disagreement.NO_PICKET: N_("The file names no picket of the plan."),
    Disagreement.OTHER_DAY: N_(
        "The file is dated {day}, which is not the day on which it was saved."
    ),
    Disagreement.COMPONENT: N_("The file does not say which component it holds."),
    Disagreement.SAVED_AGAIN: N_(
        "The file has the name and header of an earlier one, and replaced its reading."
    ),
}


@dataclass(frozen=True)
class AnswerOption:
    """Another place for a reading. `on_the_spot` gives it the position and time of its saving."""

    picket: str
    component: str
    on_the_spot: bool = False


@dataclass(frozen=True)
class FileQuestion:
    """About the reading with this uid, which is stored as `picket` and `component` meanwhile."""

    reading: int
    file: str
    picket: str
    component: str
    text: str
    alternatives: tuple[AnswerOption, ...]


def question_for(
    evidence: Evidence, assignment: Assignment, stored: TaskKey, file: str, day: str
) -> tuple[str, dict[str, Any]]:
    """The text and data of the note that marks a reading as unconfirmed."""
    assert assignment.doubt is not None
    text = _(
        _REASONS[assignment.doubt],
        header=evidence.header,
        stored=" ".join(stored),
        task=" ".join(evidence.task or ("–",)),
        day=day,
    )
    if evidence.near and not evidence.in_batch and assignment.doubt is not Disagreement.COMPONENT:
        text += " " + _("The GPS position was at {picket}.", picket=evidence.near[0])
    alternatives = [asdict(each) for each in _alternatives(evidence, assignment, stored)]
    return text, {"file": file, "stored": list(stored), "alternatives": alternatives}


def open_questions(notes: Iterable[Note]) -> tuple[FileQuestion, ...]:
    """Oldest first, and one for all the decays that a file holds for a picket."""
    found: dict[object, FileQuestion] = {}
    for uid, note in unconfirmed(notes).items():
        picket, component = note.data["stored"]
        alternatives = tuple(AnswerOption(**each) for each in note.data["alternatives"])
        question = FileQuestion(uid, note.data["file"], picket, component, note.text, alternatives)
        found.setdefault((note.data["original"], picket), question)
    return tuple(found.values())


def _alternatives(e: Evidence, assignment: Assignment, stored: TaskKey) -> list[AnswerOption]:
    """The pickets that the GPS, the task and the header suggest, then the other components."""
    keys: list[TaskKey] = []
    if not e.in_batch and assignment.doubt is not Disagreement.COMPONENT:
        for picket in filter(None, (*(e.near or ())[:1], e.task and e.task[0], e.header)):
            if e.task and e.task[0] == picket:
                keys.append((picket, e.task[1] if picket == stored[0] else e.label or e.task[1]))
            else:
                keys.append((picket, e.label or (e.remaining(picket) or [stored[1]])[0]))
    found = [AnswerOption(*key, on_the_spot=True) for key in keys]
    if assignment.timing is SaveTiming.PRESENT:
        found = [each for each in found if (each.picket, each.component) != stored]
    if not e.label:
        is_new = assignment.doubt is Disagreement.SAVED_AGAIN
        offered = {(each.picket, each.component) for each in found} | {stored}
        others = [c for c in e.components(stored[0]) if (stored[0], c) not in offered]
        found += [AnswerOption(stored[0], component, is_new) for component in others]
    return list(dict.fromkeys(found))[:_MAX_ANSWERS]
