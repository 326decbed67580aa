"""How noisy each reading is beside the day's others, by its error bars and by its curve."""

import math
from functools import cached_property

import numpy as np

from fieldkit.qc.gate_matrix import GateMatrix
from fieldkit.qc.stats.robust import median, quantile, running_median, scatter
from fieldkit.survey.thresholds import Thresholds
from planning.arrays import BoolArray, FloatArray

MIN_FOR_USUAL = 4
"""Fewer readings than this do not tell what is usual."""
NOISE_SPREADS = 3.3
"""Noise is a fault only this many scatters of the day's own noise from the usual."""
MIN_QUIET = 30
STENCIL = 4
DECAY_POWERS = (0.5, -1.0, 2.0, 3.5, 5.0, 7.0)
"""A smooth decay times t to one of these powers is nearly a cubic. The first whitens the noise."""
JUMP_SIGMAS = 5.0
MIN_JUMP = 0.15


class DayNoise:
    """Matrices are (readings, gates) on a sheet's gates, in its volts."""

    def __init__(self, sheet: GateMatrix) -> None:
        self._sheet = sheet
        self._jumps, self._spreads, self._sizes = _jumps(sheet)

    @cached_property
    def stated_v(self) -> FloatArray:
        """The error bars; where a file gave none, the scatter of the curve about a smooth one."""
        sheet = self._sheet
        if not np.isnan(sheet.errors_v[np.isfinite(sheet.values_v)]).any():
            return sheet.errors_v
        white = np.sqrt(sheet.times_s)
        jumps = np.abs(self._jumps[0]) / self._spreads[0] * white
        guess = quantile(np.where(jumps > 0, jumps, np.nan), 0.3, axis=1)[:, None] * 2 / white
        guess = np.where(guess > 0, guess, 1e-3 * sheet.level_v)
        return np.where(np.isnan(sheet.errors_v), guess + 0 * sheet.values_v, sheet.errors_v)

    @cached_property
    def errors_v(self) -> FloatArray:
        """The error bars, widened where they are low by chance or too low all day."""
        steady = np.fmax(self.stated_v, running_median(self.stated_v, 2) + 0 * self.stated_v)
        quiet = self._sizes < 10 * steady
        scores = np.where(quiet, self._jumps[0] / (self._spreads[0] * steady), np.nan)
        if np.isfinite(scores).sum() < MIN_QUIET:
            ragged = self._least_jumps > 2 * MIN_JUMP * self._sizes
            if ragged.sum() < max(MIN_QUIET, 0.1 * ragged.size):
                return steady
            scores = np.where(ragged, self._least_jumps / steady, np.nan)
        return steady * np.fmax(1.0, scatter(scores.ravel()))

    @cached_property
    def floor_share(self) -> float:
        """The part of an error that grows with the signal."""
        sizes = np.abs(self._sheet.values_v)
        shares = self.stated_v / np.where(sizes > 0, sizes, np.nan)
        least = quantile(quantile(shares, 0.1, axis=1), 0.25)
        return float(np.fmin(least, 0.1))

    @cached_property
    def usual_v(self) -> FloatArray:
        """Per gate, the error of the day's ordinary reading where there is no signal."""
        powers = self.stated_v**2 - (self.floor_share * self._sheet.values_v) ** 2
        of_all = median(np.maximum(powers, 0.1 * self.stated_v**2))
        of_quiet = median(np.where(powers > 0.6 * self.stated_v**2, powers, np.nan))
        return np.sqrt(np.fmin(of_all, of_quiet))

    @cached_property
    def ratios(self) -> FloatArray:
        """Each reading's errors over the usual ones, in the worst third of its gates."""
        ratios = self.stated_v / np.hypot(self.usual_v, self.floor_share * self._sheet.values_v)
        thirds = np.array_split(ratios, 3 if ratios.shape[1] >= 9 else 1, axis=1)
        return self._relative(np.fmax.reduce([median(part, axis=1) for part in thirds]))

    @cached_property
    def fair_ratios(self) -> FloatArray:
        """The same, forgiving what a smaller current or coil, or a shorter stack, explains."""
        curves = self._sheet.curves
        scales = np.array([abs(curve.scale) for curve in curves])
        blocks = np.array([curve.reading.blocks or np.nan for curve in curves], float)
        tried = np.array([self.ratios / scales, self.ratios * np.sqrt(blocks / median(blocks))])
        logs = np.log([self.ratios, *tried])
        return np.exp(np.clip(0, np.fmin.reduce(logs), np.fmax.reduce(logs)))

    @cached_property
    def spread(self) -> float:
        """How much the noise of sound readings varies: the scatter of the ratio's logarithm."""
        return float(np.fmax(scatter(np.log(self.fair_ratios)), 0.1))

    def limit(self, limits: Thresholds) -> float:
        """The ratio that is too much: the survey's, or more if the day's noise varies widely."""
        return max(limits.noise_factor, math.exp(NOISE_SPREADS * self.spread))

    @cached_property
    def jumps(self) -> FloatArray:
        """How far each gate lies off the curve through its neighbours; over 1 is too far."""
        allowed = np.fmax(MIN_JUMP, 4 * self._bends) * self._sizes
        scores = self._least_jumps / np.hypot(JUMP_SIGMAS * self.errors_v, allowed)
        scores[:, :1] = np.nan  # nothing comes before the first gate to tell how steep it may be
        return scores

    @cached_property
    def understated(self) -> FloatArray:
        """By what factor each curve scatters more than its error bars allow."""
        scores = self._least_jumps / np.hypot(self.errors_v, self._bends * self._sizes)
        late = scores[:, scores.shape[1] // 2 :]
        enough = np.isfinite(late).sum(axis=1) >= 5
        found = np.fmax(scatter(scores, axis=1), scatter(late, axis=1))
        return np.where(enough, found / np.fmax(1.0, median(found)), np.nan)

    @cached_property
    def has_noise(self) -> BoolArray:
        """Whether a curve wavers at all as its error bars say."""
        return ~(median(self._least_jumps / self.stated_v, axis=1) < 0.02)

    @cached_property
    def usable(self) -> BoolArray:
        ratio = self._sheet.curves[0].signal_to_noise
        return np.abs(self._sheet.values_v) > ratio * self.errors_v

    @cached_property
    def _least_jumps(self) -> FloatArray:
        return np.fmin.reduce(np.abs(self._jumps) / self._spreads)

    @cached_property
    def _bends(self) -> FloatArray:
        """Per gate, how far sound curves stray from a cubic, as a share of their size."""
        times = np.log10(self._sheet.times_s)
        steps = np.gradient(times) if len(times) > 1 else np.zeros(1)
        clear = self._sizes > 10 * self.errors_v
        seen = quantile(np.where(clear, self._least_jumps / self._sizes, np.nan), 0.8)
        return np.fmax(0.02 + 3 * steps**2, np.where(clear.sum(axis=0) >= 8, seen, np.nan))

    def _relative(self, ratios: FloatArray) -> FloatArray:
        if np.isfinite(ratios).sum() < MIN_FOR_USUAL:
            return np.full(len(ratios), np.nan)
        return ratios / median(ratios)


def _jumps(sheet: GateMatrix) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Each gate less the cubic through the four nearest, for every one of `DECAY_POWERS`.

    Also returns by what factor each such difference magnifies noise that falls as t^-1/2, and
    the size of the curve around the gate.
    """
    values, times = sheet.values_v, sheet.times_s
    count = len(times)
    if count <= STENCIL:
        nothing = np.full(values.shape, np.nan)
        return nothing[None], np.ones((1, 1, count)), nothing
    gates = np.arange(count)
    window = np.clip(gates - STENCIL // 2, 0, count - STENCIL - 1)[:, None] + np.arange(STENCIL + 1)
    others = window[window != gates[:, None]].reshape(count, STENCIL)
    ahead = np.log(times[others] / times[:, None])
    basis = ahead[:, None, :] ** np.arange(STENCIL)[:, None]
    cubic = np.linalg.pinv(basis)[:, :, 0]
    weights = cubic * np.exp(np.multiply.outer(DECAY_POWERS, ahead))
    jumps = values - np.einsum("pgs,ngs->png", weights, values[:, others])
    spreads = np.sqrt(1 + (weights**2 * np.exp(-ahead)).sum(axis=2))
    return jumps, spreads[:, None, :], median(np.abs(values[:, window]), axis=2)
