"""Advice during stacking: the usable gates, the depth reached, and the gain from more time."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from fieldkit.acquire.settings import AcquisitionSettings
from fieldkit.acquire.snapshots import StackAdvice
from fieldkit.forward.detectability import LIMIT_TITLES, window_of
from fieldkit.i18n import _, ngettext
from fieldkit.session.reading import Reading
from fieldkit.survey.schema import Survey
from fieldkit.units import metres, seconds
from planning.arrays import FloatArray
from planning.detectability import DetectionFloor

EXTRA_TIME_SHARE = 0.5
"""The advice considers stacking for this much longer, as a share of the time limit."""
WORTHWHILE_DEPTH = 0.05
"""The smallest relative gain in depth for which more stacking is advised."""
_NO_FLOOR = DetectionFloor(0.0)


@dataclass(frozen=True, eq=False)
class KnownSignal:
    """The modelled signal at one sensor that is not geology, and its uncertainty.

    `depth_m` takes a detection floor and returns the greatest detectable depth of the target's top,
    or NaN.
    """

    known_v: FloatArray | float = 0.0
    floor: DetectionFloor = _NO_FLOOR
    depth_m: Callable[[DetectionFloor], float] = lambda _floor: math.nan


def stack_advice(survey: Survey, reading: Reading, known: KnownSignal) -> StackAdvice:
    """Assess a stack, and whether to continue it.

    The usable gates come from the measured signal minus the known signal. The depth depends only on
    the measured noise.
    """
    more_s = EXTRA_TIME_SHARE * survey.stacking.time_limit_s
    errors_v = _smoothed_errors(reading)
    now = replace(known.floor, noise=errors_v)
    later = replace(now, noise=errors_v / math.sqrt(1 + more_s / _stacked_s(survey, reading)))
    signal_v = reading.voltage_v - known.known_v
    window, longer = window_of(survey, signal_v, now), window_of(survey, signal_v, later)
    depth_m, deeper_m = known.depth_m(now), known.depth_m(later)
    time, advice = seconds(more_s), ""
    if deeper_m >= (1 + WORTHWHILE_DEPTH) * depth_m:
        more = metres(round(deeper_m - depth_m))
        advice = _("Another {time} would reach {more} deeper.", time=time, more=more)
    elif math.isnan(depth_m) and (
        longer.detectable > window.detectable or not math.isnan(deeper_m)
    ):
        advice = _("Another {time} may lift a signal out of the noise.", time=time)
    elif math.isnan(depth_m) and window.detectable and (gained := longer.last - window.last) > 0:
        advice = ngettext(
            "Another {time} would add {count} usable gate.",
            "Another {time} would add {count} usable gates.",
            gained,
            time=time,
        )
    first_s, last_s = reading.times_s[[window.first, window.last]].tolist()
    return StackAdvice(
        window.usable,
        (first_s, last_s) if window.detectable else None,
        None if math.isnan(depth_m) else depth_m,
        bool(advice),
        advice or _reason_to_stop(now, int(window.last)),
    )


def _stacked_s(survey: Survey, reading: Reading) -> float:
    """The stacking time. An imported reading has none, so the time limit is assumed."""
    if not reading.blocks:
        return survey.stacking.time_limit_s
    return reading.blocks * AcquisitionSettings.of_reading(reading.setup).settings("z").block_s


def _smoothed_errors(reading: Reading) -> FloatArray:
    """The errors averaged over three gates, since those of a short stack scatter widely."""
    weights = np.isfinite(reading.error_v) & ~reading.masked
    powers = np.where(weights, reading.error_v**2 * reading.times_s, 0.0)
    total, count = (np.convolve(row, np.ones(3))[1:-1] for row in (powers, weights))
    return np.where(weights, np.sqrt(total / np.maximum(count, 1) / reading.times_s), np.nan)


def _reason_to_stop(floor: DetectionFloor, last_usable: int) -> str:
    """Why more stacking is not advised, from the largest part of the floor.

    The floor is taken at the first gate after the usable ones, or at the middle gate if none is
    usable.
    """
    count = floor.parts.shape[-1]
    gate = min(last_usable + 1, count - 1) if last_usable >= 0 else count // 2
    if cause := int(np.nan_to_num(floor.parts[:, gate]).argmax()):
        return _("More stacking will not help: the limit is {cause}.", cause=_(LIMIT_TITLES[cause]))
    return _("More stacking would gain little.")
