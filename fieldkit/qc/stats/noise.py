"""The noise of each reading, from its error bars and from the roughness of its curve.

The error of an ordinary reading d is modelled as σ² = usual(t)² + (floor × d)², and both terms are
estimated from the day's readings. Roughness is measured by the jump at each gate: its difference
from the cubic in ln t through the four nearest gates,

    jump_i = d_i - Σ_j L_j (t_j / t_i)^p d_j

where L_j are the Lagrange weights and p is one of `DECAY_POWERS`. The constants, and the quantiles
and counts in the methods, are empirical unless a reason is given.
"""

import math
from functools import cached_property

import numpy as np

from fieldkit.qc.gate_matrix import GateMatrix
from fieldkit.qc.stats.robust import median, quantile, running_median, scatter
from fieldkit.survey.settings import QcConfig
from planning.arrays import BoolArray, FloatArray

MIN_FOR_USUAL = 4
"""The fewest readings from which the usual noise is estimated."""
NOISE_SPREADS = 3.3
"""Noise is a fault only beyond this many standard deviations of the day's ln(noise). A log-normal
distribution exceeds that once in 2000 readings."""
MIN_QUIET = 30
"""The fewest noise-dominated gates from which the day's error bars are rescaled."""
STENCIL = 4
"""The number of gates that determine a cubic."""
DECAY_POWERS = (0.5, -1.0, 2.0, 3.5, 5.0, 7.0)
"""A smooth decay times t to one of these powers is nearly a cubic in ln t. The first also equalises
the noise, which falls as t^(-1/2) in gates whose width is proportional to t."""
JUMP_SIGMAS = 5.0
"""A jump must exceed this many standard errors, which normal noise almost never does."""
MIN_JUMP, CURVATURE_MARGIN = 0.15, 4
"""A jump must also exceed this share of the amplitude, and this multiple of the curvature."""
MIN_CURVATURE, CURVATURE_PER_STEP = 0.02, 3
"""A smooth curve may differ from the cubic by a share a + b × (gate step in decades)²."""
CLEAR_SIGMAS = 10
"""A gate has a clear signal if its amplitude is above this many standard errors."""
GUESS_QUANTILE, GUESS_FACTOR = 0.3, 2
"""Missing error bars are this quantile of the jumps times this factor. The quantile is low because
the early jumps come from the signal's curvature."""
MAX_FLOOR_SHARE = 0.1
"""The upper limit of the error's part that is proportional to the signal."""
MIN_SPREAD = 0.1
"""The lower limit of the standard deviation of ln(noise)."""
NOISE_FREE_SHARE = 0.02
"""A curve whose jumps are below this share of its error bars is free of noise."""


class DayNoise:
    """Noise estimates for a gate matrix. Arrays in volts have the shape (readings, gates)."""

    def __init__(self, matrix: GateMatrix) -> None:
        self._matrix = matrix
        self._jumps, self._noise_gains, self._amplitudes = _jumps(matrix)

    @cached_property
    def stated_v(self) -> FloatArray:
        """The error bars; where a file gave none, the scatter of the curve about a smooth one."""
        matrix = self._matrix
        if not np.isnan(matrix.errors_v[np.isfinite(matrix.values_v)]).any():
            return matrix.errors_v
        white = np.sqrt(matrix.times_s)
        jumps = np.abs(self._jumps[0]) / self._noise_gains[0] * white
        guess = (
            quantile(np.where(jumps > 0, jumps, np.nan), GUESS_QUANTILE, axis=1)[:, None]
            * GUESS_FACTOR
            / white
        )
        guess = np.where(guess > 0, guess, 1e-3 * matrix.level_v)
        return np.where(np.isnan(matrix.errors_v), guess + 0 * matrix.values_v, matrix.errors_v)

    @cached_property
    def errors_v(self) -> FloatArray:
        """The error bars, widened where they are low by chance or too low for the whole day."""
        smoothed = np.fmax(self.stated_v, running_median(self.stated_v, 2) + 0 * self.stated_v)
        quiet = self._amplitudes < CLEAR_SIGMAS * smoothed
        scores = np.where(quiet, self._jumps[0] / (self._noise_gains[0] * smoothed), np.nan)
        if np.isfinite(scores).sum() < MIN_QUIET:
            ragged = self._min_jumps > 2 * MIN_JUMP * self._amplitudes
            if ragged.sum() < max(MIN_QUIET, 0.1 * ragged.size):
                return smoothed
            scores = np.where(ragged, self._min_jumps / smoothed, np.nan)
        return smoothed * np.fmax(1.0, scatter(scores.ravel()))

    @cached_property
    def plotted_v(self) -> FloatArray:
        """`errors_v` for maps. An error that no file stated is at least the median of its gate.

        One curve's scatter is a rough estimate. Where it is too low, noise would look like signal.
        """
        errors = self.errors_v
        estimated = np.isnan(self._matrix.errors_v)
        return np.where(estimated, np.maximum(errors, median(errors)), errors)

    @cached_property
    def floor_share(self) -> float:
        """The error's part that is proportional to the signal, from the lowest relative errors."""
        amplitudes = np.abs(self._matrix.values_v)
        shares = self.stated_v / np.where(amplitudes > 0, amplitudes, np.nan)
        lowest = quantile(quantile(shares, 0.1, axis=1), 0.25)
        return float(np.fmin(lowest, MAX_FLOOR_SHARE))

    @cached_property
    def usual_v(self) -> FloatArray:
        """The error of an ordinary reading with no signal, for each gate.

        It is underestimated, by up to √10, at gates where all the readings have a strong signal.
        """
        powers = self.stated_v**2 - (self.floor_share * self._matrix.values_v) ** 2
        of_all = median(np.maximum(powers, 0.1 * self.stated_v**2))
        of_quiet = median(np.where(powers > 0.6 * self.stated_v**2, powers, np.nan))
        return np.sqrt(np.fmin(of_all, of_quiet))

    @cached_property
    def ratios(self) -> FloatArray:
        """The ratio of each reading's errors to the usual ones, in the worst third of its gates."""
        ratios = self.stated_v / np.hypot(self.usual_v, self.floor_share * self._matrix.values_v)
        thirds = np.array_split(ratios, 3 if ratios.shape[1] >= 9 else 1, axis=1)
        return self._relative(np.fmax.reduce([median(third, axis=1) for third in thirds]))

    @cached_property
    def adjusted_ratios(self) -> FloatArray:
        """`ratios`, moved towards 1 as far as the current, coil or stack length explains them."""
        curves = self._matrix.curves
        scales = np.array([abs(curve.scale) for curve in curves])
        blocks = np.array([curve.reading.blocks or np.nan for curve in curves], float)
        tried = np.array([self.ratios / scales, self.ratios * np.sqrt(blocks / median(blocks))])
        logs = np.log([self.ratios, *tried])
        return np.exp(np.clip(0, np.fmin.reduce(logs), np.fmax.reduce(logs)))

    @cached_property
    def spread(self) -> float:
        """The robust standard deviation of the logarithm of `adjusted_ratios`."""
        return float(np.fmax(scatter(np.log(self.adjusted_ratios)), MIN_SPREAD))

    def limit(self, limits: QcConfig) -> float:
        """The highest acceptable ratio: the survey's, or more if the day's noise varies widely."""
        return max(limits.noise_factor, math.exp(NOISE_SPREADS * self.spread))

    @cached_property
    def jumps(self) -> FloatArray:
        """The jump at each gate divided by the largest acceptable one, so over 1 is a spike.

        This is insensitive on coarse gates. At 6.5 gates per decade, a gate five times too high
        still scores below 1, and the highest score may fall on the gate before it.
        """
        allowed = np.fmax(MIN_JUMP, CURVATURE_MARGIN * self._curvature) * self._amplitudes
        scores = self._min_jumps / np.hypot(JUMP_SIGMAS * self.errors_v, allowed)
        scores[:, :1] = np.nan  # no earlier gate shows how steep the curve may be
        return scores

    @cached_property
    def understated(self) -> FloatArray:
        """The factor by which each curve scatters more than its error bars allow."""
        scores = self._min_jumps / np.hypot(self.errors_v, self._curvature * self._amplitudes)
        late = scores[:, scores.shape[1] // 2 :]
        enough = np.isfinite(late).sum(axis=1) >= 5
        found = np.fmax(scatter(scores, axis=1), scatter(late, axis=1))
        return np.where(enough, found / np.fmax(1.0, median(found)), np.nan)

    @cached_property
    def has_noise(self) -> BoolArray:
        """Whether each curve has any noise. A modelled curve has none."""
        return ~(median(self._min_jumps / self.stated_v, axis=1) < NOISE_FREE_SHARE)

    @cached_property
    def usable(self) -> BoolArray:
        """Whether each gate exceeds the survey's signal-to-noise ratio."""
        ratio = self._matrix.curves[0].signal_to_noise
        return np.abs(self._matrix.values_v) > ratio * self.errors_v

    @cached_property
    def _min_jumps(self) -> FloatArray:
        return np.fmin.reduce(np.abs(self._jumps) / self._noise_gains)

    @cached_property
    def _curvature(self) -> FloatArray:
        """The relative difference of smooth curves from the cubic, for each gate."""
        times = np.log10(self._matrix.times_s)
        steps = np.gradient(times) if len(times) > 1 else np.zeros(1)
        clear = self._amplitudes > CLEAR_SIGMAS * self.errors_v
        observed = quantile(np.where(clear, self._min_jumps / self._amplitudes, np.nan), 0.8)
        return np.fmax(
            MIN_CURVATURE + CURVATURE_PER_STEP * steps**2,
            np.where(clear.sum(axis=0) >= 8, observed, np.nan),
        )

    def _relative(self, ratios: FloatArray) -> FloatArray:
        if np.isfinite(ratios).sum() < MIN_FOR_USUAL:
            return np.full(len(ratios), np.nan)
        return ratios / median(ratios)


def _jumps(matrix: GateMatrix) -> tuple[FloatArray, FloatArray, FloatArray]:
    """The jumps for each of `DECAY_POWERS`, with the shape (powers, readings, gates).

    Also returns the factor by which each jump amplifies noise that falls as t^(-1/2), and the
    amplitude of the curve around each gate.
    """
    values, times = matrix.values_v, matrix.times_s
    count = len(times)
    if count <= STENCIL:
        nothing = np.full(values.shape, np.nan)
        return nothing[None], np.ones((1, 1, count)), nothing
    gates = np.arange(count)
    window = np.clip(gates - STENCIL // 2, 0, count - STENCIL - 1)[:, None] + np.arange(STENCIL + 1)
    others = window[window != gates[:, None]].reshape(count, STENCIL)
    log_offsets = np.log(times[others] / times[:, None])
    basis = log_offsets[:, None, :] ** np.arange(STENCIL)[:, None]
    cubic = np.linalg.pinv(basis)[:, :, 0]
    weights = cubic * np.exp(np.multiply.outer(DECAY_POWERS, log_offsets))
    jumps = values - np.einsum("pgs,ngs->png", weights, values[:, others])
    noise_gains = np.sqrt(1 + (weights**2 * np.exp(-log_offsets)).sum(axis=2))
    return jumps, noise_gains[:, None, :], median(np.abs(values[:, window]), axis=2)
