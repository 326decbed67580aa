"""Matching a receiver's blocks to the transmitter's log by GPS time, and restacking."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from fieldkit.session.reading import SATURATED_SHARE, Blocks, Reading, Setup
from fieldkit.session.records import CurrentLog
from fieldkit.stacking import stack

COVERED_SHARE = 0.5
"""A block has a transmitter record when the log spans this much of it."""
TOUCHING_S = 1e-3
"""A shorter overlap is the rounding of time stamps."""


@dataclass(frozen=True, eq=False)
class Tally:
    """What became of a reading's blocks. `currents_a` is per ray, over the blocks that count."""

    blocks: int
    unsynced: int
    idle: int
    unstable: int
    unlogged: int
    unstable_rays: tuple[int, ...] = ()
    currents_a: NDArray[np.float64] | None = None
    targets_a: NDArray[np.float64] | None = None


def restacked(setup: Setup, blocks: Blocks, log: CurrentLog | None) -> tuple[Reading, Tally]:
    """The stack of the sound blocks, each scaled to their mean current.

    When none is sound all are stacked, so that there is still a curve to look at.
    """
    during = _During(blocks, None if setup.is_noise else log)
    unsynced = ~blocks.synced | during.unsynced
    idle = during.idle & ~unsynced
    unstable = during.unstable.any(axis=1) & ~unsynced & ~idle
    sound = ~(unsynced | idle | unstable)
    counted = sound if sound.any() else ~sound
    decays = blocks.decays_v()

    currents = targets = None
    totals = during.currents_a.sum(axis=1)
    if (known := counted & during.logged & ~during.idle & (totals > 0)).any():
        currents = during.currents_a[known].mean(axis=0)
        targets = during.targets_a[known].mean(axis=0)
        decays[known] *= (currents.sum() / totals[known])[:, None]
        setup = replace(setup, current_a=float(currents.sum()))
    if setup.time_s is None or blocks.synced[0]:
        setup = replace(setup, time_s=float(blocks.start_s[0]))

    stacked = stack(decays[counted])
    saturated = blocks.saturated[counted].mean(axis=0) > SATURATED_SHARE
    tally = Tally(
        len(blocks),
        *(int(which.sum()) for which in (unsynced, idle, unstable, counted & ~during.logged)),
        tuple((np.flatnonzero(during.unstable[unstable].any(axis=0)) + 1).tolist()),
        currents,
        targets,
    )
    reading = Reading(
        setup, stacked.voltage_v, stacked.error_v, saturated, blocks=int(counted.sum())
    )
    return reading, tally


class _During:
    """The transmitter's state during each block, as arrays whose first axis is the block."""

    def __init__(self, blocks: Blocks, log: CurrentLog | None) -> None:
        self._spans = np.stack([blocks.start_s, blocks.start_s + blocks.duration_s])
        self.logged = self.idle = self.unsynced = np.zeros(len(blocks), bool)
        self.unstable = np.zeros((len(blocks), 0), bool)
        self.currents_a = self.targets_a = np.zeros((len(blocks), 0))
        if log is None:
            return
        first, last = np.searchsorted(log.start_s, [self._spans.min(), self._spans.max()])
        near = slice(max(first - 1, 0), last + 1)
        starts = log.start_s[near]
        ends = np.minimum(starts + log.duration_s[near], np.append(starts[1:], np.inf))
        self._edges = np.column_stack([starts, ends]).ravel()

        states = np.column_stack([np.ones(len(starts)), ~log.running[near], ~log.synced[near]])
        covered_s, idle_s, unsynced_s = self._integral(states).T
        self.logged = covered_s >= COVERED_SHARE * blocks.duration_s
        self.idle, self.unsynced = idle_s > TOUCHING_S, unsynced_s > TOUCHING_S
        self.unstable = self._integral(log.unstable[near]) > TOUCHING_S
        per_second = 1 / np.maximum(covered_s, TOUCHING_S)[:, None]
        self.currents_a = self._integral(log.currents_a[near]) * per_second
        self.targets_a = self._integral(log.targets_a[near]) * per_second

    def _integral(self, values: NDArray[np.generic]) -> NDArray[np.float64]:
        """Of (records, columns) over each block's time; gaps in the log add nothing."""
        lengths = np.diff(self._edges)[::2, None]
        levels = np.nan_to_num(values.astype(float))
        before = np.cumsum(levels * lengths, axis=0) - levels * lengths
        record = np.maximum(np.searchsorted(self._edges[::2], self._spans, "right") - 1, 0)
        inside = np.clip((self._spans - self._edges[::2][record])[..., None], 0, lengths[record])
        at_start, at_end = before[record] + levels[record] * inside
        return at_end - at_start
