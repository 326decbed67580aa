"""The magnetic field on the surface from horizontal currents in the layers.

Only the TE mode reaches the air, so a vertical current has no field there. With K the TE
transmission to the depth of a dipole p, and θ the direction from it to the picket
(after Ward and Hohmann, 1988), in units of μ/4π:

    Bz = (px sin θ − py cos θ) T1,   Tn = ∫ K λ Jn(λR) dλ
    Bx = [py T0 + (px sin 2θ − py cos 2θ) T2]/2,   By = −[px T0 + (px cos 2θ + py sin 2θ) T2]/2
"""

import math
from functools import cached_property

import numpy as np
from numba import njit
from numpy.typing import NDArray

from planning.arrays import ComplexArray, FloatArray
from planning.earth import MU0
from planning.hankel import HankelGrid

_MAX_SPLITS = 24


def dipole_tables(grid: HankelGrid, kernel: NDArray, horizontal: bool = True) -> NDArray:
    """T1, T0/2 and T2/2 in T/(A·m), shaped (distances, 3, ...), for K shaped (wavenumbers, ...).

    Without ``horizontal`` there is only T1.
    """
    extra = (1,) * (kernel.ndim - 1)
    lam, r = grid.wavenumbers.reshape(-1, *extra), grid.distances.reshape(-1, *extra)
    tables = [grid.j1(lam * kernel)]
    if horizontal:
        half = grid.j0(lam * kernel) / 2
        tables += [half, grid.j1(kernel) / r - half]
    return MU0 / (4 * math.pi) * np.stack(tables, axis=1)


class DipoleField:
    """The field of currents at one depth, for K there shaped (wavenumbers, columns).

    The tables of the horizontal components are computed only if they are needed.
    """

    def __init__(self, grid: HankelGrid, kernel: NDArray) -> None:
        self._grid, self._kernel = grid, kernel

    def flux_of_cells(
        self,
        cells: FloatArray,
        depth_m: float,
        moments: NDArray,
        points: FloatArray,
        horizontal: bool = True,
    ) -> ComplexArray:
        """(Bx, By, Bz) in T, shaped (3, points, columns), of horizontal cells of uniform current.

        ``cells`` are rows of (x, y, length in x, length in y) in metres, and ``moments`` are in
        A·m, shaped (2, cells, columns). The nearer a cell is to a point, the more finely it is
        subdivided.
        """
        out = np.zeros((3, len(points), moments.shape[-1]), complex)
        _add_cells(
            self._all_tables if horizontal else self._vertical_table,
            self._grid.origin,
            self._grid.spacing,
            np.ascontiguousarray(cells, float),
            float(depth_m),
            _split(moments.swapaxes(0, 1)),
            np.array(points, float, order="C"),
            np.empty((3, 2, moments.shape[-1])),
            out,
        )
        return out

    @cached_property
    def _vertical_table(self) -> FloatArray:
        return _spline(dipole_tables(self._grid, self._kernel, horizontal=False))

    @cached_property
    def _all_tables(self) -> FloatArray:
        return _spline(dipole_tables(self._grid, self._kernel))


def _spline(tables: NDArray) -> FloatArray:
    """The coefficients of quadratic B-splines through the rows, to third order; see `_split`.

    Their error is an eighth of that of a parabola through three rows, at the same cost.
    """
    coefficients = _split(tables)
    coefficients[1:-1] -= np.diff(coefficients, 2, axis=0) / 8
    return coefficients


def _split(values: NDArray) -> FloatArray:
    """The real and imaginary parts on the last axis but one, so that the loops vectorise."""
    parts = np.empty((*values.shape[:-1], 2, values.shape[-1]))
    parts[..., 0, :], parts[..., 1, :] = values.real, values.imag
    return parts


@njit(cache=True, nogil=True, error_model="numpy", fastmath=True)
def _add_cells(
    tables: FloatArray,
    origin: float,
    spacing: float,
    cells: FloatArray,
    depth: float,
    moments: FloatArray,
    points: FloatArray,
    sums: FloatArray,
    out: ComplexArray,
) -> None:
    """The arrays are indexed in full, because taking a slice costs more than a short loop."""
    min_square, columns = math.exp(2 * (origin + spacing)), moments.shape[-1]
    for p in range(len(points)):
        sums[:] = 0.0
        for c in range(len(cells)):
            east, north = points[p, 0] - cells[c, 0], points[p, 1] - cells[c, 1]
            size_x, size_y = cells[c, 2], cells[c, 3]
            nx = ny = 1
            if size_x or size_y:
                gap_x, gap_y = max(abs(east) - size_x / 2, 0.0), max(abs(north) - size_y / 2, 0.0)
                per_m = 2.5 / math.sqrt(gap_x * gap_x + gap_y * gap_y + depth * depth)
                nx = int(min(_MAX_SPLITS, 1 + size_x * per_m))
                ny = int(min(_MAX_SPLITS, 1 + size_y * per_m))
            share = 1 / (nx * ny)
            for part in range(nx * ny):
                x, y = east, north
                if share < 1:
                    x += size_x * ((part % nx + 0.5) / nx - 0.5)
                    y += size_y * ((part // nx + 0.5) / ny - 0.5)
                square = max(x * x + y * y, min_square)
                position = (0.5 * math.log(square) - origin) / spacing
                row = min(int(position + 0.5), len(tables) - 2)
                f = position - row
                w = share * (0.5 - f) ** 2 / 2, share * (0.75 - f * f), share * (0.5 + f) ** 2 / 2
                cos, sin = x / math.sqrt(square), y / math.sqrt(square)
                for k in range(columns):
                    px, py = _moment(moments, c, 0, k), _moment(moments, c, 1, k)
                    bz = _interpolated(tables, row, 0, k, w) * (sin * px - cos * py)
                    sums[2, 0, k] += bz.real
                    sums[2, 1, k] += bz.imag
                if tables.shape[1] == 1:
                    continue
                cos2, sin2 = cos * cos - sin * sin, 2 * cos * sin
                for k in range(columns):
                    px, py = _moment(moments, c, 0, k), _moment(moments, c, 1, k)
                    t0 = _interpolated(tables, row, 1, k, w)
                    t2 = _interpolated(tables, row, 2, k, w)
                    bx = t0 * py + t2 * (sin2 * px - cos2 * py)
                    by = t0 * px + t2 * (cos2 * px + sin2 * py)
                    sums[0, 0, k] += bx.real
                    sums[0, 1, k] += bx.imag
                    sums[1, 0, k] -= by.real
                    sums[1, 1, k] -= by.imag
        for axis in range(3):
            for k in range(columns):
                out[axis, p, k] = complex(sums[axis, 0, k], sums[axis, 1, k])


@njit(cache=True, nogil=True, error_model="numpy", fastmath=True, forceinline=True)
def _moment(moments: FloatArray, cell: int, axis: int, k: int) -> complex:
    return complex(moments[cell, axis, 0, k], moments[cell, axis, 1, k])


@njit(cache=True, nogil=True, error_model="numpy", fastmath=True, forceinline=True)
def _interpolated(
    tables: FloatArray, row: int, n: int, k: int, weights: tuple[float, float, float]
) -> complex:
    real = imaginary = 0.0
    for step in range(3):
        real += weights[step] * tables[row - 1 + step, n, 0, k]
        imaginary += weights[step] * tables[row - 1 + step, n, 1, k]
    return complex(real, imaginary)
