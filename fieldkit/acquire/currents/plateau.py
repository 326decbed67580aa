"""The current on the plateau of alternating pulses, from a meter's samples of each ray.

Each ray is judged by its own samples, so the channels need not be read at the same moment.
"""

import itertools
import math
from dataclasses import dataclass
from enum import Enum, auto
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from fieldkit.survey.tables import PulseConfig
from planning.arrays import FloatArray

BAND = 0.05
"""A sample is on the plateau, or in a pause, if it is within this share of the plateau from it."""
SHORTEST_RECORD_S = 2.0
LONGEST_WAIT_S = 10.0
"""How long to wait for a pulse or a pause, in case the meter renews its values slowly."""
SAMPLES_PER_PULSE = 2
_SAMPLES_PER_LEVEL = 10
_MAX_SAMPLES_NEEDED = 200
_SPIKES_IGNORED = 2


class PulseShape(Enum):
    """What the samples of one interval look like."""

    PLATEAU = auto()
    NO_CURRENT = auto()
    NO_PAUSES = auto()
    NO_PLATEAU = auto()


@dataclass(frozen=True)
class PlateauLevels:
    """`unstable_rays` count from 1. `pulse_samples` is the length of the longest pulse seen."""

    shape: PulseShape
    currents_a: tuple[float, ...]
    unstable_rays: tuple[int, ...] = ()
    pulse_samples: int = 0


def duty(pulse: PulseConfig) -> float:
    return pulse.on_s / (pulse.on_s + pulse.off_s)


def samples_needed(pulse: PulseConfig) -> int:
    """Enough to expect ten samples on the plateau and ten in the pauses."""
    rarer_share = min(duty(pulse), 1 - duty(pulse))
    return min(math.ceil(_SAMPLES_PER_LEVEL / rarer_share), _MAX_SAMPLES_NEEDED)


def rms_factor(pulse: PulseConfig) -> float:
    """The RMS of the pulse train, as a share of its plateau."""
    squared_s = sum(
        (end - start) * (a * a + a * b + b * b) / 3
        for (start, a), (end, b) in pairwise(pulse.corners)
    )
    return math.sqrt(squared_s / (pulse.on_s + pulse.off_s))


def _edges_s(pulse: PulseConfig) -> float:
    """The time for which the current is neither on the plateau nor off."""
    return sum(
        end - start
        for (start, a), (end, b) in pairwise(pulse.corners)
        if max(abs(a), abs(b)) > BAND and max(abs(a - 1), abs(b - 1)) > BAND
    )


def steady_levels(samples_a: FloatArray, least_a: float) -> PlateauLevels:
    """From (samples, rays) of a meter that shows one steady value while the pulses run."""
    magnitudes = np.abs(samples_a)
    levels = np.median(magnitudes, axis=0)
    currents, live = tuple(levels.tolist()), levels >= least_a
    if magnitudes.max() < least_a:
        return PlateauLevels(PulseShape.NO_CURRENT, currents)
    steady = np.mean(np.abs(magnitudes - levels) <= BAND * levels, axis=0) >= 0.75
    if 2 * np.sum(steady & live) <= live.sum():
        return PlateauLevels(PulseShape.NO_PLATEAU, currents)
    return PlateauLevels(PulseShape.PLATEAU, currents, _ray_numbers(live & ~steady))


def pulse_levels(samples_a: FloatArray, pulse: PulseConfig, least_a: float) -> PlateauLevels:
    """From (samples, rays) of instantaneous values. A ray below `least_a` carries no current.

    A meter that averages over much of a pulse never reaches the plateau. It is recognised by
    having too many samples between the pauses and the highest level.
    """
    magnitudes = np.abs(samples_a)
    count = len(magnitudes)
    peaks = np.sort(magnitudes, axis=0)[-1 - _SPIKES_IGNORED]
    levels = np.array([_level(ray, peak) for ray, peak in zip(magnitudes.T, peaks, strict=True)])
    currents, live = tuple(levels.tolist()), levels >= least_a
    if not live.any():
        return PlateauLevels(
            PulseShape.NO_CURRENT if magnitudes.max() < least_a else PulseShape.NO_PLATEAU, currents
        )
    on_plateau = np.sum(np.abs(magnitudes - levels) <= BAND * levels, axis=0)
    in_pause = np.sum(magnitudes <= BAND * levels, axis=0)
    if np.all(on_plateau[live] >= 0.9 * count) and not in_pause[live].any():
        return PlateauLevels(PulseShape.NO_PAUSES, currents)
    on_edges = count * _edges_s(pulse) / (pulse.on_s + pulse.off_s)
    between = count - on_plateau - in_pause - on_edges
    clear = (
        live
        & (between <= np.minimum(on_plateau, count * duty(pulse)))
        & (in_pause >= count * (1 - duty(pulse)) / 3)
    )
    ray = int(np.argmax(in_pause * live))
    runs = itertools.groupby(magnitudes[:, ray] > levels[ray] / 2)
    longest = max((len(list(run)) for is_high, run in runs if is_high), default=0)
    pulse_samples = longest if in_pause[ray] else 0
    if 2 * clear.sum() <= live.sum():
        return PlateauLevels(PulseShape.NO_PLATEAU, currents, pulse_samples=pulse_samples)
    # The meter follows the pulses on most rays, so a ray without a plateau is itself unsteady.
    unstable = live & ~clear & (on_plateau < np.median(on_plateau[clear]) / 2)
    return PlateauLevels(PulseShape.PLATEAU, currents, _ray_numbers(unstable), pulse_samples)


def _level(magnitudes: FloatArray, peak: float) -> float:
    """The median of the samples near the median of those above half the peak."""
    high = np.sort(magnitudes[magnitudes >= peak / 2])
    middle = high[len(high) // 2]
    return float(np.median(high[np.abs(high - middle) <= BAND * middle]))


def _ray_numbers(chosen: NDArray[np.bool_]) -> tuple[int, ...]:
    return tuple(int(index) + 1 for index in np.flatnonzero(chosen))
