"""Integrals of the earth's kernels along a mesh's segments, weighted by 1, x and x²."""

import math
from collections.abc import Iterator

import numpy as np
from numba import njit

from planning.arrays import ComplexArray, FloatArray
from planning.earth import MU0, Earth
from planning.hankel import HankelGrid, as_columns
from planning.kernels import GAUSS, STENCIL
from planning.kernels.compiled import spread_rows
from planning.laplace import TimeTransform
from planning.messages import ModelError
from planning.pipeline.mesh import PipeMesh
from planning.surface import ElectricKernel, impedances, reflection

_VALUES_AT_ONCE = 200_000


class PipeKernels:
    """The earth's kernels as functions of distance, shaped (distances, samples), for one mesh.

    The electric kernels have s = 0 as an additional, last sample.
    """

    def __init__(
        self,
        earth: Earth,
        mesh: PipeMesh,
        depths_m: FloatArray,
        grid: HankelGrid,
        transform: TimeTransform,
    ) -> None:
        self.mesh, self.depths_m, self.grid, self.transform = mesh, depths_m, grid, transform
        electric = ElectricKernel(grid, *impedances(earth, grid, np.append(transform.s, 0)))
        self.induction, self.potential = electric.induction(), electric.potential()
        lam, r = grid.wavenumbers[:, None], grid.distances[:, None]
        reflected, scale = reflection(earth, grid, transform.s), MU0 / (4 * math.pi)
        # The tables of `MagneticKernel`. The two that multiply a direction R̂ are divided by R.
        self.vertical = scale * (grid.j1(lam * reflected) + 1 / r**2) / r
        self.sideways = scale * grid.j0(lam * reflected)
        self.from_leaks = scale * (grid.j1(reflected) + 1 / r) / r

    def batches(self, count: int, multiple: int = 1) -> Iterator[slice]:
        """Slices of ``count`` points whose moments fit in the processor's cache."""
        each = 3 * multiple * len(self.transform.s) * len(self.depths_m)
        size = multiple * max(1, _VALUES_AT_ONCE // each)
        return (slice(first, first + size) for first in range(0, count, size))

    def moments(self, table: ComplexArray, points: ComplexArray, gaps: FloatArray) -> ComplexArray:
        """∫ T(R) x^k dx over each segment's 0 ≤ x ≤ 1, shaped (points, segments, k, samples).

        R² is the square of the distance on the map plus ``gaps`` in m².
        """
        relative = (points[:, None] - self.mesh.starts) / self.mesh.spans
        lengths, columns, spacing = self.mesh.lengths_m, as_columns(table), self.grid.spacing
        out = np.zeros((*relative.shape, 3, columns.shape[1]))
        aside = np.sqrt(relative.imag**2 + gaps / lengths**2)
        shifts = (np.log(lengths) - self.grid.origin) / spacing
        if not _integrate(relative.real.copy(), aside, shifts, spacing, columns, GAUSS, out):
            raise ModelError("A receiver lies too far from the pipelines for their model")
        return out.view(complex)


@njit(cache=True, nogil=True, error_model="numpy", fastmath={"contract", "arcp"})
def _integrate(
    ahead: FloatArray,
    aside: FloatArray,
    shifts: FloatArray,
    spacing: float,
    table: FloatArray,
    gauss: FloatArray,
    out: FloatArray,
) -> bool:
    """Lengths are in segment lengths. With x = ahead + aside·sinh w the integrand is smooth."""
    row_weights, stencil = np.zeros((3, len(table))), np.empty(STENCIL)
    for p in range(ahead.shape[0]):
        for e in range(ahead.shape[1]):
            foot, gap = ahead[p, e], aside[p, e]
            scale = max(gap, -foot, foot - 1)
            start = math.asinh(-foot / scale)
            span = math.asinh((1 - foot) / scale) - start
            panels = int(span / 1.5) + 1
            width = span / panels
            count = int(3.5 + 3 * width)
            low, high = len(table), 0
            for node in range(panels * count):
                panel, k = divmod(node, count)
                exp_w = math.exp(start + width * (panel + gauss[count, 0, k]))
                along = 0.5 * scale * (exp_w - 1 / exp_w)
                weight = 0.5 * scale * (exp_w + 1 / exp_w) * width * gauss[count, 1, k]
                position = 0.5 * math.log(along * along + gap * gap) / spacing + shifts[e]
                first = int(position) - (STENCIL // 2 - 1)
                if first < 0 or first + STENCIL > len(table):
                    return False
                for power in range(3):
                    spread_rows(weight, position - first, stencil, row_weights[power], first)
                    weight *= foot + along
                low, high = min(low, first), max(high, first + STENCIL)
            for power in range(3):
                total = out[p, e, power]
                for row in range(low, high):
                    row_weight, values = row_weights[power, row], table[row]
                    row_weights[power, row] = 0.0
                    for column in range(len(total)):
                        total[column] += row_weight * values[column]
    return True
