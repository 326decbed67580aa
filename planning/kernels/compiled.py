"""The inner loops compiled with numba. Their counterparts in `plain` document them.

Scratch arrays are made outside the loops, which keeps the first compilation short.
"""

import cmath
import math

import numpy as np
from numba import njit, uint64
from numpy.typing import NDArray

from planning.arrays import ComplexArray, FloatArray
from planning.kernels import GAUSS, LAGRANGE_SCALES, MAX_NODES, PANEL, STENCIL

# Layers below this many skin depths contribute less than the rounding error.
MAX_SKIN_DEPTHS = 19.0
EXP_SERIES = tuple(1 / math.factorial(k) for k in range(12, 0, -1))
# 2π in two parts, of which the first has few enough digits that its multiples are exact.
TWO_PI_HIGH, TWO_PI_LOW = 6.28125, 0.001935307179586477


def te_excess(lam: FloatArray, squares: ComplexArray, h: FloatArray) -> ComplexArray:
    out = np.empty((len(lam), len(squares)), complex)
    scratch = np.empty((2, len(h), len(lam))), np.empty((3, len(lam))), np.empty(len(h), np.int64)
    _te_recursion(lam, squares, h, *scratch, out)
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
    scratch = np.zeros(len(table) + 3), np.empty(STENCIL)
    return _integrate(
        segments, owners, points, radius, origin, spacing, table, GAUSS, *scratch, out
    )


@njit(cache=True, nogil=True, error_model="numpy", inline="always")
def fast_sqrt(z: complex) -> complex:
    """The principal square root, without the standard library's slow overflow checks."""
    big = math.sqrt(0.5 * (math.sqrt(z.real * z.real + z.imag * z.imag) + abs(z.real)))
    small = 0.5 * z.imag / big
    right = z.real >= 0
    return complex(big if right else abs(small), small if right else math.copysign(big, z.imag))


@njit(cache=True, nogil=True, error_model="numpy", inline="always")
def fast_divide(a: complex, b: complex) -> complex:
    """a/b, without the standard library's slow overflow checks."""
    scale = 1 / (b.real * b.real + b.imag * b.imag)
    return a * complex(b.real * scale, -b.imag * scale)


@njit(cache=True, nogil=True, error_model="numpy", fastmath={"contract"}, forceinline=True)
def fast_exp(z: complex) -> complex:
    """e^z for Re z ≤ 0, to about 1e-15, by arithmetic alone so that a loop of it is vectorised.

    The phase is reduced to ±π, the Taylor series gives e^(z/128) − 1, and seven doublings follow.
    """
    turns = np.rint(z.imag / (2 * math.pi))
    phase = (z.imag - turns * TWO_PI_HIGH) - turns * TWO_PI_LOW
    small = complex(max(z.real, -2.5 * MAX_SKIN_DEPTHS) * 2.0**-7, phase * 2.0**-7)
    w = 0j
    for term in EXP_SERIES:
        w = complex(w.real + term, w.imag) * small
    for _ in range(4):
        w = w * complex(w.real + 2, w.imag)
    w += 1
    for _ in range(3):
        w = w * w
    return w


@njit(cache=True, nogil=True, error_model="numpy", fastmath={"contract"})
def _te_recursion(
    lam: FloatArray,
    squares: ComplexArray,
    h: FloatArray,
    u: FloatArray,
    work: FloatArray,
    reached: NDArray[np.int64],
    out: ComplexArray,
) -> None:
    """The loops over λ are innermost and keep real and imaginary parts apart, to be vectorised.

    Only the first ``reached[k]`` wavenumbers reach layer k.
    """
    depth, real, imag = work[0], work[1], work[2]
    for j in range(len(squares)):
        count = len(lam)
        for i in range(count):
            depth[i] = 0.0
        for k in range(len(h)):
            reached[k], square, thickness = count, squares[j, k], h[k]
            u_real, u_imag = u[0, k], u[1, k]
            for i in range(count):
                root = fast_sqrt(complex(lam[i] * lam[i] + square.real, square.imag))
                u_real[i], u_imag[i] = root.real, root.imag
                depth[i] += root.real * thickness
            while count and not depth[count - 1] < MAX_SKIN_DEPTHS:
                count -= 1
        count = 0
        for k in range(len(h) - 1, -1, -1):
            square, path, u_real, u_imag = squares[j, k], -2 * h[k], u[0, k], u[1, k]
            for i in range(count):
                root, below = complex(u_real[i], u_imag[i]), complex(real[i], imag[i])
                total = complex(root.real + lam[i], root.imag)
                own = fast_divide(square, total)
                reflected = (own - below) * fast_exp(complex(path * root.real, path * root.imag))
                excess = own - fast_divide((root + root) * reflected, total + below + reflected)
                real[i], imag[i] = excess.real, excess.imag
            for i in range(count, reached[k]):
                own = fast_divide(square, complex(u_real[i] + lam[i], u_imag[i]))
                real[i], imag[i] = own.real, own.imag
            count = reached[k]
        for i in range(count):
            out[i, j] = complex(real[i], imag[i])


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


@njit(cache=True, nogil=True, error_model="numpy", fastmath={"contract"}, forceinline=True)
def fast_asinh(x: float) -> float:
    """To an absolute error of about 1e-16, and twice as fast as the standard library's."""
    return math.copysign(math.log(abs(x) + math.sqrt(x * x + 1)), x)


@njit(cache=True, nogil=True, error_model="numpy", fastmath={"contract"}, forceinline=True)
def spread_rows(
    weight: float, position: float, stencil: FloatArray, row_weights: FloatArray, first: int
) -> None:
    """Add ``weight`` times the Lagrange weights for ``position`` to the rows from ``first`` on."""
    for j in range(STENCIL):
        stencil[j] = weight * LAGRANGE_SCALES[j]
        weight *= position - j
    weight = 1.0
    for j in range(STENCIL - 1, -1, -1):
        row_weights[uint64(first + j)] += stencil[j] * weight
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
        spread_rows(1.0, positions[i] - first, stencil, row_weights, 0)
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
    across, last = len(out) == 1, len(table) - 1
    for i in range(len(segments)):
        dx, dy = segments[i, 2] - segments[i, 0], segments[i, 3] - segments[i, 1]
        length = math.sqrt(dx * dx + dy * dy)
        tx, ty = dx / length, dy / length
        for p in range(len(points)):
            x, y = points[p, 0] - segments[i, 0], points[p, 1] - segments[i, 1]
            side, behind = tx * y - ty * x, -(tx * x + ty * y)
            square = side * side + radius * radius
            scale = max(math.sqrt(square), 1e-3 * max(behind, -behind - length))
            start = fast_asinh(behind / scale)
            span = fast_asinh((behind + length) / scale) - start
            if not span < 100:
                return False
            panels = int(span / PANEL) + 1
            width = span / panels
            count = min(MAX_NODES, int(4.5 + 5.5 * width))
            low, high = len(row_weights), 0
            for panel in range(panels):
                for k in range(count):
                    exp_w = math.exp(start + width * (panel + gauss[count, 0, k]))
                    along = 0.5 * scale * (exp_w - 1 / exp_w)
                    r2 = along * along + square
                    weight = 0.5 * scale * (exp_w + 1 / exp_w) * width * gauss[count, 1, k]
                    if across:
                        weight *= side / math.sqrt(r2)
                    position = (0.5 * math.log(r2) - origin) / spacing
                    first = int(position) - (STENCIL // 2 - 1)
                    if first < 0 or first + STENCIL > len(table):
                        return False
                    spread_rows(weight, position - first, stencil, row_weights, first)
                    low, high = min(low, first), max(high, first + STENCIL)
            for axis in range(len(out)):
                factor, owner = 1.0 if across else (ty if axis else tx), owners[i]
                for row in range(low, high, 4):
                    # Four rows at once; those past the table's end have no weight.
                    b, c, d = min(row + 1, last), min(row + 2, last), min(row + 3, last)
                    wa, wb = factor * row_weights[row], factor * row_weights[row + 1]
                    wc, wd = factor * row_weights[row + 2], factor * row_weights[row + 3]
                    for n in range(table.shape[1]):
                        out[axis, owner, p, n] += (
                            wa * table[row, n]
                            + wb * table[b, n]
                            + wc * table[c, n]
                            + wd * table[d, n]
                        )
            for row in range(low, high):
                row_weights[row] = 0.0
    return True
