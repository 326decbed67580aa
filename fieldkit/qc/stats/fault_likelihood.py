"""Weighing a sound reading against each fault that would explain its departure from a reference.

The reference is the neighbours' prediction or a repeat. Its errors are Gaussian, but their
size is itself uncertain, so that a rough spot in the map is not taken for a fault.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.special import logsumexp

from planning.arrays import FloatArray

SCALES = np.array([0.3, 0.5, 0.8, 1.4, 2.5, 4.0, 8.0, 20.0, 70.0])
"""By what factor the reference may be more wrong than it claims, and how often when all is well."""
SOUND = np.log([0.15, 0.3, 0.35, 0.16, 0.035, 0.005, 1e-4, 1e-7, 1e-12])
UNLIKE = np.log([1e-9, 1e-9, 1e-9, 1e-9, 0.1, 0.2, 0.3, 0.25, 0.15])
GAIN_STEPS = np.geomspace(1, 27, 20)
"""The logarithms of the gains tried, over that of the least gain that is a fault."""
REVERSED_SHARE = 0.1
"""Of wrong gains, those with the wrong sign as well."""
ROWS_AT_ONCE = 32


@dataclass(frozen=True, eq=False)
class LogLikelihoods:
    """Per reading: log-likelihoods, and for a fault of several sizes the likeliest one."""

    sound: FloatArray
    faults: dict[str, FloatArray]
    likeliest: dict[str, NDArray[np.intp]]


class FaultLikelihood:
    """Readings (readings, bands) with their errors, beside a reference with its covariance."""

    def __init__(self, values: FloatArray, errors: FloatArray, covariance: FloatArray) -> None:
        self._known = np.isfinite(values + errors + np.einsum("nii->ni", covariance))
        self._weights = np.where(self._known, 1 / errors, 0.0)
        whitened = np.nan_to_num(covariance) * self._weights[:, :, None] * self._weights[:, None, :]
        variances, self._axes = np.linalg.eigh(whitened)
        self._variances = np.maximum(variances, 0.0)[:, None, :]
        self._values = self._rotated(values[:, None, :])

    def weigh(
        self,
        reference: FloatArray,
        least_gain: float,
        gain_hints: "GainHints",
        distorted: Mapping[str, FloatArray],
    ) -> LogLikelihoods:
        """`distorted` holds, for other faults, (readings, sizes, bands) as each would read."""
        plain = self._rotated(reference[:, None, :])
        logs = np.log(least_gain) * np.concatenate([GAIN_STEPS, -GAIN_STEPS])
        gains = np.concatenate([np.exp(logs), -np.exp(logs)])
        priors = np.log(np.repeat([1 - REVERSED_SHARE, REVERSED_SHARE], len(logs)) / len(logs))
        by_gain = _mixed(self._likelihoods(plain, gains), SOUND) + priors
        by_gain += gain_hints.support(gains)
        straight, upside_down = self._likelihoods(plain, np.array([1.0, -1.0])).swapaxes(0, 1)
        faults = {
            "polarity": _mixed(upside_down, SOUND),
            "gain": logsumexp(by_gain, axis=1),
            "unlike": _mixed(straight, UNLIKE),
        }
        likeliest = {}
        for name, variants in distorted.items():
            by_size = _mixed(self._likelihoods(self._rotated(variants), np.ones(1)), SOUND)
            faults[name] = logsumexp(by_size, axis=1) - np.log(by_size.shape[1])
            likeliest[name] = by_size.argmax(axis=1)
        return LogLikelihoods(_mixed(straight, SOUND), faults, likeliest)

    def _rotated(self, curves: FloatArray) -> FloatArray:
        return (np.nan_to_num(curves) * self._weights[:, None, :]) @ self._axes

    def _likelihoods(self, references: FloatArray, gains: FloatArray) -> FloatArray:
        """(readings, gains or references, scales). A gain multiplies the reference's errors too."""
        found = []
        for start in range(0, len(references), ROWS_AT_ONCE):
            rows = slice(start, start + ROWS_AT_ONCE)
            squares = (self._values[rows] - gains[:, None] * references[rows]) ** 2
            variances = np.outer(gains, SCALES)[..., None] ** 2 * self._variances[rows, None]
            weights = np.reciprocal(np.add(variances, 1, out=variances), out=variances)
            misfits = (weights @ squares[..., None])[..., 0]
            found.append(0.5 * (np.log(weights.prod(axis=-1)) - misfits))
        return np.concatenate(found)


@dataclass(frozen=True, eq=False)
class GainHints:
    """A wrong gain often scales the noise too: each reading's noise over the day's, in logs."""

    noise_logs: FloatArray
    spread: float

    def support(self, gains: FloatArray) -> FloatArray:
        """The log of how much likelier each reading's noise is with each gain than without."""

        def density(logs: FloatArray) -> FloatArray:
            return (1 + (logs / self.spread) ** 2 / 4) ** -2.5

        logs = np.nan_to_num(self.noise_logs)[:, None]
        return np.log(0.5 + 0.5 * density(logs - np.log(np.abs(gains))) / density(logs))


def _mixed(by_scale: FloatArray, priors: FloatArray) -> FloatArray:
    weighted = by_scale + priors
    weighted = np.maximum(weighted, -1e300)
    top = weighted.max(axis=-1)
    return top + np.log(np.exp(weighted - top[..., None]).sum(axis=-1))
