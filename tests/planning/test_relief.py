import numpy as np
import pytest
from scipy import special

import planning
from planning import Ced, Earth, Gates, Layer, ModelError, Pulse, Ray, Wire
from planning.earth import MU0
from planning.laplace import time_transform
from planning.layers import te_excess, tm_impedance
from planning.relief.quick import ReliefModel
from planning.relief.terrain import Terrain
from planning.relief.validity import ReliefValidity
from tests.planning.test_target import miss

AXIS = np.linspace(-3000, 3000, 121)
X, Y = np.meshgrid(AXIS, AXIS)
ROOM = [(-1200, -1200), (1200, 1200)]
POINTS = np.array([[0, 1000.0], [700, 800], [-600, -1100], [1150, -200]])
GATES = Gates([0.002, 0.006, 0.02])
CED = Ced((0, 0), 500, 80)


def ground(z):
    return Terrain(AXIS, AXIS, z)


def hill(east, north, height, width):
    return height * np.exp(-((X - east) ** 2 + (Y - north) ** 2) / (2 * width**2))


@pytest.mark.parametrize("top", [Layer(20, 300), Layer(20, 200, 1.8, chargeability=0.15)])
def test_a_slope_over_level_layers_matches_its_closed_form(top):
    """Bz = αμI/2π (y/r) ∫ (û − σ1 Ẑ)/(λ + û) [1 − J0(λb)] J1(λr) dλ, by the midpoint rule."""
    earth, pulse = Earth([top, Layer(200)]), Pulse.trapezoids(0.05, 0.05, 1e-3, 2e-4)
    transform, step = time_transform(GATES, pulse, earth), 1e-5
    lam, s = step * (np.arange(6000) + 0.5), transform.s
    u = lam[:, None] + te_excess(earth, lam, s)
    kernel = (u - top.conductivity(s) * tm_impedance(earth, lam, s)) / (lam[:, None] + u)
    r = np.hypot(*POINTS.T)[:, None]
    waves = (1 - special.j0(500 * lam)) * special.j1(lam * r) * np.exp(-((lam / 0.04) ** 8))
    exact = (
        0.01 * MU0 * 80 / (2 * np.pi) * POINTS[:, 1:] / r * step * waves @ transform.rate(kernel)
    )
    model = ReliefModel(earth, ground(100 + 0.01 * X), ROOM, GATES, pulse)
    assert (
        miss(model.excite(Ced((0, 0), 500, 80, 12)).dbdt(POINTS, horizontal=False)[2], exact) < 0.01
    )


@pytest.fixture(scope="module")
def tilted():
    return ReliefModel(Earth.of([20]), ground(0.01 * X), ROOM, GATES)


@pytest.mark.parametrize(
    "source",
    [
        Wire([(-300, 100), (100, 250), (400, -50)], 10),
        Wire([(0, 0), (300, 0), (300, 300), (0, 300), (0, 0)], 10),
        Ced((0, 0), 500, 80, built=(Ray(2, via=((100, 300),)), Ray(5, current_a=5))),
    ],
    ids=["line", "loop", "faulty CED"],
)
def test_a_tilted_half_space_only_turns_the_field(tilted, source):
    level, currents = planning.dbdt(Earth.of([20]), source, POINTS, GATES), tilted.excite(source)
    assert miss(currents.dbdt(POINTS), 0.01 * np.array([-level.z, 0 * level.y, level.x])) < 0.02
    line = [[(700, 300), (900, 450)]]
    volts = planning.voltage(Earth.of([20]), source, line, GATES)
    assert (np.abs(currents.voltage(line)) < 0.02 * 0.01 * np.abs(volts)).all()


def test_a_plateau_is_a_thicker_top_layer():
    """The datum lies in a pit too small to matter, and everything else stands 10 cm higher."""
    wire, line = Wire([(-400, -400), (-400, 400), (400, 400)], 10), [[(700, 300), (900, 450)]]
    earth, thicker = Earth.of([20, 200], [200]), Earth.of([20, 200], [200.1])
    pit = ground(0.1 * (np.hypot(X, Y) > 0))
    currents = ReliefModel(earth, pit, ROOM, GATES).excite(wire)
    after, before = (planning.dbdt(one, wire, POINTS, GATES) for one in (thicker, earth))
    exact = np.array([after.component(c) - before.component(c) for c in "xyz"])
    assert miss(currents.dbdt(POINTS), exact) < 0.01
    after, before = (planning.voltage(one, wire, line, GATES) for one in (thicker, earth))
    assert currents.voltage(line) == pytest.approx(after - before, rel=0.03)


def test_a_round_hill_under_the_ced_gives_nothing_and_the_coarse_setting_agrees():
    def signal(east, coarse):
        model = ReliefModel(
            Earth.of([20]), ground(hill(east, 0, 10, 300)), ROOM, GATES, coarse=coarse
        )
        return model.excite(Ced((0, 0), 500, 80, 16)).dbdt(POINTS)

    aside = signal(400, False)
    assert np.abs(signal(0, True)).max() < 0.005 * np.abs(aside).max()
    assert miss(signal(400, True), aside) < 0.03


def test_level_ground_gives_nothing():
    currents = ReliefModel(Earth.of([20]), ground(0 * X + 300), ROOM, GATES).excite(CED)
    assert np.abs(currents.dbdt(POINTS)).max() < 1e-18


def test_a_point_outside_the_room_is_refused(tilted):
    with pytest.raises(ModelError, match="outside"):
        tilted.excite(Ced((1000, 0), 500, 80))


def test_holes_are_bridged_and_a_slope_goes_on_past_the_grid():
    z = 0.02 * X + hill(0, 0, 10, 600)
    terrain = ground(np.where(np.hypot(X - 800, Y) < 120, np.nan, z))
    assert terrain.elevations([800, 0]) == pytest.approx(z[60, 76], abs=0.1)
    assert terrain.elevations([9000, 5000]) == pytest.approx(180, abs=0.1)
    assert terrain.has_elevation(np.array([[800, 0], [0, 0], [3100, 0]])).tolist() == [
        False,
        True,
        False,
    ]


def test_the_plane_under_the_rays():
    plane = ground(50 + 0.03 * X - 0.04 * Y).plane_under(Ced((100, 0), 500, 80))
    assert (plane.slope, plane.elevation_m) == pytest.approx((0.05, 53))
    assert plane.dip_azimuth_deg == pytest.approx(323.13, abs=0.01)


def test_where_first_order_fails():
    def validity(z, earth=Earth.of([20])):  # noqa: B008
        return ReliefValidity.of(earth, ground(z), CED, POINTS, Gates([1e-5, 0.02]))

    assert validity(0.001 * X).holds.all()
    assert validity(0.5 * X).steep.all()
    assert validity(0.05 * X, Earth.of([20, 5], [10])).thin.all()
    assert validity(hill(0, 1000, 30, 200)).holds[[0, 2]].tolist() == [[False, True], [True, True]]
