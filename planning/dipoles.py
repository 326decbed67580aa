"""The magnetic field on the surface from horizontal currents in the layers.

Only the TE mode reaches the air, so a vertical current has no field there. With K the TE
transmission to the depth of a dipole p, and θ the direction from it to the picket
(after Ward and Hohmann, 1988), in units of μ/4π:

    Bz = (px sin θ − py cos θ) T1,   Tn = ∫ K λ Jn(λR) dλ
    Bx = [py T0 + (px sin 2θ − py cos 2θ) T2]/2,   By = −[px T0 + (px cos 2θ + py sin 2θ) T2]/2
"""

import math

import numpy as np
from numba import njit
from numpy.typing import NDArray

from planning.arrays import ComplexArray, FloatArray
from planning.earth import MU0
from planning.hankel import HankelGrid

_MAX_SPLITS = 24


def dipole_tables(grid: HankelGrid, kernel: NDArray) -> NDArray:
    """T1, T0/2 and T2/2 in T/(A·m), shaped (distances, 3, ...), for K shaped (wavenumbers, ...)."""
    extra = (1,) * (kernel.ndim - 1)
    lam, r = grid.wavenumbers.reshape(-1, *extra), grid.distances.reshape(-1, *extra)
    half = grid.j0(lam * kernel) / 2
    tables = [grid.j1(lam * kernel), half, grid.j1(kernel) / r - half]
    return MU0 / (4 * math.pi) * np.stack(tables, axis=1)


def flux_of_cells(
    grid: HankelGrid,
    tables: NDArray,
    cells: FloatArray,
    depth_m: float,
    moments: NDArray,
    points: FloatArray,
    horizontal: bool = True,
) -> ComplexArray:
    """(Bx, By, Bz) in T, shaped (3, points, columns), of horizontal cells of uniform current.

    ``cells`` are rows of (x, y, length in x, length in y) in metres, and ``moments`` are in A·m,
    shaped (2, cells, columns). The nearer a cell is to a point, the more finely it is subdivided.
    """

    def split(values: NDArray) -> FloatArray:
        return np.ascontiguousarray(np.stack([values.real, values.imag], axis=-2))

    out = np.zeros((len(points), 3, 2, moments.shape[-1]))
    _add_cells(
        split(tables[:, : 3 if horizontal else 1]),
        grid.origin,
        grid.spacing,
        np.ascontiguousarray(cells, float),
        float(depth_m),
        split(moments.swapaxes(0, 1)),
        np.array(points, float, order="C"),
        np.empty((3, 2, moments.shape[-1])),
        out,
    )
    return (out[:, :, 0] + 1j * out[:, :, 1]).swapaxes(0, 1)


@njit(cache=True, nogil=True, error_model="numpy", fastmath=True)
def _add_cells(
    tables: FloatArray,
    origin: float,
    spacing: float,
    cells: FloatArray,
    depth: float,
    moments: FloatArray,
    points: FloatArray,
    t: FloatArray,
    out: FloatArray,
) -> None:
    """Real and imaginary parts lie on the last axis but one, so that the loops vectorise."""
    min_square = math.exp(2 * (origin + spacing))
    for p in range(len(points)):
        for c in range(len(cells)):
            east, north = points[p, 0] - cells[c, 0], points[p, 1] - cells[c, 1]
            size_x, size_y = cells[c, 2], cells[c, 3]
            gap_x, gap_y = max(abs(east) - size_x / 2, 0.0), max(abs(north) - size_y / 2, 0.0)
            gap = math.sqrt(gap_x * gap_x + gap_y * gap_y + depth * depth)
            nx = int(min(_MAX_SPLITS, 1 + 2.5 * size_x / gap))
            ny = int(min(_MAX_SPLITS, 1 + 2.5 * size_y / gap))
            share = 1 / (nx * ny)
            for part in range(nx * ny):
                x = east + size_x * ((part % nx + 0.5) / nx - 0.5)
                y = north + size_y * ((part // nx + 0.5) / ny - 0.5)
                square = max(x * x + y * y, min_square)
                position = (0.5 * math.log(square) - origin) / spacing
                row = min(int(position + 0.5), len(tables) - 2)
                f = position - row
                w0, w1, w2 = share * f * (f - 1) / 2, share * (1 - f * f), share * f * (f + 1) / 2
                for n in range(tables.shape[1]):
                    for half in range(2):
                        for k in range(t.shape[2]):
                            t[n, half, k] = (
                                w0 * tables[row - 1, n, half, k]
                                + w1 * tables[row, n, half, k]
                                + w2 * tables[row + 1, n, half, k]
                            )
                cos, sin = x / math.sqrt(square), y / math.sqrt(square)
                _add_product(out[p, 2], t[0], moments[c], sin, -cos)
                if tables.shape[1] > 1:
                    cos2, sin2 = cos * cos - sin * sin, 2 * cos * sin
                    _add_product(out[p, 0], t[1], moments[c], 0.0, 1.0)
                    _add_product(out[p, 1], t[1], moments[c], -1.0, 0.0)
                    _add_product(out[p, 0], t[2], moments[c], sin2, -cos2)
                    _add_product(out[p, 1], t[2], moments[c], -cos2, -sin2)


@njit(cache=True, nogil=True, error_model="numpy", fastmath=True)
def _add_product(
    total: FloatArray, table: FloatArray, moment: FloatArray, of_x: float, of_y: float
) -> None:
    for k in range(total.shape[1]):
        real = of_x * moment[0, 0, k] + of_y * moment[1, 0, k]
        imaginary = of_x * moment[0, 1, k] + of_y * moment[1, 1, k]
        total[0, k] += table[0, k] * real - table[1, k] * imaginary
        total[1, k] += table[0, k] * imaginary + table[1, k] * real
