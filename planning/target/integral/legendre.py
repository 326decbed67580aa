"""Integrals of Legendre polynomials against exponentials.

Pn is the polynomial of degree n that is orthonormal on [0, 1], and ``count`` is the number of
degrees from zero. Each integral has a closed form in powers of 1/w, which loses its digits for a
small w; quadrature or a power series is used there.
"""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy.special import spherical_jn

from planning.arrays import ComplexArray, FloatArray
from planning.geometry import gauss_rule

MAX_COUNT = 13  # the closed forms keep eight digits up to here
_SMALL_FOR_QUADRATURE, _NODES = 12.0, 20
_SMALL_FOR_SERIES, _TERMS, _EXTRA_DEGREES = 4.0, 28, 12

gauss = lru_cache(maxsize=256)(gauss_rule)


def values(count: int, x: FloatArray) -> FloatArray:
    """Pn(x), shaped (len(x), count)."""
    return np.asarray(np.polynomial.legendre.legvander(2 * x - 1, count - 1), float) * _norms(count)


def signs(count: int) -> FloatArray:
    """Pn(1 − x)/Pn(x)."""
    return np.where(np.arange(count) % 2, -1.0, 1.0)


def restriction(count: int, start: float, end: float) -> FloatArray:
    """Column n is Pn between ``start`` and ``end``, in the polynomials orthonormal there."""
    x, weights = gauss(count)
    inside = values(count, start + (end - start) * x)
    return np.sqrt(end - start) * (values(count, x).T * weights) @ inside


def moments(count: int, w: NDArray) -> ComplexArray:
    """∫ Pn(x) exp(−wx) dx for Re w ≥ 0, shaped (len(w), count)."""
    out = np.empty((len(w), count), complex)
    small = np.abs(w) < _SMALL_FOR_QUADRATURE
    x, weights = gauss(_NODES)
    out[small] = np.exp(-np.outer(w[small], x)) @ (values(count, x) * weights[:, None])
    large = w[~small]
    at_start = (signs(count) * _norms(count)) @ _derivatives(count)
    at_end = _norms(count) @ _derivatives(count)
    powers = np.vander(1 / large, count + 1, increasing=True)[:, 1:]
    out[~small] = powers @ at_start - np.exp(-large)[:, None] * (powers @ at_end)
    return out


def products(rows: int, columns: int, phase: FloatArray) -> ComplexArray:
    """∫ Pm(x) Pn(x) exp(i·phase·x) dx, shaped (len(phase), rows, columns)."""
    count = rows + columns - 1
    degrees, half = np.arange(count), phase[:, None] / 2
    bessel = spherical_jn(degrees, np.abs(half)) * np.where(half < 0, signs(count), 1)
    single = np.exp(1j * half) * 1j**degrees * _norms(count) * bessel
    x, weights = gauss(count)
    triple = np.einsum("x,xk,xm,xn->kmn", weights, *(values(n, x) for n in (count, rows, columns)))
    return np.tensordot(single, triple, 1)


def causal(rows: int, columns: int, w: NDArray, phase: FloatArray) -> ComplexArray:
    """∫ Pm(x) exp(i·phase·x) ∫ exp(−w(x − y)) Pn(y) dy dx over y < x, shaped as `products`."""
    out = np.empty((len(w), rows, columns), complex)
    small = np.abs(w) < _SMALL_FOR_SERIES

    def outer(coefficients: ComplexArray, inner: FloatArray, phases: FloatArray) -> ComplexArray:
        if phases.any():
            return products(rows, inner.shape[1], phases) @ np.tensordot(coefficients, inner, 1)
        return np.tensordot(coefficients, np.eye(rows, inner.shape[1]) @ inner, 1)

    series = np.vander(-w[small], _TERMS, increasing=True)
    out[small] = outer(series, _integrals(columns), phase[small])
    # The inner integral is Q(x) − Q(0) exp(−wx), with Q = P/w − P′/w² + ...
    large, phases = w[~small], phase[~small]
    powers = -np.vander(-1 / large, columns + 1, increasing=True)[:, 1:]
    at_start = powers @ ((signs(columns) * _norms(columns)) @ _derivatives(columns))
    out[~small] = outer(powers, _derivatives(columns), phases)
    out[~small] -= moments(rows, large - 1j * phases)[:, :, None] * at_start[:, None]
    return out


def _norms(count: int) -> FloatArray:
    return np.sqrt(2.0 * np.arange(count) + 1)


@lru_cache
def _derivatives(count: int) -> FloatArray:
    """The coefficients of the k-th derivative of Pn, shaped (k, degree, n)."""
    gap = np.arange(count) - np.arange(count)[:, None]
    first = 2 * np.outer(_norms(count), _norms(count)) * ((gap > 0) & (gap % 2 == 1))
    return np.array([np.linalg.matrix_power(first, k) for k in range(count)])


@lru_cache
def _integrals(count: int) -> FloatArray:
    """The coefficients of Pn integrated k + 1 times from zero, shaped (k, degree, n)."""
    norms = _norms(count + _TERMS)
    below = np.diag(0.5 / (norms[1:] * norms[:-1]), -1)
    first = below - below.T
    first[0, 0] = 0.5
    powers = np.array([np.linalg.matrix_power(first, k + 1) for k in range(_TERMS)])
    return powers[:, : count + _EXTRA_DEGREES, :count]
