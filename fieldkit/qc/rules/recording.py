"""Rules on what the instruments themselves reported."""

import numpy as np

from fieldkit.language import _
from fieldkit.qc.case import Case
from fieldkit.qc.verdicts import Grade, Reason
from fieldkit.session.reading import Status
from fieldkit.units import metres, seconds


def saturation(case: Case) -> Reason | None:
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


def sync(case: Case) -> Reason | None:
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
    return Reason("sync", _by_lost_blocks(case, tally.unsynced), text, share, limit)


def stabilisation(case: Case) -> Reason | None:
    if not (tally := case.tally) or not (lost := tally.unstable + tally.idle):
        return None
    share, limit = lost / tally.blocks, case.limits.lost_block_share
    numbers = {"count": lost, "blocks": tally.blocks, "share": share, "limit": limit}
    if tally.unstable >= tally.idle:
        text = _(
            "Ray {rays} was out of stabilisation in {count} of {blocks} blocks: "
            "{share:.0%} (limit {limit:.0%}).",
            rays=", ".join(map(str, tally.unstable_rays)),
            **numbers,
        )
    else:
        text = _(
            "The transmitter was off in {count} of {blocks} blocks: "
            "{share:.0%} (limit {limit:.0%}).",
            **numbers,
        )
    return Reason("stabilisation", _by_lost_blocks(case, lost), text, share, limit)


def transmitter_record(case: Case) -> Reason | None:
    """A hole in a log is a doubt; a day with no log at all is only told so."""
    tally, limit = case.tally, case.limits.lost_block_share
    if tally is None or case.day.log is None or not case.day.logged_on(case.curve.reading):
        if tally and tally.currents_a is not None:
            return None
        text = _("There is no transmitter record; the declared current was taken.")
        return Reason("transmitter", Grade.ACCEPT, text, 1.0, limit)
    if not tally.unlogged:
        return None
    share = tally.unlogged / tally.blocks
    text = _(
        "There is no transmitter record for {count} of {blocks} blocks: "
        "{share:.0%} (limit {limit:.0%}).",
        count=tally.unlogged,
        blocks=tally.blocks,
        share=share,
        limit=limit,
    )
    return Reason(
        "transmitter", Grade.REVIEW if share > limit else Grade.ACCEPT, text, share, limit
    )


def balance(case: Case) -> Reason | None:
    """Against the currents asked for, since a trim makes them unequal on purpose."""
    tally = case.tally
    if not tally or tally.currents_a is None or tally.targets_a is None:
        return None
    fed = tally.targets_a > 0
    if fed.sum() < 2:
        return None
    shares = tally.currents_a[fed] / tally.targets_a[fed]
    offs = shares / (np.median(shares) or 1.0) - 1
    worst, limit = int(np.abs(offs).argmax()), case.limits.ray_imbalance
    if abs(offs[worst]) <= limit:
        return None
    text = _(
        "The rays were unbalanced: ray {ray} was off by {share:+.1%} (limit {limit:.1%}).",
        ray=np.flatnonzero(fed)[worst] + 1,
        share=offs[worst],
        limit=limit,
    )
    grade = Grade.REMEASURE if abs(offs[worst]) > 2 * limit else Grade.REVIEW
    return Reason("balance", grade, text, float(abs(offs[worst])), limit)


def position(case: Case) -> Reason | None:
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


def unfinished(case: Case) -> Reason | None:
    if case.curve.reading.status != Status.OPEN or not case.tally:
        return None
    text = _(
        "The operator neither kept nor discarded it; blocks: {count}.", count=case.tally.blocks
    )
    return Reason("unfinished", Grade.ACCEPT, text, case.tally.blocks, 0)


def _by_lost_blocks(case: Case, lost: int) -> Grade:
    """Blocks that were left out do no harm while enough remain."""
    assert case.tally is not None
    if case.tally.unsynced + case.tally.unstable + case.tally.idle == case.tally.blocks:
        return Grade.REMEASURE
    return Grade.REVIEW if lost > case.limits.lost_block_share * case.tally.blocks else Grade.ACCEPT
