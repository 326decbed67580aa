"""The likelihood of a reading if it has no fault, and if it has each kind of fault.

A reading d with standard errors σ is compared with a reference m (the prediction from its
neighbours, or a repeat) whose errors have covariance C. With a gain g,

    p(d | g) = Σ_k π_k N(d; g m, diag(σ²) + (g s_k)² C)

where N is the normal density. The scales s_k, with prior probabilities π_k, allow for C itself
being wrong, so that a rough part of the map is not taken for a fault. No fault is g = 1, reversed
polarity is g = -1, and a wrong gain is the average over a grid of g. Other faults replace m with a
distorted curve. The term -Σ ln(σ √(2π)), common to all hypotheses, is omitted.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.special import logsumexp

from planning.arrays import FloatArray

ERROR_SCALES = np.array([0.3, 0.5, 0.8, 1.4, 2.5, 4.0, 8.0, 20.0, 70.0])
"""The factors s_k by which the reference's errors may exceed the stated ones. Empirical."""
NO_FAULT_LOG_PRIORS = np.log([0.15, 0.3, 0.35, 0.16, 0.035, 0.005, 1e-4, 1e-7, 1e-12])
"""ln π_k when the reference applies: the scale is usually near 1. Empirical."""
MISFIT_LOG_PRIORS = np.log([1e-9, 1e-9, 1e-9, 1e-9, 0.1, 0.2, 0.3, 0.25, 0.15])
"""ln π_k for the fault "unlike", a misfit of no particular shape: the scale is large. Empirical."""
GAIN_STEPS = np.geomspace(1, 27, 20)
"""The gains tried are the smallest faulty gain to these powers: 1.3 to 1200 by default."""
REVERSED_SHARE = 0.1
"""The prior probability that a wrong gain also has the wrong sign. Empirical."""
STUDENT_DOF = 4
"""Degrees of freedom of Student's t distribution: the customary choice for data with outliers."""
CHUNK_ROWS = 32
"""Readings are processed this many at a time, to keep the temporary arrays small."""


@dataclass(frozen=True, eq=False)
class LogLikelihoods:
    """Log-likelihoods for each reading. `best_variant` indexes the likeliest size of a fault."""

    no_fault: FloatArray
    faults: dict[str, FloatArray]
    best_variant: dict[str, NDArray[np.intp]]


class FaultLikelihood:
    """Likelihoods of `values`, (readings, bands), given the `covariance` of their reference.

    The values are divided by their errors and rotated to the eigenvectors of the covariance. That
    makes the total covariance diagonal for every gain and scale.
    """

    def __init__(self, values: FloatArray, errors: FloatArray, covariance: FloatArray) -> None:
        self._known = np.isfinite(values + errors + np.einsum("nii->ni", covariance))
        self._weights = np.where(self._known, 1 / errors, 0.0)
        whitened = np.nan_to_num(covariance) * self._weights[:, :, None] * self._weights[:, None, :]
        variances, self._axes = np.linalg.eigh(whitened)
        self._variances = np.maximum(variances, 0.0)[:, None, :]
        self._values = self._rotated(values[:, None, :])

    def log_likelihoods(
        self,
        reference: FloatArray,
        min_gain: float,
        noise_evidence: "NoiseEvidence",
        distorted: Mapping[str, FloatArray],
    ) -> LogLikelihoods:
        """Evaluate every hypothesis for a reference of shape (readings, bands).

        `distorted` gives the reference as each further fault would change it, with the shape
        (readings, variants, bands). The variants of a fault are equally probable.
        """
        rotated = self._rotated(reference[:, None, :])
        logs = np.log(min_gain) * np.concatenate([GAIN_STEPS, -GAIN_STEPS])
        gains = np.concatenate([np.exp(logs), -np.exp(logs)])
        priors = np.log(np.repeat([1 - REVERSED_SHARE, REVERSED_SHARE], len(logs)) / len(logs))
        by_gain = _marginalised(self._likelihoods(rotated, gains), NO_FAULT_LOG_PRIORS) + priors
        by_gain += noise_evidence.log_ratio(gains)
        same_sign, reversed_sign = self._likelihoods(rotated, np.array([1.0, -1.0])).swapaxes(0, 1)
        faults = {
            "polarity": _marginalised(reversed_sign, NO_FAULT_LOG_PRIORS),
            "gain": logsumexp(by_gain, axis=1),
            "unlike": _marginalised(same_sign, MISFIT_LOG_PRIORS),
        }
        best_variant = {}
        for name, variants in distorted.items():
            by_size = _marginalised(
                self._likelihoods(self._rotated(variants), np.ones(1)), NO_FAULT_LOG_PRIORS
            )
            faults[name] = logsumexp(by_size, axis=1) - np.log(by_size.shape[1])
            best_variant[name] = by_size.argmax(axis=1)
        return LogLikelihoods(_marginalised(same_sign, NO_FAULT_LOG_PRIORS), faults, best_variant)

    def _rotated(self, curves: FloatArray) -> FloatArray:
        return (np.nan_to_num(curves) * self._weights[:, None, :]) @ self._axes

    def _likelihoods(self, references: FloatArray, gains: FloatArray) -> FloatArray:
        """Normal log-densities, with the shape (readings, gains or variants, scales)."""
        found = []
        for start in range(0, len(references), CHUNK_ROWS):
            rows = slice(start, start + CHUNK_ROWS)
            squares = (self._values[rows] - gains[:, None] * references[rows]) ** 2
            variances = np.outer(gains, ERROR_SCALES)[..., None] ** 2 * self._variances[rows, None]
            weights = np.reciprocal(np.add(variances, 1, out=variances), out=variances)
            misfits = (weights @ squares[..., None])[..., 0]
            found.append(0.5 * (np.log(weights.prod(axis=-1)) - misfits))
        return np.concatenate(found)


@dataclass(frozen=True, eq=False)
class NoiseEvidence:
    """Evidence of a wrong gain from a reading's noise, which a gain often multiplies too.

    `noise_logs` is ln(noise / usual noise) for each reading, and `spread` its standard deviation.
    """

    noise_logs: FloatArray
    spread: float

    def log_ratio(self, gains: FloatArray) -> FloatArray:
        """The log-likelihood ratio of each gain to no gain: ln(½ + ½ t(x - ln|g|) / t(x)).

        Here x is `noise_logs` and t is Student's density. Half of all wrong gains are assumed to
        leave the noise unchanged.
        """

        def density(logs: FloatArray) -> FloatArray:
            return (1 + (logs / self.spread) ** 2 / STUDENT_DOF) ** (-(STUDENT_DOF + 1) / 2)

        logs = np.nan_to_num(self.noise_logs)[:, None]
        return np.log(0.5 + 0.5 * density(logs - np.log(np.abs(gains))) / density(logs))


def _marginalised(by_scale: FloatArray, priors: FloatArray) -> FloatArray:
    """Sum over the scales: ln Σ exp(by_scale + priors). It is faster than SciPy's logsumexp."""
    weighted = np.maximum(by_scale + priors, -1e300)
    top = weighted.max(axis=-1)
    return top + np.log(np.exp(weighted - top[..., None]).sum(axis=-1))
