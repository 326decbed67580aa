"""Putting decays with different gates on the same times: the resampler and the time slicer."""

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from planning.arrays import BoolArray, FloatArray

SAME_TIME = 1e-3
"""Two times are of the same gate if they differ by less than this fraction."""
MAX_GAP = 2.2
"""The largest ratio of two gate times between which a gap is filled."""
COMMON_SHARE = 0.3
"""A gate is common if more than this share of the readings has it."""


class GateValues(NamedTuple):
    """One decay to be sliced, in any units."""

    times_s: FloatArray
    values: FloatArray
    errors: FloatArray
    usable: BoolArray


def time_slices(decays: Sequence[GateValues], times_s: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Values and errors as (decays, times), so that each column is one time slice.

    They are NaN outside a decay's gates, and at or beside a gate that is not usable.
    """
    values, errors = np.empty((2, len(decays), len(times_s)))
    for row, decay in enumerate(decays):
        for matrix, series in ((values, decay.values), (errors, decay.errors)):
            masked = np.where(decay.usable, series, np.nan)
            matrix[row] = resampled(decay.times_s, masked, times_s, fill_gaps=False)
    return values, errors


def resampled(
    times_s: FloatArray, values: FloatArray, wanted_s: FloatArray, fill_gaps: bool = True
) -> FloatArray:
    """A decay interpolated to other times; NaN outside its gates.

    The interpolation is a power law between gates of one sign, and otherwise linear in the
    logarithm of time. With `fill_gaps` it passes over gates whose value is NaN, but never spans
    more than `MAX_GAP`. Without it, the result is NaN at and beside those gates.
    """
    used = np.isfinite(values) if fill_gaps else np.ones(len(values), bool)
    if used.all() and np.array_equal(times_s, wanted_s):
        return values
    if not used.any():
        return np.full(len(wanted_s), np.nan)
    order = np.argsort(times_s[used])
    known, values, wanted = np.log(times_s[used][order]), values[used][order], np.log(wanted_s)
    after = np.minimum(np.searchsorted(known, wanted - SAME_TIME), len(known) - 1)
    before = np.maximum(after - 1, 0)
    early, late, width = values[before], values[after], known[after] - known[before]
    with np.errstate(all="ignore"):
        share = (wanted - known[before]) / width
        between = np.where(
            early * late > 0, early * (late / early) ** share, early + share * (late - early)
        )
    inside = (share > 0) & (share < 1)
    if fill_gaps:
        inside &= width < np.log(MAX_GAP)
    at_gate = np.abs(known[after] - wanted) <= SAME_TIME
    return np.where(at_gate, late, np.where(inside, between, np.nan))


def common_times(gate_sets: Iterable[Sequence[float]]) -> FloatArray:
    """The times on which to compare readings, given the gate times of each.

    They are the most frequent set of gates, extended by the common gates beyond its ends. If few
    readings have that set, and the common gates are more numerous, they are used instead.
    """
    set_counts = Counter(map(tuple, gate_sets))
    usual = max(set_counts, key=lambda times: (set_counts[times], len(times)))
    time_counts: Counter[float] = Counter()
    for times, count in set_counts.items():
        time_counts.update(dict.fromkeys(times, count))
    enough = COMMON_SHARE * set_counts.total()
    common = [time for time, count in time_counts.items() if count > max(enough, 1)]
    if set_counts[usual] < enough and len(common) > len(usual):
        return np.unique(common)
    return np.unique([*usual, *(t for t in common if not min(usual) <= t <= max(usual))])
