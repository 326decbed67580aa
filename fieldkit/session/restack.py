"""Matching a receiver's blocks to the transmitter's log by GPS time, and restacking."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from fieldkit.session.currents.log_means import LogMeans
from fieldkit.session.reading import SATURATED_SHARE, Blocks, Reading, Setup, Status
from fieldkit.session.records import CurrentLog
from fieldkit.stacking import stack

COVERED_SHARE = 0.5
"""A block counts as logged if the current log covers at least this share of it."""


@dataclass(frozen=True, eq=False)
class BlockCounts:
    """How many blocks a reading has, and how many of them had each problem.

    `currents_a` and `targets_a` are means for each ray, over the blocks that were stacked.
    """

    blocks: int
    unsynced: int
    idle: int
    unstable: int
    unlogged: int
    unstable_rays: tuple[int, ...] = ()
    currents_a: NDArray[np.float64] | None = None
    targets_a: NDArray[np.float64] | None = None
    total_a: float | None = None


def restacked(setup: Setup, blocks: Blocks, log: CurrentLog | None) -> tuple[Reading, BlockCounts]:
    """The stack of the good blocks, each scaled to their mean current.

    If no block is good, all are stacked, so that there is still a curve to look at. `log` must come
    from `combined`.
    """
    during = LogMeans(None if setup.is_noise else log, blocks.start_s, blocks.duration_s)
    logged = during.covered_s >= COVERED_SHARE * blocks.duration_s
    unsynced = ~blocks.synced | (during.unsynced_s > 0)
    idle = (during.idle_s > 0) & ~unsynced
    unstable = (during.unstable_s > 0) & ~unsynced & ~idle
    good = ~(unsynced | idle | unstable)
    used = good if good.any() else ~good
    decays = blocks.decays_v()

    total = currents = targets = None
    measured = during.total_known_s >= COVERED_SHARE * blocks.duration_s
    if (known := used & measured & (during.idle_s == 0)).any():
        total = float(during.total_a[known].mean())
        decays[known] *= (total / during.total_a[known])[:, None]
        setup = replace(setup, current_a=total)
    if (by_ray := known & (during.rays_known_s > 0)).any():
        currents = during.currents_a[by_ray].mean(axis=0)
        targets = during.targets_a[by_ray].mean(axis=0)
    if setup.time_s is None or blocks.synced[0]:
        setup = replace(setup, time_s=float(blocks.start_s[0]))

    stacked = stack(decays[used])
    saturated = blocks.saturated[used].mean(axis=0) > SATURATED_SHARE
    counts = BlockCounts(
        len(blocks),
        int(unsynced.sum()),
        int(idle.sum()),
        int(unstable.sum()),
        int((used & ~logged).sum()),
        tuple((np.flatnonzero(during.unstable_rays[unstable].any(axis=0)) + 1).tolist()),
        currents,
        targets,
        total,
    )
    reading = Reading(
        setup,
        stacked.voltage_v,
        stacked.error_v,
        saturated,
        status=Status.OPEN,
        blocks=int(used.sum()),
    )
    return reading, counts
