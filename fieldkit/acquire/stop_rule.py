"""When a stack is good enough. docs/stacking.md explains the rule."""

import math

import numpy as np

from fieldkit.session.reading import Reading
from planning.arrays import FloatArray

MIN_BLOCKS = 10
"""Fewer know their own error too poorly to be judged by it."""
GATES_SPARED = 0.1
"""The share of gates that may miss the target: one on a mains harmonic must not hold the crew."""
EARLIEST_SHARE = 0.25
"""Of the time limit, while gates are out of reach: it leaves them at most twice their error."""
LOOSEST_ERROR = 0.25
"""Whatever the target, noise must not pass for a signal that has reached it."""
_NOTCH_DECADES = 0.25


def limit_in_blocks(time_s: float, block_s: float) -> int:
    """At least two, which the first error needs."""
    return max(2, math.ceil(time_s / block_s - 1e-9))


def forecast(reading: Reading, target_error: float, most_blocks: int) -> int:
    """The blocks that the whole stack will take, since errors fall with the root of their count."""
    shares = error_shares(reading)[~reading.masked]
    if not len(shares) or reading.blocks < 2:
        return most_blocks
    needs = np.sort(reading.blocks * (shares / min(target_error, LOOSEST_ERROR)) ** 2)
    spared = int(GATES_SPARED * len(needs))
    blocks = min(needs[-1 - spared], most_blocks)
    reachable = int((needs <= most_blocks).sum())
    if reachable - spared >= len(needs) / 2:
        blocks = min(blocks, max(needs[reachable - 1 - spared], EARLIEST_SHARE * most_blocks))
    return min(max(math.ceil(blocks), MIN_BLOCKS), most_blocks)


def error_shares(reading: Reading) -> FloatArray:
    """Each gate's error over the level of the signal there; infinite where either is unknown."""
    with np.errstate(divide="ignore", invalid="ignore"):
        shares = reading.error_v / signal_level(reading.times_s, reading.voltage_v)
    return np.where(np.isnan(shares), np.inf, shares)


def signal_level(times_s: FloatArray, voltage_v: FloatArray) -> FloatArray:
    """|V|, with the notch of a sign change filled to the lower of its two shoulders."""
    size = np.abs(np.nan_to_num(voltage_v))
    decades = np.log10(times_s)[None, :] - np.log10(times_s)[:, None]
    steps = np.arange(len(size))[None, :] - np.arange(len(size))[:, None]
    near = (np.abs(decades) <= _NOTCH_DECADES) | (np.abs(steps) <= 1)
    before = np.where(near & (steps <= 0), size, 0.0).max(axis=1)
    after = np.where(near & (steps >= 0), size, 0.0).max(axis=1)
    return np.minimum(before, after)
