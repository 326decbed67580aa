"""The time transform for solvers that work only at real frequencies."""

import math

import libdlf
import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import CubicSpline, make_interp_spline

from planning.laplace import TimeTransform, changes_of, current_in_gates, quiet_times
from planning.messages import ModelError
from planning.timing import STEP, Gates, Pulse

Real = NDArray[np.float64]


def frequency_transform(
    gates: Gates,
    pulse: Pulse = STEP,
    per_decade: float = 5,
    band_hz: tuple[float, float] | None = None,
) -> TimeTransform:
    """A transform whose samples are s = iω, evenly spread in the logarithm over ``band_hz``.

    After a turn-off the response is −(2/π) ∫ Im F/ω · cos ωt dω. Im F/ω is interpolated by a
    spline and summed with the 201-point filters of Key (2012). The band defaults to
    0.01/t_last ≤ ω ≤ 100/t_first.
    """
    opens, closes = np.array(gates.opens_s), np.array(gates.closes_s)
    changes = changes_of(pulse, closes.max(), digits=4)
    quiet = quiet_times(gates, changes)
    if not quiet.all():
        raise ModelError(
            "The gate at {time:g} s opens while the current still changes; "
            "a solver that works in frequencies takes only later gates",
            time=gates.times[quiet.argmin()],
        )
    low, high = 0.01 / closes.max(), 100 / min(quiet.min(), opens.min())
    if band_hz is not None:
        low, high = 2 * math.pi * band_hz[0], 2 * math.pi * band_hz[1]
    omega = np.geomspace(low, high, max(6, math.ceil(per_decade * math.log10(high / low)) + 1))

    delays, shares = _delay_nodes(opens, closes, changes)
    knots = np.arange(math.log(delays.min()) - 0.2, math.log(delays.max()) + 0.3, 0.1)
    spread = CubicSpline(knots, np.eye(len(knots)))
    mix = np.array([w @ spread(np.log(t)) for t, w in zip(delays, shares, strict=True)])

    base, sine, cosine = libdlf.fourier.key_201_2012()
    times = np.exp(knots)[:, None]
    slopes = _slope_interpolation(omega, base / times)
    rate = -2 / math.pi * mix @ ((sine * base) @ slopes / times**2)
    value = 2 / math.pi * mix @ (cosine @ slopes / times)
    current, slope = current_in_gates(gates, pulse, changes)
    return TimeTransform(1j * omega, -1j * rate.T, -1j * value.T, current, slope, quiet)


def _delay_nodes(opens: Real, closes: Real, changes: Real) -> tuple[Real, Real]:
    """Delays and weights, per gate, that average over the window and the ramps before it."""
    nodes, weights = np.polynomial.legendre.leggauss(6)
    nodes, weights = (nodes + 1) / 2, weights / 2
    start, end, change = changes.T
    times = (opens[:, None] + (closes - opens)[:, None] * nodes)[..., None]
    past = times > end
    least, most = np.where(past, times - end, times), np.where(past, times - start, times)
    delays = least[..., None] * (most / least)[..., None] ** nodes
    shares = delays * weights / (delays @ weights)[..., None]
    shares *= (past * change * weights[:, None])[..., None]
    return delays.reshape(len(opens), -1), shares.reshape(len(opens), -1)


def _slope_interpolation(omega: Real, wanted: Real) -> Real:
    """The weights that give Im F/ω at ``wanted`` from Im F at ``omega``, on the last axis.

    Below the band it goes on as a + b√ω, as diffusion does, and above it falls as ω⁻².
    """
    unit = np.diag(1 / omega)
    inside = make_interp_spline(np.log(omega), unit, k=5)(np.log(wanted.clip(*omega[[0, -1]])))
    below = np.minimum(np.sqrt(wanted / omega[0]) - 1, 0) / (math.sqrt(omega[1] / omega[0]) - 1)
    above = np.minimum(omega[-1] / wanted, 1) ** 2
    return inside * above[..., None] + below[..., None] * (unit[1] - unit[0])
