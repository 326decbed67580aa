"""The halo model against closed forms, Faraday's law and a denser quadrature rule."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import special

from planning import Ced, Earth, Gates, Layer, Pulse, Wire
from planning.earth import MU0
from planning.geometry import composite_gauss_rule
from planning.halo.column import Halo, Resolution
from planning.halo.model import HaloModel
from planning.laplace import time_transform

EARTH = Earth.of([30, 5, 100], [300, 400])
CED = Ced((0, 0), 500, 80)
GATES = Gates([0.005, 0.02, 0.08])
COLUMN = Halo((1300, 0), (600, 800, 900), 0, 1, shape="cylinder")
POINTS = np.array([[1300, 0], [1000, 0], [1020, 50], [1700, 200.0]])


def dbdt(halo, earth=EARTH, points=POINTS, **options):
    return HaloModel(earth, [halo], GATES, **options).excite(CED).dbdt(points)


def error(got, want):
    return (np.abs(got - want).max(axis=(0, 1)) / np.abs(want).max(axis=(0, 1))).max()


def test_a_small_halo_in_an_anisotropic_polarizable_half_space_is_one_dipole():
    layer = Layer(20, anisotropy=1.5, chargeability=0.2, tau_s=0.02)
    earth, depth, pulse = Earth([layer]), 300, Pulse.trapezoids(0.2, 0.2, 0.002, 0.001)
    transform = time_transform(GATES, pulse, earth)
    lam, weights = (a[:, None] for a in composite_gauss_rule(np.linspace(0, 0.08, 200)))
    induction = MU0 * transform.s * layer.conductivity(transform.s)
    u, v = np.sqrt(lam**2 + induction), np.sqrt((1.5 * lam) ** 2 + induction)
    electrodes = special.j0(lam * 400) - special.j0(lam * 900)
    jz = -10 / (2 * np.pi) * (weights * lam * np.exp(-v * depth) * electrodes).sum(axis=0)
    kernel = MU0 / (4 * np.pi) * weights * 2 * lam**3 / (lam + u) * np.exp(-u * depth)
    want = [
        transform.rate(3 * 8 * jz * (kernel * bessel(lam * 250)).sum(axis=0))
        for bessel in (special.j1, special.j0)
    ]
    model = HaloModel(earth, [Halo((900, 0), (2, 2, 2), depth - 1, 3)], GATES, pulse)
    got = model.excite([Wire([(0, 0), (500, 0)], 10)]).dbdt([[900, 250]])
    assert got[1:, 0] == pytest.approx(np.array(want), rel=2e-3, abs=0)


def test_lines_around_a_square_measure_the_change_of_its_flux():
    corners = np.array([[1195, 95], [1205, 95], [1205, 105], [1195, 105]])
    magnetisation = HaloModel(EARTH, [COLUMN], GATES).excite(CED)
    volts = magnetisation.voltage(np.stack([corners, np.roll(corners, -1, axis=0)], axis=1))
    want = -100 * magnetisation.dbdt([[1200, 100]])[2, 0]
    assert volts.sum(axis=0) == pytest.approx(want, rel=0.02, abs=0)


@pytest.mark.parametrize("shape", ["block", "cylinder"])
def test_a_column_that_reaches_the_surface_is_resolved_at_its_outline(shape):
    halo = replace(COLUMN, shape=shape)
    assert error(dbdt(halo), dbdt(halo, resolution=Resolution(24, 40, 0.5, 0.2, 7))) < 0.01


def test_a_dipping_halo_is_the_sum_of_its_shifted_slices():
    halo = Halo((1300, 0), (300, 500, 400), 200, 1, azimuth_deg=30, dip_deg=50)
    shift = np.array([np.cos(np.pi / 6), -np.sin(np.pi / 6)]) / np.tan(np.radians(50))
    slices = [
        Halo(halo.centre + (k + 0.5) * 40 * shift, (300, 500, 40), 200 + 40 * k, 1, azimuth_deg=30)
        for k in range(10)
    ]
    assert error(dbdt(halo), HaloModel(EARTH, slices, GATES).excite(CED).dbdt(POINTS)) < 0.01


def test_the_signal_is_smooth_in_the_size():
    """The numbers of nodes change several times over this range."""
    widths = np.linspace(600, 640, 9)
    z = np.array([dbdt(replace(COLUMN, size_m=(w, 800, 900)))[2, [0, 3]] for w in widths])
    assert np.abs(np.diff(z, 3, axis=0) / np.abs(z).max(axis=(0, 1))).max() < 1e-3


def test_no_current_means_no_signal_and_says_so():
    earth = Earth.of([20, np.inf], [400])
    assert error(dbdt(COLUMN, earth), dbdt(replace(COLUMN, size_m=(600, 800, 400)), earth)) < 1e-9
    loop = [Wire([(0, 0), (100, 0), (0, 100), (0, 0)])]
    for halo, source, word in ((replace(COLUMN, top_m=400), CED, "base"), (COLUMN, loop, "loop")):
        magnetisation = HaloModel(earth, [halo], GATES).excite(source)
        assert not magnetisation.dbdt(POINTS).any()
        assert word in str(magnetisation.caveats[-1])


def test_a_halo_too_wide_for_the_first_gate_says_so():
    wide = replace(COLUMN, centre=(3000, 0), size_m=(4000, 4000, 900))
    model = HaloModel(EARTH, [wide], Gates([1e-4, 0.01]))
    assert str(model.excite(CED).caveats[-1]).startswith("Up to 0.1 ms")
