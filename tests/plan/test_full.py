"""The 3-D solver on the smallest mesh that multigrid takes."""

from dataclasses import replace

import numpy as np
import pytest

from fieldkit.forward import solver3d, solver_cache
from fieldkit.units import MISSING
from planning import Ced, Earth, Gates, Layer
from planning.full import multigrid
from planning.full.job import SolverJob, SolverSignal
from planning.full.medium import Medium
from planning.full.mesh import MeshZone, TensorMesh, graded_axis
from planning.full.model_reduction import SourceTerm
from planning.full.scene import MeshQuality, Scene
from planning.relief.quick import ReliefModel
from planning.relief.terrain import Terrain
from planning.target.block import Block
from planning.target.model import TargetModel
from tests.plan.test_depth import text
from tests.plan.test_ground import (
    AXIS,
    LINE,
    REFERENCE,
    RELIEF,
    TARGET,
    X,
    assert_reference,
    survey,
)
from tests.planning.test_target import miss

TINY = MeshQuality(0.3, 3.0, 2.0)
BLOCK = Block((900, 0), (300, 300, 100), 150, 10)
LOWERED = text().replace("0.001", "0.004").replace("0.05", "0.01")
SCENE = Scene(
    Earth.of([20, 60], [200]),
    Ced((0, 0), 500, 80),
    np.array([[900, 200.0], [750, -150], [1000, 0]]),
    Gates([0.008, 0.016]),
    lines=np.array([[[800, 50], [950, 50]]]),
)


@pytest.fixture(autouse=True)
def tiny(monkeypatch):
    monkeypatch.setattr(solver3d, "DRAFT", TINY)


def test_the_reference_block_and_a_run_that_resumes(fieldkit, monkeypatch, tmp_path):
    monkeypatch.setenv("FIELDKIT_HOME", str(tmp_path))
    case, solved, solve = REFERENCE / "full-conductor.toml", [], multigrid._solved
    first = fieldkit("plan", "response", case, "--json", "--solver", "3d")
    assert_reference(first.json, case)
    assert "GB of memory" in first.err.splitlines()[0]

    lost, damaged, *others = (tmp_path / "3d").iterdir()
    lost.unlink()
    damaged.write_bytes(damaged.read_bytes()[:500])
    monkeypatch.setattr(multigrid, "_solved", lambda *given: solved.append(1) or solve(*given))
    assert_reference(fieldkit("plan", "response", case, "--json", "--solver", "3d").json, case)
    assert others and len(solved) == 2


@pytest.fixture
def depth(fieldkit, monkeypatch, tmp_path):
    def run(content, *options):
        monkeypatch.setenv("FIELDKIT_HOME", str(tmp_path))
        (tmp_path / "s.toml").write_text(content, encoding="utf-8")
        return fieldkit("plan", "depth", tmp_path / "s.toml", "--json", *options)

    return run


def test_the_depth_in_3d_is_bracketed_and_near_the_quick_one(depth):
    quick, solved = depth(LOWERED).json, depth(LOWERED, "--solver", "3d")
    found, tops = solved.json["depths"]["magnetic_m"], solved.json["tops_tried_m"]
    assert found == pytest.approx(quick["depths"]["magnetic_m"], rel=0.2)
    assert tops[0] == 100 and tops[-2] < found < tops[-1] and 3 <= len(tops) <= 6
    assert solved.err.count("GB of memory") == 1
    assert set(quick["changes"]) - set(solved.json["changes"]) == {"radius"}


def test_a_target_inside_the_insulating_base_is_not_handed_to_the_solver(depth, monkeypatch):
    monkeypatch.setattr(multigrid, "_solved", lambda medium, *rest: np.ones(medium.mesh.edges))
    shallow = LOWERED.replace(
        "[ced]", "thickness_m = 80\n[[layer]]\nresistivity_ohm_m = inf\n[ced]"
    )
    answer = depth(shallow, "--solver", "3d").json
    assert answer["tops_tried_m"][-1] == 100
    assert not any(any(picket["usable"]) for picket in answer["pickets"].values())


def test_a_weak_block_in_a_hard_section_agrees_with_first_order():
    earth = Earth([Layer(20, 200, 1.03, chargeability=0.1), Layer(20.5, 200), Layer(np.inf)])
    scene = replace(SCENE, earth=earth, blocks=[replace(BLOCK, resistivity_ohm_m=19.5)])
    signal = SolverJob(scene, MeshQuality(0.6, 1.8, 2.0)).run({})["target"]
    quick = TargetModel(earth, scene.blocks, scene.gates).excite(scene.source)
    assert miss(signal.dbdt, quick.dbdt(scene.points)) < 0.08
    assert miss(signal.volts, quick.voltage(scene.lines)) < 0.1


def test_gentle_relief_and_a_block_together_agree_with_first_order():
    scene = replace(
        SCENE, blocks=[BLOCK], terrain=Terrain(AXIS, AXIS, 0.01 * X), lines=SCENE.lines[:0]
    )
    signals = SolverJob(scene, TINY).run({}, workers=2)
    relief = ReliefModel(scene.earth, scene.terrain, scene.box, scene.gates).excite(scene.source)
    target = TargetModel(scene.earth, scene.blocks, scene.gates).excite(scene.source)
    assert miss(signals["relief"].dbdt, relief.dbdt(scene.points)) < 0.1
    assert miss(signals["target"].dbdt, target.dbdt(scene.points)) < 0.25


def test_relief_on_a_line_alone(fieldkit, tmp_path):
    path = survey(tmp_path, 0.01 * X, RELIEF + LINE)
    text = path.read_text(encoding="utf-8").replace("0.002, 0.01, 0.05, 0.3", "0.01")
    path.write_text(text[: text.index("[[picket]]")] + RELIEF + LINE, encoding="utf-8")
    quick, solved = (
        fieldkit("plan", "relief", path, "--json", "--solver", solver).json["lines"]["MN"]
        for solver in ("quick", "3d")
    )
    assert solved["voltage_v"] == pytest.approx(quick["voltage_v"], rel=0.1)


def test_what_is_under_the_floor_is_not_told_as_signal(fieldkit, monkeypatch, tmp_path):
    def run(floor):
        dbdt, volts = np.ones((3, 1, 4)) * [9, 9, 9, 1], np.ones((1, 4)) * [9, 9, 9, 1]
        signal = SolverSignal(
            dbdt, volts, (), np.full_like(dbdt, floor), np.full_like(volts, floor)
        )
        monkeypatch.setattr(SolverJob, "run", lambda *given: {"relief": signal})
        outs = (fieldkit("plan", name, path, "--solver=3d").out for name in ("relief", "response"))
        return [" ".join(out.split()) for out in outs]

    path = survey(tmp_path, 0.01 * X, RELIEF + LINE)
    relief, response = run(floor=2.0)
    assert "At 1 picket it may fade earlier" in relief and f"9 V {MISSING}" in response
    relief, response = run(floor=0.5)
    assert "may fade earlier" not in relief and "9 V 1 V" in response


def test_a_start_that_emg3d_gives_up_on_still_converges():
    axis = graded_axis([MeshZone(-50, 50, 20, 2.0)], (-900, 900), fixed=[0.0])
    medium = Medium.of(Earth.of([20]), mesh := TensorMesh((axis, axis, axis)))
    current = mesh.along(np.array([[-30, 0, -20], [30, 5, -20.0]]))
    load, wild = (
        SourceTerm(slice(None), current[:, None]),
        np.random.default_rng(0).normal(size=mesh.edges),
    )
    calm, hard = (multigrid._solved(medium, 10.0, load, wild * size, 1e-6) for size in (0, 10))
    assert current @ hard == pytest.approx(current @ calm, rel=1e-4)


def test_a_wire_on_the_mesh_leaves_charge_only_at_its_ends():
    axis = graded_axis([MeshZone(-50, 50, 20, 1.4)], (-300, 300), fixed=[7.0])
    assert 7.0 in axis and (len(axis) - 1) % 8 == 0
    mesh, path = (
        TensorMesh((axis, axis, axis)),
        np.array([[-80, 3, 1], [10, 90, -40], [120, -33, 25.0]]),
    )
    x, y, z = np.ix_(*mesh.nodes)
    potential = x * y * z + np.where((np.abs(x - 10) < 60) & (y > 0), 1e4, 0)
    drop = mesh.along(path) @ mesh.gradient(potential)
    assert drop == pytest.approx(path[-1].prod() - path[0].prod())
    assert np.abs(mesh.curl @ mesh.gradient(potential)).max() < 1e-8


def test_a_cell_that_the_ground_cuts_conducts_in_part():
    axis = np.array([-20.0, -10, 0, 10, 20])
    medium = Medium.of(Earth.of([10, 100], [15]), TensorMesh((axis, axis, axis)), 2.5)
    assert medium.sigma[0, 0, 0] == pytest.approx([0.055, 0.1, 0.025, 0], abs=1e-6)
    assert medium.sigma[2, 0, 0, 0] == pytest.approx(1 / 55)


def test_a_job_that_cannot_fit_is_refused(fieldkit, monkeypatch, tmp_path):
    monkeypatch.setattr(solver3d, "free_bytes", lambda: 1e8)
    path = survey(tmp_path, more=TARGET.format(east=900, rho=1))
    outcome = fieldkit("plan", "response", path, "--solver", "3d")
    assert outcome.code == 2 and "0.093 GB are free" in outcome.err


def test_without_emg3d_one_line_says_what_to_install(fieldkit, monkeypatch, tmp_path):
    monkeypatch.setattr(solver3d, "find_spec", lambda name: None)
    outcome = fieldkit("plan", "response", survey(tmp_path, more=""), "--solver", "3d")
    assert outcome.code == 2 and outcome.err.count("\n") == 1 and "ced-fieldkit[3d]" in outcome.err


def test_a_quality_needs_the_solver(fieldkit, tmp_path):
    outcome = fieldkit("plan", "response", survey(tmp_path, more=""), "--quality", "fine")
    assert outcome.code == 2 and "--solver 3d" in outcome.err


def test_kept_fields_are_pruned_and_an_unwritable_folder_is_no_failure(monkeypatch, tmp_path):
    monkeypatch.setattr(solver_cache, "MAX_BYTES", 2000)
    fields = solver_cache.DiskFieldCache(tmp_path / "3d")
    for key in "abc":
        fields[key] = np.zeros(100)
    fields.prune()
    assert sum(key in fields for key in "abc") == 2
    (tmp_path / "file").touch()
    blocked = solver_cache.DiskFieldCache(tmp_path / "file" / "3d")
    blocked["a"] = np.zeros(1)
    assert blocked.get("a") is None and "cannot be written" in str(blocked.failure)
