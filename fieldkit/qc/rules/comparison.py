"""Rules that compare a reading with its repeats and its neighbours.

The constants were chosen on simulated days.
"""

import math

import numpy as np

from fieldkit.i18n import _
from fieldkit.qc.normalise import NormalisedReading
from fieldkit.qc.rule_context import RuleContext
from fieldkit.qc.stats.deviation import MISFIT_FACTORS, Deviation
from fieldkit.qc.verdicts import VerdictReason
from fieldkit.session.grade import Grade
from fieldkit.session.resample import resampled
from fieldkit.units import distinct, metres, seconds

REMEASURE_FACTOR = 1.6
"""A deviation this many times the survey's `sigmas` calls for remeasuring, not just review."""
REVERSED_GAIN_FACTOR = 2.0
"""A reversed signal within this factor of the expected amplitude is not also a gain error."""
TURNED_MISFIT = 0.15
"""The relative error allowed in fitting a reading as a mixture of two components."""


def duplicate(context: RuleContext) -> VerdictReason | None:
    if not (copy := context.copy):
        return None
    text = _(
        "This reading is a copy of {other}: the two are identical, noise included.",
        other=copy.other.label,
    )
    missing = copy.resolved and copy.other.picket != context.curve.picket
    grade = Grade.REMEASURE if missing else Grade.REVIEW
    return VerdictReason("duplicate", grade, text, copy.value, copy.threshold)


def polarity(context: RuleContext) -> VerdictReason | None:
    found = context.significant_deviation("polarity", "gain", "unlike")
    if not found or not _is_reversed(found):
        return None
    text = _(
        "The sign is reversed: the reading is {gain:.2f} times {reference}. The coil was "
        "upside down, or its leads were swapped.",
        gain=found.gain,
        reference=_reference(context, found),
    )
    return VerdictReason("polarity", _grade(context, found, Grade.REVIEW), text, found.gain, 0.0)


def turned(context: RuleContext) -> VerdictReason | None:
    found = context.significant_deviation("gain", "unlike")
    if not found or (angle := _turn_deg(context, found)) is None:
        return None
    limit = math.degrees(math.acos(1 / context.limits.gain_factor))
    text = _(
        "The coil seems turned by about {angle:.0f}°: it reads {gain:.2f} times {reference} "
        "(limit {limit:.2f}).",
        angle=angle,
        reference=_reference(context, found),
        **distinct(gain=found.gain, limit=1 / context.limits.gain_factor),
    )
    return VerdictReason("turned", _grade(context, found), text, angle, limit)


def gain(context: RuleContext) -> VerdictReason | None:
    found, limit = context.significant_deviation("gain"), context.limits.gain_factor
    if not found or (_is_reversed(found) and found.gain > -REVERSED_GAIN_FACTOR):
        return None
    magnitude = abs(found.gain)
    text = _(
        "The reading is {gain:.2g} times {reference} (allowed: {low:.2g} to {high:.2g}). "
        "Check the gain, the coil's area, the current and the picket's name.",
        reference=_reference(context, found),
        **distinct(gain=magnitude, low=1 / limit, high=limit),
    )
    return VerdictReason(
        "gain", _grade(context, found), text, magnitude, limit if magnitude > 1 else 1 / limit
    )


def time_shift(context: RuleContext) -> VerdictReason | None:
    if not (found := context.significant_deviation("shift")):
        return None
    text = _(
        "The gate times seem shifted by {shift}: the curve differs from {reference} by "
        "{misfit:.0%} (limit {limit:.0%}).",
        shift=seconds(abs(found.shift_s)),
        **_misfit(context, found),
    )
    return VerdictReason(
        "timing", _grade(context, found), text, found.misfit, _misfit_limit(context, found)
    )


def clipped(context: RuleContext) -> VerdictReason | None:
    if not (found := context.significant_deviation("clip")):
        return None
    text = _(
        "The top of the curve is flat and {misfit:.0%} below {reference} (limit {limit:.0%}): "
        "the receiver was saturated.",
        **_misfit(context, found),
    )
    return VerdictReason(
        "saturation", _grade(context, found), text, found.misfit, _misfit_limit(context, found)
    )


def neighbour_misfit(context: RuleContext) -> VerdictReason | None:
    found = context.significant_deviation("unlike", "spike")
    if not found or found.from_repeat or _is_reversed(found):
        return None
    text = _(
        "The curve differs from {reference} by {misfit:.0%} (limit {limit:.0%}). Possible"
        " causes are a tilted coil, wrong coordinates, metal nearby or a small shallow "
        "body.",
        **_misfit(context, found),
    )
    grade = Grade.ACCEPT if context.confirmed else Grade.REVIEW
    rule = "spike" if found.fault == "spike" else "neighbours"
    return VerdictReason(rule, grade, text, found.misfit, _misfit_limit(context, found))


def repeat(context: RuleContext) -> VerdictReason | None:
    if not (conflict := context.repeat):
        return None
    numbers = {
        "other": conflict.other.label,
        **distinct(share=conflict.value, limit=conflict.threshold),
    }
    if conflict.resolved:
        text = _(
            "Differs from its repeat {other} by {share:.0%} (limit {limit:.0%}), "
            "and is the less credible of the two.",
            **numbers,
        )
    else:
        text = _("Differs from its repeat {other} by {share:.0%} (limit {limit:.0%}).", **numbers)
    grade = Grade.REMEASURE if conflict.resolved else Grade.REVIEW
    return VerdictReason("repeat", grade, text, conflict.value, conflict.threshold)


def repeat_position(context: RuleContext) -> VerdictReason | None:
    if not (conflict := context.distant_repeat):
        return None
    text = _(
        "Taken {distance} from {other}, which has the same name (limit {limit}).",
        distance=metres(conflict.value),
        other=conflict.other.label,
        limit=metres(conflict.threshold),
    )
    return VerdictReason("position", Grade.REVIEW, text, conflict.value, conflict.threshold)


def _is_reversed(found: Deviation) -> bool:
    min_gain = 1 / REVERSED_GAIN_FACTOR
    if found.fault == "unlike":
        return -REVERSED_GAIN_FACTOR < found.gain < -min_gain and found.correlation < -0.8
    return found.fault == "polarity" or found.gain < -min_gain / 2


def _turn_deg(context: RuleContext, found: Deviation) -> float | None:
    """The angle by which the coil seems to be turned, or None.

    It is the angle a for which cos(a) × expected + sin(a) × another component at the picket fits
    the reading. Failing that, a horizontal component that reads too low gives acos(gain).
    """
    values, errors = context.matrix.values_v[context.row], context.noise.errors_v[context.row]
    for other in context.other_components:
        if other.component == "line" or other.channel != context.curve.channel:
            continue
        across = np.where(other.valid, other.measured_v, np.nan) * _same_scale(context.curve, other)
        both = np.array(
            [found.expected_v, resampled(other.times_s, across, context.matrix.times_s)]
        )
        weights = 1 / np.hypot(3 * errors, TURNED_MISFIT * np.hypot(*both))
        if (known := np.isfinite(weights * values)).sum() < context.limits.fewest_gates:
            continue
        angles = np.radians(np.arange(-160, 161, 2))
        mixed = np.column_stack([np.cos(angles), np.sin(angles)]) @ both
        misfits = (((values - mixed) * weights)[:, known] ** 2).mean(axis=1)
        angle = abs(math.degrees(angles[misfits.argmin()]))
        if misfits.min() < 0.5 and angle >= 10:
            return angle
    on_edge = context.curve.component in ("phi", "r", "x", "y")
    if on_edge and found.fault == "gain" and 0.15 < abs(found.gain) < 1 and not _is_reversed(found):
        return math.degrees(math.acos(found.gain))
    return None


def _same_scale(own: NormalisedReading, other: NormalisedReading) -> float:
    """The factor that converts another component's volts to this one's current and coil."""
    moments = [
        (c.reading.setup.current_a or 1) * (c.reading.setup.sensor_area_m2 or 1) * c.scale
        for c in (own, other)
    ]
    return moments[0] / moments[1]


def _grade(context: RuleContext, found: Deviation, if_confirmed: Grade = Grade.ACCEPT) -> Grade:
    """The grade for a deviation. One that a repeat confirms is taken to be geology."""
    if context.confirmed:
        return if_confirmed
    certain = found.from_repeat or found.sigmas > REMEASURE_FACTOR * context.limits.sigmas
    return Grade.REMEASURE if certain else Grade.REVIEW


def _reference(context: RuleContext, found: Deviation) -> str:
    if found.from_repeat and context.repeat:
        return _("its repeat {other}", other=context.repeat.other.label)
    return _("what its neighbours predict")


def _misfit(context: RuleContext, found: Deviation) -> dict[str, object]:
    limit = _misfit_limit(context, found)
    return {"reference": _reference(context, found), **distinct(misfit=found.misfit, limit=limit)}


def _misfit_limit(context: RuleContext, found: Deviation) -> float:
    return MISFIT_FACTORS[found.fault] * context.limits.misfit_share
