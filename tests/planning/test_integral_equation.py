"""Strong bodies in the default solver, against closed forms, the layered engine and symmetries."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import block_diag

import planning
from planning import Earth, Gates, Layer, Wire
from planning.geometry import gauss_rule
from planning.target.block import Block
from planning.target.integral import legendre
from planning.target.integral.basis import Basis
from planning.target.integral.groups import MAX_TOGETHER, groups_of
from planning.target.integral.symmetric import BlockDiagonalFactors
from planning.target.integral.system import System
from planning.target.model import TargetModel
from planning.target.validity import MAX_ERROR
from tests.planning.test_target import BLOCK, CED, HOST, miss

GATE = Gates([0.01])
POINTS = [(1050, 200), (900, -300), (1400, 100), (1040, 20)]
LINES = [[(900, 0), (1000, 50)], [(1200, 200), (1300, 200)]]


def signals(blocks, earth=HOST, **options):
    currents = TargetModel(earth, blocks, GATE, **options).excite(CED)
    return currents.dbdt(POINTS), currents.voltage(LINES)


@pytest.mark.parametrize("w", [0.01, 3.9, 4.1 + 2j, 11 - 3j, 13 + 20j])
def test_the_depth_integrals_equal_plain_quadrature(w):
    x, weights = gauss_rule(50)
    outer, y = legendre.values(13, x) * weights[:, None], np.outer(x, x)
    inner = np.exp(-w * (x[:, None] - y)) * np.outer(x, weights)
    inner = np.einsum("xy,xyn->xn", inner, legendre.values(13, y))
    w = np.array([w], complex)
    assert legendre.moments(13, w)[0] == pytest.approx(np.exp(-w * x) @ outer, abs=1e-8)
    causal = legendre.causal(13, 13, w, np.array([2.5]))[0]
    assert causal == pytest.approx((outer.T * np.exp(2.5j * x)) @ inner, abs=1e-6)


@pytest.mark.parametrize(("ohm_m", "polarizability"), [(1e-5, 3.644), (np.inf, -1.638)])
def test_a_cube_has_its_known_polarizability(ohm_m, polarizability):
    """The values are those of Sihvola and others (2004)."""
    basis = Basis.of(Block((0, 0), (1, 1, 1), 20, ohm_m), Earth.of([1]), 1200, 1.3)
    uniform = np.zeros(basis.shape)
    cells = basis.section.rule(12, 12)
    uniform[0, :, 0] = cells[:, 2:].prod(axis=1) @ basis.across(cells[:, :2])
    (current,) = System([basis], np.array([0j])).solve([uniform.reshape(1, -1, 1) + 0j])
    assert current[0, 0, :, 0].real @ uniform.ravel() == pytest.approx(polarizability, rel=0.01)


@pytest.mark.parametrize("ohm_m", [4, 300])
def test_a_wide_strong_body_is_a_change_of_anisotropic_polarizable_layers(ohm_m):
    cover, host, base = Layer(30, 400, 1.5), Layer(20, 300, 2, chargeability=0.1), Layer(60)
    earth = Earth([cover, host, base])
    changed = Earth([cover, Layer(ohm_m, 80), replace(host, thickness_m=220), base])
    wire, points, gates = Wire([(-200, 0), (200, 0)], 5), [(100, 300), (-250, 150)], Gates([0.005])
    body = Block((0, 0), (3500, 3500, 80), 400, ohm_m, shape="cylinder")
    after, before = (planning.dbdt(one, wire, points, gates) for one in (changed, earth))
    exact = np.array([after.component(c) - before.component(c) for c in "xyz"])
    assert miss(TargetModel(earth, [body], gates).excite(wire).dbdt(points), exact) < 0.1


@pytest.mark.parametrize("ohm_m", [1, 2000])
def test_a_dipping_vein_equals_its_two_touching_halves(ohm_m):
    vein = Block((1050, 0), (60, 300, 160), 100, ohm_m, azimuth_deg=30, dip_deg=55)
    upper = replace(vein, size_m=(60, 300, 80))
    lower = replace(upper, top_m=180, centre=tuple(vein.centre + 80 * vein.shift_per_m))
    whole, halves = (signals(blocks, refinement=0.85) for blocks in ([vein], [upper, lower]))
    assert miss(halves[0], whole[0]) < 0.05 and miss(halves[1], whole[1]) < 0.05


def test_a_turned_cylinder_with_its_sides_exchanged_is_the_same_body():
    one = Block((1050, 0), (120, 300, 100), 100, 1, shape="cylinder", azimuth_deg=20)
    other = replace(one, size_m=(300, 120, 100), azimuth_deg=110)
    assert miss(signals([one])[0], signals([other], keep_factors=True)[0]) < 1e-3


@pytest.mark.parametrize("ohm_m", [0.5, 2000])
def test_the_solution_for_detection_is_within_a_percent_of_the_full_one(ohm_m):
    earth, vein = (
        Earth.of([20, 100], [120]),
        Block((1050, 0), (40, 400, 200), 30, ohm_m, azimuth_deg=60),
    )
    full, quick = (signals([vein], earth, for_detection=choice) for choice in (False, True))
    assert 0 < miss(quick[0], full[0]) < 0.01 and 0 < miss(quick[1], full[1]) < 0.01


def test_block_diagonal_factors_solve_each_block_and_refuse_a_singular_one():
    random, sizes = np.random.default_rng(1), [3, 70, 1]
    blocks = [random.normal(size=(n, n, 2)) @ [1, 1j] for n in sizes]
    blocks = [block + block.T for block in blocks]
    entries = np.concatenate([block.ravel() for block in blocks])
    layout = np.arange(len(entries), dtype=np.uint32)
    diagonal, *right = random.normal(size=(3, sum(sizes), 2)) @ [1, 1j]
    factors = BlockDiagonalFactors(sizes)
    factors.factorise(entries, layout, diagonal)
    matrix = block_diag(*blocks) + np.diag(diagonal)
    assert factors.solve(right) @ matrix == pytest.approx(np.array(right))
    with pytest.raises(np.linalg.LinAlgError):
        factors.factorise(0 * entries, layout, 0 * diagonal)


def test_a_body_with_the_resistivity_of_its_host_gives_nothing():
    same, other = (signals([replace(BLOCK, resistivity_ohm_m=r)])[0] for r in (20, 10))
    assert np.abs(same).max() < 1e-6 * np.abs(other).max()
    (caveat,) = TargetModel(HOST, [replace(BLOCK, resistivity_ohm_m=20)], GATE).caveats
    assert "has the resistivity of its host" in str(caveat)


def test_the_error_estimate_is_large_only_when_the_degrees_are_too_low():
    vein = Block((1050, 0), (30, 500, 200), 20, 0.2, azimuth_deg=60)
    rough, usual = (
        TargetModel(HOST, [vein], Gates([0.002]), refinement=refinement).excite(CED)
        for refinement in (0.3, 1)
    )
    assert usual.errors(POINTS, LINES).max() < MAX_ERROR < rough.errors(POINTS, LINES).max()


def test_only_near_bodies_are_solved_together_and_too_many_are_reported():
    def row(count, step_m):
        return [replace(BLOCK, centre=(step_m * n, 0)) for n in range(count)]

    assert groups_of(HOST, row(2, 2000)) == ([[block] for block in row(2, 2000)], [])
    assert groups_of(HOST, row(3, 300)) == ([row(3, 300)], [])
    groups, (caveat,) = groups_of(HOST, row(MAX_TOGETHER + 1, 300))
    assert max(map(len, groups)) == MAX_TOGETHER and "ignores their interaction" in str(caveat)


def test_late_voltages_in_a_resistive_host_do_not_depend_on_the_other_gates():
    """A later gate extends the wavenumbers downward, which must no longer change the result."""
    earth, ced = Earth.of([500, 1e4], [100]), planning.Ced((0, 0), 200, 4.48)
    vein, lines = (
        Block((430, 30), (300, 30, 190), 10, 15),
        [[(x, 30), (x + 50, 30)] for x in (250, 400)],
    )
    alone, with_later = (
        TargetModel(earth, [vein], Gates(times), refinement=0.6).excite(ced).voltage(lines)[:, 0]
        for times in ([5e-4], [5e-4, 0.1])
    )
    assert np.abs(alone - with_later).max() < 0.02 * np.abs(with_later).max()


def test_sources_solved_together_give_what_each_gives_alone():
    model = TargetModel(HOST, [BLOCK, replace(BLOCK, centre=(1050, 2500))], GATE)
    sources = [CED, replace(CED, centre=(2000, 300), radius_m=200)]
    for source, together in zip(sources, model.excite_each(sources), strict=True):
        assert miss(together.dbdt(POINTS), model.excite(source).dbdt(POINTS)) < 1e-9
