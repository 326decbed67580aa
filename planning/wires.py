"""Integrals of a function of distance along wires, per wire and per ampere.

A ``table`` holds the function T at a `HankelGrid`'s distances, and may have further axes. R runs
from the wire to the point. For points on a wire, ``radius_m`` replaces R by √(R² + radius²). The
substitution l = d sinh w, where d is the distance to a segment's line, makes the integrand smooth
in w however near the point is, so that Gauss quadrature is accurate.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from planning import kernels
from planning.arrays import FloatArray
from planning.geometry import Point, segments_of
from planning.hankel import HankelGrid, as_columns, from_columns
from planning.sources import Wire


def along_wires(
    grid: HankelGrid,
    table: NDArray,
    wires: Sequence[Wire],
    points: FloatArray,
    radius_m: float = 0.0,
) -> NDArray:
    """The vector ∫ T(R) dl, shaped (2, wires, points, ...)."""
    return _integrals(grid, table, wires, points, radius_m, 2)


def across_wires(
    grid: HankelGrid,
    table: NDArray,
    wires: Sequence[Wire],
    points: FloatArray,
    radius_m: float = 0.0,
) -> NDArray:
    """∫ T(R) (dl × R̂)z, shaped (wires, points, ...)."""
    return _integrals(grid, table, wires, points, radius_m, 1)[0]


def from_electrodes(
    grid: HankelGrid,
    table: NDArray,
    wires: Sequence[Wire],
    points: FloatArray,
    radius_m: float = 0.0,
) -> NDArray:
    """The vector T(R) R̂ from each wire's last vertex minus that from its first.

    It is shaped (2, wires, points, ...), and zero for a loop.
    """
    out = np.zeros((2, len(wires), len(points), *table.shape[1:]), table.dtype)

    def outward(electrode: Point) -> NDArray:
        offsets = (points - electrode).T
        r = np.hypot(np.hypot(*offsets), radius_m)
        directions = (offsets / r).reshape(offsets.shape + (1,) * (table.ndim - 1))
        return directions * grid.interpolate(table, r)

    start, at_start = None, np.empty(0)
    for index, wire in enumerate(wires):
        if not wire.closed:
            if wire.path[0] != start:
                start, at_start = wire.path[0], outward(wire.path[0])
            np.subtract(outward(wire.path[-1]), at_start, out=out[:, index])
    return out


def _integrals(
    grid: HankelGrid,
    table: NDArray,
    wires: Sequence[Wire],
    points: FloatArray,
    radius: float,
    axes: int,
) -> NDArray:
    columns = as_columns(table)
    out = np.zeros((axes, len(wires), len(points), columns.shape[1]))
    geometry = (*segments_of(wires), np.array(points, float, order="C"), float(radius))
    if not kernels.chosen().integrate(*geometry, grid.origin, grid.spacing, columns, out):
        raise ValueError("A distance lies outside the Hankel grid")
    return from_columns(out, out.shape[:3], table)
