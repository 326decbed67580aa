"""Time slices of a set of soundings, at the pickets and on a regular grid."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fieldkit.files.grids import Grid
from fieldkit.files.sounding import Sounding
from planning.arrays import FloatArray

NODES_PER_SPACING = 4
MAX_NODES = 300
REACH_SPACINGS = 1.0
"""Nodes farther than this from every picket stay blank, as inside the CED's ring."""


@dataclass(frozen=True, eq=False)
class Slices:
    """`values` is (pickets, gates) in V per ampere and m² of coil; repeats are averaged."""

    pickets: list[Sounding]
    xy: FloatArray
    times_s: FloatArray
    values: FloatArray


def slices_of(soundings: Sequence[Sounding]) -> Slices:
    """Of soundings with a position and one component, at the gates that most of them share."""
    by_channel: dict[str, Counter[tuple[float, ...]]] = defaultdict(Counter)
    visits: dict[str, list[Sounding]] = defaultdict(list)
    for sounding in soundings:
        by_channel[sounding.channel][tuple(sounding.times_s.tolist())] += 1
        visits[sounding.name].append(sounding)
    usual = [max(sets, key=lambda t: (sets[t], len(t))) for sets in by_channel.values()]
    times_s = np.unique(np.concatenate(usual))
    values = np.full((len(visits), len(times_s)), np.nan)
    for row, repeats in zip(values, visits.values(), strict=True):
        curves = np.array([_resampled(repeat, times_s) for repeat in repeats])
        counts = np.isfinite(curves).sum(axis=0)
        np.divide(np.nansum(curves, axis=0), counts, out=row, where=counts > 0)
    xy = np.array([np.median([s.xy or () for s in group], axis=0) for group in visits.values()])
    return Slices([group[0] for group in visits.values()], xy, times_s, values)


def gridded(xy: FloatArray, values: FloatArray) -> Grid | None:
    """Linear between pickets, so no extreme is invented. None unless they span an area."""
    from scipy.interpolate import LinearNDInterpolator
    from scipy.spatial import KDTree, QhullError

    known = np.isfinite(values)
    if known.sum() < 3:
        return None
    corner = xy.min(axis=0)
    try:
        surface = LinearNDInterpolator(xy[known] - corner, values[known])
    except QhullError:
        return None
    sides = np.linalg.norm(np.diff(surface.tri.points[surface.tri.simplices], axis=1), axis=-1)
    spacing_m = np.median(sides.max(axis=1))  # between profiles, where those lie far apart
    nearest_m = np.median(KDTree(xy).query(xy, k=2)[0][:, 1])
    step_m = max(nearest_m / NODES_PER_SPACING, np.ptp(xy, axis=0).max() / MAX_NODES)
    x, y = (np.linspace(0, size, max(2, round(size / step_m) + 1)) for size in np.ptp(xy, axis=0))
    nodes = np.stack(np.meshgrid(x, y), axis=-1)
    z = surface(nodes)
    z[KDTree(surface.tri.points).query(nodes)[0] > REACH_SPACINGS * spacing_m] = np.nan
    return Grid(x + corner[0], y + corner[1], z) if np.isfinite(z).any() else None


def _resampled(sounding: Sounding, times_s: FloatArray) -> FloatArray:
    """Linear in the logarithm of time; NaN outside the gates and beside an unusable one."""
    values = np.where(sounding.usable, sounding.normalised(), np.nan)
    own, wanted = np.log(sounding.times_s), np.log(times_s)
    nearest = np.abs(own - wanted[:, None]).argmin(axis=1)
    between = np.interp(wanted, own, values, left=np.nan, right=np.nan)
    return np.where(np.abs(own[nearest] - wanted) < 1e-3, values[nearest], between)
