"""Where the 3-D solver's own answer is rough, or is not to the question that was meant."""

from collections.abc import Iterator

import numpy as np

from planning.full.ground import Ground
from planning.full.medium import cells_of
from planning.full.mesh import Mesh
from planning.full.meshing import skin_depths, survey_cell
from planning.full.scene import Quality, Scene
from planning.messages import Caveat
from planning.relief.limits import diffusion_depths


def of_relief(scene: Scene, quality: Quality) -> Iterator[Caveat]:
    cell_m = survey_cell(scene, quality)
    yield from _coarse(scene, diffusion_depths(scene.earth, scene.gates) < 2.5 * cell_m)


def of_blocks(scene: Scene, ground: Ground) -> Iterator[Caveat]:
    mesh, early = ground.mesh, np.zeros(len(scene.gates), bool)
    for block in scene.blocks:
        inside = zip(mesh.widths, cells_of(mesh, block), strict=True)
        early |= skin_depths(scene, block) < max(widths[cells][0] for widths, cells in inside)
    yield from _coarse(scene, early)


def _coarse(scene: Scene, early) -> Iterator[Caveat]:
    if early.any():
        yield Caveat(
            "Up to {time:.2g} ms the field is narrower than the 3-D mesh's cells, and the answer "
            "is rough. Compare it with --quality fine.",
            time=1e3 * scene.gates.times[early].max(),
        )
