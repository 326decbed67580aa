"""The magnetic field on the surface from many vertical magnetic dipoles at one depth."""

import math

import numpy as np
from numba import njit

from planning.arrays import ComplexArray, FloatArray
from planning.hankel import HankelGrid


def flux_of_dipoles(
    grid: HankelGrid,
    tables: ComplexArray,
    nodes: FloatArray,
    moments: ComplexArray,
    points: FloatArray,
) -> ComplexArray:
    """(Bx, By, Bz) in T, shaped (3, points, samples), for ``moments`` shaped (nodes, samples).

    ``tables`` holds a unit dipole's Bz and Br/r, shaped (distances, 2, samples). If it holds only
    Bz, the horizontal components are left at zero.
    """

    out = np.zeros((3, len(points), 2 * moments.shape[-1]))
    positions = np.array(nodes, float, order="C"), np.array(points, float, order="C")
    for part, table in enumerate(tables.swapaxes(0, 1)):
        columns = _split(table), _split(moments)
        _add_dipoles(grid.origin, grid.spacing, *columns, *positions, part == 1, out)
    real, imaginary = np.split(out, 2, axis=-1)
    return real + 1j * imaginary


def _split(values: ComplexArray) -> FloatArray:
    """Each row's real parts followed by its imaginary parts, so that the loops vectorise."""
    return np.concatenate([values.real, values.imag], axis=-1)


@njit(cache=True, nogil=True, error_model="numpy", fastmath=True)
def _add_dipoles(
    origin: float,
    spacing: float,
    table: FloatArray,
    moments: FloatArray,
    nodes: FloatArray,
    points: FloatArray,
    radial: bool,
    out: FloatArray,
) -> None:
    """Add Bz to ``out``, or Bx and By if the table is ``radial``."""
    count = table.shape[1] // 2
    field, positions = np.empty(2 * count), np.empty(len(nodes))
    for p in range(len(points)):
        east, north = points[p, 0] - nodes[:, 0], points[p, 1] - nodes[:, 1]
        for n in range(len(nodes)):
            position = (0.5 * math.log(east[n] ** 2 + north[n] ** 2 + 1e-30) - origin) / spacing
            positions[n] = min(max(position, 1.0), len(table) - 3.0)
        for n in range(len(nodes)):
            row = int(positions[n])
            f = positions[n] - row
            # Cubic interpolation is continuous from row to row.
            w0, w1 = -f * (f - 1) * (f - 2) / 6, (f * f - 1) * (f - 2) / 2
            w2, w3 = -f * (f + 1) * (f - 2) / 2, f * (f * f - 1) / 6
            a, b, c, d = table[row - 1], table[row], table[row + 1], table[row + 2]
            for k in range(2 * count):
                field[k] = w0 * a[k] + w1 * b[k] + w2 * c[k] + w3 * d[k]
            if radial:
                _add_product(out[0, p], east[n], field, moments[n])
                _add_product(out[1, p], north[n], field, moments[n])
            else:
                _add_product(out[2, p], 1.0, field, moments[n])


@njit(inline="always", error_model="numpy", fastmath=True)
def _add_product(total: FloatArray, factor: float, a: FloatArray, b: FloatArray) -> None:
    count = np.uint64(len(total) // 2)
    for k in range(count):
        total[k] += factor * (a[k] * b[k] - a[count + k] * b[count + k])
    for k in range(count):
        total[count + k] += factor * (a[k] * b[count + k] + a[count + k] * b[k])
