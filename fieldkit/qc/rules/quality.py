"""Rules on a curve's noise and on its gates."""

import numpy as np

from fieldkit.i18n import _
from fieldkit.qc.rule_context import RuleContext
from fieldkit.qc.stats.robust import median
from fieldkit.qc.verdicts import Grade, Reason
from fieldkit.units import seconds, volts

FLAT_GATES = 3


def dead(case: RuleContext) -> Reason | None:
    """Even a picket with no signal has noise."""
    values = case.curve.measured_v[case.curve.valid]
    limit = 1 / (1.5 * case.noise.limit(case.limits))
    if len(values) > 1 and not np.ptp(values):
        text = _("Every gate reads {value}: the coil is not connected.", value=volts(values[0]))
        return Reason("dead", Grade.REMEASURE, text, 0.0, limit)
    if not (ratio := float(case.noise.fair_ratios[case.row])) < limit:
        return None
    if case.noise.usable[case.row].sum() >= case.limits.fewest_gates:
        return None  # it has a signal, which the neighbours will judge
    text = _(
        "No signal, and only {ratio:.2g} of the day's usual noise (limit {limit:.2g}): "
        "check the coil, its cable and the gain.",
        ratio=ratio,
        limit=limit,
    )
    return Reason("dead", Grade.REVIEW, text, ratio, limit)


def noise(case: RuleContext) -> Reason | None:
    stated, limit = float(case.noise.fair_ratios[case.row]), case.noise.limit(case.limits)
    if stated > limit:
        ratio = stated
        text = _(
            "The noise is {ratio:.1f} times that of the day's other readings (limit {limit:.1f}).",
            ratio=ratio,
            limit=limit,
        )
    elif (ratio := float(case.noise.understated[case.row])) > limit:
        text = _(
            "The curve scatters {ratio:.1f} times more than its errors say (limit {limit:.1f}).",
            ratio=ratio,
            limit=limit,
        )
    else:
        return None
    return Reason(
        "noise", Grade.REMEASURE if ratio > 1.5 * limit else Grade.REVIEW, text, ratio, limit
    )


def weak_signal(case: RuleContext) -> Reason | None:
    """Too noisy for the signal that the neighbours promise. A quiet picket promises none."""
    limits, noise = case.limits, case.noise
    if not case.departure or not noise.fair_ratios[case.row] > np.sqrt(
        case.noise.limit(case.limits)
    ):
        return None
    expected = np.abs(case.departure.expected_v) / limits.signal_to_noise
    usable = int(noise.usable[case.row].sum())
    visible = int((expected > noise.errors_v[case.row]).sum())
    promised = int((expected > noise.usual_v).sum())
    if max(usable, visible) >= limits.fewest_gates or promised < 2 * limits.fewest_gates:
        return None
    text = _(
        "Too noisy for the signal expected here. Usable gates: {count} (at least {limit}); "
        "the day's usual noise would leave {promised}.",
        count=usable,
        limit=limits.fewest_gates,
        promised=promised,
    )
    return Reason("weak", Grade.REMEASURE, text, usable, limits.fewest_gates)


def lost_gates(case: RuleContext) -> Reason | None:
    """Gates that are missing, masked or flagged, beside what the day's readings usually have."""
    count, usual = int(case.curve.valid.sum()), case.sheet.usual_gates
    fewest = min(case.limits.fewest_gates, usual)
    limit = max(fewest, int(np.ceil((1 - case.limits.lost_gate_share) * usual)), 1)
    spanned = np.isfinite(case.sheet.values_v[case.row]).sum()
    if max(count, spanned) >= limit:
        return None
    text = _(
        "Too few gates can be used: {count} of the usual {usual} (at least {limit}).",
        count=count,
        usual=usual,
        limit=limit,
    )
    return Reason(
        "gates",
        Grade.REMEASURE if count < max(fewest, limit / 2) else Grade.REVIEW,
        text,
        count,
        limit,
    )


def jumps(case: RuleContext) -> Reason | None:
    scores = np.nan_to_num(case.noise.jumps[case.row])
    if (score := float(scores.max())) <= 1:
        return None
    text = _(
        "The curve jumps at {time}, {ratio:.1f} times more than its noise and its bend allow "
        "(limit 1). Flag the gate if the rest is sound.",
        time=seconds(case.sheet.times_s[scores.argmax()]),
        ratio=score,
    )
    return Reason("spike", Grade.REVIEW, text, score, 1.0)


def flat_top(case: RuleContext) -> Reason | None:
    """Saturation that no receiver reported: the largest gates are equal beyond all chance."""
    curve = case.curve
    sizes, errors = np.abs(curve.measured_v[curve.valid]), curve.errors_v[curve.valid]
    if len(sizes) <= FLAT_GATES or not np.ptp(sizes):
        return None
    top = sizes.max()
    at_top = top - sizes <= 1e-9 * top
    count = int(at_top.sum())
    if count < 2 or top < case.limits.signal_to_noise * median(errors[at_top]):
        return None
    beside = np.convolve(at_top, [1, 1, 1], "same").astype(bool) & ~at_top
    rounded = float(f"{curve.reading.voltage_v[curve.valid][sizes.argmax()]:.3e}")
    coarse = np.isclose(abs(rounded * curve.scale), top, rtol=1e-9, atol=0)
    if count < FLAT_GATES and coarse and sizes[beside].min() > 0.9 * top:
        return None  # a gentle peak, written with few digits
    if top < 10 * median(errors[at_top]) and len(set(sizes[~at_top])) < len(sizes) - count:
        return None  # a weak curve in a converter's coarse steps, which repeat lower down too
    text = _(
        "The curve is cut off at {level}: {count} gates read exactly the same (limit 1). "
        "The receiver was saturated.",
        level=volts(top / abs(curve.scale)),
        count=count,
    )
    return Reason("saturation", Grade.REMEASURE, text, count, 1)
