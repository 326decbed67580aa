"""The engine against closed forms, series and symmetries."""

import subprocess
import sys

import numpy as np
import pytest
from scipy import special
from scipy.integrate import quad

import planning
from planning import Ced, Earth, Gates, IdealCed, Layer, ModelError, Pulse, Wire
from planning.earth import MU0
from tests.planning.spectra import electric_spectra, magnetic_spectra, voltage_spectra

TIMES = np.geomspace(1e-6, 10, 8)
LINE = Wire([(0, 0), (500, 0)], 2.0)
KARGAT = Earth.of([4, 25, 4, 40, 5, np.inf], [35, 210, 110, 400, 1400])


def along_line(point, function):
    """∫ function(R) dl along LINE."""
    x, y = point
    limits = np.arcsinh(np.array([-x, 500 - x]) / y)
    return quad(lambda w: function(y * np.cosh(w)) * y * np.cosh(w), *limits, epsabs=0)[0]


def theta(rho, t):
    return np.sqrt(MU0 / (4 * rho * t))


@pytest.mark.parametrize("rho", [0.3, 100, 1e5])
@pytest.mark.parametrize("point", [(200, 0.5), (200, 30), (600, 1), (3000, 8000)])
def test_dbz_dt_on_a_half_space(rho, point):
    def exact(t):
        shape = along_line(point, lambda r: special.gammainc(2.5, (theta(rho, t) * r) ** 2) / r**5)
        return -2.0 * rho / (2 * np.pi) * 3 * point[1] * shape

    got = planning.dbdt(Earth.of([rho]), LINE, [point], TIMES).z[0]
    np.testing.assert_allclose(got, [exact(t) for t in TIMES], rtol=1e-7)


@pytest.mark.parametrize("rho", [0.3, 100, 1e5])
@pytest.mark.parametrize("point", [(499, 2), (3000, 800)])
def test_electric_field_on_a_half_space(rho, point):
    def exact(t):
        shape = along_line(point, lambda r: special.gammainc(1.5, (theta(rho, t) * r) ** 2) / r**3)
        return 2.0 * rho / (2 * np.pi) * shape

    ex, ey = planning.electric_field(Earth.of([rho]), LINE, [point], TIMES)[:, 0]
    np.testing.assert_allclose(ex, [exact(t) for t in TIMES], rtol=3e-5)
    assert np.all(np.abs(ey) < 1e-5 * ex)


def test_a_line_across_the_wire_is_the_integral_of_the_field():
    m, n, times = np.array([400, -80.0]), np.array([520, 60.0]), [1e-5, 1e-3, 0.1]
    nodes, weights = np.polynomial.legendre.leggauss(200)
    field = planning.electric_field(KARGAT, LINE, m + np.outer(nodes + 1, n - m) / 2, times)
    want = np.einsum("a,n,ang->g", n - m, weights / 2, field)
    np.testing.assert_allclose(planning.voltage(KARGAT, LINE, [(m, n)], times)[0], want, 1e-6)


def test_lines_and_wires_are_reciprocal_even_inside_the_ramp():
    other = Wire([(300, -100), (420, 250)], 2.0)
    timing = Gates.windows(1e-5, 1e-2, 2), Pulse.trapezoids(0.05, 0.05, 1e-3, 1e-4)
    there = planning.voltage(KARGAT, LINE, [other.path], *timing)
    np.testing.assert_allclose(there, planning.voltage(KARGAT, other, [LINE.path], *timing), 1e-5)


def test_the_voltage_round_a_small_square_is_minus_area_times_dbz_dt():
    square = np.array([(-1, -1), (1, -1), (1, 1), (-1, 1), (-1, -1)]) + np.array([300, 400])
    timing = Gates.windows(2e-5, 1e-2, 2), Pulse.trapezoids(0.05, 0.05, 1e-3, 1e-4)
    sides = planning.voltage(KARGAT, LINE, np.stack([square[:-1], square[1:]], 1), *timing)
    want = -4 * planning.dbdt(KARGAT, LINE, [(300, 400)], *timing).z[0]
    np.testing.assert_allclose(sides.sum(axis=0), want, rtol=1e-3)


def test_tikhonovs_series_for_a_layer_on_an_insulator():
    rho, h, b, r, times = 10, 2000, 500, 1000, [0.003, 0.03, 0.4]
    k = np.pi / h * np.arange(1, 60)

    def exact(t):
        def integrand(lam):
            terms = k**2 / (lam**2 + k**2) * np.exp(-(lam**2 + k**2) * t * rho / MU0)
            return -2 * rho / h * terms.sum() * (special.j0(lam * b) - 1) * special.j1(lam * r)

        return 80 / (2 * np.pi) * quad(integrand, 0, 12 * theta(rho, t), epsabs=0, limit=200)[0]

    earth, ced = Earth.of([rho, np.inf], [h]), IdealCed((0, 0), b, 80)
    ex, ey = planning.electric_field(earth, ced, [(0.6 * r, 0.8 * r)], times)[:, 0]
    np.testing.assert_allclose(0.6 * ex + 0.8 * ey, [exact(t) for t in times], rtol=1e-5)


def test_late_radial_field_of_the_ideal_ced_on_a_half_space():
    want = 80 * 100**2 * 300 * MU0**2.5 * 0.01**1.5 / (160 * np.pi**1.5)
    got = planning.electric_field(Earth.of([100]), IdealCed((0, 0), 100, 80), [(300, 0)], [1.0])
    assert got[0, 0, 0] == pytest.approx(want, rel=1e-3, abs=0)


def test_64_rays_are_all_but_the_ideal_ced():
    lines, times = [((130, 700), (300, 900))], np.geomspace(1e-3, 0.3, 6)
    ideal, real = IdealCed((0, 0), 500, 30), Ced((0, 0), 500, 30, rays=64)
    np.testing.assert_allclose(
        *(planning.voltage(KARGAT, c, lines, times) for c in (ideal, real)), 1e-5
    )
    assert not planning.dbdt(KARGAT, ideal, [(130, 700)], times).phi.any()
    field = planning.dbdt(KARGAT, real, [(130, 700), (2000, 300)], times)
    for name in ("z", "r"):
        assert np.all(np.abs(field.component(name)) < field.floor(name))


def test_direct_current_gives_biot_savart_and_ohm():
    earth, loop = Earth.of([30]), Wire([(-50, -50), (50, -50), (50, 50), (-50, 50), (-50, -50)])
    centre = magnetic_spectra(earth, loop, [(0, 0)], [0])[:, 0, 0, 0]
    np.testing.assert_allclose(centre, [0, 0, 2 * 2**0.5 * MU0 / (np.pi * 100)], 1e-7, 1e-20)
    volts = voltage_spectra(earth, LINE, [(600, 0)], [(700, 0)], [0])
    assert volts.item() == pytest.approx(30 / (2 * np.pi) * (1 / 100 - 1 / 200 - 1 / 600 + 1 / 700))
    field = electric_spectra(earth, LINE, [(600, 0)], [0])
    assert field[0].item() == pytest.approx(30 / (2 * np.pi) * (100**-2 - 600**-2))


def test_b_falls_by_the_integral_of_its_rate():
    gates, pulse = Gates.windows(1e-5, 0.03, 3), Pulse.trapezoids(0.05, 0.05, 1e-3, 1e-4)
    edges = [*gates.opens_s, gates.closes_s[-1]]
    b = planning.flux_density(KARGAT, LINE, [(300, 40)], edges, pulse)
    rate = planning.dbdt(KARGAT, LINE, [(300, 40)], gates, pulse)
    for name in "xyz":
        want = np.diff(b.component(name)) / np.diff(edges)
        np.testing.assert_allclose(rate.component(name), want, rtol=1e-5)


def test_fifty_slices_and_map_coordinates_change_nothing():
    shift, points = np.array([13_500_000.0, 6_100_000.0]), np.array([(230, 710), (3, 300)])
    sliced = Earth([Layer(20, 7.0, 1.5)] * 49 + [Layer(20, anisotropy=1.5)])
    whole = Earth([Layer(20, anisotropy=1.5)])
    here, there = Ced((0, 0), 500, 30, 3), Ced(tuple(shift), 500, 30, 3)
    times = TIMES[:5]
    a, b = (
        planning.dbdt(whole, here, points, times),
        planning.dbdt(sliced, there, points + shift, times),
    )
    np.testing.assert_allclose(a.phi, b.phi, rtol=1e-5)
    want = planning.voltage(whole, here, [points], times)
    np.testing.assert_allclose(planning.voltage(sliced, there, [points + shift], times), want, 1e-5)


def test_strong_polarization_against_the_damped_wave_that_it_makes():
    """With c = 1 and m near 1 the poles lie near the imaginary axis; a Fourier sum is safe."""
    earth = Earth([Layer(10, chargeability=0.9, tau_s=1e-3, c=1)])
    loop_side, point, times = Wire([(0, 0), (0.01, 0)], 100), (0, 200), [3e-4, 1e-3, 3e-3, 1e-2]

    def bz(omega):
        kr = 200 * np.sqrt(1j * omega * MU0 * earth.conductivities(1j * omega)[0])
        return MU0 / (2 * np.pi * (200 * kr) ** 2) * (3 - (3 + 3 * kr + kr**2) * np.exp(-kr))

    def exact(t):
        return (
            2 / np.pi * quad(lambda w: 1e12 * bz(w + 1e-3).imag, 0, np.inf, weight="sin", wvar=t)[0]
        )

    got = 1e12 * planning.dbdt(earth, loop_side, [point], times).z[0]
    np.testing.assert_allclose(got, [exact(t) for t in times], rtol=1e-4)


def test_other_currents_are_a_dot_product():
    ced, currents = Ced((0, 0), 500, 30), np.linspace(3, 4, 8)
    again = planning.dbdt(KARGAT, ced.with_currents(currents), [(230, 710)], TIMES)
    field = planning.dbdt(KARGAT, ced, [(230, 710)], TIMES)
    np.testing.assert_allclose(field.component("r", currents), again.r, rtol=1e-12)


@pytest.mark.parametrize(
    ("point", "words"),
    [((200, 0), "B7 lies on ray 3"), ((0, 500), "B7 lies on an electrode"), ((0, 0), "electrode")],
)
def test_a_picket_on_the_source_is_refused_by_name(point, words):
    with pytest.raises(ModelError, match=words):
        planning.dbdt(KARGAT, Ced((0, 0), 500, 30), {"A1": (900, 10), "B7": point}, [1e-3])


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: Layer(-1), "resistivity_ohm_m is -1"),
        (lambda: Earth.of([np.inf, 10], [5]), "only the base"),
        (lambda: Earth.of([10] * 51, [5] * 50), "from 1 to 50"),
        (lambda: Ced((0, 0), 500, 30, rays=65), "from 2 to 64"),
        (lambda: Wire([(0, 0), (0, 0)]), "two different points"),
        (lambda: Gates([0.0]), "after time zero"),
        (lambda: Pulse([0, 1], [1, 0], repeat_s=4), "start and end at zero"),
        (lambda: planning.dbdt(KARGAT, LINE, [(1, np.nan)], [1]), "finite"),
        (lambda: planning.dbdt(KARGAT, LINE, [(1, 9)], [1]).r, "Only a CED"),
        (lambda: planning.voltage(KARGAT, LINE, {"L": LINE.path}, [1]), "L ends on an electrode"),
    ],
)
def test_bad_input_is_named(make, words):
    with pytest.raises(ModelError, match=words):
        make()


def test_the_types_load_without_the_compiler():
    code = "import sys, planning; sys.exit(bool({'numba', 'scipy'} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
