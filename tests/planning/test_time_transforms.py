"""The time transform against sums of exponentials, whose answer to any pulse is known."""

import numpy as np
import pytest
from scipy.integrate import quad

from planning import Earth, Gates, Layer, Pulse
from planning.laplace import fitted_transform, free_angle, time_transform

TAUS = np.array([3e-5, 1e-3, 0.05])
DIRECT = 0.7
TRAIN = Pulse.trapezoids(0.02, 0.03, 2e-3, 1e-4)
PULSES = {
    "step": Pulse.step(),
    "train": TRAIN,
    "slow train": Pulse.trapezoids(10, 10, 2e-3, 1e-5),
    "square train": Pulse.trapezoids(0.02, 0.03),
    "bent ramp": Pulse([-0.01, -0.009, 0, 3e-5, 2e-4, 2e-4], [0, 1, 0.9, 0.3, 0.05, 0]),
}


def corners(pulse):
    numbers = range(-60, 3) if pulse.repeat_s else [0]
    times = np.concatenate([np.add(pulse.times_s, n * (pulse.repeat_s or 0)) for n in numbers])
    return times, np.concatenate([np.multiply(pulse.shares, (-1.0) ** n) for n in numbers])


def exact(pulse, t):
    """The response of DIRECT + Σ 1/(1 + sτ), by stepping through the pulse."""
    times, shares = corners(pulse)
    now = np.interp(t, times, shares)
    times, shares = np.append(times[times < t], t), np.append(shares[times < t], now)
    lag = np.zeros(3)
    for span, change in zip(np.diff(times), np.diff(shares), strict=True):
        kept = -np.expm1(-span / TAUS) * TAUS / span if span else 1
        lag = lag * np.exp(-span / TAUS) - change * kept
    return (3 + DIRECT) * now + lag.sum()


def spectrum(s):
    return DIRECT + (1 / (1 + s[:, None] * TAUS)).sum(axis=1)


@pytest.mark.parametrize("name", PULSES)
def test_instants_inside_and_after_ramps(name):
    pulse, times = PULSES[name], [1e-6, 5e-5, 1.001e-4, 3e-4, 0.01, 0.029, 0.031, 0.06]
    transform = time_transform(Gates(times), pulse, digits=10)
    values = transform.value(spectrum(transform.s), 3 + DIRECT)
    assert values == pytest.approx([exact(pulse, t) for t in times], abs=1e-8)
    rates = [(exact(pulse, t * 1.00001) - exact(pulse, t * 0.99999)) / (2e-5 * t) for t in times]
    assert transform.rate(spectrum(transform.s)) == pytest.approx(rates, rel=1e-5, abs=1e-6)


@pytest.mark.parametrize("name", PULSES)
def test_windows_astride_the_corners_of_the_pulse(name):
    pulse, gates = PULSES[name], Gates.windows(1e-5, 0.04, 2)
    transform = time_transform(gates, pulse, digits=10)
    edges = list(zip(gates.opens_s, gates.closes_s, strict=True))
    rates = [(exact(pulse, b) - exact(pulse, a)) / (b - a) for a, b in edges]
    assert transform.rate(spectrum(transform.s)) == pytest.approx(rates, rel=1e-7, abs=1e-7)
    kinks = corners(pulse)[0]
    means = [
        quad(lambda t: exact(pulse, t), a, b, points=kinks[(kinks > a) & (kinks < b)])[0] / (b - a)
        for a, b in edges
    ]
    assert transform.value(spectrum(transform.s), 3 + DIRECT) == pytest.approx(means, abs=1e-6)


@pytest.mark.parametrize("name", PULSES)
def test_fitted_weights_serve_windows_during_and_after_every_pulse(name):
    pulse, gates = PULSES[name], Gates.windows(1e-5, 0.04, 4)
    transform = fitted_transform(gates, pulse, Earth.of([1]), 8)
    edges = zip(gates.opens_s, gates.closes_s, strict=True)
    rates = [(exact(pulse, b) - exact(pulse, a)) / (b - a) for a, b in edges]
    assert transform.rate(spectrum(transform.s)) == pytest.approx(rates, rel=1e-5)


@pytest.mark.parametrize(("digits", "error"), [(3.5, 2e-2), (5, 1e-3), (8, 1e-5)])
@pytest.mark.parametrize("chargeability", [0, 0.3, 0.8])
def test_fitted_weights_follow_a_decay_with_fewer_samples(digits, error, chargeability):
    """The response is a dipole's magnetic field in a whole space, which falls as t^(−5/2)."""
    earth = Earth([Layer(10, chargeability=chargeability, tau_s=1e-3, c=0.8)])
    gates = Gates.windows(2e-4, 0.02, 10)

    def rate(transform):
        z = np.sqrt(1e-2 * transform.s * earth.conductivities(transform.s)[0])
        return transform.rate((1 + z) * np.exp(-z))

    fitted, true = (
        fitted_transform(gates, TRAIN, earth, digits),
        rate(time_transform(gates, TRAIN, earth, 12)),
    )
    later_peaks = np.maximum.accumulate(np.abs(true)[::-1])[::-1]
    assert (np.abs(rate(fitted) - true) < error * later_peaks).all()
    assert len(fitted.s) < 0.65 * len(time_transform(gates, TRAIN, earth, digits).s)


def test_a_gate_at_the_very_end_of_the_ramp_is_still_inside_it():
    transform = time_transform(Gates([1e-4 * (1 + 1e-13)]), TRAIN)
    assert transform.slope == pytest.approx([-1e4])


def test_few_digits_need_few_samples():
    gates = Gates.windows(1e-3, 1, 10)
    transform = time_transform(gates, digits=4)
    assert len(transform.s) <= 28
    want = -np.diff((np.pi * np.array([gates.opens_s, gates.closes_s])) ** -0.5, axis=0)[0]
    widths = np.subtract(gates.closes_s, gates.opens_s)
    assert transform.rate(np.sqrt(transform.s)) == pytest.approx(want / widths, rel=1e-3)


def test_the_contour_clears_the_poles_of_a_polarizable_layer():
    layer = Layer(10, chargeability=0.9, tau_s=1e-3, c=1)
    for rate in np.geomspace(1, 1e6, 50):
        poles = np.roots([layer.tau_s, 1 + rate * 0.1 * layer.tau_s, rate])
        assert np.abs(np.angle(poles)).min() >= np.pi / 2 + free_angle(Earth([layer]))
