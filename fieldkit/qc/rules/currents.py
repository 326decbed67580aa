"""Rules on the current that flowed during a reading, as the current log gives it."""

import numpy as np

from fieldkit.i18n import _
from fieldkit.qc.rule_context import RuleContext
from fieldkit.qc.rules.recording import grade_for_lost_blocks
from fieldkit.qc.verdicts import VerdictReason
from fieldkit.session.currents.intervals import Basis
from fieldkit.session.currents.match_stacked import STATED_CURRENT_SHARE, LogMatch
from fieldkit.session.currents.sources import source_name
from fieldkit.session.grade import Grade
from fieldkit.units import amperes, distinct

NEGLIGIBLE_GAP = 0.05
"""Uneven time steps leave gaps of up to this share of an interval."""


def stabilisation(context: RuleContext) -> VerdictReason | None:
    if match := context.day.matches.get(context.curve.uid):
        return _stacked_stabilisation(match, context.limits.lost_block_share)
    if not (counts := context.block_counts) or not (lost := counts.unstable + counts.idle):
        return None
    share, limit = lost / counts.blocks, context.limits.lost_block_share
    numbers = {"count": lost, "blocks": counts.blocks, **distinct(share=share, limit=limit)}
    if counts.unstable >= counts.idle and not counts.unstable_rays:
        text = _(
            "The current was out of stabilisation in {count} of {blocks} blocks: "
            "{share:.0%} (limit {limit:.0%}).",
            **numbers,
        )
    elif counts.unstable >= counts.idle:
        text = _(
            "Ray {rays} was out of stabilisation in {count} of {blocks} blocks: "
            "{share:.0%} (limit {limit:.0%}).",
            rays=", ".join(map(str, counts.unstable_rays)),
            **numbers,
        )
    else:
        text = _(
            "The transmitter was off in {count} of {blocks} blocks: "
            "{share:.0%} (limit {limit:.0%}).",
            **numbers,
        )
    return VerdictReason("stabilisation", grade_for_lost_blocks(context, lost), text, share, limit)


def transmitter_record(context: RuleContext) -> VerdictReason | None:
    """A gap in a log calls for a review; a day with no log at all gets only a remark."""
    counts, limit = context.block_counts, context.limits.lost_block_share
    match, has_log = (
        context.day.matches.get(context.curve.uid),
        context.day.has_log_near(context.curve.reading),
    )
    if match and (has_log or match.logged_share):
        return _stacked_record(match, limit)
    if counts is None or not (has_log or counts.total_a):
        text = _("There is no transmitter record, so the declared current is used.")
        return VerdictReason("transmitter", Grade.ACCEPT, text, 1.0, limit)
    if not counts.unlogged:
        return None if counts.total_a or counts.idle else _no_currents(limit)
    share = counts.unlogged / counts.blocks
    text = _(
        "There is no transmitter record for {count} of {blocks} blocks: "
        "{share:.0%} (limit {limit:.0%}).",
        count=counts.unlogged,
        blocks=counts.blocks,
        **distinct(share=share, limit=limit),
    )
    return VerdictReason(
        "transmitter", Grade.REVIEW if share > limit else Grade.ACCEPT, text, share, limit
    )


def balance(context: RuleContext) -> VerdictReason | None:
    """Compare the rays with their target currents, which a trim or the survey may make unequal.

    A ray whose current has been corrected is left out, since the correction replaces its log.
    """
    logged = context.day.log_summary(context.curve.uid)
    if not logged or logged.currents_a is None or logged.targets_a is None:
        return None
    numbers = np.arange(len(logged.targets_a)) + 1
    active = (logged.targets_a > 0) & ~np.isin(numbers, list(context.curve.reading.corrected_rays))
    if active.sum() < 2:
        return None
    shares = logged.currents_a[active] / logged.targets_a[active]
    deviations = shares / (np.median(shares) or 1.0) - 1
    worst, limit = int(np.abs(deviations).argmax()), context.limits.ray_imbalance
    if abs(deviations[worst]) <= limit:
        return None
    text = _(
        "The rays were unbalanced: ray {ray} was off by {share:+.1%} (limit {limit:.1%}).",
        ray=numbers[active][worst],
        **distinct(share=deviations[worst], limit=limit),
    )
    match = context.day.matches.get(context.curve.uid)
    text = _with_interval(text, match)
    # A reading with only a date may have been taken before or after the log.
    is_timed = match is None or match.interval.basis != Basis.DATE
    grade = Grade.REMEASURE if is_timed and abs(deviations[worst]) > 2 * limit else Grade.REVIEW
    return VerdictReason("balance", grade, text, float(abs(deviations[worst])), limit)


def stated_current(context: RuleContext) -> VerdictReason | None:
    """Which current a stacked reading was normalised by, and over which interval."""
    match = context.day.matches.get(context.curve.uid)
    if not match or match.total_a is None or match.source is None:
        return None
    values = {"logged": amperes(match.total_a), "source": source_name(match.source)}
    difference = match.stated_difference
    if not match.rescaled:
        text = _(
            "The file states {stated}, but {logged} flowed ({source}). The file's current may "
            "include turns and gain, so the reading was not rescaled.",
            stated=amperes(match.stated_a or 0.0),
            **values,
        )
    elif difference > STATED_CURRENT_SHARE:
        text = _(
            "Normalised by {logged} ({source}), although the file states {stated}.",
            stated=amperes(match.stated_a or 0.0),
            **values,
        )
    else:
        text = _("Normalised by {logged} ({source}).", **values)
    return VerdictReason(
        "current", Grade.ACCEPT, _with_interval(text, match), difference, STATED_CURRENT_SHARE
    )


def _stacked_stabilisation(match: LogMatch, limit: float) -> VerdictReason | None:
    """Nothing can be left out of a finished stack, so any loss calls for a review."""
    if not (share := match.idle_share + match.unstable_share):
        return None
    numbers = distinct(share=share, limit=limit)
    if match.unstable_share >= match.idle_share:
        text = _(
            "The current was out of stabilisation for {share:.0%} of the reading "
            "(to be remeasured above {limit:.0%}).",
            **numbers,
        )
    else:
        text = _(
            "The transmitter was off for {share:.0%} of the reading "
            "(to be remeasured above {limit:.0%}).",
            **numbers,
        )
    grade = Grade.REMEASURE if share > limit else Grade.REVIEW
    return VerdictReason("stabilisation", grade, _with_interval(text, match), share, limit)


def _stacked_record(match: LogMatch, limit: float) -> VerdictReason | None:
    share = 1 - match.logged_share
    if share > NEGLIGIBLE_GAP:
        text = _(
            "There is no transmitter record for {share:.0%} of the reading (limit {limit:.0%}).",
            **distinct(share=share, limit=limit),
        )
        grade = Grade.REVIEW if share > limit else Grade.ACCEPT
        return VerdictReason("transmitter", grade, _with_interval(text, match), share, limit)
    return None if match.total_a else _no_currents(limit, match)


def _no_currents(limit: float, match: LogMatch | None = None) -> VerdictReason:
    text = _("The log gives no current for this reading, so the declared current is used.")
    return VerdictReason("transmitter", Grade.ACCEPT, _with_interval(text, match), 0.0, limit)


def _with_interval(text: str, match: LogMatch | None) -> str:
    if match is None:
        return text
    return text + " " + _("Interval assumed: {interval}.", interval=str(match.interval))
