"""Values for maps: averaged at each picket, and interpolated onto a regular grid."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fieldkit.files.grids import Grid
from fieldkit.files.measurements.sounding import Sounding
from fieldkit.session.resample import GateValues, common_times, time_slices
from planning.arrays import FloatArray

NODES_PER_SPACING = 4
MAX_NODES = 300
REACH_SPACINGS = 1.0
"""Nodes farther from every picket than this many picket spacings stay blank."""
EDGE_SPACINGS = 0.1
"""Nodes up to this many picket spacings outside the pickets' outline are filled."""


@dataclass(frozen=True, eq=False)
class PicketMeans:
    """`values` is (pickets, gates) in V per ampere and m² of coil; repeats are averaged."""

    pickets: list[Sounding]
    xy: FloatArray
    times_s: FloatArray
    values: FloatArray


def picket_means(soundings: Sequence[Sounding]) -> PicketMeans:
    """The soundings must have a position and the same component. Their channels are joined."""
    gate_sets, visits = defaultdict(list), defaultdict(list)
    for sounding in soundings:
        gate_sets[sounding.channel].append(sounding.times_s.tolist())
        visits[sounding.name].append(sounding)
    times_s = np.unique(np.concatenate([common_times(sets) for sets in gate_sets.values()]))
    values = np.full((len(visits), len(times_s)), np.nan)
    for row, repeats in zip(values, visits.values(), strict=True):
        decays = [GateValues(s.times_s, s.normalised(), s.error_v, s.usable) for s in repeats]
        sliced, _errors = time_slices(decays, times_s)
        counts = np.isfinite(sliced).sum(axis=0)
        np.divide(np.nansum(sliced, axis=0), counts, out=row, where=counts > 0)
    xy = np.array([np.median([s.xy or () for s in group], axis=0) for group in visits.values()])
    return PicketMeans([group[0] for group in visits.values()], xy, times_s, values)


def gridded(xy: FloatArray, values: FloatArray) -> Grid | None:
    """A grid of the values, or None if the pickets do not span an area."""
    if len(xy) < 3 or not np.ptp(xy, axis=0).all():
        return None
    x, y = grid_axes(xy)
    (z,) = interpolated(xy, values[:, None], x, y)
    return Grid(x, y, z) if np.isfinite(z).any() else None


def grid_axes(xy: FloatArray, spacing_m: float | None = None) -> tuple[FloatArray, FloatArray]:
    """The x and y of nodes that cover the pickets. `spacing_m` is by default their own spacing."""
    from scipy.spatial import KDTree

    spacing_m = spacing_m or float(np.median(KDTree(xy).query(xy, k=2)[0][:, 1]))
    step_m = max(spacing_m / NODES_PER_SPACING, np.ptp(xy, axis=0).max() / MAX_NODES)
    x, y = (
        np.linspace(low, high, max(2, round((high - low) / step_m) + 1))
        for low, high in zip(xy.min(axis=0), xy.max(axis=0), strict=True)
    )
    return x, y


def interpolated(xy: FloatArray, values: FloatArray, x: FloatArray, y: FloatArray) -> FloatArray:
    """Values (pickets, gates) on the nodes as (gates, y, x), with NaN away from the pickets.

    The interpolation is linear, so it creates no extremes that were not measured.
    """
    from scipy.interpolate import LinearNDInterpolator
    from scipy.spatial import KDTree, QhullError

    corner = xy.min(axis=0)
    nodes = np.stack(np.meshgrid(x, y), axis=-1) - corner
    result = np.full((values.shape[1], len(y), len(x)), np.nan)
    finite = np.isfinite(values).T
    for known in np.unique(finite[finite.sum(axis=1) >= 3], axis=0):
        gates = (finite == known).all(axis=1)
        try:
            surface = LinearNDInterpolator(xy[known] - corner, values[known][:, gates])
        except QhullError:
            continue
        sides = np.linalg.norm(np.diff(surface.tri.points[surface.tri.simplices], axis=1), axis=-1)
        spacing_m = np.median(sides.max(axis=1))  # between profiles, where those lie far apart
        z = surface(nodes)
        outside = np.isnan(z[..., 0])
        z[outside] = surface(_moved_inwards(nodes[outside], surface.tri.points, spacing_m))
        z[KDTree(surface.tri.points).query(nodes)[0] > REACH_SPACINGS * spacing_m] = np.nan
        result[gates] = np.moveaxis(z, -1, 0)
    return result


def _moved_inwards(nodes: FloatArray, xy: FloatArray, spacing_m: float) -> FloatArray:
    """GPS errors leave the nodes along an outer profile just outside the pickets' outline."""
    inwards = xy.mean(axis=0) - nodes
    return nodes + inwards * EDGE_SPACINGS * spacing_m / np.hypot(*inwards.T)[:, None]
