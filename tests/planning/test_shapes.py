"""The geometry of bodies, and its form on the 3-D solver's mesh."""

import math
from dataclasses import replace

import numpy as np
import pytest

from planning import Ced, Earth, Gates, ModelError
from planning.full.job import SolverJob
from planning.full.medium import Medium
from planning.full.mesh import TensorMesh
from planning.full.rotation import aligned
from planning.full.scene import Scene
from planning.target.block import Block

VEIN = Block((1000, 100), (40, 300, 200), 100, 2, azimuth_deg=90, dip_deg=45)
SCENE = Scene(Earth.of([20]), Ced((0, 0), 500, 80), np.array([[900.0, 0]]), Gates([0.01]))


def test_a_body_that_strikes_east_dips_south():
    assert VEIN.bounds == pytest.approx(np.array([[850, 1150], [-120, 120], [100, 300]]))
    assert VEIN.centre_of_mass == pytest.approx([1000, 0, 200])
    assert VEIN.outline(300).mean(axis=0) == pytest.approx([1000, -100])
    assert VEIN.contains([[1000, -90, 290], [1000, 100, 290]]).tolist() == [True, False]
    assert replace(VEIN, dip_deg=135).centre_of_mass == pytest.approx([1000, 200, 200])


def test_the_gap_is_between_the_faces_and_not_the_bounding_boxes():
    assert VEIN.gap_to(replace(VEIN, centre=(1000, 200))) == pytest.approx(60 / math.sqrt(2))
    assert VEIN.gap_to(replace(VEIN, centre=(1000, 130))) == 0


@pytest.mark.parametrize("change", [{"dip_deg": 5}, {"shape": "ball"}, {"azimuth_deg": math.nan}])
def test_a_bad_geometry_is_refused_by_name(change):
    with pytest.raises(ModelError, match=next(iter(change))):
        replace(VEIN, **change)


@pytest.mark.parametrize("shape", ["block", "cylinder"])
def test_cut_cells_keep_the_volume_of_a_weak_body(shape):
    body = replace(
        VEIN, size_m=(150, 200, 60), shape=shape, azimuth_deg=25, resistivity_ohm_m=19.99
    )
    mesh = SolverJob(replace(SCENE, blocks=[body])).mesh
    (turned,) = aligned(replace(SCENE, blocks=[body])).blocks
    excess = (
        Medium.of(SCENE.earth, mesh, blocks=[turned]).sigma - Medium.of(SCENE.earth, mesh).sigma
    )
    volumes = (excess * mesh.volumes).sum(axis=(1, 2, 3)) / (1 / 19.99 - 1 / 20)
    assert volumes == pytest.approx([body.volume_m3] * 3, rel=0.005)


@pytest.mark.parametrize("ohm_m", [0.01, 1e4])
def test_a_sheet_inside_a_cell_conducts_in_parallel_along_it_and_in_series_across(ohm_m):
    axis = np.array([-4.0, 4])
    sheet = Block((0, 0), (2, 100, 8), 0, ohm_m, azimuth_deg=1e-6)
    sigma = Medium.of(Earth.of([1]), TensorMesh((axis, axis, axis - 4)), blocks=[sheet]).sigma
    along, across = 0.75 + 0.25 / ohm_m, 1 / (0.75 + 0.25 * ohm_m)
    assert sigma.ravel() == pytest.approx([across, along, along], rel=0.01)


def test_bodies_on_the_same_mesh_do_not_share_cached_fields():
    jobs = [
        SolverJob(replace(SCENE, blocks=[replace(VEIN, centre=(1000, y), dip_deg=dip)]))
        for y, dip in ((100, 45), (-100, 135))
    ]
    assert np.concatenate(jobs[0].mesh.nodes) == pytest.approx(np.concatenate(jobs[1].mesh.nodes))
    cache = dict.fromkeys(jobs[0]._problems["target"].keys)
    assert [job.unsolved(cache) for job in jobs] == [0, jobs[1].solves]
