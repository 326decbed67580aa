"""The 3-D solver for conductors at late gates, and on lines that lie just above them."""

from dataclasses import replace

import numpy as np
import pytest

from planning import Ced, Earth, Gates
from planning.earth import MU0
from planning.full.job import SolverJob
from planning.full.scene import MeshQuality, Scene
from planning.target.block import Block
from planning.target.model import TargetModel

VEIN = Block((430, 30), (300, 30, 190), 10, 15)
SCENE = Scene(
    Earth.of([500]), Ced((0, 0), 200, 4.48), np.empty((0, 2)), Gates([1e-4]), blocks=[VEIN]
)


@pytest.mark.parametrize(("ohm_m", "lengths"), [(15, 1.5), (1, 6)])
def test_the_mesh_holds_the_field_that_is_induced_until_the_last_gate(ohm_m, lengths):
    scene = replace(SCENE, gates=Gates([0.03]), blocks=[replace(VEIN, resistivity_ohm_m=ohm_m)])
    diffusion_m = np.sqrt(0.03 * 500 / MU0)
    for nodes in SolverJob(scene).mesh.nodes:
        assert np.ptp(nodes) > 2 * lengths * diffusion_m


def test_a_line_just_above_a_vein_agrees_with_the_integral_equation():
    """The mesh is coarse, for speed. The field at the cells' middles would be 38 % off here."""
    lines = np.array([[[x, 30.0], [x + 50, 30]] for x in (250, 400, 600)])
    scene = replace(SCENE, lines=lines)
    solved = SolverJob(scene, MeshQuality(0.6, 1.8, 2.5)).run({})["target"].volts
    model = TargetModel(scene.earth, scene.blocks, scene.gates, refinement=0.7)
    exact = model.excite(scene.source).voltage(lines)
    assert np.abs(solved - exact).max() < 0.15 * np.abs(exact).max()
