"""The signal of blocks as the current that the unperturbed field drives in them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from planning.arrays import ComplexArray, FloatArray
from planning.dipoles import dipole_tables, flux_of_cells
from planning.earth import Earth
from planning.geometry import as_points, gauss_rule, vertices_of
from planning.hankel import HankelGrid
from planning.interior import ElectricTables, Interior, line_wires, real_wires, with_dc
from planning.laplace import TimeTransform, time_transform
from planning.sources import Source, Wire
from planning.target.block import Block
from planning.target.conduction import Conduction
from planning.target.validity import caveats_of
from planning.timing import STEP, Gates, Pulse

FARTHEST_M = 3e5


def interior_for(earth: Earth, s: ComplexArray, shallowest_m: float) -> Interior:
    """An `Interior` for depths from ``shallowest_m`` down, with a resolution of 1/50 of that."""
    return Interior(earth, s, shallowest_m / 50, FARTHEST_M)


@dataclass(frozen=True, eq=False)
class Body:
    """Level ``cells`` at each of ``depths_m``, and the magnetic kernels of those depths."""

    cells: FloatArray
    depths_m: FloatArray
    grid: HankelGrid
    magnetic: ComplexArray

    @classmethod
    def of(cls, interior: Interior, cells: FloatArray, depths_m: FloatArray) -> "Body":
        kernel = interior.transmission(depths_m)[..., :-1]
        return cls(cells, depths_m, interior.grid, dipole_tables(interior.grid, kernel))

    def electric(self, interior: Interior, halvings: int = 0) -> ElectricTables:
        """Blurred where the field at a cell's middle, next to an electrode, would mislead."""
        spread = 0.5 * (self.cells[:, 2:].max() / 2**halvings) ** 2 - self.depths_m**2
        return interior.electric(self.depths_m, np.sqrt(np.maximum(spread, 0)))

    def refined(self, wires: Sequence[Wire], halvings: int) -> "Body":
        """With the cells quartered where they are large beside their distance from the source."""
        cells, corners = self.cells, np.unique(vertices_of(wires), axis=0)
        quarters = np.array(list(np.ndindex(2, 2)))[:, None] / 2 - 0.25
        for _ in range(halvings):
            gaps = np.linalg.norm(cells[:, None, :2] - corners, axis=-1).min(axis=1)
            near = 3 * cells[:, 2:].max(axis=1) > np.hypot(gaps, self.depths_m[0])
            middles, sides = cells[near, :2], cells[near, 2:]
            parts = [np.hstack([middles + quarter * sides, sides / 2]) for quarter in quarters]
            cells = np.concatenate([cells[~near], *parts])
        return replace(self, cells=cells)


@dataclass(frozen=True, eq=False)
class BlockCurrents:
    """The extra currents of bodies, as ``moments`` in A·m shaped (xyz, cells, depths, samples)."""

    earth: Earth
    transform: TimeTransform
    bodies: Sequence[Body]
    moments: Sequence[ComplexArray]

    def dbdt(self, pickets: ArrayLike, horizontal: bool = True) -> FloatArray:
        """dB/dt in T/s, shaped (3, pickets, gates), at pickets shaped (pickets, 2) in metres.

        Without ``horizontal``, the x and y components are left at zero.
        """
        points = as_points("pickets", pickets)
        flux = np.zeros((3, len(points), len(self.transform.s)), complex)
        for body, moments in zip(self.bodies, self.moments, strict=True):
            for i, depth in enumerate(body.depths_m):
                tables, level = body.magnetic[:, :, i], moments[:2, :, i, :-1]
                flux += flux_of_cells(
                    body.grid, tables, body.cells, depth, level, points, horizontal
                )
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
                total += np.einsum("acds,acds->s", moments, tables.field([wire], body.cells[:, :2]))
        return self.transform.value(volts[:, :-1], volts[:, -1])


class TargetModel:
    """The part of the blocks' calculation that is the same for every source.

    ``coarse`` gives a faster, less accurate model for searches.
    """

    def __init__(
        self,
        earth: Earth,
        blocks: Sequence[Block],
        gates: Gates,
        pulse: Pulse = STEP,
        coarse: bool = False,
    ) -> None:
        self._earth, self._transform = (
            earth,
            time_transform(gates, pulse, earth, 4 if coarse else 6),
        )
        self.caveats = tuple(caveats_of(earth, blocks))
        self._halvings = 1 if coarse else 2
        self._blocks: list[tuple[Body, ElectricTables, Conduction]] = []
        for block in blocks:
            cells = _cells(block, coarse)
            depths, heights = _depths(block, earth, cells[0, 2:].max(), coarse)
            interior = interior_for(earth, with_dc(self._transform), depths[0])
            conduction = Conduction(block, earth, interior.s, depths, heights)
            body = Body.of(interior, cells, depths)
            self._blocks.append((body, body.electric(interior, self._halvings), conduction))

    def excite(self, source: Source) -> BlockCurrents:
        """The currents that a source drives in the blocks."""
        wires, bodies, moments = real_wires(source), [], []
        for even, tables, conduction in self._blocks:
            body = even.refined(wires, self._halvings)
            moments.append(conduction.moments(body.cells, tables.field(wires, body.cells[:, :2])))
            bodies.append(body)
        return BlockCurrents(self._earth, self._transform, bodies, moments)


def _cells(block: Block, coarse: bool) -> FloatArray:
    """Rows of (x, y, length in x, length in y), small beside the block's depth."""
    most, per_depth, fewest = (36, 1.5, 4) if coarse else (400, 5, 8)
    sides = np.array(block.size_m[:2])
    step = min(block.top_m / per_depth, sides.max() / fewest)
    step = max(step, math.sqrt(sides.prod() / most), sides.max() / (most / 3))
    counts = np.ceil(sides / step - 1e-9).astype(int)
    centres = block.bounds[:2, 0] + (np.array(list(np.ndindex(*counts))) + 0.5) * sides / counts
    return np.column_stack([centres, np.broadcast_to(sides / counts, centres.shape)])


def _depths(
    block: Block, earth: Earth, cell_m: float, coarse: bool
) -> tuple[FloatArray, FloatArray]:
    """Gauss nodes in each layer and the heights that they stand for, which grow with depth."""
    edges, offset = [block.top_m], cell_m / 2
    for top, bottom in pairwise(block.levels(earth) + offset):
        count = math.ceil(math.log(bottom / top) / (1.2 if coarse else 0.6))
        edges += list(np.geomspace(top, bottom, count + 1)[1:] - offset)
    heights = np.diff(edges)
    nodes = np.array(edges[:-1])[:, None] + heights[:, None] * gauss_rule(2)[0]
    return nodes.ravel(), np.repeat(heights / 2, 2)
