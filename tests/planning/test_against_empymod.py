"""Seeded random surveys against empymod's standard transforms."""

import empymod
import numpy as np
import pytest

import planning
from planning import Earth, Layer, Wire
from planning.earth import MU0
from tests.planning.spectra import electric_spectra, magnetic_spectra


def random_survey(seed):
    random = np.random.default_rng(seed)
    count = random.integers(2, 6)
    layers = [
        Layer(
            10 ** random.uniform(0.5, 3),
            10 ** random.uniform(1, 2.5) if index < count - 1 else np.inf,
            anisotropy=random.uniform(1, 3),
            chargeability=random.uniform(0, 0.7) * (seed % 2),
            tau_s=10 ** random.uniform(-4, -1),
            c=random.uniform(0.3, 1),
        )
        for index in range(count)
    ]
    wire = Wire(random.uniform(-200, 200, (3, 2)), random.uniform(1, 20))
    turn = random.uniform(0, 2 * np.pi)
    return Earth(layers), wire, random.uniform(500, 1200) * np.array([np.cos(turn), np.sin(turn)])


def peer(earth, wire, point, direction, freqtime, magnetic, signal=None):
    """empymod has z down, so its x and y are our y and x, which keeps the frame right-handed."""

    def admittivities(_given, local):
        sigma = earth.conductivities(2j * np.pi * local["freq"]).T
        eta = np.column_stack([np.full(len(sigma), 1e-14), sigma])
        return eta, eta / local["aniso"] ** 2

    (x0, y0), (x1, y1) = np.transpose(wire.path[:-1]), np.transpose(wire.path[1:])
    azimuth, dip = {"x": (90, 0), "y": (0, 0), "z": (0, -90)}[direction]
    nothing = np.zeros(len(earth.layers) + 1)
    field = empymod.bipole(
        src=[y0, y1, x0, x1, 1e-3, 1e-3],
        rec=[point[1], point[0], 1e-3, azimuth, dip],
        depth=earth.tops_m,
        res={"res": [1e14, *earth.resistivities_ohm_m], "func_eta": admittivities},
        aniso=[1, *earth.anisotropies],
        epermH=nothing,
        epermV=nothing,
        freqtime=freqtime,
        signal=signal,
        mrec=magnetic,
        srcpts=5,
        strength=wire.current_a,
        ftarg={"dlf": "key_201_2012", "pts_per_dec": -1},
        htarg={"dlf": "wer_201_2018"},
        verb=0,
    )
    return np.asarray(field).sum(axis=-1) * (MU0 if magnetic else 1)


def assert_close(ours, theirs, share):
    """As vectors, since one component may pass through zero."""
    misses = np.linalg.norm(np.subtract(ours, theirs), axis=0) / np.linalg.norm(theirs, axis=0)
    assert misses.max() < share


@pytest.mark.parametrize("seed", range(8))
def test_spectra(seed):
    (earth, wire, point), hertz = random_survey(seed), np.array([0.3, 20, 1000])
    for ours, axes, magnetic in ((magnetic_spectra, "xyz", True), (electric_spectra, "xy", False)):
        theirs = [peer(earth, wire, point, axis, hertz, magnetic) for axis in axes]
        got = wire.current_a * ours(earth, wire, [point], 2j * np.pi * hertz)[:, 0, 0]
        assert_close(got, theirs, 2e-4)


@pytest.mark.parametrize("seed", range(2))
def test_decays(seed):
    (earth, wire, point), times = random_survey(seed), np.geomspace(3e-4, 3e-2, 5)
    field = planning.dbdt(earth, wire, [point], times)
    theirs = [-peer(earth, wire, point, axis, times, True, signal=0) for axis in "xz"]
    assert_close([field.x[0], field.z[0]], theirs, 1e-3)
