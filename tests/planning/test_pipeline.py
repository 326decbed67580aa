import math
from dataclasses import replace

import numpy as np
import pytest

from planning import Ced, Earth, Gates, IdealCed, Layer, ModelError, Pulse, Wire, dbdt
from planning.laplace import time_transform
from planning.pipeline import mesh
from planning.pipeline.network import PipeNetwork
from planning.pipeline.pipe import Pipe
from tests.planning import endless_pipe

CED = Ced((0, 0), 500, 80, azimuth_deg=10)
LAYERS = Earth.of([20, 100, math.inf], [150, 900])
GATES = Gates([1e-3, 1e-2, 1e-1])
PICKETS = np.array([(1000, 400), (1500, -700), (-900, 900), (700, 1500)], float)
STRAIGHT = Pipe([(800, -3000), (800, 4000)], coating_ohm_m2=100)


def excited(pipes, earth=LAYERS, source=CED, gates=GATES, **options):
    return PipeNetwork(earth, pipes, [source], gates, receivers=PICKETS, **options).excite(source)


def field(*pipes, **options):
    return excited(pipes, **options).dbdt(PICKETS)


def apart(ours, theirs):
    """The largest difference over the field's size there, or over 1 % of the picket's peak."""
    sizes = np.linalg.norm(theirs, axis=0)
    sizes = np.maximum(sizes, 0.01 * sizes.max(axis=1, keepdims=True))
    return (np.linalg.norm(ours - theirs, axis=0) / sizes).max()


def test_a_short_trace_across_the_rays_gives_the_fourier_solution():
    easting = 250
    pipe = Pipe([(easting, -1500), (easting, 2000)], coating_ohm_m2=30)
    gates, pulse = Gates.windows(2e-3, 2e-2, 2), Pulse((-0.03, -0.029, 0, 5e-4), (0, 1, 1, 0))
    points, x = [(easting + 200, 700), (1500, -700), (-900, 900)], easting + 150
    transform = time_transform(gates, pulse, digits=4)
    samples = np.append(transform.s, 1e-7)
    flux, volts = endless_pipe.spectra(20, pipe, CED.wires, samples, points, (x, 600, 800))

    network = PipeNetwork(Earth.of([20]), [pipe], [CED], gates, pulse, receivers=points)
    currents = network.excite(CED)
    assert apart(currents.dbdt(points), transform.rate(flux[..., :-1])) < 3e-3
    line = transform.value(volts[:-1], volts[-1])
    assert currents.voltage([(x, 600)], [(x, 800)])[0] == pytest.approx(line, rel=5e-3)
    assert "continued straight on beyond both ends" in str(network.caveats[0])


def test_an_insulated_ring_around_a_loop_carries_the_current_of_its_inductances():
    """In free space a ring obeys (R + sL) I = −s M I0; a thin wall has no skin effect."""
    turn = np.exp(2j * np.pi * np.arange(91) / 90)[:, None].view(float)
    turn[-1] = turn[0]
    ring = Pipe(300 * turn, wall_m=1e-3, permeability=1, coating_ohm_m2=1e12)
    loop, times = Wire(10 * turn[::3], 5.0), np.array([1e-3, 1e-2, 2e-2])
    profile = excited([ring], Earth.of([1e5]), loop, Gates(times)).profile(0)

    mu = 4e-7 * np.pi
    inductance = mu * 300 * (math.log(8 * 300 / 0.25) - 2)
    mutual = mu * (15 * 10**2 * math.sin(2 * np.pi / 30)) / (2 * 300)
    resistance = 300 / (0.25 * 1e-3 * 5e6)
    wanted = 5 * mutual / inductance * np.exp(-times * resistance / inductance)
    assert profile.current_a.mean(axis=0) == pytest.approx(wanted, rel=0.01)


def test_a_ring_around_an_ideal_ced_carries_nothing():
    turn = 900 * np.exp(2j * np.pi * np.arange(65) / 64)[:, None].view(float)
    ideal = IdealCed((0, 0), 500, 80)
    centred = excited([Pipe(turn, coating_ohm_m2=0)], source=ideal).profile(0)
    shifted = excited([Pipe(np.add(turn, [100, 0]), coating_ohm_m2=0)], source=ideal).profile(0)
    assert np.abs(centred.current_a).max() < 1e-3 * np.abs(shifted.current_a).max()


@pytest.mark.parametrize(
    "pipes",
    [
        [Pipe([(800, -5000), (800, 0), (1500, 300), (1200, 4000)], coating_ohm_m2=0)],
        [Pipe([(0, -5000), (0, 5000)])],
        [Pipe([(800, 0), (5000, 0)], coating_ohm_m2=0)],
        [replace(STRAIGHT, coating_ohm_m2=0), Pipe([(-4e3, 1100), (4e3, 1200)], coating_ohm_m2=0)],
    ],
    ids=["bent", "under the centre", "radial dead end", "crossing"],
)
def test_halving_the_segments_changes_little(pipes):
    assert apart(field(*pipes), field(*pipes, fineness=2)) < 0.02


def test_turning_mirroring_or_moving_the_whole_layout_changes_nothing():
    earth = Earth([Layer(30, 200, 1.5, 0.2, 0.01, 0.5), Layer(8)])
    path, turn, far = np.array([700 - 2e3j, 900, 2e3 + 900j]), np.exp(0.7j), 13.5e6 + 6.1e6j
    spots = PICKETS @ [1, 1j]

    def vertical(moved, azimuth):
        ced = Ced((moved(0j).real, moved(0j).imag), 500, 80, azimuth_deg=azimuth)
        points, pipe = (moved(z)[:, None].view(float) for z in (spots, path))
        network = PipeNetwork(earth, [Pipe(pipe[::-1])], [ced], GATES, receivers=points)
        return network.excite(ced).vertical(points)

    plain = vertical(lambda z: z, 10)
    assert vertical(lambda z: z * turn + far, 10 - np.degrees(0.7)) == pytest.approx(
        plain, rel=1e-3, abs=0
    )
    assert vertical(lambda z: -np.conj(z), -10) == pytest.approx(-plain, rel=1e-3, abs=0)


def test_traces_that_meet_are_one_pipe():
    south = replace(STRAIGHT, path=[(800, -3000), (800, 300)])
    north = replace(STRAIGHT, path=[(800, 4000), (800, 301)])
    assert apart(field(south, north), field(STRAIGHT)) < 0.01


def test_the_currents_add_up_at_a_branch():
    currents = excited([STRAIGHT, Pipe([(801, 300), (5000, 1000)], coating_ohm_m2=100)])
    main, branch = currents.profile(0), currents.profile(1)
    after = np.abs(main.points[:, 1] - 300).argmin()
    before = np.polyval(np.polyfit([-3, -2, -1], main.steady_a[after - 3 : after], 2), 0)
    assert abs(branch.steady_a[0]) > 0.1 * abs(before)
    assert main.steady_a[after] + branch.steady_a[0] == pytest.approx(before, rel=1e-6)


def test_pipes_side_by_side_screen_each_other():
    bare = replace(STRAIGHT, coating_ohm_m2=0)
    twin = replace(bare, path=[(810, -3000), (810, 4000)])
    one, both = (np.abs(field(*pipes)[2, 0, 1]) for pipes in ([bare], [bare, twin]))
    assert one < both < 1.5 * one


def test_a_walked_trace_gives_what_the_drawn_one_does():
    y = np.linspace(-5e3, 5e3, 4000)
    drawn = np.column_stack([1900 + 150 * np.sin(y / 900), y])
    walked = drawn + np.random.default_rng(0).normal(0, 3, drawn.shape)
    assert apart(field(Pipe(walked)), field(Pipe(drawn))) < 0.02


def test_an_end_is_continued_only_when_it_leads_away_or_is_said_to():
    radial = Pipe([(800, 0), (3000, 0)])
    profile = excited([radial]).profile(0)
    assert profile.along_m[0] == 0 and profile.steady_a[0] == 0 and profile.along_m[-1] > 1e5
    stub = PipeNetwork(LAYERS, [replace(radial, continued=(False, False))], [CED], GATES)
    assert stub.excite(CED).profile(0).along_m[-1] == 2200 and not stub.caveats


def test_one_network_serves_other_sources_and_coatings():
    others = [replace(CED, centre=(-300.0 * k, 200.0 * k)) for k in range(4)]
    network = PipeNetwork(LAYERS, [STRAIGHT], others, GATES, receivers=PICKETS, finest_m=100)
    bare = network.with_coatings([0]).excite(others[2]).dbdt(PICKETS)
    alone = field(replace(STRAIGHT, coating_ohm_m2=0), source=others[2])
    assert apart(bare, alone) < 0.01


def test_the_field_is_that_of_short_grounded_wires_with_the_same_currents():
    """A steady current's field, checked against the engine's own wires."""
    pipe = Pipe([(700, -900), (800, 0), (1300, 200)], continued=(False, False))
    currents = excited([pipe])
    profile = currents.profile(0)
    steady = replace(
        currents, terms=np.repeat(currents.terms[..., -1:], currents.terms.shape[-1], -1)
    )
    means = (profile.steady_a[:-1] + profile.steady_a[1:]) / 2
    wires = [Wire(profile.points[k : k + 2], mean) for k, mean in enumerate(means)]
    engine = dbdt(LAYERS, wires, PICKETS, GATES)
    assert apart(steady.dbdt(PICKETS), np.array([engine.x, engine.y, engine.z])) < 0.01


def test_what_cannot_be_modelled_is_refused_or_flagged():
    with pytest.raises(ModelError, match="wall_m"):
        Pipe([(0, 0), (1, 1)], diameter_m=0.1, wall_m=0.06)
    with pytest.raises(ModelError, match="two different points"):
        Pipe([(5, 5), (5, 5)])
    many = [Pipe([(600 + 30 * k, -3000), (600 + 30 * k, 3000)]) for k in range(60)]
    with pytest.raises(ModelError, match="leave out"):
        PipeNetwork(LAYERS, many, [CED], GATES)
    network = PipeNetwork(LAYERS, [STRAIGHT], [CED], GATES)
    (near,) = network.caveats_at(["on", "off"], [(800, 100), (900, 100)])
    assert str(near).endswith("This affects on")
    assert np.isfinite(network.excite(CED).dbdt([(800, 100)])).all()


def test_too_much_pipe_is_refused_with_the_limit_that_was_passed():
    with pytest.raises(ModelError, match="need 300 segments, but the limit is 225"):
        mesh._coarseness(np.ones(300), fineness=0.5)
