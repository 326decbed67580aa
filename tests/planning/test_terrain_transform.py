"""Steep relief by the 3-D solver, on tiny meshes, and the engine's field that drives it."""

import math
from dataclasses import replace

import numpy as np
import pytest

import planning
from planning import Ced, Earth, Gates, Layer, ModelError, Wire
from planning.earth import MU0
from planning.full import validity
from planning.full.ground import Ground
from planning.full.job import SolverJob
from planning.full.meshing import mesh_for
from planning.full.primary import BlockEdges
from planning.full.primary_tables import PrimaryTables, VerticalGrid
from planning.full.scene import DRAFT, FINE, MeshQuality, Scene
from planning.full.terrain_transform import TerrainTransform, terrain_sampler
from planning.interior import Interior
from planning.relief.terrain import Terrain
from planning.target.block import Block
from tests.planning.test_target import miss

TINY = MeshQuality(0.35, 2.0, 2.0)
AXIS = np.linspace(-3000, 3000, 121)
X, Y = np.meshgrid(AXIS, AXIS)
HOLLOW = Terrain(AXIS, AXIS, -120 * np.exp(-((X - 550) ** 2 + (Y - 200) ** 2) / (2 * 250**2)))
SCENE = Scene(
    Earth.of([20]),
    Ced((0, 0), 500, 80),
    np.array([[700, 500.0], [-300, 800], [600, -600]]),
    Gates([0.012]),
    terrain=HOLLOW,
)
BENT = [Wire([(-200, -50), (30, 40), (250, 0)], 10)]


def test_the_fields_down_a_column_obey_both_curl_equations():
    earth = Earth([Layer(20, 100, 1.5, chargeability=0.2), Layer(100)])
    s, step = np.array([300 + 800j]), 0.05
    heights = np.array([-150.0, -40, 30])
    vertical_grid = VerticalGrid(np.sort([*(heights - 1), *(heights + 1)]))
    columns = PrimaryTables(Interior(earth, s, 0.01, 2000), BENT, vertical_grid, 20)

    def fields(offset):
        at = columns.distance_weights(np.array([[150, 90.0]]) + offset[:2])
        both = np.array([columns.electric(at), columns.magnetic(at)])[:, :, 0, :, 0]
        return both @ vertical_grid.matrix(heights + offset[2]).T

    slopes = [(fields(step * unit) - fields(-step * unit)) / (2 * step) for unit in np.eye(3)]
    curls = np.stack([slopes[a - 2][:, a - 1] - slopes[a - 1][:, a - 2] for a in range(3)], 1)
    electric, magnetic = fields(np.zeros(3))
    level = np.append(earth.conductivities(s)[::-1, 0], 0)
    current = electric * [level, level, level / [1, 1.5**2, 1]]
    assert np.abs(curls[1] - current).max() < 1e-3 * np.abs(current).max()
    assert miss(curls[0][:, :2], -s * MU0 * magnetic[:, :2]) < 1e-3


def test_the_draped_static_field_has_no_curl_in_a_block():
    block = Block((750, 100), (200, 200, 60), 110, 1)
    scene = replace(SCENE, earth=Earth.of([20, 100], [400]), blocks=[block])
    mesh = mesh_for(scene, DRAFT)
    drape = TerrainTransform(scene.earth, Ground.of(mesh, scene.heights))
    interior, part = (
        Interior(scene.earth, np.array([1e-6 + 0j]), 0.1, 3000),
        BlockEdges(mesh, [block], 0),
    )
    field = np.full(mesh.edges, np.nan)
    field[part.edges] = part.field(terrain_sampler(drape, interior, BENT, 0, block))[:, 0].real
    assert np.nanmax(np.abs(mesh.curl @ field)) < 3e-3 * np.nanmax(np.abs(field)) / 100


def test_a_steep_half_space_is_a_level_one_turned():
    rise, stretch = 0.5, np.array([math.hypot(1, 0.5), 1])
    lines = np.array([[[650, 100.0], [800, 150]]])
    scene = replace(SCENE, terrain=Terrain(AXIS, AXIS, rise * X), lines=lines)
    earth, gates, points = scene.earth, scene.gates, scene.points
    longer = [Wire(wire.path * stretch, wire.current_a) for wire in scene.source.wires]
    own = planning.dbdt(earth, longer, points * stretch, gates)
    level = planning.dbdt(earth, scene.source, points, gates)
    turned = [(own.x - rise * own.z) / stretch[0], own.y, (rise * own.x + own.z) / stretch[0]]
    volts = planning.voltage(earth, longer, lines * stretch, gates)
    volts -= planning.voltage(earth, scene.source, lines, gates)

    signal = SolverJob(scene, MeshQuality(0.45, 1.7, 2.0)).run({})["relief"]
    assert miss(signal.dbdt, np.subtract(turned, [level.x, level.y, level.z])) < 0.15
    assert miss(signal.volts, volts) < 0.1
    assert 0 < signal.floor.max() < 0.2 * np.abs(signal.dbdt).max()
    assert 0 < signal.line_floor.max() < 0.1 * np.abs(signal.volts).max()


def test_a_cut_cover_that_carries_no_current_does_not_matter_however_resistive():
    signals = [
        SolverJob(replace(SCENE, earth=Earth.of([cover, 20], [30])), TINY).run({})["relief"].dbdt
        for cover in (1000, 5000)
    ]
    assert miss(*signals) < 0.1


def test_level_ground_gives_nothing():
    signal = SolverJob(replace(SCENE, terrain=Terrain(AXIS, AXIS, 0 * X)), TINY).run({})["relief"]
    assert np.abs(signal.dbdt).max() < 1e-20


def test_an_electrode_on_a_bare_insulator_is_refused():
    with pytest.raises(ModelError, match=r"electrode at \[353.55339, 353.55339\] stands 65 m"):
        SolverJob(
            replace(SCENE, earth=Earth.of([20, np.inf], [50]), source=Ced((0, 0), 500, 80, 2, 45))
        )


def said(of, scene, quality=DRAFT):
    ground = Ground.of(mesh_for(scene, quality), scene.heights)
    return [str(caveat) for caveat in of(scene, ground, quality)]


def test_the_solver_says_where_its_relief_is_rough():
    assert said(validity.of_relief, SCENE) == []
    early = replace(SCENE, gates=Gates([1e-5, 1e-4, 0.01]))
    (draft,), (fine,) = (said(validity.of_relief, early, quality) for quality in (DRAFT, FINE))
    assert "Up to 0.1 ms" in draft and "--quality fine" in draft and "--quality" not in fine
    ridges = replace(SCENE, terrain=Terrain(AXIS, AXIS, 10 * np.sin(X / 25)))
    assert "rougher than the 3-D mesh" in said(validity.of_relief, ridges)[0]


def test_the_solver_says_when_the_signal_has_sunk_to_its_floor():
    scene = replace(SCENE, gates=Gates([1e-3, 2e-3, 4e-3, 8e-3]))
    dbdt = np.ones((3, 2, 1)) * [1, 1000, 1, -0.1]
    (caveat,) = validity.of_floor(scene, dbdt, np.ones_like(dbdt))
    assert "From 4 ms on" in str(caveat)
    assert not list(validity.of_floor(scene, dbdt, np.full_like(dbdt, 0.01)))
    (caveat,) = validity.of_line_floor(scene, dbdt[0], np.full((2, 4), 0.1))
    assert "From 8 ms on, the 3-D signal on the lines" in str(caveat)
    assert not list(validity.of_line_floor(scene, np.empty((0, 4)), 0.0))


def test_the_solver_says_that_a_valley_has_bared_a_block():
    block = Block((550, 200), (60, 60, 100), 50, 1, "ore")
    cover, bare = said(validity.of_blocks, replace(SCENE, blocks=[block]))
    assert "ground lies at -11" in cover and "% of target ore stands above the ground" in bare
    assert float(bare.split("%")[0]) == pytest.approx(60, abs=3)
    assert said(validity.of_blocks, replace(SCENE, blocks=[replace(block, top_m=900)])) == []
