"""Orthonormal polynomials on a body's level section: a rectangle or an ellipse."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.special import eval_gegenbauer, eval_legendre, jv, spherical_jn

from planning.arrays import FloatArray
from planning.target.integral.legendre import gauss


@dataclass(frozen=True)
class Section:
    """A section with the ``halves`` of its width and length in metres, in the body's frame."""

    halves: tuple[float, float]
    elliptic: bool

    def rule(self, count_x: int, count_y: int, centred: bool = False) -> FloatArray:
        """A Gauss rule as rows of (x, y, length in x, length in y), whose areas are the weights.

        If ``centred``, the nodes are moved to the middles of cells that tile the section.
        """
        (x, dx), (y, dy), chords = gauss(count_x), gauss(count_y), np.ones(count_y)
        if self.elliptic:
            angles = math.pi * np.arange(1, count_y + 1) / (count_y + 1)
            y, chords = (1 - np.cos(angles)) / 2, np.sin(angles)
            dy = chords * math.pi / (2 * count_y + 2)
        if centred:
            x, y = np.cumsum(dx) - dx / 2, np.cumsum(dy) - dy / 2 + (1 - dy.sum()) / 2
        columns = np.broadcast_arrays(np.outer(x - 0.5, chords), y - 0.5, np.outer(dx, chords), dy)
        return np.stack(columns, axis=-1).reshape(-1, 4) * 2 * np.tile(self.halves, 2)

    def degrees(self, count_x: int, count_y: int) -> NDArray[np.intp]:
        """Rows of the degrees in x and y. Polynomials of high degree in both are left out."""
        pairs = np.array(list(np.ndindex(count_x, count_y)))
        return pairs[pairs.sum(axis=1) < max(count_x, count_y) + (0 if self.elliptic else 1)]


@dataclass(frozen=True, eq=False)
class SectionPolynomials:
    """The polynomials of the given ``degrees``.

    On a rectangle they are products of Legendre polynomials. On an ellipse they are the products
    of Legendre and Gegenbauer polynomials that are orthogonal on a disc (Dunkl and Xu, 2014).
    """

    section: Section
    degrees: NDArray[np.intp]

    def values(self, points: FloatArray) -> FloatArray:
        """Their values in 1/m at rows of (x, y), shaped (points, polynomials)."""
        return self._unscaled(points / self.section.halves) / self._norms

    def spectrum(self, k: FloatArray) -> FloatArray:
        """∫ f exp(−ik·r) dA at rows of (kx, ky), without the factor −i of the odd degrees."""
        q, total = k * self.section.halves, self.degrees.sum(axis=1)
        orders = np.arange(total.max() + 1)
        if self.section.elliptic:
            radius = np.hypot(*q.T)[:, None]
            radial = 2 * math.pi * jv(orders + 1, radius) / radius
            transform = radial[:, total] * self._unscaled(q / radius)
        else:
            transform = np.full((len(k), len(total)), 4.0)
            for along, degree in zip(q.T, self.degrees.T, strict=True):
                distinct, index = np.unique(np.abs(along), return_inverse=True)
                bessel = spherical_jn(orders, distinct[:, None])[index[:, None], degree]
                transform *= bessel * np.where(along[:, None] < 0, (-1.0) ** degree, 1)
        return transform * (-1.0) ** (total // 2) * math.prod(self.section.halves) / self._norms

    def _unscaled(self, unit: FloatArray) -> FloatArray:
        (x, y), (i, j) = unit.T[:, :, None], self.degrees.T
        if not self.section.elliptic:
            return eval_legendre(i, x) * eval_legendre(j, y)
        if i.max() > j.max():
            x, y, i, j = y, x, j, i
        chord = np.sqrt(np.maximum(1 - y * y, 1e-30))
        across = chord**i * eval_legendre(i, np.clip(x / chord, -1, 1))
        return across * eval_gegenbauer(j, i + 1.0, y)

    @cached_property
    def _norms(self) -> FloatArray:
        count = self.degrees.sum(axis=1).max() + 1
        cells = self.section.rule(count, count)
        squares = self._unscaled(cells[:, :2] / self.section.halves) ** 2
        return np.sqrt(cells[:, 2:].prod(axis=1) @ squares)
