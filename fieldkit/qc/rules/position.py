"""Rules on where a reading was taken."""

import math

from fieldkit.i18n import _
from fieldkit.qc.position_check import move_of
from fieldkit.qc.rule_context import RuleContext
from fieldkit.qc.verdicts import VerdictReason
from fieldkit.session.confirmation import unconfirmed
from fieldkit.session.grade import Grade
from fieldkit.units import metres


def offset(context: RuleContext) -> VerdictReason | None:
    if not (found := context.offset):
        return None
    numbers = {"distance": metres(found.distance_m), "limit": metres(found.limit_m)}
    grade = Grade.REVIEW
    if found.basis == "plan":
        text = _("Taken {distance} from the planned picket (limit {limit}).", **numbers)
        grade = Grade.REMEASURE if found.distance_m > 2 * found.limit_m else grade
    elif found.basis == "row":
        text = _("Lies {distance} from its place in the row of pickets (limit {limit}).", **numbers)
    else:
        text = _(
            "Lies {distance} from the other pickets (limit {limit}); check its coordinates.",
            **numbers,
        )
    return VerdictReason("position", grade, text, found.distance_m, found.limit_m)


def moved(context: RuleContext) -> VerdictReason | None:
    """A remark on a reading whose picket the crew has moved."""
    if (move := move_of(context.day, context.curve)) is None:
        return None
    words = {"author": move.note.author, "why": move.note.text}
    if move.planned is None:
        text = _("The picket was moved by {author}: {why}", **words)
        return VerdictReason("moved", Grade.ACCEPT, text, 0.0, 0.0)
    distance_m = math.dist(move.planned, move.at)
    text = _(
        "The picket was moved {distance} from its planned place by {author}: {why}",
        distance=metres(distance_m),
        **words,
    )
    return VerdictReason("moved", Grade.ACCEPT, text, distance_m, 0.0)


def confirmation(context: RuleContext) -> VerdictReason | None:
    """A watched file whose picket or component the operator has not confirmed."""
    uid = context.curve.uid
    note = unconfirmed(note for note in context.day.notes if note.reading == uid).get(uid)
    if note is None:
        return None
    text = _("Its picket and component are unconfirmed. {why}", why=note.text)
    return VerdictReason("unconfirmed", Grade.REVIEW, text, 1, 0)
