"""What the 3-D solver is asked, and the mesh and the samples that follow from it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from planning.arrays import Real
from planning.earth import MU0, Earth
from planning.full.medium import bounds_of, cells_of
from planning.full.mesh import Mesh, Zone, graded_axis
from planning.interior import electrodes_of, layers_at, line_wires, real_wires, vertices_of
from planning.layers import longest_scale
from planning.messages import Caveat
from planning.relief.limits import diffusion_depths
from planning.relief.terrain import Terrain, box_of, datum_of
from planning.sources import Source
from planning.target.block import Block
from planning.timing import STEP, Gates, Pulse


@dataclass(frozen=True)
class Quality:
    """``density`` divides every cell's size, and ``per_decade`` spaces the solved samples."""

    density: float
    growth: float
    per_decade: float

    @property
    def tolerance(self) -> float:
        """Of the solver: the neighbours of a sample already predict its field about this well."""
        return math.exp(-(math.pi**2) * self.per_decade / math.log(10))

    def for_relief(self) -> "Quality":
        """Relief's signal is a small remainder, and needs more samples but a less even mesh."""
        return Quality(self.density, self.growth**1.3, self.per_decade / 2 + 2.75)


DRAFT = Quality(1.0, 1.5, 2.5)
FINE = Quality(1.6, 1.3, 3.0)


@dataclass(frozen=True, eq=False)
class Scene:
    """Blocks' depths, like the layers', count from the ground at the source."""

    earth: Earth
    source: Source
    points: Real
    gates: Gates
    pulse: Pulse = STEP
    blocks: Sequence[Block] = ()
    terrain: Terrain | None = None
    lines: Real = field(default_factory=lambda: np.empty((0, 2, 2)))

    def heights(self, points: Real, spacing_m: float) -> Real:
        """Of the ground above that at the source."""
        if self.terrain is None:
            return np.zeros(points.shape[:-1])
        datum = self.terrain.elevations(datum_of(self.source))
        return self.terrain.elevations(points, spacing_m) - datum

    @property
    def box(self) -> Real:
        """Around the source and the receivers."""
        return box_of(vertices_of([*real_wires(self.source), *line_wires(self.lines)]), self.points)


def samples_for(scene: Scene, quality: Quality) -> Real:
    """Real Laplace variables in 1/s, rising, that span the gates."""
    first, last = min(scene.gates.opens_s), max(scene.gates.closes_s)
    low, high = (quality.per_decade * math.log10(s) for s in (0.3 / last, 8 / first))
    return 10 ** (np.arange(round(low), round(high) + 1) / quality.per_decade)


def mesh_for(scene: Scene, quality: Quality) -> Mesh:
    """Fine at the blocks' faces and, with relief, under the whole survey.

    Without relief the mesh holds only the blocks' own field, which fades within a few sizes.
    """
    zones: list[list[Zone]] = [[], [], []]
    fixed: list[list[float]] = [[], [], [0.0]]
    reach = 0.0
    for block in scene.blocks:
        for axis, faces in enumerate(bounds_of(block)):
            zones[axis] += _block_zones(scene, block, axis, quality.density)
            fixed[axis] += list(faces)
        _, middle, largest = sorted(block.size_m)
        reach = max(reach, 4 * (largest + middle))
    if scene.terrain is not None:
        for axis, more in enumerate(_relief_zones(scene, quality)):
            zones[axis] += more
        size = np.ptp(scene.box, axis=0).max()
        spread = longest_scale(scene.earth, [1 / max(scene.gates.closes_s)])
        reach = max(reach, float(np.clip(5 * spread, 2 * size, 50 * size)))
    axes = []
    for axis in range(3):
        low, high = min(z.low for z in zones[axis]), max(z.high for z in zones[axis])
        ends = (low - reach, (max(high, 0) if axis == 2 else high) + reach)
        wished = -scene.earth.tops_m[1:] if axis == 2 else ()
        axes.append(graded_axis(zones[axis], ends, quality.growth, fixed[axis], list(wished)))
    return Mesh((axes[0], axes[1], axes[2]))


def _block_zones(scene: Scene, block: Block, axis: int, density: float) -> list[Zone]:
    """The faces, where charges and early currents gather, and whatever is near an electrode."""
    side, (low, high) = block.size_m[axis], bounds_of(block)[axis]
    face = min(side / 12, min(block.size_m) / 6, skin_depths(scene, block).min() / 4)
    face = max(min(face, block.top_m / 2 or face), side / 80) / density
    zones = [Zone(low, high, side / 6 / density), Zone(low, low, face), Zone(high, high, face)]
    electrodes = np.pad(electrodes_of(real_wires(scene.source))[0], [(0, 0), (0, 1)])
    for electrode in electrodes:
        nearest = np.clip(electrode, *bounds_of(block).T)
        cell = max(math.dist(electrode, nearest) / 3, side / 40) / density
        if cell < zones[0].cell_m:
            zones.append(Zone(nearest[axis], nearest[axis], cell))
    return zones


def skin_depths(scene: Scene, block: Block) -> Real:
    """√(2t/μσ) at each gate, in the block or in its host, whichever conducts better."""
    host = scene.earth.resistivities_ohm_m[layers_at(scene.earth, block.levels(scene.earth)[:-1])]
    return np.sqrt(2 * scene.gates.times * min(block.resistivity_ohm_m, *host) / MU0)


def coarse_gates(scene: Scene, mesh: Mesh, problem: str) -> tuple[Caveat, ...]:
    """Says up to when the field has not yet spread over the mesh's smallest cells."""
    if problem == "relief":
        cell_m = max(widths.min() for widths in mesh.widths)
        early = diffusion_depths(scene.earth, scene.gates) < 2 * cell_m
    else:
        early = np.zeros(len(scene.gates), bool)
        for block in scene.blocks:
            inside = zip(mesh.widths, cells_of(mesh, block), strict=True)
            early |= skin_depths(scene, block) < max(widths[cells][0] for widths, cells in inside)
    if not early.any():
        return ()
    return (
        Caveat(
            "Up to {time:.2g} ms the field is narrower than the 3-D mesh's cells, and the answer "
            "is rough. Compare it with --quality fine.",
            time=1e3 * scene.gates.times[early].max(),
        ),
    )


def _relief_zones(scene: Scene, quality: Quality) -> list[list[Zone]]:
    box, source = scene.box, box_of(vertices_of(real_wires(scene.source)))
    sides = np.ptp(box, axis=0)
    cell = max(math.sqrt(sides.prod()) / 16, sides.max() / 24) / quality.density
    near = float(np.clip(np.ptp(source, axis=0).max() / 8 / quality.density, cell / 4, cell))
    zones = [
        [Zone(box[0, a] - cell, box[1, a] + cell, cell), Zone(source[0, a], source[1, a], near)]
        for a in range(2)
    ]
    x, y = (np.linspace(zone[0].low, zone[0].high, 64) for zone in zones)
    heights = scene.heights(np.stack(np.meshgrid(x, y), axis=-1), near)
    low, high = min(heights.min(), 0), max(heights.max(), 0)
    rise = max((high - low) / 10, near / 40) / quality.density
    return [*zones, [Zone(low - rise, high + 2 * rise, rise)]]
