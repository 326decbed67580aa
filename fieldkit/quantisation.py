"""The step of coarsely quantised values, and the error that their rounding leaves in a mean."""

import numpy as np
from numpy.typing import NDArray

MIN_EQUAL_SHARE = 0.3
"""A gate is coarsely quantised if this share of its values equals the median."""
_RELATIVE_PRECISION = 2e-7  # of the float32 values in a block
_MAX_STEP_RATIO = 8
_DIVISORS = np.arange(1.0, 1001.0)[:, None]

Array = NDArray[np.float64]


def quantisation_steps(values: Array, valid: NDArray[np.bool_]) -> Array:
    """The step of each gate of (blocks, gates); 0 where the quantisation does not matter.

    The step is the smallest deviation from the median. If a gate's only deviations are spikes, that
    is too large, so it is compared with the medians, which are multiples of the true step.
    """
    count, gates = valid.sum(axis=0), np.arange(values.shape[1])
    if len(values) < 2:
        return np.zeros(len(gates))
    ordered = np.sort(np.where(valid, values, np.inf), axis=0)
    median = np.where(count > 0, ordered[(count - 1) // 2, gates], 0.0)
    distance = np.where(valid, np.abs(values - median), np.inf)
    precision = _RELATIVE_PRECISION * np.abs(median)
    equal = distance <= precision
    coarse = equal.sum(axis=0) >= np.maximum(2, MIN_EQUAL_SHARE * count)
    if not coarse.any():
        return np.zeros(len(gates))
    smallest = np.where(equal, np.inf, distance).min(axis=0)
    steps = _plausible_steps(smallest[coarse], np.abs(median[coarse]))
    # Spikes are fewer than a quarter of the values, so the upper quartile is not one.
    quartile = np.sort(distance, axis=0)[3 * (count - 1) // 4, gates][coarse]
    result = np.zeros(len(gates))
    result[coarse] = np.maximum(np.maximum(steps, precision[coarse]), quartile / 2)
    return result


def rounding_error(steps: Array, spread: Array, dithered: NDArray[np.bool_]) -> Array:
    """The RMS difference between the mean of many rounded values and the true value.

    Stacking does not reduce it; only noise does. `dithered` gates have values on both sides of the
    median. Their noise σ follows from Sheppard's correction, and leaves exp(-2π²σ²) / (π√2) steps.
    Elsewhere the noise may be far smaller than a step. If a share p of the values is one step off,
    the truth is then between p and 1/2 of a step off, which gives (1 - 2p) / √12.
    """
    variance = (spread / np.where(steps > 0, steps, np.inf)) ** 2
    with_noise = np.exp(-2 * np.pi**2 * np.maximum(variance - 1 / 12, 0)) / (np.pi * np.sqrt(2))
    without_noise = np.sqrt(np.maximum(1 - 4 * variance, 0) / 12)
    return steps * np.where(dithered, with_noise, np.maximum(with_noise, without_noise))


def _plausible_steps(smallest: Array, levels: Array) -> Array:
    """`smallest` is each gate's smallest deviation, or infinity; `levels` are the medians."""
    varies = np.isfinite(smallest)
    typical = np.quantile(smallest[varies], 0.25, method="lower") if varies.any() else np.inf
    common = _common_step(levels)
    if common is None:  # Each gate may have a step of its own, which divides its median.
        ratio = levels / smallest
        divides = varies & (np.abs(ratio - np.round(ratio)) < 0.01) & ((ratio > 0.5) | (ratio == 0))
        if divides.mean() < 0.25:
            return np.zeros(len(levels))
        return np.interp(np.arange(len(levels)), np.flatnonzero(divides), smallest[divides])
    shared = min(common, typical)
    if np.isinf(shared):
        return np.zeros(len(levels))
    return np.where(smallest <= min(2.01 * common, _MAX_STEP_RATIO * typical), smallest, shared)


def _common_step(levels: Array) -> float | None:
    """The largest step that divides the lowest levels: None if none does, infinity if all are 0.

    A single level gives the unit of its last significant digit.
    """
    lowest = np.unique(levels[levels > 0])[:6]
    if len(lowest) == 0:
        return np.inf
    if len(lowest) == 1:
        digits, exponent = f"{lowest[0]:.6e}".split("e")
        return 10.0 ** (int(exponent) - len(digits[2:].rstrip("0")))
    multiples = _DIVISORS * lowest / lowest[0]
    fits = (np.abs(multiples - np.round(multiples)) < 1e-3).all(axis=1)
    return float(lowest[0] / _DIVISORS[fits.argmax(), 0]) if fits.any() else None
