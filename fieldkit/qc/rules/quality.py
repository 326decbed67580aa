"""Rules on a curve's noise and on its gates."""

import numpy as np

from fieldkit.i18n import _, ngettext
from fieldkit.qc.rule_context import RuleContext
from fieldkit.qc.stats.robust import median
from fieldkit.qc.verdicts import VerdictReason
from fieldkit.session.grade import Grade
from fieldkit.units import distinct, seconds, volts

FLAT_GATES = 3
"""This many equal gates cannot be explained by the rounding of a smooth peak."""
SEVERE_FACTOR = 1.5
"""Noise this many times beyond its limit, in either direction, is severe. Empirical."""


def dead(context: RuleContext) -> VerdictReason | None:
    """A constant reading, or one with too little noise. A working coil always records noise."""
    values = context.curve.measured_v[context.curve.valid]
    limit = 1 / (SEVERE_FACTOR * context.noise.limit(context.limits))
    if len(values) > 1 and not np.ptp(values):
        text = _("Every gate reads {value}: the coil is not connected.", value=volts(values[0]))
        return VerdictReason("dead", Grade.REMEASURE, text, 0.0, limit)
    if not (ratio := float(context.noise.adjusted_ratios[context.row])) < limit:
        return None
    if context.noise.usable[context.row].sum() >= context.limits.fewest_gates:
        return None  # it has a signal, so the comparison rules will test it
    text = _(
        "There is no signal, and the noise is only {ratio:.2g} of the day's usual level "
        "(minimum {limit:.2g}). Check the coil, its cable and the gain.",
        **distinct(ratio=ratio, limit=limit),
    )
    return VerdictReason("dead", Grade.REVIEW, text, ratio, limit)


def noise(context: RuleContext) -> VerdictReason | None:
    stated, limit = (
        float(context.noise.adjusted_ratios[context.row]),
        context.noise.limit(context.limits),
    )
    if stated > limit:
        ratio = stated
        text = _(
            "The noise is {ratio:.1f} times that of the day's other readings (limit {limit:.1f}).",
            **distinct(ratio=ratio, limit=limit),
        )
    elif (ratio := float(context.noise.understated[context.row])) > limit:
        text = _(
            "The curve scatters {ratio:.1f} times more than its error bars allow (limit "
            "{limit:.1f}).",
            **distinct(ratio=ratio, limit=limit),
        )
    else:
        return None
    return VerdictReason(
        "noise",
        Grade.REMEASURE if ratio > SEVERE_FACTOR * limit else Grade.REVIEW,
        text,
        ratio,
        limit,
    )


def weak_signal(context: RuleContext) -> VerdictReason | None:
    """Noise that hides a signal which the neighbours predict and the usual noise would not hide."""
    limits, noise = context.limits, context.noise
    if not context.deviation or not noise.adjusted_ratios[context.row] > np.sqrt(
        context.noise.limit(context.limits)
    ):
        return None
    expected = np.abs(context.deviation.expected_v) / limits.signal_to_noise
    usable = int(noise.usable[context.row].sum())
    visible = int((expected > noise.errors_v[context.row]).sum())
    with_usual_noise = int((expected > noise.usual_v).sum())
    if max(usable, visible) >= limits.fewest_gates or with_usual_noise < 2 * limits.fewest_gates:
        return None
    text = ngettext(
        "Too noisy for the signal expected here: {count} gate is usable (minimum "
        "{limit}), and the day's usual noise would leave {usual}.",
        "Too noisy for the signal expected here: {count} gates are usable (minimum "
        "{limit}), and the day's usual noise would leave {usual}.",
        usable,
        limit=limits.fewest_gates,
        usual=with_usual_noise,
    )
    return VerdictReason("weak", Grade.REMEASURE, text, usable, limits.fewest_gates)


def lost_gates(context: RuleContext) -> VerdictReason | None:
    """Too many gates are missing, masked or flagged, compared with the day's other readings."""
    count, usual = int(context.curve.valid.sum()), context.matrix.usual_gates
    minimum = min(context.limits.fewest_gates, usual)
    limit = max(minimum, int(np.ceil((1 - context.limits.lost_gate_share) * usual)), 1)
    spanned = np.isfinite(context.matrix.values_v[context.row]).sum()
    if max(count, spanned) >= limit:
        return None
    text = ngettext(
        "Only {count} gate of the usual {usual} can be used (minimum {limit}).",
        "Only {count} gates of the usual {usual} can be used (minimum {limit}).",
        count,
        usual=usual,
        limit=limit,
    )
    return VerdictReason(
        "gates",
        Grade.REMEASURE if count < max(minimum, limit / 2) else Grade.REVIEW,
        text,
        count,
        limit,
    )


def jumps(context: RuleContext) -> VerdictReason | None:
    scores = np.nan_to_num(context.noise.jumps[context.row])
    if (score := float(scores.max())) <= 1:
        return None
    text = _(
        "The curve has a spike at {time}, {ratio:.1f} times larger than noise and "
        "curvature can explain. Flag that gate if the rest of the curve is good.",
        time=seconds(context.matrix.times_s[scores.argmax()]),
        ratio=score,
    )
    return VerdictReason("spike", Grade.REVIEW, text, score, 1.0)


def flat_top(context: RuleContext) -> VerdictReason | None:
    """Saturation that the receiver did not report: the largest gates are exactly equal."""
    curve = context.curve
    amplitudes, errors = np.abs(curve.measured_v[curve.valid]), curve.errors_v[curve.valid]
    if len(amplitudes) <= FLAT_GATES or not np.ptp(amplitudes):
        return None
    top = amplitudes.max()
    at_top = top - amplitudes <= 1e-9 * top
    count = int(at_top.sum())
    if count < 2 or top < context.limits.signal_to_noise * median(errors[at_top]):
        return None
    adjacent = np.convolve(at_top, [1, 1, 1], "same").astype(bool) & ~at_top
    rounded = float(f"{curve.reading.voltage_v[curve.valid][amplitudes.argmax()]:.3e}")
    coarse = np.isclose(abs(rounded * curve.scale), top, rtol=1e-9, atol=0)
    if count < FLAT_GATES and coarse and amplitudes[adjacent].min() > 0.9 * top:
        return None  # a gentle peak, written with few digits
    if (
        top < 10 * median(errors[at_top])
        and len(set(amplitudes[~at_top])) < len(amplitudes) - count
    ):
        return None  # a weak, coarsely digitised curve, whose lower values repeat too
    text = _(
        "The curve is clipped at {level}, with exactly the same value in {count} of its "
        "gates. The receiver was saturated.",
        level=volts(top / abs(curve.scale)),
        count=count,
    )
    return VerdictReason("saturation", Grade.REMEASURE, text, count, 1)
