"""Nested square lattices that cover an unbounded plane, and convolution on them.

The finest lattice covers the survey. Each further one is twice as coarse, and covers the ground
that is far enough from the survey for its spacing. Smooth windows blend them.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import fft, special
from scipy.sparse import csr_array

from planning.arrays import ComplexArray, FloatArray
from planning.hankel import HankelGrid

# In spacings of the coarser lattice: its distance from the survey, and the width of the blend.
_INNER_GAP, _BLEND_WIDTH = 2.0, 4.0
MARGIN = round(2 * (_INNER_GAP + _BLEND_WIDTH))
_OUTER_NODES = MARGIN - 2


@dataclass(frozen=True, eq=False)
class Lattice:
    """Nodes ``spacing_m`` apart in and around ``box``, the survey's bounding box."""

    box: FloatArray
    spacing_m: float
    finest: bool

    @cached_property
    def shape(self) -> tuple[int, int]:
        across = np.ceil(np.ptp(self.box, axis=0) / self.spacing_m).astype(int) + 2 * MARGIN
        return int(across[0]), int(across[1])

    @cached_property
    def points(self) -> FloatArray:
        """The nodes' positions in metres, shaped (x, y, 2)."""
        index = np.moveaxis(np.indices(self.shape), 0, -1) - (np.array(self.shape) - 1) / 2
        return self.box.mean(axis=0) + self.spacing_m * index

    @cached_property
    def areas(self) -> FloatArray:
        """The area in m² that each node represents, including the blending window."""
        share = self._inside(2 * self.spacing_m)
        return self.spacing_m**2 * (share if self.finest else share - self._inside(self.spacing_m))

    def interpolator(self, points: FloatArray) -> csr_array:
        """The matrix of cubic interpolation from the `inner` nodes to points inside the box."""
        shape = np.array(self.shape) - 2 * _OUTER_NODES
        index, weights = cubic_weights(
            (points - self.points[_OUTER_NODES, _OUTER_NODES]) / self.spacing_m
        )
        columns = index[:, 0, :, None] * shape[1] + index[:, 1, None]
        products = weights[:, 0, :, None] * weights[:, 1, None]
        rows = (products.ravel(), columns.ravel(), 16 * np.arange(len(points) + 1))
        return csr_array(rows, shape=(len(points), shape.prod()))

    def inner(self, values: NDArray) -> NDArray:
        """Select the nodes in and next to the box from values shaped (..., x, y); (..., nodes)."""
        x, y = (slice(_OUTER_NODES, size - _OUTER_NODES) for size in self.shape)
        return values[..., x, y].reshape(*values.shape[:-2], -1)

    def kernel_spectra(self, grid: HankelGrid, tables: ComplexArray) -> ComplexArray:
        """The spectra of T1 sin θ, T1 cos θ and, if tabulated, T0, T2 sin 2θ, T2 cos 2θ.

        ``tables`` are those of `dipole_tables` for one sample.
        """
        radii, which, directions = self._offsets
        values = grid.interpolate(tables, radii).T
        values[:, 0] *= self.finest  # the coarser ones have no ground under the survey
        orders = [0, 0, 1, 2, 2] if len(values) > 1 else [0, 0]
        return fft.fft2(values[orders][:, which] * directions[: len(orders)], overwrite_x=True)

    def convolved(self, kernels: ComplexArray, moments: ComplexArray) -> ComplexArray:
        """(Bx, By, Bz), or Bz alone, from moments shaped (2, x, y), at the `inner` nodes."""
        x, y = fft.fft2(moments, self._padded)
        parts = [kernels[0] * x - kernels[1] * y]
        if len(kernels) > 2:
            mean, sin, cos = kernels[2:]
            parts = [sin * x + (mean - cos) * y, -(mean + cos) * x - sin * y, *parts]
        return self.inner(fft.ifft2(parts, overwrite_x=True))

    @cached_property
    def _padded(self) -> tuple[int, int]:
        """The size of the FFT, large enough that nothing wraps around onto the box."""
        x, y = (fft.next_fast_len(2 * (size - MARGIN + 2) + 1) for size in self.shape)
        return x, y

    @cached_property
    def _offsets(self) -> tuple[FloatArray, NDArray[np.intp], FloatArray]:
        x, y = np.meshgrid(*(np.rint(fft.fftfreq(n) * n) for n in self._padded), indexing="ij")
        squares, which = np.unique(x * x + y * y, return_inverse=True)
        r = np.maximum(np.hypot(x, y), 1)
        cos, sin = x / r, y / r
        directions = np.array([sin, cos, np.ones_like(r), 2 * sin * cos, cos**2 - sin**2])
        return self.spacing_m * np.maximum(np.sqrt(squares), 0.02), which, directions

    def _inside(self, coarser_m: float) -> FloatArray:
        beyond = np.abs(self.points - self.box.mean(axis=0)) - np.ptp(self.box, axis=0) / 2
        blend = np.clip((beyond / coarser_m - _INNER_GAP) / _BLEND_WIDTH, 0, 1)
        return special.betainc(4, 4, 1 - blend).prod(axis=-1)


def cubic_weights(positions: FloatArray) -> tuple[NDArray[np.intp], FloatArray]:
    """The four nodes around each fractional index, and Lagrange's weights for them."""
    below = np.floor(positions)
    t = (positions - below)[..., None]
    nodes = np.arange(-1, 3)
    others = np.array([np.delete(nodes, i) for i in range(4)])
    weights = ((t[..., None] - others) / (nodes[:, None] - others)).prod(axis=-1)
    return below.astype(np.intp)[..., None] + nodes, weights


def nested(box: FloatArray, spacing_m: float, reach_m: float) -> list[Lattice]:
    """Lattices from ``spacing_m`` up that cover ``reach_m`` beyond the box."""
    count = max(0, math.ceil(math.log2(reach_m / (2 * _INNER_GAP + _BLEND_WIDTH) / spacing_m))) + 1
    return [Lattice(box, spacing_m * 2**level, level == 0) for level in range(count)]
