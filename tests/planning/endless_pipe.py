"""An endless pipe along y on a half-space, solved by a Fourier transform along it.

It shares only the time transform with the model under test: no segments, no Hankel filter.
"""

import numpy as np
from scipy import special

from planning.earth import MU0


def _panels(edges, order=8):
    nodes, weights = np.polynomial.legendre.leggauss(order)
    half = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + half * (1 + nodes)).ravel(), (half * weights).ravel()


def _line_kernels(rho, s, k, x):
    """P and Q of a half-space, transformed along a line at the distance x.

    Q = ρ/2πR, and P = ρ/2πR³ · [1 − (1 + γR) exp(−γR)].
    """
    u = np.sqrt(k**2 + s * MU0 / rho)
    induction = rho / (np.pi * x) * (k * special.k1(k * x) - u * special.kv(1, u * x))
    return induction, rho / np.pi * special.k0(k * x)


def current_spectrum(rho, pipe, wires, s, k):
    """I(k) of I(y) = 1/2π ∫ I(k) exp(iky) dk, for straight wires."""
    at = pipe.path[0][0]
    field = np.zeros(len(k), complex)
    for wire in wires:
        (x0, y0), (x1, y1) = wire.path
        crossing = np.clip((at - x0) / (x1 - x0), 0, 1) if abs(x1 - x0) > 1e-6 else 0
        graded = crossing + np.outer([-1, 1], 0.1 ** np.arange(1, 4)).ravel()
        share, weight = _panels(
            np.unique(np.clip([*np.linspace(0, 1, 4), crossing, *graded], 0, 1)), 5
        )
        x = np.hypot(x0 + share * (x1 - x0) - at, pipe.depth_m)
        phase = np.exp(-1j * k[:, None] * (y0 + share * (y1 - y0)))
        field -= (
            wire.current_a * (y1 - y0) * (_line_kernels(rho, s, k[:, None], x)[0] * phase) @ weight
        )
        for (x, y), sign in (((x1, y1), 1), ((x0, y0), -1)):
            potential = _line_kernels(rho, s, k, np.hypot(x - at, pipe.depth_m))[1]
            field -= sign * wire.current_a * 1j * k * potential * np.exp(-1j * k * y)
    a = pipe.diameter_m / 2
    b = np.sqrt(2 * a * pipe.depth_m)
    gamma = np.sqrt(s * MU0 * pipe.permeability * pipe.conductivity_s_m)
    steel = gamma / np.tanh(gamma * pipe.wall_m) / (2 * np.pi * a * pipe.conductivity_s_m)
    induction, potential = _line_kernels(rho, s, k, b)
    leak = potential + pipe.coating_ohm_m2 / (2 * np.pi * a)
    return field / (steel + s * MU0 / (2 * np.pi) * np.log(b / a) + induction + k**2 * leak)


def spectra(rho, pipe, wires, samples, points, line):
    """(Bx, By, Bz) at the points and the voltage on a line (x, y0, y1) beside the pipe."""
    k, dk = _panels(
        np.concatenate([[0], np.geomspace(1e-6, 2e-3, 9), np.linspace(4e-3, 0.06, 17)]), 6
    )
    across, step = _panels(
        np.concatenate([[0], np.geomspace(1e-6, 2e-3, 9), np.arange(4e-3, 0.4, 4e-3)])
    )
    x, y = (np.array(points) - [pipe.path[0][0], 0]).T
    lam = np.hypot(k[:, None], across)
    step = step * np.exp(-((across / 0.2) ** 4))
    cosines, sines = (step[:, None] * f(across[:, None] * x) for f in (np.cos, np.sin))
    phase = dk[:, None] * np.exp(1j * k[:, None] * y)
    fields, volts = [], []
    for s in samples:
        # The wires are real, so I(−k) is the conjugate of I(k) at the conjugate sample.
        forward = current_spectrum(rho, pipe, wires, s, k)[:, None]
        back = current_spectrum(rho, pipe, wires, np.conj(s), k).conj()[:, None]
        even = forward * phase + back * phase.conj()
        odd = forward * phase - back * phase.conj()
        kernel = MU0 / (2 * np.pi**2) / (lam + np.sqrt(lam**2 + s * MU0 / rho))
        bx = (even * ((kernel * across**2 / lam) @ cosines)).sum(axis=0)
        by = (1j * k[:, None] * odd * ((kernel * across / lam) @ sines)).sum(axis=0)
        bz = -(even * ((kernel * across) @ sines)).sum(axis=0)
        fields.append([bx, by, bz])
        induction, potential = _line_kernels(rho, s, k, abs(line[0] - pipe.path[0][0]))
        length = (np.exp(1j * k * line[2]) - np.exp(1j * k * line[1])) / (1j * k)
        along = forward[:, 0] * length + back[:, 0] * length.conj()
        volts.append(-(dk * (induction + k**2 * potential) * along).sum() / (2 * np.pi))
    return np.moveaxis(fields, 0, -1), np.array(volts)
