"""Integrals of a function of distance along bent wires, per wire and per ampere.

A table holds the function on a `HankelGrid`'s distances, with any further axes. R runs from
the wire to the point. A wire's ``radius_m`` replaces R by √(R² + radius²), for points on it.
"""

import math
from collections.abc import Sequence

import numpy as np
from numba import njit
from numpy.typing import NDArray

from planning.hankel import STENCIL, HankelGrid, as_columns, from_columns, spread_rows
from planning.sources import Wire

Real = NDArray[np.float64]

_MOST_NODES = 10


def _gauss_rules() -> Real:
    """Gauss-Legendre nodes and weights on [0, 1], indexed by their number."""
    rules = np.zeros((_MOST_NODES + 1, 2, _MOST_NODES))
    for count in range(1, _MOST_NODES + 1):
        nodes, weights = np.polynomial.legendre.leggauss(count)
        rules[count, :, :count] = (nodes + 1) / 2, weights / 2
    return rules


GAUSS = _gauss_rules()


def segments_of(wires: Sequence[Wire]) -> tuple[Real, NDArray[np.int64]]:
    """Every straight piece as a row (x0, y0, x1, y1), and the index of its wire."""
    rows = [(*a, *b) for wire in wires for a, b in zip(wire.path, wire.path[1:], strict=False)]
    owners = np.repeat(np.arange(len(wires), dtype=np.int64), [len(w.path) - 1 for w in wires])
    return np.array(rows, float).reshape(-1, 4), owners


def distances_to(wires: Sequence[Wire], points: Real) -> Real:
    """The least distance from each wire to each point, shaped (wires, points)."""
    nearest = np.empty((len(wires), len(points)))
    spots = points[:, 0] + 1j * points[:, 1]
    for row, wire in zip(nearest, wires, strict=True):
        path = np.array(wire.path).view(complex)
        span, offset = np.diff(path, axis=0), spots - path[:-1]
        row[:] = np.abs(offset - span * np.clip((offset / span).real, 0, 1)).min(axis=0)
    return nearest


def farthest(wires: Sequence[Wire], points: Real) -> float:
    """A distance that no pair of a point and a place on a wire exceeds."""
    everything = np.concatenate([points, *(wire.path for wire in wires)])
    return float(np.hypot(*np.ptp(everything, axis=0)))


def along_wires(
    grid: HankelGrid, table: NDArray, wires: Sequence[Wire], points: Real, radius_m: float = 0.0
) -> NDArray:
    """The vector ∫ T(R) dl, shaped (2, wires, points, ...)."""
    return _integrals(grid, table, wires, points, radius_m, 2)


def across_wires(
    grid: HankelGrid, table: NDArray, wires: Sequence[Wire], points: Real, radius_m: float = 0.0
) -> NDArray:
    """∫ T(R) (dl × R̂)z, shaped (wires, points, ...)."""
    return _integrals(grid, table, wires, points, radius_m, 1)[0]


def from_electrodes(
    grid: HankelGrid, table: NDArray, wires: Sequence[Wire], points: Real, radius_m: float = 0.0
) -> NDArray:
    """The vector T(R) R̂ from each wire's last vertex less that from its first.

    It is shaped (2, wires, points, ...), and zero for a loop.
    """
    out = np.zeros((2, len(wires), len(points), *table.shape[1:]), table.dtype)

    def outward(electrode: tuple[float, float]) -> NDArray:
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
    grid: HankelGrid, table: NDArray, wires: Sequence[Wire], points: Real, radius: float, axes: int
) -> NDArray:
    columns = as_columns(table)
    out = np.zeros((axes, len(wires), len(points), columns.shape[1]))
    geometry = (*segments_of(wires), np.array(points, float, order="C"), float(radius))
    scratch = np.zeros(len(columns)), np.empty(STENCIL)
    if not _integrate(*geometry, grid.origin, grid.spacing, columns, GAUSS, *scratch, out):
        raise ValueError("A distance lies outside the Hankel grid")
    return from_columns(out, out.shape[:3], table)


@njit(cache=True, nogil=True, error_model="numpy", fastmath={"contract", "arcp"})
def _integrate(
    segments: Real,
    owners: NDArray[np.int64],
    points: Real,
    radius: float,
    origin: float,
    spacing: float,
    table: Real,
    gauss: Real,
    shares: Real,
    stencil: Real,
    out: Real,
) -> bool:
    """Add each segment's integral to ``out``; False if the table is too short for one.

    With l = d sinh w, d being the distance to the segment's line, the integrand is smooth in w
    however near the point is. The nodes are first gathered into ``shares`` of the table's rows,
    so that their number does not multiply the cost of its columns.
    """
    across = len(out) == 1
    for i in range(len(segments)):
        dx, dy = segments[i, 2] - segments[i, 0], segments[i, 3] - segments[i, 1]
        length = math.sqrt(dx * dx + dy * dy)
        tx, ty = dx / length, dy / length
        for p in range(len(points)):
            x, y = points[p, 0] - segments[i, 0], points[p, 1] - segments[i, 1]
            side, behind = tx * y - ty * x, -(tx * x + ty * y)
            square = side * side + radius * radius
            scale = max(math.sqrt(square), 1e-3 * max(behind, -behind - length))
            start = math.asinh(behind / scale)
            span = math.asinh((behind + length) / scale) - start
            if not span < 100:
                return False
            panels = int(span / 1.1) + 1
            width = span / panels
            count = min(_MOST_NODES, int(4.5 + 5.5 * width))
            low, high = len(shares), 0
            for node in range(panels * count):
                panel, k = divmod(node, count)
                grow = math.exp(start + width * (panel + gauss[count, 0, k]))
                along = 0.5 * scale * (grow - 1 / grow)
                r2 = along * along + square
                weight = 0.5 * scale * (grow + 1 / grow) * width * gauss[count, 1, k]
                if across:
                    weight *= side / math.sqrt(r2)
                place = (0.5 * math.log(r2) - origin) / spacing
                first = int(place) - (STENCIL // 2 - 1)
                if first < 0 or first + STENCIL > len(shares):
                    return False
                spread_rows(weight, place - first, stencil, shares[first : first + STENCIL])
                low, high = min(low, first), max(high, first + STENCIL)
            for axis in range(len(out)):
                total = out[axis, owners[i], p]
                factor = 1.0 if across else (ty if axis else tx)
                for row in range(low, high):
                    share, values = factor * shares[row], table[row]
                    for column in range(len(total)):
                        total[column] += share * values[column]
            for row in range(low, high):
                shares[row] = 0.0
    return True
