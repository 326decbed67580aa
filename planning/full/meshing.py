"""The mesh that a scene needs: fine at the blocks' faces and, with relief, under the survey."""

import math

import numpy as np

from planning.arrays import BoolArray, FloatArray
from planning.earth import MU0
from planning.full.medium import bounds_of
from planning.full.mesh import MeshZone, TensorMesh, graded_axis
from planning.full.scene import MeshQuality, Scene
from planning.geometry import box_of, pairs_of, vertices_of
from planning.interior import electrodes_of, layers_at, real_wires
from planning.layers import last_diffusion_length
from planning.relief.validity import diffusion_depths
from planning.target.block import Block

# How far the mesh extends beyond the blocks, in diffusion lengths √(t/μσ) at the last gate.
_REACH, _REACH_IF_EXTREME = 1.5, 6.0
_MAX_REACH = 100.0  # of the sum of a block's two longest sides


def mesh_for(scene: Scene, quality: MeshQuality) -> TensorMesh:
    """The mesh holds the blocks' static field, and their induced field until the last gate."""
    zones: list[list[MeshZone]] = [[], [], []]
    fixed: list[list[float]] = [[], [], [0.0] * (scene.terrain is None)]
    lengths = _REACH_IF_EXTREME if scene.has_extreme_conductor else _REACH
    reach, induced_m = 0.0, lengths * last_diffusion_length(scene.earth, scene.gates)
    for block in scene.blocks:
        for axis, faces in enumerate(bounds_of(block)):
            zones[axis] += _block_zones(scene, block, axis, quality)
            fixed[axis] += list(faces)
        sides = sum(sorted(block.size_m)[1:])
        reach = max(reach, 4 * sides, min(induced_m, _MAX_REACH * sides))
    if scene.terrain is not None:
        for axis, more in enumerate(_relief_zones(scene, quality)):
            zones[axis] += more
        size = np.ptp(scene.box, axis=0).max()
        reach = max(
            reach,
            float(
                np.clip(10 * last_diffusion_length(scene.earth, scene.gates), 3 * size, 50 * size)
            ),
        )
    spans = [(min(z.low for z in some), max(z.high for z in some)) for some in zones]
    x, y = (
        graded_axis(zones[a], (spans[a][0] - reach, spans[a][1] + reach), fixed[a]) for a in (0, 1)
    )
    rim = scene.heights(pairs_of(x[[0, -1]], y[[0, -1]]), 0)
    ends = (min(spans[2][0], rim.min()) - reach, max(spans[2][1], rim.max(), 0) + reach)
    return TensorMesh((x, y, graded_axis(zones[2], ends, fixed[2], list(-scene.earth.tops_m))))


def skin_depths(scene: Scene, block: Block) -> FloatArray:
    """√(2t/μσ) at each gate, in the block or in its host, whichever conducts better."""
    host = scene.earth.resistivities_ohm_m[layers_at(scene.earth, block.levels(scene.earth)[:-1])]
    return np.sqrt(2 * scene.gates.times * min(block.resistivity_ohm_m, *host) / MU0)


def cuts_cells(block: Block) -> BoolArray:
    """For each axis, whether the block has a face that is oblique to it."""
    normals = np.linalg.inv(block.jacobian)[:2]
    leaning = np.abs(normals) > 1e-9 * np.abs(normals).max(axis=1, keepdims=True)
    if block.shape == "cylinder":
        return leaning[0] | leaning[1]
    return leaning[leaning.sum(axis=1) > 1].any(axis=0)


def thickness_m(block: Block) -> float:
    """The least distance between opposite sides, not counting the top and the base."""
    return min(block.size_m[0] * math.sin(math.radians(block.dip_deg)), block.size_m[1])


def survey_cell(scene: Scene, quality: MeshQuality) -> float:
    """The width of the cells under the receivers, if there is relief."""
    sides = np.ptp(scene.box, axis=0)
    widest = max(math.sqrt(sides.prod()) / 16, sides.max() / 24)
    wanted = diffusion_depths(scene.earth, scene.gates).min() / 2
    return float(np.clip(wanted, widest / 1.5, widest)) / quality.density


def source_cell(scene: Scene, quality: MeshQuality) -> float:
    """The width in metres of the cells under the source, if there is relief."""
    cell, size = survey_cell(scene, quality), np.ptp(_source_box(scene), axis=0).max()
    return float(np.clip(size / 8 / quality.density, cell / 16, cell))


def _block_zones(scene: Scene, block: Block, axis: int, quality: MeshQuality) -> list[MeshZone]:
    """Fine zones at the faces, where charges and early currents gather, and near electrodes.

    Along a thin body the field varies over a fraction of its depth.
    """
    low, high = bounds_of(block)[axis]
    side = high - low
    face = min(side / 12, min(block.size_m) / 6, skin_depths(scene, block).min() / 4)
    face = max(min(face, block.top_m / 2 or face), side / 80)
    inside = float(np.clip((block.top_m + block.size_m[2] / 2) / 3, side / 40, side / 6))
    if cuts_cells(block)[axis]:
        inside = min(inside, max(min(thickness_m(block) / 4, side / 16), side / 56))
    intervals = [(low, high, inside), (low, low, face), (high, high, face)]
    electrodes = np.pad(electrodes_of(real_wires(scene.source))[0], [(0, 0), (0, 1)])
    for electrode in electrodes:
        nearest = np.clip(electrode, *bounds_of(block).T)
        if (cell := max(math.dist(electrode, nearest) / 3, side / 40)) < inside:
            intervals.append((nearest[axis], nearest[axis], cell))
    slow_growth_m = 2 * sorted(block.size_m)[1]
    return [
        MeshZone(start, end, cell / quality.density, quality.growth, slow_growth_m, slow_growth_m)
        for start, end, cell in intervals
    ]


def _relief_zones(scene: Scene, quality: MeshQuality) -> list[list[MeshZone]]:
    """Zones for relief. Cells grow slowly downward, because that growth dominates the error."""
    box, source, slow_growth_m = (
        scene.box,
        _source_box(scene),
        2 * last_diffusion_length(scene.earth, scene.gates),
    )
    cell, near = survey_cell(scene, quality), source_cell(scene, quality)
    outward, downward = quality.growth**1.4, quality.growth**0.7
    zones = [
        [
            MeshZone(
                box[0, a] - cell, box[1, a] + cell, cell, outward, slow_growth_m, slow_growth_m
            ),
            MeshZone(source[0, a], source[1, a], near, outward),
        ]
        for a in range(2)
    ]
    x, y = (np.linspace(zone[0].low, zone[0].high, 64) for zone in zones)
    heights = scene.heights(pairs_of(x, y), near)
    low, high = min(heights.min(), 0), max(heights.max(), 0)
    wanted = diffusion_depths(scene.earth, scene.gates).min() / 5
    cell_height = max(
        np.clip(wanted, (high - low) / 24, (high - low) / 12) / quality.density, near / 8
    )
    vertical = MeshZone(
        low - cell_height, high + 2 * cell_height, cell_height, downward, slow_growth_m, 2 * cell
    )
    return [*zones, [vertical]]


def _source_box(scene: Scene) -> FloatArray:
    return box_of(vertices_of(real_wires(scene.source)))
