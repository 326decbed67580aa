"""Rules that set a reading beside its repeats and its neighbours."""

import math

import numpy as np

from fieldkit.i18n import _
from fieldkit.qc.normalise import NormalisedReading
from fieldkit.qc.rule_context import RuleContext
from fieldkit.qc.stats.deviation import MISFIT_FACTORS, Deviation
from fieldkit.qc.verdicts import Grade, Reason
from fieldkit.session.resample import resampled
from fieldkit.units import metres, seconds

SURE = 1.6
"""Odds this many times past the threshold, in sigmas, are worth a walk."""
UPSIDE_DOWN = 2.0
"""A reversed signal within this factor of the right size is only a matter of sign."""
TURNED_MISFIT = 0.15


def duplicate(case: RuleContext) -> Reason | None:
    if not (copy := case.copy):
        return None
    text = _(
        "Holds the same numbers as {other}, noise and all: they differ by {value:.2g} of "
        "their errors (at least {limit:g}).",
        other=copy.other.label,
        value=round(copy.value, 4),
        limit=copy.threshold,
    )
    missing = copy.settled and copy.other.picket != case.curve.picket
    grade = Grade.REMEASURE if missing else Grade.REVIEW
    return Reason("duplicate", grade, text, copy.value, copy.threshold)


def polarity(case: RuleContext) -> Reason | None:
    found = case.departs_by("polarity", "gain", "unlike")
    if not found or not _is_reversed(found):
        return None
    text = _(
        "The sign is reversed: {gain:.2f} times {reference} (limit 0). "
        "The coil was upside down, or its leads swapped.",
        gain=found.gain,
        reference=_reference(case, found),
    )
    return Reason("polarity", _grade(case, found, Grade.REVIEW), text, found.gain, 0.0)


def turned(case: RuleContext) -> Reason | None:
    found = case.departs_by("gain", "unlike")
    if not found or (angle := _turn_deg(case, found)) is None:
        return None
    limit = math.degrees(math.acos(1 / case.limits.gain_factor))
    text = _(
        "The coil seems turned by about {angle:.0f}°: it reads {gain:.2f} times {reference} "
        "(limit {limit:.2f}).",
        angle=angle,
        gain=found.gain,
        reference=_reference(case, found),
        limit=1 / case.limits.gain_factor,
    )
    return Reason("turned", _grade(case, found), text, angle, limit)


def gain(case: RuleContext) -> Reason | None:
    found, limit = case.departs_by("gain"), case.limits.gain_factor
    if not found or (_is_reversed(found) and found.gain > -UPSIDE_DOWN):
        return None
    size = abs(found.gain)
    text = _(
        "Reads {gain:.2g} times {reference} (allowed {low:.2g} to {high:.2g}): "
        "check the gain, the coil's area, the current and the picket's name.",
        gain=size,
        reference=_reference(case, found),
        low=1 / limit,
        high=limit,
    )
    return Reason("gain", _grade(case, found), text, size, limit if size > 1 else 1 / limit)


def time_shift(case: RuleContext) -> Reason | None:
    if not (found := case.departs_by("shift")):
        return None
    text = _(
        "Time seems shifted by {shift}: the curve is {misfit:.0%} off {reference} "
        "(limit {limit:.0%}).",
        shift=seconds(abs(found.shift_s)),
        **_misfit(case, found),
    )
    return Reason("timing", _grade(case, found), text, found.misfit, _misfit_limit(case, found))


def clipped(case: RuleContext) -> Reason | None:
    if not (found := case.departs_by("clip")):
        return None
    text = _(
        "The top of the curve is flat and {misfit:.0%} below {reference} (limit {limit:.0%}): "
        "the receiver was saturated.",
        **_misfit(case, found),
    )
    return Reason("saturation", _grade(case, found), text, found.misfit, _misfit_limit(case, found))


def neighbour_misfit(case: RuleContext) -> Reason | None:
    found = case.departs_by("unlike", "spike")
    if not found or found.from_repeat or _is_reversed(found):
        return None
    text = _(
        "The curve is {misfit:.0%} off {reference} (limit {limit:.0%}). A tilted coil, "
        "wrong coordinates or metal nearby can do that; so can a small shallow body.",
        **_misfit(case, found),
    )
    grade = Grade.ACCEPT if case.vouched else Grade.REVIEW
    rule = "spike" if found.fault == "spike" else "neighbours"
    return Reason(rule, grade, text, found.misfit, _misfit_limit(case, found))


def repeat(case: RuleContext) -> Reason | None:
    if not (dispute := case.repeat):
        return None
    numbers = {"other": dispute.other.label, "share": dispute.value, "limit": dispute.threshold}
    if dispute.settled:
        text = _(
            "Differs from its repeat {other} by {share:.0%} (limit {limit:.0%}), "
            "and is the less credible of the two.",
            **numbers,
        )
    else:
        text = _(
            "Differs from its repeat {other} by {share:.0%} (limit {limit:.0%}); "
            "nothing tells which is right.",
            **numbers,
        )
    grade = Grade.REMEASURE if dispute.settled else Grade.REVIEW
    return Reason("repeat", grade, text, dispute.value, dispute.threshold)


def repeat_position(case: RuleContext) -> Reason | None:
    if not (dispute := case.elsewhere):
        return None
    text = _(
        "Taken {distance} from {other}, which has the same name (limit {limit}).",
        distance=metres(dispute.value),
        other=dispute.other.label,
        limit=metres(dispute.threshold),
    )
    return Reason("position", Grade.REVIEW, text, dispute.value, dispute.threshold)


def _is_reversed(found: Deviation) -> bool:
    least = 1 / UPSIDE_DOWN
    if found.fault == "unlike":
        return -UPSIDE_DOWN < found.gain < -least and found.correlation < -0.8
    return found.fault == "polarity" or found.gain < -least / 2


def _turn_deg(case: RuleContext, found: Deviation) -> float | None:
    """The angle that mixes the expected signal with another component read at the picket.

    Without one, a coil on edge that reads too little may still be turned about the vertical.
    """
    values, errors = case.sheet.values_v[case.row], case.noise.errors_v[case.row]
    for other in case.other_components:
        if other.component == "line" or other.channel != case.curve.channel:
            continue
        across = np.where(other.valid, other.measured_v, np.nan) * _same_scale(case.curve, other)
        both = np.array([found.expected_v, resampled(other.times_s, across, case.sheet.times_s)])
        weights = 1 / np.hypot(3 * errors, TURNED_MISFIT * np.hypot(*both))
        if (known := np.isfinite(weights * values)).sum() < case.limits.fewest_gates:
            continue
        angles = np.radians(np.arange(-160, 161, 2))
        mixed = np.column_stack([np.cos(angles), np.sin(angles)]) @ both
        misfits = (((values - mixed) * weights)[:, known] ** 2).mean(axis=1)
        angle = abs(math.degrees(angles[misfits.argmin()]))
        if misfits.min() < 0.5 and angle >= 10:
            return angle
    on_edge = case.curve.component in ("phi", "r", "x", "y")
    if on_edge and found.fault == "gain" and 0.15 < abs(found.gain) < 1 and not _is_reversed(found):
        return math.degrees(math.acos(found.gain))
    return None


def _same_scale(own: NormalisedReading, other: NormalisedReading) -> float:
    """What brings another component's volts to this one's current and coil."""
    moments = [
        (c.reading.setup.current_a or 1) * (c.reading.setup.sensor_area_m2 or 1) * c.scale
        for c in (own, other)
    ]
    return moments[0] / moments[1]


def _grade(case: RuleContext, found: Deviation, if_vouched: Grade = Grade.ACCEPT) -> Grade:
    """What a second visit has confirmed is the ground's doing, however odd."""
    if case.vouched:
        return if_vouched
    sure = found.from_repeat or found.sigmas > SURE * case.limits.sigmas
    return Grade.REMEASURE if sure else Grade.REVIEW


def _reference(case: RuleContext, found: Deviation) -> str:
    if found.from_repeat and case.repeat:
        return _("its repeat {other}", other=case.repeat.other.label)
    return _("what its neighbours predict")


def _misfit(case: RuleContext, found: Deviation) -> dict[str, object]:
    limit = _misfit_limit(case, found)
    return {"misfit": found.misfit, "reference": _reference(case, found), "limit": limit}


def _misfit_limit(case: RuleContext, found: Deviation) -> float:
    return MISFIT_FACTORS[found.fault] * case.limits.misfit_share
