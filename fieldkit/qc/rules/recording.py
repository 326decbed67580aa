"""Rules on what the instruments themselves reported."""

from fieldkit.i18n import _
from fieldkit.qc.rule_context import RuleContext
from fieldkit.qc.verdicts import Grade, Reason
from fieldkit.session.reading import Status
from fieldkit.units import metres, seconds


def saturation(case: RuleContext) -> Reason | None:
    """An imported file's mask may mean anything, so only a receiver's own flags count here."""
    curve = case.curve
    saturated = curve.reading.masked & ~curve.flagged
    if not case.tally or not saturated.any():
        return None
    share, limit = float(saturated.mean()), case.limits.saturated_share
    text = _(
        "The receiver was saturated in {count} of {gates} gates, until {time}: "
        "{share:.0%} (to be remeasured above {limit:.0%}).",
        count=saturated.sum(),
        gates=len(saturated),
        time=seconds(curve.times_s[saturated][-1]),
        share=share,
        limit=limit,
    )
    grade = Grade.REMEASURE if share > limit else Grade.REVIEW
    return Reason("saturation", grade, text, share, limit)


def sync(case: RuleContext) -> Reason | None:
    if not (tally := case.tally) or not tally.unsynced:
        return None
    share, limit = tally.unsynced / tally.blocks, case.limits.lost_block_share
    text = _(
        "GPS sync was lost in {count} of {blocks} blocks: {share:.0%} (limit {limit:.0%}).",
        count=tally.unsynced,
        blocks=tally.blocks,
        share=share,
        limit=limit,
    )
    return Reason("sync", by_lost_blocks(case, tally.unsynced), text, share, limit)


def position(case: RuleContext) -> Reason | None:
    if not (offset := case.offset):
        return None
    numbers = {"distance": metres(offset.distance_m), "limit": metres(offset.limit_m)}
    grade = Grade.REVIEW
    if offset.basis == "plan":
        text = _("Taken {distance} from the planned picket (limit {limit}).", **numbers)
        grade = Grade.REMEASURE if offset.distance_m > 2 * offset.limit_m else grade
    elif offset.basis == "row":
        text = _("Lies {distance} from its place in the row of pickets (limit {limit}).", **numbers)
    else:
        text = _(
            "Lies {distance} from the other pickets (limit {limit}); check its coordinates.",
            **numbers,
        )
    return Reason("position", grade, text, offset.distance_m, offset.limit_m)


def unfinished(case: RuleContext) -> Reason | None:
    if case.curve.reading.status != Status.OPEN or not case.tally:
        return None
    text = _(
        "The operator neither kept nor discarded it; blocks: {count}.", count=case.tally.blocks
    )
    return Reason("unfinished", Grade.ACCEPT, text, case.tally.blocks, 0)


def by_lost_blocks(case: RuleContext, lost: int) -> Grade:
    """Blocks that were left out do no harm while enough remain."""
    assert case.tally is not None
    if case.tally.unsynced + case.tally.unstable + case.tally.idle == case.tally.blocks:
        return Grade.REMEASURE
    return Grade.REVIEW if lost > case.limits.lost_block_share * case.tally.blocks else Grade.ACCEPT
