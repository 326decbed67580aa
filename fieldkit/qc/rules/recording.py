"""Rules on what the instruments themselves reported."""

from fieldkit.i18n import _, ngettext
from fieldkit.qc.rule_context import RuleContext
from fieldkit.qc.verdicts import VerdictReason
from fieldkit.session.grade import Grade
from fieldkit.session.reading import Status
from fieldkit.units import distinct, seconds


def saturation(context: RuleContext) -> VerdictReason | None:
    """An imported file's mask may mean anything, so only a receiver's own flags count here."""
    curve = context.curve
    saturated = curve.reading.masked & ~curve.flagged
    if not context.block_counts or not saturated.any():
        return None
    share, limit = float(saturated.mean()), context.limits.saturated_share
    text = _(
        "The receiver was saturated in {count} of {gates} gates, until {time}: "
        "{share:.0%} (to be remeasured above {limit:.0%}).",
        count=saturated.sum(),
        gates=len(saturated),
        time=seconds(curve.times_s[saturated][-1]),
        **distinct(share=share, limit=limit),
    )
    grade = Grade.REMEASURE if share > limit else Grade.REVIEW
    return VerdictReason("saturation", grade, text, share, limit)


def sync(context: RuleContext) -> VerdictReason | None:
    if not (counts := context.block_counts) or not counts.unsynced:
        return None
    share, limit = counts.unsynced / counts.blocks, context.limits.lost_block_share
    text = _(
        "GPS sync was lost in {count} of {blocks} blocks: {share:.0%} (limit {limit:.0%}).",
        count=counts.unsynced,
        blocks=counts.blocks,
        **distinct(share=share, limit=limit),
    )
    return VerdictReason(
        "sync", grade_for_lost_blocks(context, counts.unsynced), text, share, limit
    )


def unfinished(context: RuleContext) -> VerdictReason | None:
    if context.curve.reading.status != Status.OPEN or not context.block_counts:
        return None
    text = ngettext(
        "The operator neither kept nor discarded this reading, which has {count} block.",
        "The operator neither kept nor discarded this reading, which has {count} blocks.",
        context.block_counts.blocks,
    )
    return VerdictReason("unfinished", Grade.ACCEPT, text, context.block_counts.blocks, 0)


def grade_for_lost_blocks(context: RuleContext, lost: int) -> Grade:
    """Remeasure if no block is usable, and review if more than the allowed share is lost."""
    assert context.block_counts is not None
    if (
        context.block_counts.unsynced + context.block_counts.unstable + context.block_counts.idle
        == context.block_counts.blocks
    ):
        return Grade.REMEASURE
    return (
        Grade.REVIEW
        if lost > context.limits.lost_block_share * context.block_counts.blocks
        else Grade.ACCEPT
    )
