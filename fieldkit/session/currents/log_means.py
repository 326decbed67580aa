"""Averaging a combined current log over intervals of time."""

import numpy as np

from fieldkit.session.records import CurrentLog
from planning.arrays import FloatArray

MIN_OVERLAP_S = 1e-3
"""A shorter overlap is only due to the rounding of time stamps."""


class LogMeans:
    """What the log says of each interval, as arrays whose first axis is the interval.

    Attributes that end in `_s` are the seconds of the interval spent in that state. Currents
    are means over the time when the output was on and they were measured, and otherwise zero.
    """

    def __init__(self, log: CurrentLog | None, start_s: FloatArray, duration_s: FloatArray) -> None:
        spans = np.stack([start_s, start_s + duration_s])
        sums = np.zeros((len(start_s), 7)) if log is None else _integrals(log, spans)
        times = np.where(sums[:, :6] > MIN_OVERLAP_S, sums[:, :6], 0.0).T
        self.covered_s, self.idle_s, self.unsynced_s, self.unstable_s = times[:4]
        self.total_known_s, self.rays_known_s = times[4:]
        self.total_a = sums[:, 6] / np.where(self.total_known_s, self.total_known_s, np.inf)
        unstable_s, *by_ray = np.split(sums[:, 7:], 3, axis=1)
        self.unstable_rays = unstable_s > MIN_OVERLAP_S
        known_s = np.where(self.rays_known_s, self.rays_known_s, np.inf)[:, None]
        self.currents_a, self.targets_a = (integral / known_s for integral in by_ray)


def _integrals(log: CurrentLog, spans: FloatArray) -> FloatArray:
    """Time integrals from `spans[0]` to `spans[1]`, in the order that `LogMeans` unpacks them."""
    first, last = np.searchsorted(log.start_s, [spans.min(), spans.max()])
    near = slice(max(first - 1, 0), last + 1)
    starts, lengths = log.start_s[near], log.duration_s[near, None]
    running, totals = log.running[near], log.currents_a[near].sum(axis=1)
    has_total = running & (totals > 0)
    has_rays = has_total & (log.rays[near] > 1)
    unstable = running & (log.alarmed[near] | log.unstable[near].any(axis=1))
    levels = np.column_stack(
        [
            *(np.ones(len(starts)), ~running, ~log.synced[near], unstable, has_total, has_rays),
            totals * has_total,
            log.unstable[near],
            log.currents_a[near] * has_rays[:, None],
            log.targets_a[near] * has_rays[:, None],
        ]
    )
    levels[np.isnan(levels)] = 0
    before = np.cumsum(levels * lengths, axis=0) - levels * lengths
    record = np.maximum(np.searchsorted(starts, spans, "right") - 1, 0)
    inside = np.clip((spans - starts[record])[..., None], 0, lengths[record])
    at_start, at_end = before[record] + levels[record] * inside
    return at_end - at_start
