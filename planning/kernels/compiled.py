"""The inner loops compiled with numba. Their counterparts in `plain` document them.

Scratch arrays are made outside the loops, which keeps the first compilation short.
"""

import cmath
import math

import numpy as np
from numba import njit
from numpy.typing import NDArray

from planning.arrays import ComplexArray, FloatArray
from planning.kernels import GAUSS, LAGRANGE_SCALES, MAX_NODES, PANEL, STENCIL

# Layers below this many skin depths contribute less than the rounding error.
MAX_SKIN_DEPTHS = 19.0


def te_excess(lam: FloatArray, squares: ComplexArray, h: FloatArray) -> ComplexArray:
    out = np.empty((len(lam), len(squares)), complex)
    _te_recursion(lam, squares, h, np.empty(len(h), complex), out)
    return out


def tm_impedance(
    lam: FloatArray, s_mu: ComplexArray, sigma: ComplexArray, kappa: FloatArray, h: FloatArray
) -> ComplexArray:
    out = np.empty((len(lam), len(s_mu)), complex)
    _tm_recursion(lam, s_mu, sigma, kappa, h, np.empty(len(h), complex), out)
    return out


def read_rows(table: FloatArray, positions: FloatArray, out: FloatArray) -> bool:
    return _read_rows(table, positions, np.empty(STENCIL), np.empty(STENCIL), out)


def integrate(
    segments: FloatArray,
    owners: NDArray[np.int64],
    points: FloatArray,
    radius: float,
    origin: float,
    spacing: float,
    table: FloatArray,
    out: FloatArray,
) -> bool:
    scratch = np.zeros(len(table)), np.empty(STENCIL)
    return _integrate(
        segments, owners, points, radius, origin, spacing, table, GAUSS, *scratch, out
    )


@njit(cache=True, nogil=True, error_model="numpy", inline="always")
def fast_sqrt(z: complex) -> complex:
    """The principal square root, without the standard library's slow overflow checks."""
    big = math.sqrt(0.5 * (math.sqrt(z.real * z.real + z.imag * z.imag) + abs(z.real)))
    small = 0.5 * z.imag / big
    if z.real >= 0:
        return complex(big, small)
    return complex(abs(small), math.copysign(big, z.imag))


@njit(cache=True, nogil=True, error_model="numpy", inline="always")
def fast_divide(a: complex, b: complex) -> complex:
    """a/b, without the standard library's slow overflow checks."""
    scale = 1 / (b.real * b.real + b.imag * b.imag)
    return a * complex(b.real * scale, -b.imag * scale)


@njit(cache=True, nogil=True, error_model="numpy")
def _te_recursion(
    lam: FloatArray, squares: ComplexArray, h: FloatArray, u: ComplexArray, out: ComplexArray
) -> None:
    for i in range(len(lam)):
        for j in range(len(squares)):
            deepest, depth = -1, 0.0
            while depth < MAX_SKIN_DEPTHS and deepest < len(h) - 1:
                deepest += 1
                u[deepest] = fast_sqrt(lam[i] * lam[i] + squares[j, deepest])
                depth += u[deepest].real * h[deepest]
            excess = fast_divide(squares[j, deepest], u[deepest] + lam[i])
            for k in range(deepest - 1, -1, -1):
                own = fast_divide(squares[j, k], u[k] + lam[i])
                decay, phase = math.exp(-2 * h[k] * u[k].real), -2 * h[k] * u[k].imag
                reflected = (own - excess) * complex(
                    decay * math.cos(phase), decay * math.sin(phase)
                )
                excess = own - fast_divide(2 * u[k] * reflected, u[k] + lam[i] + excess + reflected)
            out[i, j] = excess


@njit(cache=True, nogil=True, error_model="numpy")
def _tm_recursion(
    lam: FloatArray,
    s_mu: ComplexArray,
    sigma: ComplexArray,
    kappa: FloatArray,
    h: FloatArray,
    v: ComplexArray,
    out: ComplexArray,
) -> None:
    for i in range(len(lam)):
        for j in range(len(s_mu)):
            deepest, depth = -1, 0.0
            while depth < MAX_SKIN_DEPTHS and deepest < len(h) - 1:
                deepest += 1
                v[deepest] = fast_sqrt((kappa[deepest] * lam[i]) ** 2 + s_mu[j] * sigma[j, deepest])
                depth += v[deepest].real * h[deepest]
            # The admittance 1/Ẑ obeys the same recursion and is simply zero in an insulator.
            below = fast_divide(sigma[j, deepest], v[deepest])
            for k in range(deepest - 1, -1, -1):
                own, tanh = fast_divide(sigma[j, k], v[k]), cmath.tanh(v[k] * h[k])
                below = own * fast_divide(below + own * tanh, own + below * tanh)
            out[i, j] = fast_divide(1 + 0j, below)


@njit(cache=True, nogil=True, error_model="numpy", inline="always")
def spread_rows(
    weight: float, position: float, stencil: FloatArray, row_weights: FloatArray
) -> None:
    """Add ``weight`` times the Lagrange weights for ``position`` to ``row_weights``."""
    for j in range(STENCIL):
        stencil[j] = weight * LAGRANGE_SCALES[j]
        weight *= position - j
    weight = 1.0
    for j in range(STENCIL - 1, -1, -1):
        row_weights[j] += stencil[j] * weight
        weight *= position - j


@njit(cache=True, nogil=True, error_model="numpy", fastmath={"contract"})
def _read_rows(
    table: FloatArray,
    positions: FloatArray,
    stencil: FloatArray,
    row_weights: FloatArray,
    out: FloatArray,
) -> bool:
    for i in range(len(positions)):
        if not STENCIL // 2 - 1 <= positions[i] < len(table) - STENCIL // 2:
            return False
        first = int(positions[i]) - (STENCIL // 2 - 1)
        for j in range(STENCIL):
            row_weights[j] = 0.0
        spread_rows(1.0, positions[i] - first, stencil, row_weights)
        total = out[i]
        for j in range(STENCIL):
            row_weight, values = row_weights[j], table[first + j]
            for column in range(len(total)):
                total[column] += row_weight * values[column]
    return True


@njit(cache=True, nogil=True, error_model="numpy", fastmath={"contract", "arcp"})
def _integrate(
    segments: FloatArray,
    owners: NDArray[np.int64],
    points: FloatArray,
    radius: float,
    origin: float,
    spacing: float,
    table: FloatArray,
    gauss: FloatArray,
    row_weights: FloatArray,
    stencil: FloatArray,
    out: FloatArray,
) -> bool:
    """The nodes' weights are first summed per table row, so that each row is read only once."""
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
            panels = int(span / PANEL) + 1
            width = span / panels
            count = min(MAX_NODES, int(4.5 + 5.5 * width))
            low, high = len(row_weights), 0
            for node in range(panels * count):
                panel, k = divmod(node, count)
                exp_w = math.exp(start + width * (panel + gauss[count, 0, k]))
                along = 0.5 * scale * (exp_w - 1 / exp_w)
                r2 = along * along + square
                weight = 0.5 * scale * (exp_w + 1 / exp_w) * width * gauss[count, 1, k]
                if across:
                    weight *= side / math.sqrt(r2)
                position = (0.5 * math.log(r2) - origin) / spacing
                first = int(position) - (STENCIL // 2 - 1)
                if first < 0 or first + STENCIL > len(row_weights):
                    return False
                spread_rows(weight, position - first, stencil, row_weights[first : first + STENCIL])
                low, high = min(low, first), max(high, first + STENCIL)
            for axis in range(len(out)):
                total = out[axis, owners[i], p]
                factor = 1.0 if across else (ty if axis else tx)
                for row in range(low, high):
                    row_weight, values = factor * row_weights[row], table[row]
                    for column in range(len(total)):
                        total[column] += row_weight * values[column]
            for row in range(low, high):
                row_weights[row] = 0.0
    return True
