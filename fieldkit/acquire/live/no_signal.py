"""Recognising a reading of pure noise at a place where a signal is expected."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from fieldkit.acquire.reading_list import NO_SIGNAL
from fieldkit.acquire.snapshots import PredictionView
from fieldkit.forward.causes import TARGETS
from fieldkit.i18n import _
from fieldkit.qc.gate_matrix import spacing_of
from fieldkit.qc.normalise import kind_of
from fieldkit.qc.verdicts import Grade, VerdictReason
from fieldkit.session.reading import Reading
from fieldkit.session.resample import resampled
from fieldkit.survey.schema import Survey
from fieldkit.survey.to_model import planned_places
from planning.arrays import FloatArray

SIGNAL_GATES = 3
"""A signal is this many consecutive gates of one sign above the noise."""
MIN_GATES = 8
"""The noise cannot be estimated from fewer gates."""
EXPECTED_MARGIN = 3.0
"""An expected signal counts where it is this many times the least detectable one."""
NEIGHBOURS = 4
NEIGHBOUR_SPACINGS = 2.5
DEFAULT_SPACING_M = 200.0
_SIGMA_PER_MEDIAN = 1.4826


def missing_signal(
    reading: Reading,
    earlier: Sequence[Reading],
    prediction: PredictionView | None,
    survey: Survey,
    *,
    transmitting: bool = False,
) -> VerdictReason | None:
    """The reason to doubt a reading of pure noise; None if it has a signal or none is expected.

    The target is only a hypothesis. If nothing else would give a signal, the grade is review, and
    there is no doubt at all when the transmitter is known to be `transmitting`.
    """
    values_v = np.where(reading.masked, np.nan, reading.voltage_v)
    if np.isfinite(values_v).sum() < MIN_GATES:
        return None
    detectable_v = survey.qc.signal_to_noise * _noise_v(reading, values_v)
    if _has_signal(values_v, detectable_v):
        return None
    expected = [
        (
            _from_neighbours(reading, earlier, survey),
            Grade.REMEASURE,
            _("Nearby readings have a signal."),
        )
    ]
    if prediction is not None and len(prediction.times_s) == len(values_v):
        total_v = sum(prediction.parts.values(), np.zeros(len(values_v)))
        certain_v = total_v - sum(prediction.parts.get(name, 0.0) for name in TARGETS)
        least_v = np.minimum(np.abs(total_v), np.abs(certain_v)) - prediction.doubt_v
        expected.append((least_v, Grade.REMEASURE, _("The plan predicts a signal here.")))
        if not transmitting:
            why = _("The planned target would give a signal here.")
            expected.append((np.abs(total_v) - prediction.doubt_v, Grade.REVIEW, why))
    for size_v, grade, why in expected:
        gates = int((size_v > EXPECTED_MARGIN * detectable_v).sum())
        if gates >= survey.qc.fewest_gates:
            text = f"{_('No signal: is the transmitter on?')} {why}"
            return VerdictReason(NO_SIGNAL, grade, text, gates, survey.qc.fewest_gates)
    return None


def _noise_v(reading: Reading, values_v: FloatArray) -> FloatArray:
    """The standard errors or, where a file has none, the scatter from gate to gate.

    Noise falls as t^-1/2 in gates that widen with time, and is constant in gates of equal width.
    A file does not say which it has, so each gate gets the larger of the two estimates.
    """
    known = np.isfinite(values_v) & (reading.times_s > 0)
    root_s = np.sqrt(np.where(known, reading.times_s, np.nan))
    falling_v = _scatter((values_v * root_s)[known]) / root_s
    scatter_v = np.maximum(falling_v, _scatter(values_v[known]))
    return np.where(known & (reading.error_v > 0), reading.error_v, scatter_v)


def _scatter(values: FloatArray) -> float:
    """Second differences remove a smooth decay, and multiply the noise variance by six."""
    return float(_SIGMA_PER_MEDIAN * np.median(np.abs(np.diff(values, 2))) / math.sqrt(6))


def _has_signal(values_v: FloatArray, detectable_v: FloatArray) -> bool:
    signs = np.where(np.abs(values_v) > detectable_v, np.sign(values_v), 0)[np.isfinite(values_v)]
    runs = sliding_window_view(signs, SIGNAL_GATES).sum(axis=1)
    return bool((np.abs(runs) == SIGNAL_GATES).any())


def _from_neighbours(reading: Reading, earlier: Sequence[Reading], survey: Survey) -> FloatArray:
    """The least amplitude per gate that an earlier visit, or else the nearest pickets, suggest.

    It is zero where they differ in sign or fall steeply towards this picket, since the picket may
    lie on a zero line of the anomaly or beyond its edge. A reading without a GPS position is
    taken to be at its planned picket.
    """
    setup, planned = reading.setup, planned_places(survey)
    here = reading.position.at or planned.get(setup.picket)
    alike = [r for r in earlier if kind_of(r) == kind_of(reading) and r.setup.uid != setup.uid]
    if visits := [other for other in alike if other.setup.picket == setup.picket]:
        return np.abs(_comparable_v(visits[-1], reading))
    spacing_m = spacing_of(np.array(list(planned.values())).reshape(-1, 2))
    reach_m = NEIGHBOUR_SPACINGS * (spacing_m if spacing_m > 0 else DEFAULT_SPACING_M)
    places = [(r.position.at or planned.get(r.setup.picket), r) for r in alike]
    offsets = [(np.subtract(at, here), other) for at, other in places if here and at]
    near = sorted(
        (pair for pair in offsets if math.hypot(*pair[0]) <= reach_m),
        key=lambda pair: math.hypot(*pair[0]),
    )[:NEIGHBOURS]
    if not near:
        return np.zeros(len(reading.times_s))
    offsets_m = np.array([offset for offset, _other in near])
    values_v = np.array([_comparable_v(other, reading) for _offset, other in near])
    # A plane through the neighbours. The cutoff leaves out the slope across a single profile.
    centre_m, mean_v = offsets_m.mean(axis=0), values_v.mean(axis=0)
    slopes = np.linalg.pinv(offsets_m - centre_m, 0.2) @ (values_v - mean_v)
    plane_v = mean_v - centre_m @ slopes
    least_v = np.abs(values_v).min(axis=0)
    one_sign = (values_v * plane_v > 0).all(axis=0)
    return np.where(one_sign & (np.abs(plane_v) > 0.6 * least_v), least_v, 0.0)


def _comparable_v(other: Reading, reading: Reading) -> FloatArray:
    """Another reading's volts at this reading's gates, current and coil area."""
    own, theirs = reading.setup, other.setup
    pairs = (own.current_a, theirs.current_a), (own.sensor_area_m2, theirs.sensor_area_m2)
    scale = math.prod(one / another for one, another in pairs if one and another)
    values_v = np.where(other.masked, np.nan, other.voltage_v)
    return scale * resampled(other.times_s, values_v, reading.times_s)
