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
        int(unsynced.sum()),
        int(idle.sum()),
        int(unstable.sum()),
        int((counted & ~during.logged).sum()),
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
        totals = np.zeros((len(blocks), 3)) if log is None else _integrals(blocks, log)
        covered_s, idle_s, unsynced_s = totals[:, :3].T
        unstable_s, charges, targets = np.split(totals[:, 3:], 3, axis=1)
        self.logged = covered_s >= COVERED_SHARE * blocks.duration_s
        self.idle, self.unsynced = idle_s > TOUCHING_S, unsynced_s > TOUCHING_S
        self.unstable = unstable_s > TOUCHING_S
        self.currents_a, self.targets_a = (
            total / np.maximum(covered_s, TOUCHING_S)[:, None] for total in (charges, targets)
        )


def _integrals(blocks: Blocks, log: CurrentLog) -> NDArray[np.float64]:
    """Over each block's time: 1, idleness, lack of sync, then for every ray instability, the
    current and its target. Gaps in the log add nothing."""
    spans = np.stack([blocks.start_s, blocks.start_s + blocks.duration_s])
    first, last = np.searchsorted(log.start_s, [spans.min(), spans.max()])
    near = slice(max(first - 1, 0), last + 1)
    starts = log.start_s[near]
    lengths = np.minimum(log.duration_s[near], np.diff(starts, append=np.inf))[:, None]
    states = np.ones(len(starts)), ~log.running[near], ~log.synced[near]
    levels = np.column_stack(
        [*states, log.unstable[near], log.currents_a[near], log.targets_a[near]]
    )
    levels[np.isnan(levels)] = 0
    before = np.cumsum(levels * lengths, axis=0) - levels * lengths
    record = np.maximum(np.searchsorted(starts, spans, "right") - 1, 0)
    inside = np.clip((spans - starts[record])[..., None], 0, lengths[record])
    at_start, at_end = before[record] + levels[record] * inside
    return at_end - at_start
