"""The primary E and H along vertical columns through the layered earth and the air above it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from planning.arrays import ComplexArray, FloatArray
from planning.full.mesh import lagrange
from planning.geometry import gauss_rule
from planning.hankel import as_columns
from planning.interior import Interior, blur, electrodes_of
from planning.sources import Wire, currents_of
from planning.wires import across_wires, along_wires

_PANEL_NODES = gauss_rule(3)[0]


@dataclass(frozen=True, eq=False)
class VerticalGrid:
    """Panels between increasing heights. In each, a field is a parabola through three nodes."""

    edges_m: FloatArray

    @classmethod
    def between(
        cls, low_m: float, high_m: float, first_m: float, growth: float, breaks_m: FloatArray
    ) -> "VerticalGrid":
        """Panels that grow away from the surface, and end at the ``breaks_m``."""
        count = math.ceil(math.log(max(-low_m, high_m, first_m) / first_m, growth))
        steps = first_m * growth ** np.arange(count + 1)
        edges = np.concatenate([-steps, steps, breaks_m, [0.0]])
        inside = edges[(low_m < edges) & (edges < high_m)]
        return cls(np.unique(np.concatenate([inside, [low_m, high_m]]).round(6)))

    @property
    def nodes_m(self) -> FloatArray:
        return (self.edges_m[:-1, None] + np.outer(np.diff(self.edges_m), _PANEL_NODES)).ravel()

    def weights(self, heights_m: FloatArray) -> tuple[NDArray[np.intp], FloatArray]:
        """The nodes that give a field at each height, and their weights; both (..., 3)."""
        flat, edges = heights_m.ravel(), self.edges_m
        panels = np.clip(np.searchsorted(edges, flat) - 1, 0, len(edges) - 2)
        nodes, weights = lagrange(self.nodes_m, flat, len(_PANEL_NODES), len(_PANEL_NODES) * panels)
        return nodes.reshape(*heights_m.shape, -1), weights.reshape(*heights_m.shape, -1)

    def matrix(self, heights_m: FloatArray) -> FloatArray:
        """The `weights` as a dense matrix, shaped (..., nodes)."""
        matrix = np.zeros((*heights_m.shape, len(self.nodes_m)))
        np.put_along_axis(matrix, *self.weights(heights_m), axis=-1)
        return matrix


@dataclass(frozen=True, eq=False)
class DistanceWeights:
    """The weight of each tabulated distance at each point, which is the same at every height."""

    along: FloatArray
    across: FloatArray
    outward: FloatArray
    electrodes: FloatArray


class PrimaryTables:
    """The horizontally smoothed field of wires at a vertical grid's nodes. E is zero in the air."""

    def __init__(
        self, interior: Interior, wires: Sequence[Wire], vertical_grid: VerticalGrid, blur_m: float
    ) -> None:
        self._interior, self._wires, self._blur_m = interior, wires, blur_m
        self.vertical_grid, self._nodes_m = vertical_grid, vertical_grid.nodes_m
        self._buried = self._nodes_m[:, None] < 0
        tables = interior.electric(np.maximum(-self._nodes_m, 0), blur_m)
        self._electric_tables = [
            as_columns(table * self._buried)
            for table in (tables.induction, tables.radial, tables.vertical)
        ]

    def distance_weights(self, points: FloatArray) -> DistanceWeights:
        grid, nearest = self._interior.grid, self._interior.nearest_m
        unit, currents = np.eye(len(grid.distances)), currents_of(self._wires)
        given = (grid, unit, self._wires, points, nearest)
        positions, entering = electrodes_of(self._wires)
        offsets = points - positions[:, None]
        r = np.hypot(np.linalg.norm(offsets, axis=-1), nearest)
        rows = grid.interpolate(unit, r)
        return DistanceWeights(
            np.einsum("w,awpd->apd", currents, along_wires(*given)),
            np.einsum("w,wpd->pd", currents, across_wires(*given)),
            np.einsum("epa,epd->apd", offsets * (entering[:, None] / r)[..., None], rows),
            np.einsum("e,epd->pd", entering, rows),
        )

    def electric(self, at: DistanceWeights) -> ComplexArray:
        """E in V/m, shaped (xyz, points, nodes, samples)."""
        induction, radial, vertical = self._electric_tables
        return self._shaped(*(at.outward @ radial - at.along @ induction), at.electrodes @ vertical)

    def magnetic(self, at: DistanceWeights) -> ComplexArray:
        """H in A/m, shaped (xyz, points, nodes, samples)."""
        induction, radial, vertical = self._magnetic_tables
        x, y = at.outward @ radial - at.along @ induction
        return self._shaped(y, -x, at.across @ vertical)

    def _shaped(self, *components: FloatArray) -> ComplexArray:
        shape = (3, -1, len(self._nodes_m), len(self._interior.s))
        return np.array(components).view(complex).reshape(shape)

    @cached_property
    def _magnetic_tables(self) -> list[FloatArray]:
        """The tables of z × H and of Hz. Only the TE mode extends into the air, as e^(−λz)."""
        interior, buried = self._interior, self._buried
        grid, depths = interior.grid, np.maximum(-self._nodes_m, 0)
        lam = grid.wavenumbers[:, None, None]
        blurred = blur(lam, self._blur_m) * np.exp(-lam * np.maximum(self._nodes_m, 0)[:, None])
        surface = blurred / (lam + interior.te.admittance[:, None])
        electric, magnetic = interior.te.at(depths)
        te = surface * np.where(buried, magnetic, -lam)
        tm = blurred * buried * interior.tm.at(depths)[1] / interior.tm.admittance[:, None]
        tables = grid.j0(lam * te), grid.j1(tm - te), grid.j1(lam**2 * surface * electric)
        return [as_columns(table) / (2 * math.pi) for table in tables]
