"""The signal of known currents in the cells of buried bodies."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike

from planning.arrays import ComplexArray, FloatArray
from planning.dipoles import DipoleField
from planning.earth import Earth
from planning.geometry import as_points, vertices_of
from planning.hankel import COARSE_STEP
from planning.interior import ElectricTables, Interior, line_wires, with_dc
from planning.laplace import TimeTransform
from planning.layers import longest_scale
from planning.sources import Wire
from planning.target.frame import Frame

FARTHEST_M = 3e5
_TYPICAL_OFFSET_M = 3e3  # the wavenumbers reach at least 10,000 times below its reciprocal
_DECAY_EXPONENT = 40  # a wave that decays by this many e-folds on its way down is left out


def interior_for(earth: Earth, s: ComplexArray, shallowest_m: float) -> Interior:
    """An `Interior` for depths from ``shallowest_m`` down, with a resolution of 1/50 of that."""
    return Interior(earth, s, shallowest_m / 50, FARTHEST_M)


def buried_interior(earth: Earth, s: ComplexArray, shallowest_m: float) -> Interior:
    """As `interior_for`, but with fewer wavenumbers and none that add nothing at these depths."""
    lowest = 1e-4 / max(_TYPICAL_OFFSET_M, 10 * shallowest_m, longest_scale(earth, s))
    highest = _DECAY_EXPONENT / (shallowest_m * min(1, earth.anisotropies.min()))
    return Interior(earth, s, shallowest_m / 50, FARTHEST_M, (lowest, highest), COARSE_STEP)


def field_in_frame(
    tables: ElectricTables,
    wires: Sequence[Wire],
    frame: Frame,
    points: FloatArray,
    depths_m: FloatArray,
) -> ComplexArray:
    """The wires' E along the frame's (x, y, up), shaped (3, points, depths, samples)."""
    if not frame.shear:
        return frame.rotate(tables.field(wires, frame.to_survey(points, frame.top_m)))
    levels = []
    for i, depth in enumerate(depths_m):
        parts = (
            table[:, i : i + 1] for table in (tables.induction, tables.radial, tables.vertical)
        )
        level = ElectricTables(tables.grid, tables.nearest_m, *parts)
        levels.append(level.field(wires, frame.to_survey(points, depth)))
    return frame.rotate(np.concatenate(levels, axis=2))


@dataclass(frozen=True, eq=False)
class CellStack:
    """Level ``cells`` in a ``frame`` at each of ``depths_m``, and the depths' magnetic kernels."""

    cells: FloatArray
    depths_m: FloatArray
    magnetic: Sequence[DipoleField]
    frame: Frame = field(default_factory=Frame)

    @classmethod
    def of(
        cls, interior: Interior, cells: FloatArray, depths_m: FloatArray, frame: Frame | None = None
    ) -> "CellStack":
        kernels = interior.transmission(depths_m)[..., :-1].swapaxes(0, 1)
        magnetic = [DipoleField(interior.grid, kernel) for kernel in kernels]
        return cls(cells, depths_m, magnetic, frame or Frame())

    def electric(self, interior: Interior, halvings: int = 0) -> ElectricTables:
        """Blurred where the field at a cell's middle, next to an electrode, would mislead."""
        spread = 0.5 * (self.cells[:, 2:].max() / 2**halvings) ** 2 - self.depths_m**2
        return interior.electric(self.depths_m, np.sqrt(np.maximum(spread, 0)))

    def field(self, tables: ElectricTables, wires: Sequence[Wire]) -> ComplexArray:
        """The wires' E at the cells' middles; see `field_in_frame`."""
        return field_in_frame(tables, wires, self.frame, self.cells[:, :2], self.depths_m)

    def refined(self, wires: Sequence[Wire], halvings: int) -> "CellStack":
        """With the cells quartered where they are large beside their distance from the source."""
        corners = self.frame.from_survey(vertices_of(wires), self.depths_m[0])
        cells, quarters = self.cells, np.array(list(np.ndindex(2, 2)))[:, None] / 2 - 0.25
        for _ in range(halvings):
            gaps = np.linalg.norm(cells[:, None, :2] - corners, axis=-1).min(axis=1)
            near = 3 * cells[:, 2:].max(axis=1) > np.hypot(gaps, self.depths_m[0])
            if not near.any():
                break
            middles, sides = cells[near, :2], cells[near, 2:]
            parts = [np.hstack([middles + quarter * sides, sides / 2]) for quarter in quarters]
            cells = np.concatenate([cells[~near], *parts])
        return replace(self, cells=cells)

    def flux(self, moments: ComplexArray, points: FloatArray, horizontal: bool) -> ComplexArray:
        """B in T along (east, north, up), shaped (3, points, samples); see `BlockCurrents`."""
        flux = np.zeros((3, len(points), moments.shape[-1] - 1), complex)
        for i, (depth, magnetic) in enumerate(zip(self.depths_m, self.magnetic, strict=True)):
            local, level = self.frame.from_survey(points, depth), moments[:2, :, i, :-1]
            flux += magnetic.flux_of_cells(self.cells, depth, level, local, horizontal)
        return self.frame.rotate(flux, back=True)


@dataclass(frozen=True, eq=False)
class BlockCurrents:
    """The extra currents of bodies, as ``moments`` in A·m shaped (xyz, cells, depths, samples).

    The components are those of each body's frame, and the last sample is s = 0.
    """

    earth: Earth
    transform: TimeTransform
    bodies: Sequence[CellStack]
    moments: Sequence[ComplexArray]

    def dbdt(self, pickets: ArrayLike, horizontal: bool = True) -> FloatArray:
        """dB/dt in T/s, shaped (3, pickets, gates), at pickets shaped (pickets, 2) in metres.

        Without ``horizontal``, the x and y components are left at zero.
        """
        points = as_points("pickets", pickets)
        flux = np.zeros((3, len(points), len(self.transform.s)), complex)
        for body, moments in zip(self.bodies, self.moments, strict=True):
            flux += body.flux(moments, points, horizontal)
        return self.transform.rate(flux)

    def voltage(self, lines: ArrayLike) -> FloatArray:
        """Volts shaped (lines, gates), on (M, N) lines shaped (lines, 2, 2) in metres."""
        wires = line_wires(lines)
        volts = np.zeros((len(wires), len(self.transform.s) + 1), complex)
        for body, moments in zip(self.bodies, self.moments, strict=True) if wires else ():
            tables = body.electric(
                interior_for(self.earth, with_dc(self.transform), body.depths_m.min())
            )
            for total, wire in zip(volts, wires, strict=True):
                total += np.einsum("acds,acds->s", moments, body.field(tables, [wire]))
        return self.transform.value(volts[:, :-1], volts[:, -1])
