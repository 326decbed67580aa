"""How a reading departs from a reference, and which fault explains that best."""

from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp

from fieldkit.qc.gate_matrix import GateMatrix
from fieldkit.qc.stats.fault_likelihood import FaultLikelihood, GainHints, LogLikelihoods
from fieldkit.qc.stats.kriging import Rows
from fieldkit.qc.stats.noise import DayNoise
from fieldkit.qc.stats.robust import running_median
from fieldkit.survey.thresholds import Thresholds
from planning.arrays import FloatArray

DELAYS = np.array([0.12, 0.2, 0.3, 0.45, 0.65, 0.9, 1.3, 2, 3, 5, 8, 13, 20])
"""Time shifts tried, in units of the first gate's time; early ones up to that time."""
SHIFTS = np.concatenate([DELAYS, -DELAYS[DELAYS < 1]])
SLIPS = np.array([-4, -3, -2, -1, 1, 2, 3, 4])
"""Shifts by whole gates, as a wrong table of times gives."""
PRIORS = {"polarity": 0.2, "gain": 0.25, "unlike": 0.2, "shift": 0.15, "clip": 0.1, "spike": 0.1}
MISFIT_FACTORS = {"shift": 1, "clip": 1, "unlike": 1, "spike": 2.5}
"""Times the survey's `misfit_share`: in the worst band, or for "unlike" in two."""
MIN_SCORES = {
    "polarity": 1.7,
    "gain": 1.7,
    "clip": 1.7,
    "spike": 2.5,
    "shift": 2.7,
    "unlike": 3.2,
}
"""Standard deviations by which some band must be off, whatever the odds."""
SAME_SHAPE = 0.997
FLAT_SHARE = 0.02
SPIKE_FREEDOM = 3.0
"""In log-likelihood, the price of letting one band take any value."""


@dataclass(frozen=True, eq=False)
class Reference:
    """What some rows should read: on the gates, and in bands with a covariance and a size."""

    rows: Rows
    volts: FloatArray
    banded: FloatArray
    covariance: FloatArray
    size: FloatArray


@dataclass(frozen=True, eq=False)
class Deviation:
    """`sigmas` is √(2 ln odds) of a fault against none; 0 if the departure is too small to matter.

    `misfit` is the departure as a share of the signal around, `likeness` the correlation of the two
    curves, and `fit` the log-likelihood of the reading being sound.
    """

    fault: str
    sigmas: float
    gain: float
    shift_s: float
    misfit: float
    likeness: float
    fit: float
    expected_v: FloatArray
    from_repeat: bool = False


def find_deviations(
    sheet: GateMatrix, noise: DayNoise, reference: Reference, limits: Thresholds
) -> list[Deviation]:
    rows = reference.rows
    values, errors = sheet.banded(sheet.values_v[rows]), sheet.banded_errors(noise.errors_v[rows])
    errors = np.hypot(errors, 1e-4 * reference.size)
    weighed = _weighed(sheet, noise, reference, values, errors, limits.gain_factor)
    gains, likeness = _gains(values, errors, reference)
    excess = (np.abs(values - reference.banded) - 2 * errors) / reference.size
    ranked = np.sort(np.nan_to_num(excess), axis=1)
    worst, second = ranked[:, -1], ranked[:, max(ranked.shape[1] - 2, 0)]
    matters = {
        fault: (second if fault == "unlike" else worst) > factor * limits.misfit_share
        for fault, factor in MISFIT_FACTORS.items()
    }
    matters["spike"] &= (noise.jumps[rows] > 0.4).any(axis=1)
    matters["polarity"] = gains < 0
    matters["gain"] = ~((gains > 1 / limits.gain_factor) & (gains < limits.gain_factor))

    # A curve that is merely closer to zero than it need be would otherwise pass for a dead coil.
    doubt = np.sqrt(np.einsum("nii->ni", reference.covariance) + errors**2)
    scores = np.fmax.reduce(np.abs(values - reference.banded) / doubt, axis=1)
    for fault in matters:
        matters[fault] &= scores > MIN_SCORES[fault]

    odds = [
        np.where(matters[fault], np.log(prior) + weighed.faults[fault] - weighed.sound, -1e3)
        for fault, prior in PRIORS.items()
    ]
    sigmas = np.sqrt(2 * np.maximum(logsumexp(odds, axis=0), 0))
    faults = np.array(list(PRIORS))[np.argmax(odds, axis=0)]
    # A decay that is a pure power law shows a shift as a gain, which is the commoner fault.
    faults[(faults == "shift") & matters["gain"] & (likeness > SAME_SHAPE)] = "gain"
    shifts = _shifted(sheet.times_s)[weighed.likeliest["shift"], 0] - sheet.times_s[0]
    columns = faults, sigmas, gains, shifts, worst, likeness, weighed.sound
    listed = [column.tolist() for column in columns]
    return [Deviation(*row) for row in zip(*listed, reference.volts, strict=True)]


def _weighed(
    sheet: GateMatrix,
    noise: DayNoise,
    reference: Reference,
    values: FloatArray,
    errors: FloatArray,
    least_gain: float,
) -> LogLikelihoods:
    rows, times = reference.rows, sheet.times_s
    top, flatness = _flat_tops(sheet.values_v[rows], noise.errors_v[rows])
    one_band = np.eye(values.shape[1], dtype=bool)[min(1, values.shape[1] - 1) :]
    distorted = {
        "spike": np.where(one_band, values[:, None], reference.banded[:, None]),
        "shift": sheet.banded(_read_at(times, reference.volts, _shifted(times))),
        "clip": sheet.banded(np.clip(reference.volts, -top, top))[:, None],
    }
    hints = GainHints(np.log(noise.ratios[rows]), noise.spread)
    balance = FaultLikelihood(values, errors, reference.covariance)
    weighed = balance.weigh(reference.banded, least_gain, hints, distorted)
    weighed.faults["clip"] += flatness
    weighed.faults["spike"] -= SPIKE_FREEDOM
    return weighed


def _shifted(times_s: FloatArray) -> FloatArray:
    """(shifts, gates): the times really read, with each of the shifts and slips."""
    step = (times_s[-1] / times_s[0]) ** (1 / max(len(times_s) - 1, 1))
    return np.vstack([times_s + SHIFTS[:, None] * times_s[0], times_s * step ** SLIPS[:, None]])


def _gains(
    values: FloatArray, errors: FloatArray, reference: Reference
) -> tuple[FloatArray, FloatArray]:
    """The reading over its reference, weighing the errors of both, and their correlation."""
    expected, doubt = reference.banded, np.einsum("nii->ni", reference.covariance)
    gains = np.ones(len(values))
    for _ in range(3):
        weights = 1 / (errors**2 + gains[:, None] ** 2 * (doubt + (0.05 * expected) ** 2))
        power = np.nansum(weights * expected**2, axis=1)
        gains = np.nansum(weights * expected * values, axis=1) / np.maximum(power, 1e-300)
    return gains, gains * np.sqrt(power / np.maximum(np.nansum(weights * values**2, 1), 1e-300))


def _read_at(times_s: FloatArray, volts: FloatArray, wanted_s: FloatArray) -> FloatArray:
    """(readings, gates) decays at (variants, gates) times, as power laws where they can be."""
    if len(times_s) < 2:
        return np.repeat(volts[:, None], len(wanted_s), axis=1)
    have, want = np.log(times_s), np.log(wanted_s)
    after = np.clip(np.searchsorted(have, want), 1, len(have) - 1)
    share = np.minimum((want - have[after - 1]) / (have[after] - have[after - 1]), 1)
    early, late = volts[:, after - 1], volts[:, after]
    steps = np.clip(share * np.log(late / early), -8, 8)
    return np.where(early * late > 0, early * np.exp(steps), early + share * (late - early))


def _flat_tops(volts: FloatArray, errors: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The level at which each curve is flat (else infinity), and the log-odds against chance."""
    sizes = np.nan_to_num(np.abs(volts))
    top = sizes.max(axis=1, keepdims=True)
    noise = np.take_along_axis(errors, sizes.argmax(axis=1)[:, None], 1)
    level = top - sizes < 2.5 * np.hypot(errors, noise)
    flat = (level | (top - sizes < FLAT_SHARE * top)).sum(axis=1, keepdims=True) >= 2
    each = np.clip(np.log(0.03 * top / noise), 0, 2)[:, 0]
    odds = np.nan_to_num(each) * np.clip(level.sum(axis=1) - 2, 0, 3)
    return np.where(flat, top, np.inf), np.where(flat[:, 0], odds, -np.inf)


def signal_size(banded: FloatArray) -> FloatArray:
    """The size of a curve around each band, which does not vanish where its sign changes."""
    return np.fmax(np.abs(banded), running_median(np.abs(banded), 1))
