"""The remark on a reading whose picket a crew has moved."""

import math

from fieldkit.i18n import _
from fieldkit.qc.position_check import move_of
from fieldkit.qc.rule_context import RuleContext
from fieldkit.qc.verdicts import Grade, Reason
from fieldkit.units import metres


def moved(case: RuleContext) -> Reason | None:
    if (move := move_of(case.day, case.curve)) is None:
        return None
    words = {"author": move.note.author, "why": move.note.text}
    if move.planned is None:
        text = _("The picket was moved by {author}: {why}", **words)
        return Reason("moved", Grade.ACCEPT, text, 0.0, 0.0)
    distance_m = math.dist(move.planned, move.at)
    text = _(
        "The picket was moved {distance} from its planned place by {author}: {why}",
        distance=metres(distance_m),
        **words,
    )
    return Reason("moved", Grade.ACCEPT, text, distance_m, 0.0)
