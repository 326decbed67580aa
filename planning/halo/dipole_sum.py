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

    def split(values: ComplexArray) -> FloatArray:
        return np.stack([values.real, values.imag], axis=-2)

    out = np.zeros((len(points), 3, 2, moments.shape[-1]))
    positions = np.array(nodes, float, order="C"), np.array(points, float, order="C")
    _add_dipoles(split(tables), grid.origin, grid.spacing, split(moments), *positions, out)
    return (out[:, :, 0] + 1j * out[:, :, 1]).swapaxes(0, 1)


@njit(cache=True, nogil=True, error_model="numpy", fastmath=True)
def _add_dipoles(
    tables: FloatArray,
    origin: float,
    spacing: float,
    moments: FloatArray,
    nodes: FloatArray,
    points: FloatArray,
    out: FloatArray,
) -> None:
    """Real and imaginary parts lie on the last axis but one, so that the loops vectorise."""
    for p in range(len(points)):
        for n in range(len(nodes)):
            x, y = points[p, 0] - nodes[n, 0], points[p, 1] - nodes[n, 1]
            position = (0.5 * math.log(x * x + y * y + 1e-30) - origin) / spacing
            position = min(max(position, 1.0), len(tables) - 3.0)
            row = int(position)
            f = position - row
            # Cubic interpolation is continuous from row to row.
            w0, w1 = -f * (f - 1) * (f - 2) / 6, (f * f - 1) * (f - 2) / 2
            w2, w3 = -f * (f + 1) * (f - 2) / 2, f * (f * f - 1) / 6
            for part in range(tables.shape[1]):
                a, b = tables[row - 1, part], tables[row, part]
                c, d = tables[row + 1, part], tables[row + 2, part]
                for k in range(tables.shape[3]):
                    real = w0 * a[0, k] + w1 * b[0, k] + w2 * c[0, k] + w3 * d[0, k]
                    imag = w0 * a[1, k] + w1 * b[1, k] + w2 * c[1, k] + w3 * d[1, k]
                    flux_real = real * moments[n, 0, k] - imag * moments[n, 1, k]
                    flux_imag = real * moments[n, 1, k] + imag * moments[n, 0, k]
                    if part == 0:
                        out[p, 2, 0, k] += flux_real
                        out[p, 2, 1, k] += flux_imag
                    else:
                        out[p, 0, 0, k] += x * flux_real
                        out[p, 0, 1, k] += x * flux_imag
                        out[p, 1, 0, k] += y * flux_real
                        out[p, 1, 1, k] += y * flux_imag
