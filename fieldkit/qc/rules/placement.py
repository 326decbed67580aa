"""The rule for a watched file whose picket or component the operator has not confirmed."""

from fieldkit.i18n import _
from fieldkit.qc.rule_context import RuleContext
from fieldkit.qc.verdicts import Grade, Reason
from fieldkit.session.confirmation import unconfirmed


def confirmation(case: RuleContext) -> Reason | None:
    uid = case.curve.uid
    note = unconfirmed(note for note in case.day.notes if note.reading == uid).get(uid)
    if note is None:
        return None
    text = _("Its picket and component are unconfirmed. {why}", why=note.text)
    return Reason("unconfirmed", Grade.REVIEW, text, 1, 0)
