"""How far a stack has come: its usable gates, the depth reached, and what more time would bring."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from fieldkit.acquire.settings import AcquisitionSettings
from fieldkit.acquire.snapshots import StackAdvice
from fieldkit.forward.detectability import LIMIT_TITLES, window_of
from fieldkit.i18n import _
from fieldkit.session.reading import Reading
from fieldkit.survey.schema import Survey
from fieldkit.units import metres, seconds
from planning.arrays import FloatArray
from planning.detectability import DetectionFloor

MORE_OF_THE_LIMIT = 0.5
"""The share of the time limit that the advice weighs spending."""
WORTHWHILE_DEPTH = 0.05
_NO_FLOOR = DetectionFloor(0.0)


@dataclass(frozen=True, eq=False)
class KnownSignal:
    """At one sensor: the modelled signal that is not geology, and what stays uncertain of it.

    `depth_m` gives the deepest top that could be seen over a floor, or NaN.
    """

    known_v: FloatArray | float = 0.0
    floor: DetectionFloor = _NO_FLOOR
    depth_m: Callable[[DetectionFloor], float] = lambda _floor: math.nan


def stack_advice(survey: Survey, reading: Reading, background: KnownSignal) -> StackAdvice:
    """The window is of the measured signal less what is modelled; the depth, of the noise alone."""
    more_s = MORE_OF_THE_LIMIT * survey.stacking.time_limit_s
    errors_v = _evened_errors(reading)
    now = replace(background.floor, noise=errors_v)
    later = replace(now, noise=errors_v / math.sqrt(1 + more_s / _stacked_s(survey, reading)))
    signal_v = reading.voltage_v - background.known_v
    window, longer = window_of(survey, signal_v, now), window_of(survey, signal_v, later)
    depth_m, deeper_m = background.depth_m(now), background.depth_m(later)
    time, advice = seconds(more_s), ""
    if deeper_m >= (1 + WORTHWHILE_DEPTH) * depth_m:
        more = metres(round(deeper_m - depth_m))
        advice = _("Another {time} would see {more} deeper.", time=time, more=more)
    elif math.isnan(depth_m) and (longer.seen > window.seen or not math.isnan(deeper_m)):
        advice = _("Another {time} may lift a signal out of the noise.", time=time)
    elif math.isnan(depth_m) and window.seen and (gained := longer.last - window.last) > 0:
        advice = _("Another {time} would add usable gates: {count}.", time=time, count=gained)
    first_s, last_s = reading.times_s[[window.first, window.last]].tolist()
    return StackAdvice(
        window.usable,
        (first_s, last_s) if window.seen else None,
        None if math.isnan(depth_m) else depth_m,
        bool(advice),
        advice or _why_not(now, int(window.last)),
    )


def _stacked_s(survey: Survey, reading: Reading) -> float:
    """Another program's file does not say, and is taken to have run to the limit."""
    if not reading.blocks:
        return survey.stacking.time_limit_s
    return reading.blocks * AcquisitionSettings.of_reading(reading.setup).settings("z").block_s


def _evened_errors(reading: Reading) -> FloatArray:
    """A short stack's errors scatter from gate to gate, so each is pooled with its neighbours'."""
    weights = np.isfinite(reading.error_v) & ~reading.masked
    powers = np.where(weights, reading.error_v**2 * reading.times_s, 0.0)
    total, count = (np.convolve(row, np.ones(3))[1:-1] for row in (powers, weights))
    return np.where(weights, np.sqrt(total / np.maximum(count, 1) / reading.times_s), np.nan)


def _why_not(floor: DetectionFloor, last_usable: int) -> str:
    """By what rules the floor where the window ends, or in the middle gate without one."""
    count = floor.parts.shape[-1]
    gate = min(last_usable + 1, count - 1) if last_usable >= 0 else count // 2
    if cause := int(np.nan_to_num(floor.parts[:, gate]).argmax()):
        return _("More stacking will not help: the limit is {cause}.", cause=_(LIMIT_TITLES[cause]))
    return _("More stacking would bring little.")
