"""The recursions through the layers, on grids of wavenumber λ and Laplace variable s."""

import numpy as np
from numpy.typing import ArrayLike

from planning import kernels
from planning.arrays import ComplexArray, FloatArray
from planning.earth import MU0, Earth
from planning.timing import Gates


def te_excess(earth: Earth, wavenumbers: ArrayLike, s: ArrayLike) -> ComplexArray:
    """û − λ in 1/m, shaped (wavenumbers, samples); accurate even where û is close to λ.

    û is the effective TE wavenumber at the surface. From the base up,
    û ← u (û + u tanh uh)/(u + û tanh uh) with u = √(λ² + sμσ) (Wait, 1982).
    """
    lam, s = _grids(wavenumbers, s)
    squares = np.ascontiguousarray((MU0 * s * earth.conductivities(s)).T)
    return kernels.chosen().te_excess(lam, squares, earth.thicknesses_m)


def tm_impedance(earth: Earth, wavenumbers: ArrayLike, s: ArrayLike) -> ComplexArray:
    """Ẑ in Ω, the TM impedance at the surface, shaped (wavenumbers, samples).

    From the base up, Ẑ ← Z (Ẑ + Z tanh vh)/(Z + Ẑ tanh vh) with v = √(κ²λ² + sμσ) and Z = v/σ.
    """
    lam, s = _grids(wavenumbers, s)
    sigma = np.ascontiguousarray(earth.conductivities(s).T)
    return kernels.chosen().tm_impedance(
        lam, MU0 * s, sigma, earth.anisotropies, earth.thicknesses_m
    )


def longest_scale(earth: Earth, s: ArrayLike) -> float:
    """The diffusion length 1/|û(λ → 0)| in metres at the smallest non-zero sample of ``s``."""
    sizes = np.abs(np.asarray(s))
    if not sizes.any():
        return 0.0
    return 1 / abs(te_excess(earth, [1e-12], [sizes[sizes > 0].min()])[0, 0])


def last_diffusion_length(earth: Earth, gates: Gates) -> float:
    """The diffusion length in metres when the last gate closes."""
    return longest_scale(earth, [1 / max(gates.closes_s)])


def _grids(wavenumbers: ArrayLike, s: ArrayLike) -> tuple[FloatArray, ComplexArray]:
    return np.array(wavenumbers, float).ravel(), np.array(s, complex).ravel()
