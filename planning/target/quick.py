"""The signal of blocks as the current that the unperturbed field drives in them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from planning.dipoles import dipole_tables, flux_of_cells
from planning.earth import Earth
from planning.interior import (
    ElectricTables,
    Interior,
    conductivities,
    layers_at,
    line_wires,
    real_wires,
    with_rest,
)
from planning.laplace import TimeTransform, time_transform
from planning.messages import Caveat
from planning.sources import Source, Wire, as_points
from planning.target.block import Block, depolarization
from planning.timing import STEP, Gates, Pulse

Real = NDArray[np.float64]
Complex = NDArray[np.complex128]

NEAREST_M, FARTHEST_M = 0.02, 3e6


@dataclass(frozen=True, eq=False)
class Body:
    """Level ``cells`` at each of ``depths_m``, and the section's kernels at those depths."""

    cells: Real
    depths_m: Real
    electric: ElectricTables
    magnetic: Complex

    @classmethod
    def of(cls, interior: Interior, cells: Real, depths_m: Real) -> "Body":
        # Next to an electrode, the field at a shallow cell's middle would not stand for the cell.
        blur_m = np.sqrt(np.maximum(0.5 * cells[:, 2:].max() ** 2 - depths_m**2, 0))
        magnetic = dipole_tables(interior.grid, interior.transmission(depths_m))
        return cls(cells, depths_m, interior.electric(depths_m, blur_m), magnetic)

    def field(self, wires: Sequence[Wire]) -> Complex:
        """The unperturbed E, shaped (xyz, cells, depths, samples)."""
        points = self.cells[:, :2]
        level = self.electric.horizontal(wires, points)
        return np.concatenate([level, self.electric.vertical(wires, points)[None]])


@dataclass(frozen=True, eq=False)
class BlockCurrents:
    """The extra currents of bodies, as ``moments`` in A·m shaped like `Body.field`."""

    transform: TimeTransform
    bodies: Sequence[Body]
    moments: Sequence[Complex]

    def dbdt(self, pickets: ArrayLike, horizontal: bool = True) -> Real:
        """T/s shaped (xyz, pickets, gates). Without ``horizontal``, x and y are left at zero."""
        points = as_points("pickets", pickets)
        flux = np.zeros((3, len(points), len(self.transform.s)), complex)
        for body, moments in zip(self.bodies, self.moments, strict=True):
            for i, depth in enumerate(body.depths_m):
                tables, level = body.magnetic[:, :, i, :-1], moments[:2, :, i, :-1]
                grid = body.electric.grid
                flux += flux_of_cells(grid, tables, body.cells, depth, level, points, horizontal)
        return self.transform.rate(flux)

    def voltage(self, lines: ArrayLike) -> Real:
        """Volts on (M, N) lines, shaped (lines, gates)."""
        wires = line_wires(lines)
        volts = np.zeros((len(wires), len(self.transform.s) + 1), complex)
        for body, moments in zip(self.bodies, self.moments, strict=True):
            for total, wire in zip(volts, wires, strict=True):
                total += np.einsum("acds,acds->s", moments, body.field([wire]))
        return self.transform.value(volts[:, :-1], volts[:, -1])


class TargetModel:
    """Blocks in a section, with all that no source changes. ``coarse`` is for searches."""

    def __init__(
        self,
        earth: Earth,
        blocks: Sequence[Block],
        gates: Gates,
        pulse: Pulse = STEP,
        coarse: bool = False,
    ) -> None:
        self._transform = time_transform(gates, pulse, earth, 4 if coarse else 6)
        interior = Interior(earth, with_rest(self._transform), NEAREST_M, FARTHEST_M)
        self._bodies, self._conductances = [], []
        for block in blocks:
            cells = _cells(block, coarse)
            depths, heights = _depths(block, earth, cells[0, 2:].max(), coarse)
            excess = _excess(block, earth, interior.s, depths, heights)
            self._bodies.append(Body.of(interior, cells, depths))
            self._conductances.append(excess * cells[0, 2:].prod() * heights[:, None])
        self.caveats: tuple[Caveat, ...] = ()

    def excite(self, source: Source) -> BlockCurrents:
        """The currents that a source drives in the blocks."""
        wires = real_wires(source)
        pairs = zip(self._bodies, self._conductances, strict=True)
        moments = [conductance[:, None] * body.field(wires) for body, conductance in pairs]
        return BlockCurrents(self._transform, self._bodies, moments)


def _cells(block: Block, coarse: bool) -> Real:
    most, per_depth, fewest = (36, 1.5, 4) if coarse else (400, 5, 8)
    sides = np.array(block.size_m[:2])
    step = min(block.top_m / per_depth, sides.max() / fewest)
    step = max(step, math.sqrt(sides.prod() / most), sides.max() / (most / 3))
    counts = np.ceil(sides / step - 1e-9).astype(int)
    x, y = (
        low + (high - low) * (np.arange(count) + 0.5) / count
        for (low, high), count in zip(block.bounds, counts, strict=False)
    )
    centres = np.stack(np.meshgrid(x, y, indexing="ij"), axis=-1).reshape(-1, 2)
    return np.column_stack([centres, np.broadcast_to(sides / counts, centres.shape)])


def _depths(block: Block, earth: Earth, cell_m: float, coarse: bool) -> tuple[Real, Real]:
    levels, edges = block.levels(earth), [block.top_m]
    for top, bottom in zip(levels, levels[1:], strict=False):
        span = math.log((bottom + cell_m / 2) / (top + cell_m / 2))
        count = math.ceil(span / (1.2 if coarse else 0.6))
        edges += list(
            (top + cell_m / 2) * np.exp(span * np.arange(1, count + 1) / count) - cell_m / 2
        )
    heights = np.diff(edges)
    nodes = 0.5 + np.array([-0.5, 0.5]) / math.sqrt(3)
    return (np.array(edges[:-1])[:, None] + heights[:, None] * nodes).ravel(), np.repeat(
        heights / 2, 2
    )


def _excess(block: Block, earth: Earth, s: Complex, depths: Real, heights: Real) -> Complex:
    layers, shares = layers_at(earth, depths), heights / heights.sum()
    own, host = 1 / block.resistivity_ohm_m, conductivities(earth, s)[layers]
    kappa = earth.anisotropies[layers]
    factors = depolarization(np.array(block.size_m) * [1, 1, shares @ kappa])
    level = (own - host) / (1 + factors[:2, None, None] * (own / (shares @ host) - 1))
    across = host / kappa[:, None] ** 2
    upright = (own - across) / (1 + factors[2] * (own / across - 1))
    return np.concatenate([level, upright[None]])
