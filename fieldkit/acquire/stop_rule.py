"""The rule that decides when a stack is long enough. The manual's stacking page explains it."""

import math

import numpy as np

from fieldkit.session.reading import Reading
from planning.arrays import FloatArray

MIN_BLOCKS = 10
"""With fewer blocks the error estimate is too uncertain to stop on."""
MISSED_GATES_SHARE = 0.1
"""The share of gates that may miss the target error, such as one on a mains harmonic."""
EARLIEST_SHARE = 0.25
"""If some gates cannot reach the target, stack for at least this share of the time limit.

Their errors are then at most twice what the full time would give.
"""
MAX_TARGET_ERROR = 0.25
"""The target error is capped at this, so that pure noise never counts as having reached it."""
_NOTCH_DECADES = 0.25


def limit_in_blocks(time_s: float, block_s: float) -> int:
    """A time limit as a number of blocks; at least two, which an error estimate needs."""
    return max(2, math.ceil(time_s / block_s - 1e-9))


def forecast(reading: Reading, target_error: float, max_blocks: int) -> int:
    """How many blocks the whole stack will need, given that errors fall as 1/sqrt(blocks)."""
    shares = error_shares(reading)[~reading.masked]
    if not len(shares) or reading.blocks < 2:
        return max_blocks
    needs = np.sort(reading.blocks * (shares / min(target_error, MAX_TARGET_ERROR)) ** 2)
    spared = int(MISSED_GATES_SHARE * len(needs))
    blocks = min(needs[-1 - spared], max_blocks)
    reachable = int((needs <= max_blocks).sum())
    if reachable - spared >= len(needs) / 2:
        blocks = min(blocks, max(needs[reachable - 1 - spared], EARLIEST_SHARE * max_blocks))
    return min(max(math.ceil(blocks), MIN_BLOCKS), max_blocks)


def error_shares(reading: Reading) -> FloatArray:
    """Each gate's error divided by its signal level; infinite where either is unknown."""
    with np.errstate(divide="ignore", invalid="ignore"):
        shares = reading.error_v / signal_level(reading.times_s, reading.voltage_v)
    return np.where(np.isnan(shares), np.inf, shares)


def signal_level(times_s: FloatArray, voltage_v: FloatArray) -> FloatArray:
    """|V|, with the dip at a sign change raised to the lower of the peaks on either side."""
    size = np.abs(np.nan_to_num(voltage_v))
    decades = np.log10(times_s)[None, :] - np.log10(times_s)[:, None]
    steps = np.arange(len(size))[None, :] - np.arange(len(size))[:, None]
    near = (np.abs(decades) <= _NOTCH_DECADES) | (np.abs(steps) <= 1)
    before = np.where(near & (steps <= 0), size, 0.0).max(axis=1)
    after = np.where(near & (steps >= 0), size, 0.0).max(axis=1)
    return np.minimum(before, after)
