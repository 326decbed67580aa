"""The engine's E and H down whole columns of the layered earth and of the air above it."""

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

_RUNGS = gauss_rule(3)[0]


@dataclass(frozen=True, eq=False)
class VerticalGrid:
    """Panels between rising heights, in each of which a field is a parabola through three rungs."""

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
    def rungs_m(self) -> FloatArray:
        return (self.edges_m[:-1, None] + np.outer(np.diff(self.edges_m), _RUNGS)).ravel()

    def weights(self, heights_m: FloatArray) -> tuple[NDArray[np.intp], FloatArray]:
        """The rungs that give a field at each height, and their weights; both (..., 3)."""
        flat, edges = heights_m.ravel(), self.edges_m
        panels = np.clip(np.searchsorted(edges, flat) - 1, 0, len(edges) - 2)
        rungs, weights = lagrange(self.rungs_m, flat, len(_RUNGS), len(_RUNGS) * panels)
        return rungs.reshape(*heights_m.shape, -1), weights.reshape(*heights_m.shape, -1)

    def matrix(self, heights_m: FloatArray) -> FloatArray:
        """The same, with a weight for every rung."""
        matrix = np.zeros((*heights_m.shape, len(self.rungs_m)))
        np.put_along_axis(matrix, *self.weights(heights_m), axis=-1)
        return matrix


@dataclass(frozen=True, eq=False)
class Geometry:
    """The weight of each of the tables' distances at each point, which serves every rung."""

    along: FloatArray
    across: FloatArray
    outward: FloatArray
    electrodes: FloatArray


class Columns:
    """The field of wires, blurred sideways, at a ladder's rungs. E is left at zero in the air."""

    def __init__(
        self, interior: Interior, wires: Sequence[Wire], ladder: VerticalGrid, blur_m: float
    ) -> None:
        self._interior, self._wires, self._blur_m = interior, wires, blur_m
        self.ladder, self._rungs_m = ladder, ladder.rungs_m
        self._buried = self._rungs_m[:, None] < 0
        tables = interior.electric(np.maximum(-self._rungs_m, 0), blur_m)
        self._electric_tables = [
            as_columns(table * self._buried)
            for table in (tables.induction, tables.push, tables.rise)
        ]

    def geometry(self, points: FloatArray) -> Geometry:
        grid, nearest = self._interior.grid, self._interior.nearest_m
        unit, currents = np.eye(len(grid.distances)), currents_of(self._wires)
        given = (grid, unit, self._wires, points, nearest)
        places, entering = electrodes_of(self._wires)
        offsets = points - places[:, None]
        r = np.hypot(np.linalg.norm(offsets, axis=-1), nearest)
        rows = grid.interpolate(unit, r)
        return Geometry(
            np.einsum("w,awpd->apd", currents, along_wires(*given)),
            np.einsum("w,wpd->pd", currents, across_wires(*given)),
            np.einsum("epa,epd->apd", offsets * (entering[:, None] / r)[..., None], rows),
            np.einsum("e,epd->pd", entering, rows),
        )

    def electric(self, at: Geometry) -> ComplexArray:
        """E in V/m, shaped (xyz, points, rungs, samples)."""
        induction, push, rise = self._electric_tables
        return self._shaped(*(at.outward @ push - at.along @ induction), at.electrodes @ rise)

    def magnetic(self, at: Geometry) -> ComplexArray:
        """H in A/m, likewise."""
        induction, push, rise = self._magnetic_tables
        x, y = at.outward @ push - at.along @ induction
        return self._shaped(y, -x, at.across @ rise)

    def _shaped(self, *components: FloatArray) -> ComplexArray:
        shape = (3, -1, len(self._rungs_m), len(self._interior.s))
        return np.array(components).view(complex).reshape(shape)

    @cached_property
    def _magnetic_tables(self) -> list[FloatArray]:
        """As those of E, for z × H and for Hz. In the air the TE mode alone goes on, as e^(−λz)."""
        interior, buried = self._interior, self._buried
        grid, depths = interior.grid, np.maximum(-self._rungs_m, 0)
        lam = grid.wavenumbers[:, None, None]
        blurred = blur(lam, self._blur_m) * np.exp(-lam * np.maximum(self._rungs_m, 0)[:, None])
        surface = blurred / (lam + interior.te.admittance[:, None])
        electric, magnetic = interior.te.at(depths)
        te = surface * np.where(buried, magnetic, -lam)
        tm = blurred * buried * interior.tm.at(depths)[1] / interior.tm.admittance[:, None]
        tables = grid.j0(lam * te), grid.j1(tm - te), grid.j1(lam**2 * surface * electric)
        return [as_columns(table) / (2 * math.pi) for table in tables]
