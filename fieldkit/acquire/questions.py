"""The question put to the operator about a watched file, and the answers that are offered."""

from collections.abc import Iterable
from dataclasses import asdict, dataclass
from typing import Any

from fieldkit.acquire.assigning import Assignment, Doubt, Evidence, Timing
from fieldkit.acquire.route import Key
from fieldkit.language import N_, _
from fieldkit.session.confirmation import unconfirmed
from fieldkit.session.records import Note

_MOST_ANSWERS = 5
_REASONS = {
    Doubt.ELSEWHERE: N_("The file names {header}, but it was saved away from that picket."),
    Doubt.UNPLANNED: N_("The file names {header}, which is not in the plan."),
    Doubt.OTHER_TASK: N_("The file is for {stored}, but the task was {task}."),
    Doubt.OFF_PICKET: N_("The file names no picket, and it was saved away from {task}."),
    Doubt.NO_PICKET: N_("The file names no picket of the plan."),
    Doubt.OTHER_DAY: N_("The file is dated {day}, which is not the day on which it was saved."),
    Doubt.COMPONENT: N_("The file does not say which component it holds."),
    Doubt.SAVED_AGAIN: N_(
        "The file has the name and header of an earlier one, and replaced its reading."
    ),
}


@dataclass(frozen=True)
class Alternative:
    """Another place for a reading. `on_the_spot` gives it the position and time of its saving."""

    picket: str
    component: str
    on_the_spot: bool = False


@dataclass(frozen=True)
class Question:
    """About the reading with this uid, which is stored as `picket` and `component` meanwhile."""

    reading: int
    file: str
    picket: str
    component: str
    text: str
    alternatives: tuple[Alternative, ...]


def question_for(
    evidence: Evidence, assignment: Assignment, stored: Key, file: str, day: str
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
    if evidence.near and not evidence.in_batch and assignment.doubt is not Doubt.COMPONENT:
        text += " " + _("The GPS position was at {picket}.", picket=evidence.near[0])
    alternatives = [asdict(each) for each in _alternatives(evidence, assignment, stored)]
    return text, {"file": file, "stored": list(stored), "alternatives": alternatives}


def open_questions(notes: Iterable[Note]) -> tuple[Question, ...]:
    """Oldest first, and one for all the decays that a file holds for a picket."""
    found: dict[object, Question] = {}
    for uid, note in unconfirmed(notes).items():
        picket, component = note.data["stored"]
        alternatives = tuple(Alternative(**each) for each in note.data["alternatives"])
        question = Question(uid, note.data["file"], picket, component, note.text, alternatives)
        found.setdefault((note.data["original"], picket), question)
    return tuple(found.values())


def _alternatives(e: Evidence, assignment: Assignment, stored: Key) -> list[Alternative]:
    """The pickets that the GPS, the task and the header suggest, then the other components."""
    keys: list[Key] = []
    if not e.in_batch and assignment.doubt is not Doubt.COMPONENT:
        for picket in filter(None, (*(e.near or ())[:1], e.task and e.task[0], e.header)):
            if e.task and e.task[0] == picket:
                keys.append((picket, e.task[1] if picket == stored[0] else e.label or e.task[1]))
            else:
                keys.append((picket, e.label or (e.remaining(picket) or [stored[1]])[0]))
    found = [Alternative(*key, on_the_spot=True) for key in keys]
    if assignment.timing is Timing.PRESENT:
        found = [each for each in found if (each.picket, each.component) != stored]
    if not e.label:
        is_new = assignment.doubt is Doubt.SAVED_AGAIN
        offered = {(each.picket, each.component) for each in found} | {stored}
        others = [c for c in e.components(stored[0]) if (stored[0], c) not in offered]
        found += [Alternative(stored[0], component, is_new) for component in others]
    return list(dict.fromkeys(found))[:_MOST_ANSWERS]
