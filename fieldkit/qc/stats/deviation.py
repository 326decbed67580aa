"""How a reading deviates from a reference, and which fault explains the deviation best.

With the likelihoods L of `fault_likelihood` and the prior P of each kind of fault,

    odds = Σ_fault P_fault L_fault / L_no_fault,    sigmas = √(2 ln odds)

For a single normal variable, the largest likelihood ratio gives its distance from the mean in
standard deviations, hence the name. A fault enters the sum only if it is large enough to matter by
the survey's limits. All the constants here are empirical.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp

from fieldkit.qc.gate_matrix import GateMatrix
from fieldkit.qc.stats.fault_likelihood import FaultLikelihood, LogLikelihoods, NoiseEvidence
from fieldkit.qc.stats.kriging import Rows
from fieldkit.qc.stats.noise import DayNoise
from fieldkit.qc.stats.robust import running_median
from fieldkit.survey.settings import QcConfig
from planning.arrays import BoolArray, FloatArray

DELAYS = np.array([0.12, 0.2, 0.3, 0.45, 0.65, 0.9, 1.3, 2, 3, 5, 8, 13, 20])
"""The time shifts tried, in units of the first gate's time. Those below 1 are also negated."""
SHIFTS = np.concatenate([DELAYS, -DELAYS[DELAYS < 1]])
GATE_SHIFTS = np.array([-4, -3, -2, -1, 1, 2, 3, 4])
"""Shifts by whole gates, which a wrong table of gate times causes."""
PRIORS = {"polarity": 0.2, "gain": 0.25, "unlike": 0.2, "shift": 0.15, "clip": 0.1, "spike": 0.1}
"""The share of each kind among faults. "unlike" is a misfit of no particular shape."""
MISFIT_FACTORS = {"shift": 1, "clip": 1, "unlike": 1, "spike": 2.5}
"""A fault matters if the misfit exceeds this factor times the survey's `misfit_share` in one band,
or for "unlike" in two."""
MIN_SCORES = {
    "polarity": 1.7,
    "gain": 1.7,
    "clip": 1.7,
    "spike": 2.5,
    "shift": 2.7,
    "unlike": 3.2,
}
"""A fault is reported only if some band is off by this many standard deviations."""
SAME_SHAPE_CORRELATION = 0.997
"""Two curves with a higher correlation differ only by a factor."""
MIN_RELATIVE_ERROR = 1e-4
"""Added to the errors, so that noise-free data do not get infinite weights."""
MIN_SPIKE_JUMP = 0.4
"""A spike must also reach this score in `DayNoise.jumps`, which uses no reference."""
GAIN_FIT_FLOOR = 0.05
"""The relative error added to each band in fitting a gain, so that no one band decides it."""
FLAT_SHARE, FLAT_SIGMAS = 0.02, 2.5
"""A gate is level with the largest if it is within this share or this many standard errors."""
CHANCE_STEP = 0.03
"""The relative difference expected between the largest gates of a curve that is not clipped."""
SPIKE_PENALTY = 3.0
"""Subtracted from a spike's log-likelihood, because one band is free to take any value."""
_VALUES_AT_ONCE = 60_000


@dataclass(frozen=True, eq=False)
class Reference:
    """The expected values of some rows: `volts` at the gates, and the other arrays in bands."""

    rows: Rows
    volts: FloatArray
    banded: FloatArray
    covariance: FloatArray
    amplitude: FloatArray


@dataclass(frozen=True, eq=False)
class Deviation:
    """The comparison of one reading with its reference.

    `fault` is the likeliest key of `PRIORS`, and `sigmas` is 0 if no fault is significant. `gain`
    and `shift_s` are the best-fitting factor and time shift. `misfit` is the largest difference
    beyond two standard errors, as a share of the local amplitude, or for "clip" the share of the
    peak that is cut off. `log_likelihood` is that of the reading having no fault.
    """

    fault: str
    sigmas: float
    gain: float
    shift_s: float
    misfit: float
    correlation: float
    log_likelihood: float
    expected_v: FloatArray
    from_repeat: bool = False


def find_deviations(
    matrix: GateMatrix, noise: DayNoise, reference: Reference, limits: QcConfig
) -> list[Deviation]:
    """Compare each of the reference's rows with its expected values."""
    rows = reference.rows
    values, errors = (
        matrix.banded(matrix.values_v[rows]),
        matrix.banded_errors(noise.errors_v[rows]),
    )
    errors = np.hypot(errors, MIN_RELATIVE_ERROR * reference.amplitude)
    likelihoods = _log_likelihoods(matrix, noise, reference, values, errors, limits.gain_factor)
    gains, correlation = _gains(values, errors, reference)
    excess = (np.abs(values - reference.banded) - 2 * errors) / reference.amplitude
    ranked = np.sort(np.nan_to_num(excess), axis=1)
    worst, second = ranked[:, -1], ranked[:, max(ranked.shape[1] - 2, 0)]
    significant = {
        fault: (second if fault == "unlike" else worst) > factor * limits.misfit_share
        for fault, factor in MISFIT_FACTORS.items()
    }
    significant["spike"] &= (noise.jumps[rows] > MIN_SPIKE_JUMP).any(axis=1)
    clipped = _clipped_shares(matrix.values_v[rows], noise.errors_v[rows], reference.volts)
    significant["clip"] &= clipped > MISFIT_FACTORS["clip"] * limits.misfit_share
    significant["polarity"] = gains < 0
    significant["gain"] = ~((gains > 1 / limits.gain_factor) & (gains < limits.gain_factor))

    # Without this test, a curve that is near zero by chance would be taken for a dead coil.
    uncertainty = np.sqrt(np.einsum("nii->ni", reference.covariance) + errors**2)
    scores = np.fmax.reduce(np.abs(values - reference.banded) / uncertainty, axis=1)
    for fault in significant:
        significant[fault] &= scores > MIN_SCORES[fault]

    odds = [
        np.where(
            significant[fault],
            np.log(prior) + likelihoods.faults[fault] - likelihoods.no_fault,
            -1e3,
        )
        for fault, prior in PRIORS.items()
    ]
    sigmas = np.sqrt(2 * np.maximum(logsumexp(odds, axis=0), 0))
    faults = np.array(list(PRIORS))[np.argmax(odds, axis=0)]
    # A decay that is a pure power law shows a shift as a gain, the more common fault.
    faults[(faults == "shift") & significant["gain"] & (correlation > SAME_SHAPE_CORRELATION)] = (
        "gain"
    )
    shifts = _shifted(matrix.times_s)[likelihoods.best_variant["shift"], 0] - matrix.times_s[0]
    misfits = np.where(faults == "clip", clipped, worst)
    columns = faults, sigmas, gains, shifts, misfits, correlation, likelihoods.no_fault
    listed = [column.tolist() for column in columns]
    return [Deviation(*row) for row in zip(*listed, reference.volts, strict=True)]


def _log_likelihoods(
    matrix: GateMatrix,
    noise: DayNoise,
    reference: Reference,
    values: FloatArray,
    errors: FloatArray,
    min_gain: float,
) -> LogLikelihoods:
    rows = reference.rows
    top, flatness = _flat_tops(matrix.values_v[rows], noise.errors_v[rows])
    one_band = np.eye(values.shape[1], dtype=bool)[min(1, values.shape[1] - 1) :]
    distorted = {
        "spike": np.where(one_band, values[:, None], reference.banded[:, None]),
        "shift": _banded_shifts(matrix, reference.volts),
        "clip": matrix.banded(np.clip(reference.volts, -top, top))[:, None],
    }
    evidence = NoiseEvidence(np.log(noise.ratios[rows]), noise.spread)
    model = FaultLikelihood(values, errors, reference.covariance)
    likelihoods = model.log_likelihoods(reference.banded, min_gain, evidence, distorted)
    likelihoods.faults["clip"] += flatness
    likelihoods.faults["spike"] -= SPIKE_PENALTY
    return likelihoods


def _banded_shifts(matrix: GateMatrix, volts: FloatArray) -> FloatArray:
    """The decays under each shift, (readings, shifts, bands). Batches keep the memory low."""
    times_s, shifted_s = matrix.times_s, _shifted(matrix.times_s)
    batches = np.array_split(volts, 1 + len(volts) * shifted_s.size // _VALUES_AT_ONCE)
    return np.concatenate(
        [matrix.banded(_interpolated(times_s, batch, shifted_s)) for batch in batches]
    )


def _shifted(times_s: FloatArray) -> FloatArray:
    """The true gate times under each time shift and gate shift, (shifts, gates)."""
    step = (times_s[-1] / times_s[0]) ** (1 / max(len(times_s) - 1, 1))
    return np.vstack(
        [times_s + SHIFTS[:, None] * times_s[0], times_s * step ** GATE_SHIFTS[:, None]]
    )


def _gains(
    values: FloatArray, errors: FloatArray, reference: Reference
) -> tuple[FloatArray, FloatArray]:
    """The gain g of each reading d relative to its reference m, and their correlation.

        g = Σ w m d / Σ w m²,    w = 1 / (σ_d² + g² σ_m²)

    The weights depend on g, so the fit is repeated three times.
    """
    expected, variance = reference.banded, np.einsum("nii->ni", reference.covariance)
    gains = np.ones(len(values))
    for _ in range(3):
        weights = 1 / (
            errors**2 + gains[:, None] ** 2 * (variance + (GAIN_FIT_FLOOR * expected) ** 2)
        )
        power = np.nansum(weights * expected**2, axis=1)
        gains = np.nansum(weights * expected * values, axis=1) / np.maximum(power, 1e-300)
    return gains, gains * np.sqrt(power / np.maximum(np.nansum(weights * values**2, 1), 1e-300))


def _interpolated(times_s: FloatArray, volts: FloatArray, wanted_s: FloatArray) -> FloatArray:
    """Decays, (readings, gates), at the times `wanted_s`, (variants, gates).

    Gates of one sign are joined by a power law, and others by a straight line. Unlike ordinary
    resampling, this extrapolates to times before the first gate.
    """
    if len(times_s) < 2:
        return np.repeat(volts[:, None], len(wanted_s), axis=1)
    have, want = np.log(times_s), np.log(wanted_s)
    after = np.clip(np.searchsorted(have, want), 1, len(have) - 1)
    share = np.minimum((want - have[after - 1]) / (have[after] - have[after - 1]), 1)
    early, late = volts[:, after - 1], volts[:, after]
    steps = np.clip(share * np.log(late / early), -8, 8)
    return np.where(early * late > 0, early * np.exp(steps), early + share * (late - early))


def _flat_tops(volts: FloatArray, errors: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The level at which each curve is clipped (infinity if it is not), and the log-odds of that.

    Each level gate after the second adds ln(`CHANCE_STEP` × level / noise) to the log-odds. At most
    three gates count, and each adds at most 2.
    """
    top, noise, level, near_top = _top_gates(volts, errors)
    flat = near_top.sum(axis=1, keepdims=True) >= 2
    each = np.clip(np.log(CHANCE_STEP * top / noise), 0, 2)[:, 0]
    odds = np.nan_to_num(each) * np.clip(level.sum(axis=1) - 2, 0, 3)
    return np.where(flat, top, np.inf), np.where(flat[:, 0], odds, -np.inf)


def _clipped_shares(volts: FloatArray, errors: FloatArray, expected: FloatArray) -> FloatArray:
    """The share of the expected peak that the flat top of each curve cuts off.

    A flat top alone is no sign of saturation: at early times the field outside the source is
    nearly constant. The expected curve must be both higher and not flat over the same gates.
    """
    top, _noise, _level, near_top = _top_gates(volts, errors)
    sizes = np.where(near_top, np.abs(expected), np.nan)
    highest, lowest = np.fmax.reduce(sizes, axis=1), np.fmin.reduce(sizes, axis=1)
    return 1 - np.fmax(top[:, 0], lowest) / highest


def _top_gates(
    volts: FloatArray, errors: FloatArray
) -> tuple[FloatArray, FloatArray, BoolArray, BoolArray]:
    """The largest amplitude of each curve and its error, both (readings, 1), and two masks.

    The first mask marks the gates that equal the largest within the noise. The second adds those
    within `FLAT_SHARE` of it.
    """
    sizes = np.nan_to_num(np.abs(volts))
    top = sizes.max(axis=1, keepdims=True)
    noise = np.take_along_axis(errors, sizes.argmax(axis=1)[:, None], 1)
    level = top - sizes < FLAT_SIGMAS * np.hypot(errors, noise)
    return top, noise, level, level | (top - sizes < FLAT_SHARE * top)


def local_amplitude(banded: FloatArray) -> FloatArray:
    """The amplitude of a curve around each band. It does not vanish at a change of sign."""
    return np.fmax(np.abs(banded), running_median(np.abs(banded), 1))
