from dataclasses import replace

import empymod
import numpy as np
import pytest

import planning
from planning import Ced, Earth, Gates, IdealCed, Layer, ModelError, Pulse, Wire
from planning.engine import horizontal_component
from planning.interior import Interior
from planning.target.block import Block
from planning.target.conduction import factors
from planning.target.first_order import FirstOrderModel
from planning.target.model import TargetModel

HOST = Earth.of([20])
CED = Ced((0, 0), 500, 80)
GATES = Gates([0.007, 0.014, 0.028])
BLOCK = Block((1050, 0), (300, 300, 100), 200, 10)
LAYERED = Earth(
    [Layer(30, 80, 1.5), Layer(8, 120, 2, chargeability=0.2), Layer(100, 200), Layer(np.inf)]
)


def signal(blocks, points, earth=HOST, source=CED, gates=GATES, model=TargetModel):
    return model(earth, blocks, gates).excite(source).dbdt(points)


def miss(ours, theirs):
    """The greatest difference at any gate, as a share of that gate's peak."""
    others = tuple(range(np.ndim(theirs) - 1))
    return (np.abs(ours - theirs).max(others) / np.abs(theirs).max(others)).max()


@pytest.mark.parametrize("depth", [30.0, 150.0, 320.0])
def test_the_field_in_the_ground_is_empymods(depth):
    earth = Earth([Layer(30, 80, 1.5), Layer(8, 120, 2), Layer(100, 200), Layer(1000)])
    hertz, wire = np.array([1.0, 60.0]), Wire([(-50, 0), (50, 20)], 3)
    tables = Interior(earth, 2j * np.pi * hertz, 0.1, 1e4).electric(np.array([depth]))
    ours = tables.field([wire], np.array([[300.0, 170.0]]))[:, 0, 0]
    theirs = [
        empymod.bipole(
            src=[-50, 50, 0, 20, 1e-3, 1e-3],
            rec=[300, 170, depth, azimuth, dip],
            depth=earth.tops_m,
            res=[1e14, *earth.resistivities_ohm_m],
            aniso=[1, *earth.anisotropies],
            freqtime=hertz,
            srcpts=7,
            strength=3,
            verb=0,
        )
        for azimuth, dip in [(0, 0), (90, 0), (0, -90)]
    ]
    assert miss(ours, np.array(theirs)) < 1e-3


def test_an_endless_weak_block_is_a_change_of_the_layers():
    """It crosses a boundary, and is seen by coils and by a line, after a train of pulses."""
    wire, points, line = (
        Wire([(-150, 0), (150, 0)], 5),
        [(100, 300), (-250, 150)],
        [[(250, 200), (350, 250)]],
    )
    gates, pulse = Gates.windows(1e-3, 4e-3, 4), Pulse.trapezoids(0.01, 0.01, 1e-3, 1e-4)
    earth, changed = (
        Earth.of([20, 20.2, 200], [300, 200]),
        Earth.of([20, 19.8, 20.2, 200], [250, 100, 150]),
    )
    currents = TargetModel(
        earth, [Block((0, 0), (6000, 6000, 100), 250, 19.8)], gates, pulse
    ).excite(wire)
    after, before = (planning.dbdt(one, wire, points, gates, pulse) for one in (changed, earth))
    exact = np.array([after.component(c) - before.component(c) for c in "xyz"])
    assert miss(currents.dbdt(points), exact) < 0.03
    after, before = (planning.voltage(one, wire, line, gates, pulse) for one in (changed, earth))
    assert (
        np.abs(currents.voltage(line) - (after - before)).max() < 0.1 * np.abs(after - before).max()
    )


def test_bz_changes_sign_on_the_radius_through_a_body_and_bphi_peaks_over_it():
    points = np.column_stack([np.full(9, 1050.0), np.linspace(-200, 200, 9)])
    x, y, z = signal([BLOCK], points)
    assert (z[:4] > 0).all() and (z[5:] < 0).all()
    assert np.abs(z[4]).max() < 1e-6 * np.abs(z).max()
    phi = horizontal_component("phi", x, y, points)
    assert (phi > 0).all() and (phi.argmax(axis=0) == 4).all()


def test_a_resistor_gives_the_opposite_sign():
    conductor, resistor = (
        signal([replace(BLOCK, resistivity_ohm_m=r)], [(1050, 200)]) for r in (10, np.inf)
    )
    assert (conductor[2] * resistor[2] < 0).all()


def test_a_round_body_on_the_axis_gives_nothing():
    def disc(east):
        return [Block((east, 0), (400, 400, 100), 200, 5, shape="cylinder")]

    points, ideal = [(700, 300), (300, 100)], IdealCed((0, 0), 500, 80)
    under, beside = (signal(disc(east), points, source=ideal) for east in (0, 800))
    assert np.abs(under).max() < 1e-4 * np.abs(beside).max()


def test_a_line_and_a_source_may_change_places():
    one, other = [(600, -200), (700, 100)], [(1300, 0), (1200, 250)]
    model = TargetModel(LAYERED, [replace(BLOCK, top_m=50)], GATES, keep_factors=True)
    there, back = (model.excite(Wire(a)).voltage([b]) for a, b in ((one, other), (other, one)))
    assert there == pytest.approx(back, rel=0.01)


def test_a_weak_outcrop_is_the_sum_of_its_quarters_even_for_coils_on_it():
    whole = Block((800, 0), (200, 100, 40), 0, 19.9)
    quarters = [Block((800 + x, y), (100, 50, 40), 0, 19.9) for x in (-50, 50) for y in (-25, 25)]
    points = [(800, 0), (833, 21), (895, 40), (800, 70)]
    assert miss(signal([whole], points), signal(quarters, points)) < 0.02


@pytest.mark.parametrize(
    "change", [{}, {"shape": "cylinder", "azimuth_deg": 70}, {"azimuth_deg": 35, "dip_deg": 50}]
)
def test_the_first_order_model_is_close_for_a_low_contrast(change):
    points = [(1050, 200), (900, -300), (1400, 100)]
    blocks = [replace(BLOCK, size_m=(200, 300, 100), **change)]
    assert miss(signal(blocks, points, model=FirstOrderModel), signal(blocks, points)) < 0.05


def test_depolarization_factors():
    assert factors(np.ones(3), [])[0] == pytest.approx(1 / 3, abs=1e-4)
    # Aharoni (1998) gives 0.19832 along a square prism twice as long as it is wide.
    assert factors(np.array([1.0, 1, 2]), [])[0][2] == pytest.approx(0.19832, abs=1e-4)
    # With its image in the surface, an outcropping cube is that prism to a level field.
    assert factors(np.ones(3), [(0, 1)])[0][0] == pytest.approx((1 - 0.19832) / 2, abs=1e-4)
    # The mean of 1/R over a unit cube is 1.88231, and two thirds of it is transverse.
    assert factors(np.ones(3), [])[1] == pytest.approx(1.88231 / (6 * np.pi), rel=1e-3)


@pytest.mark.parametrize("change", [{"size_m": (1, 0, 1)}, {"top_m": -1}, {"resistivity_ohm_m": 0}])
def test_an_impossible_block_is_refused_by_its_key(change):
    with pytest.raises(ModelError, match=next(iter(change))):
        replace(BLOCK, **change)
