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
    samples = tables.shape[3]
    field, flux = np.empty((2, samples)), np.empty((2, samples))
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
                for half in range(2):
                    for k in range(samples):
                        field[half, k] = (
                            w0 * tables[row - 1, part, half, k]
                            + w1 * tables[row, part, half, k]
                            + w2 * tables[row + 1, part, half, k]
                            + w3 * tables[row + 2, part, half, k]
                        )
                for k in range(samples):
                    flux[0, k] = field[0, k] * moments[n, 0, k] - field[1, k] * moments[n, 1, k]
                    flux[1, k] = field[0, k] * moments[n, 1, k] + field[1, k] * moments[n, 0, k]
                for half in range(2):
                    if part == 0:
                        for k in range(samples):
                            out[p, 2, half, k] += flux[half, k]
                    else:
                        for k in range(samples):
                            out[p, 0, half, k] += x * flux[half, k]
                            out[p, 1, half, k] += y * flux[half, k]
