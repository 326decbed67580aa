"""Hankel transforms onto a logarithmic grid of distances, and interpolation on that grid.

The filter is computed, not tabulated (after Johansen and Sørensen, 1979). Published tables end
after a fixed span of λr, and gates from microseconds to seconds need kernels far outside it.
"""

import math
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike, NDArray

from planning import kernels
from planning.arrays import FloatArray
from planning.earth import Earth
from planning.kernels import STENCIL
from planning.laplace import free_angle
from planning.layers import longest_scale

STEP = 0.1  # spacing in ln λ; the distances are twice as dense
COARSE_STEP = 0.2  # for buried bodies, whose signal it changes by less than 0.1 %
# The filter differs from the plain trapezoid rule only this far, in ln λr, around its peak.
_SPREAD = 5.0


class HankelGrid:
    """The wavenumbers (1/m) at which a kernel is sampled, and the distances (m) of its transforms.

    The distances cover ``r_min`` to ``r_max``. Give the ``earth`` and the Laplace samples ``s`` if
    they are known: the wavenumbers then extend as low as late times need, and are denser for
    strongly polarizable ground. A ``band`` of the lowest and highest wavenumber that matter
    narrows their range.
    """

    def __init__(
        self,
        r_min: float,
        r_max: float,
        earth: Earth | None = None,
        s: ArrayLike = (),
        band: tuple[float, float] | None = None,
        step: float = STEP,
    ) -> None:
        self._step = step / min(4, math.ceil(1.2 / free_angle(earth)))
        self.spacing = self._step / 2
        first = math.floor(math.log(r_min) / self.spacing) - STENCIL // 2
        last = math.ceil(math.log(r_max) / self.spacing) + STENCIL // 2
        self.distances = np.exp(self.spacing * np.arange(first, last + 1))
        self.origin = first * self.spacing

        reach = 1e3 * r_max if earth is None else max(r_max, longest_scale(earth, s))
        lowest, highest = 1e-4 / reach, math.pi / self._step / r_min * math.exp(_SPREAD)
        if band:
            lowest, highest = max(lowest, band[0]), min(highest, band[1])
        low = math.floor(math.log(lowest) / self._step)
        high = math.ceil(math.log(highest) / self._step)
        self.wavenumbers = np.exp(self._step * np.arange(low, high + 1))
        self._products = range(first + 2 * low, last + 2 * high + 1)
        self._filters: dict[int, FloatArray] = {}

    def j0(self, kernel: NDArray) -> NDArray:
        """∫ f(λ) J0(λr) dλ at the distances, for f with the wavenumbers on its first axis."""
        return self._transform(0, kernel)

    def j1(self, kernel: NDArray) -> NDArray:
        """∫ f(λ) J1(λr) dλ at the distances, for f with the wavenumbers on its first axis."""
        return self._transform(1, kernel)

    def interpolate(self, table: NDArray, distances: ArrayLike) -> NDArray:
        """Interpolate a table's rows to distances in the grid, shaped (*distances.shape, ...)."""
        r, columns = np.asarray(distances, float), as_columns(table)
        positions = (np.log(r.ravel()) - self.origin) / self.spacing
        out = np.zeros((r.size, columns.shape[1]))
        if not kernels.chosen().read_rows(columns, positions, out):
            raise ValueError("A distance lies outside the Hankel grid")
        return from_columns(out, r.shape, table)

    def _transform(self, order: int, kernel: NDArray) -> NDArray:
        if order not in self._filters:
            weights = _weights(order, self._step, self._products)
            lagged = np.lib.stride_tricks.sliding_window_view(
                weights, 2 * len(self.wavenumbers) - 1
            )
            self._filters[order] = lagged[:, ::2]
        # Only the view is kept: a scan over target depths keeps dozens of grids in memory.
        product = (self._filters[order] / self.distances[:, None]) @ as_columns(kernel)
        return from_columns(product, self.distances.shape, kernel)


def as_columns(table: NDArray) -> FloatArray:
    """A real or complex array as a real matrix with the same rows."""
    kind = complex if np.iscomplexobj(table) else float
    return np.ascontiguousarray(table, kind).reshape(len(table), -1).view(float)


def from_columns(columns: FloatArray, shape: tuple[int, ...], like: NDArray) -> NDArray:
    """Reverse `as_columns`: restore the type and trailing axes of ``like``, after ``shape``."""
    return columns.view(complex if np.iscomplexobj(like) else float).reshape(shape + like.shape[1:])


def _weights(order: int, step: float, products: range) -> FloatArray:
    """The filter at λr = exp(k·step/2) for k in ``products``."""
    start, core = _filter_core(order, step)
    x = np.exp(step / 2 * np.arange(products.start, start))
    series = [1 / (math.factorial(k) * math.factorial(k + order)) for k in range(7, -1, -1)]
    smooth = step * x * (x / 2) ** order * np.polyval(series, -x * x / 4)  # Jn at x < 0.4
    return np.concatenate([smooth, core, np.zeros(len(products))])[: len(products)]


@lru_cache
def _filter_core(order: int, step: float) -> tuple[int, FloatArray]:
    """The index of the filter's first weight that is not the trapezoid rule's, and the rest.

    In y = ln λr the transform is a convolution whose spectrum is the Mellin transform
    ∫ x^z Jn(x) dx = 2^z Γ((n + 1 + z)/2)/Γ((n + 1 − z)/2), here tapered at the Nyquist frequency.
    The tail is taken along Re z = 4.5, so that it stays exact under kernels that grow with λ.
    """
    size = 2 * round(32 / step)
    nyquist = math.pi / step
    peak, spread = round(2 * math.log(nyquist) / step), round(2 * _SPREAD / step)
    start = peak - spread - round(2 / step)
    halves = []
    for power, index in ((0.0, np.arange(start, peak)), (4.5, np.arange(peak, peak + spread))):
        z = power - 4j * math.pi * np.fft.rfftfreq(size, step)
        gammas = _log_gamma((order + 1 + z) / 2) - _log_gamma((order + 1 - z) / 2)
        window = _taper(1j * z, nyquist)
        weights = 2 * np.fft.irfft(np.exp(z * math.log(2) + gammas) * window, size)
        halves.append(weights[index] * np.exp(-power * index * step / 2))
    return start, np.concatenate(halves)


def _taper(omega: NDArray, nyquist: float, width: float = 3.0) -> NDArray:
    """1 below the Nyquist frequency and 0 above, as a sum of Gaussians, which is analytic."""
    count = math.ceil(4 * nyquist / width)
    centres = nyquist * (2 * (np.arange(count) + 0.5) / count - 1)
    gaussians = np.exp(-(((omega[:, None] - centres) / width) ** 2))
    return gaussians.sum(axis=1) * 2 * nyquist / (count * width * math.sqrt(math.pi))


def _log_gamma(z: NDArray) -> NDArray:
    """ln Γ(z) up to a constant and multiples of 2πi, by Stirling's series at z + 20.

    Importing scipy.special for this would take longer than a whole map does.
    """
    far = z + 20
    series = np.polyval([1 / 1188, -1 / 1680, 1 / 1260, -1 / 360, 1 / 12], far**-2) / far
    return (far - 0.5) * np.log(far) - far + series - np.log((z[:, None] + np.arange(20)).prod(1))
