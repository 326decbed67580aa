"""Interpolating a decay to other gate times."""

import numpy as np

from planning.arrays import FloatArray

WIDEST_GAP = 2.2
"""Values are interpolated only between gates whose times differ by less than this factor."""


def resampled(times_s: FloatArray, values: FloatArray, wanted_s: FloatArray) -> FloatArray:
    """A decay at other times: a power law between gates of one sign, else a straight line."""
    known = np.isfinite(values)
    if known.all() and np.array_equal(times_s, wanted_s):
        return values
    if not known.any():
        return np.full(len(wanted_s), np.nan)
    order = np.argsort(times_s[known])
    have, values, want = np.log(times_s[known][order]), values[known][order], np.log(wanted_s)
    after = np.minimum(np.searchsorted(have, want - 1e-3), len(have) - 1)
    before = np.maximum(after - 1, 0)
    early, late, width = values[before], values[after], have[after] - have[before]
    with np.errstate(all="ignore"):
        share = (want - have[before]) / width
        between = np.where(
            early * late > 0, early * (late / early) ** share, early + share * (late - early)
        )
    between = np.where((share > 0) & (share < 1) & (width < np.log(WIDEST_GAP)), between, np.nan)
    return np.where(np.abs(have[after] - want) <= 1e-3, late, between)
