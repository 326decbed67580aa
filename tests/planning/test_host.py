import math
from dataclasses import replace

import numpy as np
import pytest

from benchmarks.host_peer import by_empymod
from planning import Earth, Gates, Layer, ModelError, Pulse, Wire, dbdt, voltage
from planning.host.decay import Coil, Decay, GroundedLine, SameLoop, rectangle
from planning.host.equivalence import equivalents_of
from planning.host.fit import fit_host
from planning.host.forward import SoundingModel
from planning.host.section import Layering

LOOP, LINE = rectangle((100, 100), 1), Wire([(-500, 0), (500, 0)], 10)
CENTRE = Coil((0, 0), 1)
PUBLISHED = Earth.of([40, 10, 500], [200, 50])
TIMES = Gates(np.geomspace(1e-4, 1e-2, 21))
WINDOWS, TRAIN = Gates.windows(2e-5, 2e-2, 6), Pulse.trapezoids(0.03, 0.03, 1e-3, 8e-6)
STEP = Pulse.step()


def made(earth, wire=LOOP, receiver=CENTRE, gates=TIMES, pulse=STEP, error=0.01, seed=None):
    """By the engine, with noise if there is a seed."""
    if isinstance(receiver, GroundedLine):
        volts = voltage(earth, wire, [(receiver.m, receiver.n)], gates, pulse)[0]
    else:
        volts = -dbdt(earth, wire, [receiver.at], gates, pulse).component(receiver.axis)[0]
    errors = error * np.abs(volts)
    if seed is not None:
        volts = np.random.default_rng(seed).normal(volts, errors)
    return Decay((wire,), receiver, gates, pulse, volts, errors)


@pytest.mark.parametrize("polarizable", [(), (1,)])
def test_the_quick_forward_model_is_the_engine_and_its_slopes_are_right(polarizable):
    layering = Layering(3, polarizable)
    vector = np.log([40, 3, 900, 60, 20, *[0.6, 1e-3, 0.7] * len(polarizable)])
    arrays = [(LOOP, CENTRE), (rectangle((3, 4), 2), Coil((13, 2), 1))]
    arrays += [(LINE, Coil((300, 700), 1, "y")), (LINE, GroundedLine((100, 700), (200, 750)))]
    for chosen in (arrays[:3], arrays[3:]):
        decays = [made(layering.earth(vector), *array, WINDOWS, TRAIN) for array in chosen]
        forward = SoundingModel(decays, bool(polarizable))
        volts, slopes = forward(layering, vector)
        assert volts == pytest.approx(np.concatenate([d.volts for d in decays]), rel=2e-4, abs=0)
        for column, step in zip(slopes.T, 1e-3 * np.eye(len(vector)), strict=True):
            change = forward(layering, vector + step)[0] - forward(layering, vector - step)[0]
            assert change / 2e-3 / volts == pytest.approx(column / volts, rel=1e-3, abs=1e-3)


@pytest.mark.parametrize("receiver", [SameLoop(1500), Coil((40, 5), 100)])
def test_coincident_loops_and_filters_agree_with_empymod(receiver):
    ones = np.ones(len(WINDOWS))
    decay = Decay((rectangle((50, 30), 4),), receiver, WINDOWS, TRAIN, ones, ones, (3e5, 6e5))
    layering, vector = Layering(2), np.log([60, 8, 25])
    ours = SoundingModel([decay])(layering, vector)[0]
    assert ours == pytest.approx(by_empymod(layering.earth(vector), decay), rel=2e-3, abs=0)


def test_late_apparent_resistivity_is_that_of_the_half_space():
    for wire, coil in ((LOOP, CENTRE), (LINE, Coil((100, -300), 1))):
        decay = made(Earth.of([70]), wire, coil, Gates([1.0]))
        assert decay.apparent_resistivity(decay.volts) == pytest.approx(70, rel=2e-3)
        assert np.isnan(decay.apparent_resistivity(-decay.volts)).all()


def test_the_range_takes_in_the_published_equivalents_and_pins_the_conductance():
    fit = fit_host([made(PUBLISHED)])
    assert np.exp(fit.best.vector) == pytest.approx([40, 10, 500, 200, 50], rel=0.02)
    found = equivalents_of(fit)
    for published in ([40.1, 14.6, 500, 186, 80], [39.9, 2.27, 500, 218, 10]):
        for name, value in zip(fit.best.layering.names, published, strict=True):
            assert found.spans[name].least <= value <= found.spans[name].most, name
    total, thickness = found.spans["total2"], found.spans["h2"]
    assert 9 < total.least < 10 < total.most < 11 and not (total.open_below or total.open_above)
    assert thickness.open_below and not thickness.open_above
    for model in found.models[::5]:
        other = made(model.layering.earth(model.vector))
        assert np.sum((100 * (other.volts / fit.decays[0].volts - 1)) ** 2) < 1.05 * found.chi2


@pytest.mark.parametrize("seed", range(6))
def test_seeded_sections_are_fitted_within_their_noise(seed):
    random, count = np.random.default_rng(seed), 2 + seed % 3
    earth = Earth.of(10 ** random.uniform(0.3, 3, count), 10 ** random.uniform(1, 2.2, count - 1))
    array = [(LOOP, CENTRE), (LINE, Coil((100, 800), 1))][seed % 2]
    fit = fit_host([made(earth, *array, WINDOWS, TRAIN, 0.02, seed)])
    assert fit.best.misfit < 1.3 and fit.best.layering.layers <= count


def test_fixed_values_stay_and_narrow_the_rest():
    fit = fit_host([made(PUBLISHED, seed=1)], 3, {"rho3": 500, "depth2": 250})
    assert fit.earth.resistivities_ohm_m[2] == pytest.approx(500)
    assert fit.earth.tops_m[2] == pytest.approx(250, rel=1e-3)
    span = equivalents_of(fit).spans["rho2"]
    assert 5 < span.least < 10 < span.most < 15


def test_polarization_explains_a_decay_that_changes_sign():
    earth = Earth([Layer(150, chargeability=0.5, tau_s=1e-3, c=0.6)])
    decay = made(earth, rectangle((30, 30), 1), gates=Gates(np.geomspace(2e-5, 3e-3, 16)))
    decay = replace(decay, errors=3 * decay.errors)
    assert decay.volts.min() < 0 < decay.volts.max()
    (layer,) = fit_host([decay], 1, polarization=True).earth.layers
    found = layer.resistivity_ohm_m, layer.chargeability, layer.tau_s, layer.c
    assert found == pytest.approx((150, 0.5, 1e-3, 0.6), rel=0.03)


@pytest.mark.parametrize(
    ("layers", "fixed", "words"),
    [
        (None, {"rho1": 5}, "number of layers"),
        (2, {"h2": 5}, "no parameter h2"),
        (2, {"rho1": math.nan}, "rho1 is nan"),
        (3, {"h1": 50, "depth2": 40}, "contradicts"),
        (11, {}, "too few"),
        (0, {}, "layers is 0"),
    ],
)
def test_impossible_requests_are_refused(layers, fixed, words):
    with pytest.raises(ModelError, match=words):
        fit_host([made(PUBLISHED)], layers, fixed)
