"""A loop sounding's decay by empymod, with the pulse, windows and filters applied in time."""

import empymod
import numpy as np
from scipy.interpolate import CubicSpline

from planning import Earth
from planning.host.decay import Coil, Decay

EARLIER_PULSES = 8


def by_empymod(earth: Earth, decay: Decay) -> np.ndarray:
    """Volts at the gates, for a rectangular loop and a flat or coincident receiver."""
    share, weight = _gauss(6)
    opens, closes = np.array(decay.gates.opens_s), np.array(decay.gates.closes_s)
    moments = opens[:, None] + (closes - opens)[:, None] * share
    times, levels = np.array(decay.pulse.times_s), np.array(decay.pulse.shares)
    # Each ramp is crowded towards its end, where the response to it changes fastest.
    late, crowd = _gauss(24)
    when = (times[1:, None] - np.diff(times)[:, None] * late**3).ravel()
    change = (np.diff(levels)[:, None] * 3 * late**2 * crowd).ravel()
    when, change = when[change != 0], change[change != 0]
    if decay.pulse.repeat_s:
        signs = (-1.0) ** np.arange(EARLIER_PULSES + 1)
        signs[-1] /= 2
        when = (when - decay.pulse.repeat_s * np.arange(len(signs))[:, None]).ravel()
        change = np.outer(signs, change).ravel()
    delays = moments[..., None] - when
    grid = np.geomspace(delays.min(), delays.max(), int(20 * np.ptp(np.log10(delays))) + 4)
    smooth = CubicSpline(np.log(grid), grid**2 * _impulse(earth, decay, grid))
    return -decay.receiver.area_m2 * (smooth(np.log(delays)) / delays**2) @ change @ weight


def _gauss(count: int) -> tuple[np.ndarray, np.ndarray]:
    nodes, weights = np.polynomial.legendre.leggauss(count)
    return (nodes + 1) / 2, weights / 2


def _impulse(earth: Earth, decay: Decay, times: np.ndarray) -> np.ndarray:
    """dBz/dt after a unit step up. Every piece of wire is turned to lie along x."""
    (loop,), receiver = decay.wires, decay.receiver
    corners = np.array(loop.path) @ [1, 1j]
    spots, shares = np.array([complex(*getattr(receiver, "at", (0, 0)))]), np.ones(1)
    if not isinstance(receiver, Coil):
        x, w = _gauss(10)
        spots = (corners[0].real * x[:, None] + 1j * abs(corners[0].imag) * x).ravel()
        shares = np.outer(w, w).ravel()
    x, w = _gauss(24)
    spans = np.diff(corners)[:, None, None]
    offsets = (spots - corners[:-1, None, None] - spans * x[:, None]) * np.abs(spans) / spans
    weights = (np.abs(spans) * w[:, None] * shares).ravel()
    time, hertz, method, settings = empymod.utils.check_time(times, 0, "dlf", {}, 0)[:4]
    none = np.zeros(len(earth.layers) + 1)
    fields = empymod.dipole(
        [0, 0, 0],
        [offsets.real.ravel(), offsets.imag.ravel(), 0],
        earth.tops_m,
        [1e14, *earth.resistivities_ohm_m],
        hertz,
        ab=61,
        epermH=none,
        epermV=none,
        xdirect=None,
        htarg={"pts_per_dec": -1, "dlf": "key_401_2009"},
        verb=0,
    )
    primary = (weights * offsets.imag.ravel() / np.abs(offsets.ravel()) ** 3).sum() / (4 * np.pi)
    spectrum = 4e-7 * np.pi * loop.current_a * (np.asarray(fields) @ weights + primary)
    for cut_off in decay.cut_offs_hz:
        spectrum /= 1 + 1j * hertz / cut_off
    return empymod.model.tem(spectrum[:, None], np.ones(1), hertz, time, 0, method, settings)[0][
        :, 0
    ]
