"""The recursions through the layers, on grids of wavenumber λ and Laplace variable s."""

import cmath
import math

import numpy as np
from numba import njit
from numpy.typing import ArrayLike, NDArray

from planning.earth import MU0, Earth

Real = NDArray[np.float64]
Complex = NDArray[np.complex128]

# Whatever lies under this many skin depths returns less than rounding error.
OPAQUE = 19.0


def te_excess(earth: Earth, wavenumbers: ArrayLike, s: ArrayLike) -> Complex:
    """û − λ in 1/m, shaped (wavenumbers, samples); exact also where û is all but λ."""
    lam, s = _grids(wavenumbers, s)
    squares = np.ascontiguousarray((MU0 * s * earth.conductivities(s)).T)
    out = np.empty((len(lam), len(s)), complex)
    _te_recursion(lam, squares, earth.thicknesses_m, np.empty(len(earth.layers), complex), out)
    return out


def te_wavenumber(earth: Earth, wavenumbers: ArrayLike, s: ArrayLike) -> Complex:
    """û in 1/m, the TE wavenumber seen from above, shaped (wavenumbers, samples).

    From the base up, û ← u (û + u tanh uh)/(u + û tanh uh) with u = √(λ² + sμσ) (Wait, 1982).
    """
    return te_excess(earth, wavenumbers, s) + np.reshape(wavenumbers, (-1, 1))


def tm_impedance(earth: Earth, wavenumbers: ArrayLike, s: ArrayLike) -> Complex:
    """Ẑ in Ω, the TM impedance seen from above, shaped (wavenumbers, samples).

    From the base up, Ẑ ← Z (Ẑ + Z tanh vh)/(Z + Ẑ tanh vh) with v = √(κ²λ² + sμσ) and Z = v/σ.
    """
    lam, s = _grids(wavenumbers, s)
    sigma = np.ascontiguousarray(earth.conductivities(s).T)
    out = np.empty((len(lam), len(s)), complex)
    roots = np.empty(len(earth.layers), complex)
    _tm_recursion(lam, MU0 * s, sigma, earth.anisotropies, earth.thicknesses_m, roots, out)
    return out


def longest_scale(earth: Earth, s: ArrayLike) -> float:
    """The distance in metres over which the slowest of the samples ``s`` spreads its currents."""
    sizes = np.abs(np.asarray(s))
    if not sizes.any():
        return 0.0
    return 1 / abs(te_excess(earth, [1e-12], [sizes[sizes > 0].min()])[0, 0])


def _grids(wavenumbers: ArrayLike, s: ArrayLike) -> tuple[Real, Complex]:
    return np.array(wavenumbers, float).ravel(), np.array(s, complex).ravel()


@njit(cache=True, nogil=True, error_model="numpy", inline="always")
def _root(z: complex) -> complex:
    """The principal square root, without the library's costly care for overflow."""
    big = math.sqrt(0.5 * (math.sqrt(z.real * z.real + z.imag * z.imag) + abs(z.real)))
    small = 0.5 * z.imag / big
    if z.real >= 0:
        return complex(big, small)
    return complex(abs(small), math.copysign(big, z.imag))


@njit(cache=True, nogil=True, error_model="numpy", inline="always")
def _over(a: complex, b: complex) -> complex:
    scale = 1 / (b.real * b.real + b.imag * b.imag)
    return a * complex(b.real * scale, -b.imag * scale)


@njit(cache=True, nogil=True, error_model="numpy")
def _te_recursion(lam: Real, squares: Complex, h: Real, u: Complex, out: Complex) -> None:
    for i in range(len(lam)):
        for j in range(len(squares)):
            deepest, depth = -1, 0.0
            while depth < OPAQUE and deepest < len(h) - 1:
                deepest += 1
                u[deepest] = _root(lam[i] * lam[i] + squares[j, deepest])
                depth += u[deepest].real * h[deepest]
            excess = _over(squares[j, deepest], u[deepest] + lam[i])
            for k in range(deepest - 1, -1, -1):
                own = _over(squares[j, k], u[k] + lam[i])
                fade, phase = math.exp(-2 * h[k] * u[k].real), -2 * h[k] * u[k].imag
                echo = (own - excess) * complex(fade * math.cos(phase), fade * math.sin(phase))
                excess = own - _over(2 * u[k] * echo, u[k] + lam[i] + excess + echo)
            out[i, j] = excess


@njit(cache=True, nogil=True, error_model="numpy")
def _tm_recursion(
    lam: Real, s_mu: Complex, sigma: Complex, kappa: Real, h: Real, v: Complex, out: Complex
) -> None:
    for i in range(len(lam)):
        for j in range(len(s_mu)):
            deepest, depth = -1, 0.0
            while depth < OPAQUE and deepest < len(h) - 1:
                deepest += 1
                v[deepest] = _root((kappa[deepest] * lam[i]) ** 2 + s_mu[j] * sigma[j, deepest])
                depth += v[deepest].real * h[deepest]
            # The admittance 1/Ẑ obeys the same recursion and is simply zero in an insulator.
            below = _over(sigma[j, deepest], v[deepest])
            for k in range(deepest - 1, -1, -1):
                own, tanh = _over(sigma[j, k], v[k]), cmath.tanh(v[k] * h[k])
                below = own * _over(below + own * tanh, own + below * tanh)
            out[i, j] = _over(1 + 0j, below)
