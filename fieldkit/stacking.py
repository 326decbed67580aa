"""Stacking a receiver's raw blocks into one decay with a standard error for each gate."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fieldkit.quantisation import quantisation_steps, rounding_error

REJECT_SIGMAS = 3.6
CLIP_SIGMAS = 1.7
KEPT_STEPS = 3.5
"""Quantised values within this many steps of the centre are neither rejected nor clipped."""
MIN_TO_REJECT = 5
MAX_REJECTED_SHARE = 0.25
"""A block is left out entirely if more than this share of its gates is rejected."""
MAD_TO_SIGMA = 1.4826


@dataclass(frozen=True, eq=False)
class Stack:
    """For each gate: the mean, its standard error (NaN for one block) and the blocks used."""

    voltage_v: NDArray[np.float64]
    error_v: NDArray[np.float64]
    used: NDArray[np.int64]


def block_decays(rows_v: ArrayLike, pulses: ArrayLike) -> NDArray[np.float64]:
    """Each block's decay in volts, (blocks, gates), free of offset and linear drift.

    `rows_v` is (blocks, 4, gates): the mean positive and the mean negative pulse of a block's
    first half, then of its second. The alternating sum cancels an offset but leaves half of what
    drifts during one pulse; the step between the halves measures that. For four pulses the
    weights are (1, -3, 3, -1)/8.
    """
    drift = 0.5 / np.asarray(pulses, dtype=float).reshape(-1, 1)
    weights = np.array([0.25, -0.25, 0.25, -0.25]) + drift * np.array([-1.0, -1.0, 1.0, 1.0])
    return (weights[:, None, :] @ np.asarray(rows_v, dtype=float))[:, 0, :]


def stack(decays_v: NDArray[np.float64]) -> Stack:
    """The mean of (blocks, gates) decays without outliers and without values that are not finite.

    Errors are widened by Student's factor, so that two of them cover the truth 95 % of the time
    for a short stack too. They include the rounding error of coarsely quantised values.
    """
    kept = np.isfinite(decays_v)
    decays_v = np.where(kept, decays_v, 0.0)
    steps = quantisation_steps(decays_v, kept)
    if len(decays_v) >= MIN_TO_REJECT:
        kept = _inliers(decays_v, kept, steps)
    used = kept.sum(axis=0)
    with np.errstate(divide="ignore", invalid="ignore"):
        mean, spread = _huber_mean(decays_v, kept, steps)
        error = spread / np.sqrt(used) * _student_factor(used - 1.0)
    if steps.any():
        offset = (decays_v - _median(decays_v, kept)) * kept
        dithered = (offset > steps / 2).any(axis=0) & (offset < -steps / 2).any(axis=0)
        error = np.hypot(error, rounding_error(steps, spread, np.asarray(dithered)))
    return Stack(mean, error, used)


def _inliers(
    decays: NDArray[np.float64], finite: NDArray[np.bool_], steps: NDArray[np.float64]
) -> NDArray[np.bool_]:
    """Which values are not outliers.

    A first pass uses the median absolute deviation. A second pass restores the values that are
    within the threshold by the mean and standard deviation of the rest.
    """
    threshold = REJECT_SIGMAS * _threshold_factor(len(decays))
    distance = np.abs(decays - _median(decays, finite))
    limit = np.maximum(threshold * MAD_TO_SIGMA * _median(distance, finite), KEPT_STEPS * steps)
    kept = finite & (distance <= limit)
    mean, spread = _mean_and_spread(decays, kept)
    kept |= finite & (np.abs(decays - mean) <= threshold * spread)
    unusable = (finite & ~kept).sum(axis=1) > max(2.0, MAX_REJECTED_SHARE * decays.shape[1])
    return kept & ~unusable[:, None] if unusable.mean() < 0.5 else kept


def _huber_mean(
    decays: NDArray[np.float64], kept: NDArray[np.bool_], steps: NDArray[np.float64]
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Huber's mean and its equivalent spread, which damp the spikes too small to reject.

    One Newton step from the plain mean; on Gaussian noise it widens the error by about 1 %.
    """
    count = kept.sum(axis=0)
    mean, spread = _mean_and_spread(decays, kept)
    limit = np.fmax(CLIP_SIGMAS * _threshold_factor(len(decays)) * spread, KEPT_STEPS * steps)
    clipped = np.clip((decays - mean) * kept, -limit, limit)
    slope = (kept & (np.abs(decays - mean) <= limit)).sum(axis=0) / count
    spread = np.sqrt((clipped**2).sum(axis=0) / (count - 1)) / slope
    return mean + clipped.sum(axis=0) / (count * slope), spread


def _threshold_factor(blocks: int) -> float:
    """Widens the thresholds for a short stack, whose standard deviation is poorly known."""
    return 1 + 6 / max(blocks, 1)


def _median(values: NDArray[np.float64], valid: NDArray[np.bool_]) -> NDArray[np.float64]:
    ordered = np.sort(np.where(valid, values, np.inf), axis=0)
    count = valid.sum(axis=0)
    gates = np.arange(values.shape[1])
    middle = 0.5 * (ordered[(count - 1) // 2, gates] + ordered[count // 2, gates])
    return np.where(count > 0, middle, 0.0)


def _mean_and_spread(
    decays: NDArray[np.float64], kept: NDArray[np.bool_]
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    count = kept.sum(axis=0)
    with np.errstate(divide="ignore", invalid="ignore"):
        mean = (decays * kept).sum(axis=0) / count
        return mean, np.sqrt((((decays - mean) * kept) ** 2).sum(axis=0) / (count - 1))


def _student_factor(freedom: NDArray[np.float64]) -> NDArray[np.float64]:
    """Student's quantile over the normal one at two sigmas (Cornish-Fisher series in 1/ν)."""
    return 1 + 1.25 / freedom + 1.53 / freedom**2 + 1.39 / freedom**3 + 1.8 / freedom**4
