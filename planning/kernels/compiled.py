"""The inner loops for numba; `plain` says what each gives.

Scratch arrays are made outside the loops, which keeps the first compilation short.
"""

import cmath
import math

import numpy as np
from numba import njit
from numpy.typing import NDArray

from planning.arrays import ComplexArray, FloatArray
from planning.kernels import GAUSS, LAGRANGE_SCALES, MAX_NODES, PANEL, STENCIL

# Whatever lies under this many skin depths returns less than rounding error.
OPAQUE = 19.0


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


def read_rows(table: FloatArray, places: FloatArray, out: FloatArray) -> bool:
    return _read_rows(table, places, np.empty(STENCIL), np.empty(STENCIL), out)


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
def root(z: complex) -> complex:
    """The principal square root, without the library's costly care for overflow."""
    big = math.sqrt(0.5 * (math.sqrt(z.real * z.real + z.imag * z.imag) + abs(z.real)))
    small = 0.5 * z.imag / big
    if z.real >= 0:
        return complex(big, small)
    return complex(abs(small), math.copysign(big, z.imag))


@njit(cache=True, nogil=True, error_model="numpy", inline="always")
def over(a: complex, b: complex) -> complex:
    scale = 1 / (b.real * b.real + b.imag * b.imag)
    return a * complex(b.real * scale, -b.imag * scale)


@njit(cache=True, nogil=True, error_model="numpy")
def _te_recursion(
    lam: FloatArray, squares: ComplexArray, h: FloatArray, u: ComplexArray, out: ComplexArray
) -> None:
    for i in range(len(lam)):
        for j in range(len(squares)):
            deepest, depth = -1, 0.0
            while depth < OPAQUE and deepest < len(h) - 1:
                deepest += 1
                u[deepest] = root(lam[i] * lam[i] + squares[j, deepest])
                depth += u[deepest].real * h[deepest]
            excess = over(squares[j, deepest], u[deepest] + lam[i])
            for k in range(deepest - 1, -1, -1):
                own = over(squares[j, k], u[k] + lam[i])
                fade, phase = math.exp(-2 * h[k] * u[k].real), -2 * h[k] * u[k].imag
                echo = (own - excess) * complex(fade * math.cos(phase), fade * math.sin(phase))
                excess = own - over(2 * u[k] * echo, u[k] + lam[i] + excess + echo)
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
            while depth < OPAQUE and deepest < len(h) - 1:
                deepest += 1
                v[deepest] = root((kappa[deepest] * lam[i]) ** 2 + s_mu[j] * sigma[j, deepest])
                depth += v[deepest].real * h[deepest]
            # The admittance 1/Ẑ obeys the same recursion and is simply zero in an insulator.
            below = over(sigma[j, deepest], v[deepest])
            for k in range(deepest - 1, -1, -1):
                own, tanh = over(sigma[j, k], v[k]), cmath.tanh(v[k] * h[k])
                below = own * over(below + own * tanh, own + below * tanh)
            out[i, j] = over(1 + 0j, below)


@njit(cache=True, nogil=True, error_model="numpy", inline="always")
def spread_rows(weight: float, place: float, stencil: FloatArray, shares: FloatArray) -> None:
    """Add ``weight`` to the rows around ``place`` as Lagrange's interpolation reads them."""
    for j in range(STENCIL):
        stencil[j] = weight * LAGRANGE_SCALES[j]
        weight *= place - j
    weight = 1.0
    for j in range(STENCIL - 1, -1, -1):
        shares[j] += stencil[j] * weight
        weight *= place - j


@njit(cache=True, nogil=True, error_model="numpy", fastmath={"contract"})
def _read_rows(
    table: FloatArray, places: FloatArray, stencil: FloatArray, shares: FloatArray, out: FloatArray
) -> bool:
    for i in range(len(places)):
        if not STENCIL // 2 - 1 <= places[i] < len(table) - STENCIL // 2:
            return False
        first = int(places[i]) - (STENCIL // 2 - 1)
        for j in range(STENCIL):
            shares[j] = 0.0
        spread_rows(1.0, places[i] - first, stencil, shares)
        total = out[i]
        for j in range(STENCIL):
            share, values = shares[j], table[first + j]
            for column in range(len(total)):
                total[column] += share * values[column]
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
    shares: FloatArray,
    stencil: FloatArray,
    out: FloatArray,
) -> bool:
    """The nodes are gathered into ``shares`` of the table's rows before its columns are read."""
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
