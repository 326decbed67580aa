"""Two quadrature rules for the Bromwich integral, which inverts a Laplace transform.

A rule is nodes s in the upper half-plane and weights w. For a transfer function F and a kernel K
such as e^(st), Re Σ w F(s) approximates ∫ F(s) K(s) ds/(2πi). In both rules ``angle`` is how far
beyond the imaginary axis, in radians, F has no singularity.
"""

import math
from collections.abc import Callable

import numpy as np

from planning.arrays import ComplexArray, FloatArray

Kernel = Callable[[ComplexArray], ComplexArray]
"""K at some values of s, shaped (values, gates)."""

_POLES_PER_NODE = 3


def hyperbola(
    first_s: float, last_s: float, angle: float, digits: float
) -> tuple[ComplexArray, ComplexArray]:
    """The trapezoid rule on s = μ [1 + sin(iu − α)], for delays from ``first_s`` to ``last_s``.

    It returns the nodes and their steps ds/(πi), which K has yet to multiply. For each α, the step,
    μ and the length make the errors from both sides of the strip and from the cut-off equal. The α
    that needs the fewest nodes is used (Weideman and Trefethen, 2007).
    """
    exponent = digits * math.log(10) + 2
    alpha = angle * np.linspace(0.505, 0.58, 16)
    step = 2 * math.pi * (angle - alpha) / exponent
    mu = exponent * (2 * alpha - angle) / (angle - alpha) / last_s
    count = np.arccosh((1 + (exponent + 3) / (mu * first_s)) / np.sin(alpha)) / step
    best = count.argmin()
    turn = 1j * step[best] * (np.arange(math.ceil(count[best])) + 0.5) - alpha[best]
    return mu[best] * (1 + np.sin(turn)), mu[best] * step[best] / math.pi * np.cos(turn)


def fitted_rule(
    kernel: Kernel, delays_s: FloatArray, last_s: float, angle: float, digits: float
) -> tuple[ComplexArray, ComplexArray]:
    """Nodes on the imaginary axis, and their weights for each gate by least squares.

    A diffusive F is a sum of poles 1/(s + x), for each of which the integral is K(−x). The weights
    are fitted to that. They need about half as many nodes as `hyperbola`, but rounding limits them
    to eight digits. ``delays_s`` has each gate's shortest delay, and ``last_s`` is the longest.
    """
    # The error falls as exp(−2π·angle/step). The constants give about the error of `hyperbola`.
    step = 2 * math.pi * angle / (3 * digits + 4)
    lowest, highest = 0.4 / last_s, (15 + 2.5 * digits) / (delays_s.min() * math.sin(angle))
    sizes = np.geomspace(lowest, highest, math.ceil(math.log(highest / lowest) / step) + 1)
    # By the maximum principle it is enough to fit the poles on the edge of their sector. The fast
    # ones come first, because the QR factorisation is accurate with the heaviest rows on top.
    rates = np.exp(np.arange(math.log(highest) + 3, math.log(lowest) - 4, -step / _POLES_PER_NODE))
    x = rates * np.exp(1j * (math.pi / 2 - angle))
    upper, lower = (sizes / (x[:, None] + sign * sizes) for sign in (1j, -1j))
    rows = np.hstack([upper + lower, 1j * (upper - lower)]) / 2
    exact, weights = kernel(-x), np.empty((2 * len(sizes), len(delays_s)))
    octaves = np.round(np.log2(delays_s / delays_s.min()))
    for octave in set(octaves.tolist()):
        gates = octaves == octave
        emphasis = _emphasis(rates[:, None] * delays_s.min() * 2**octave)
        weights[:, gates] = _real_solutions(rows * emphasis, exact[:, gates] * emphasis)
    real, imaginary = np.split(weights, 2)
    return 1j * sizes, sizes[:, None] * (real + 1j * imaginary)


def _emphasis(xt: FloatArray) -> FloatArray:
    """The weight of a pole's equation, from its rate times the gate's delay.

    In a layered earth the slow poles have small residues. The fast ones have decayed before the
    gate, but their residues can be far larger than its signal.
    """
    return np.minimum(xt + 0.1, 1) * np.minimum((1 + xt / 40) ** 6, 1e9)


def _real_solutions(matrix: ComplexArray, right: ComplexArray) -> FloatArray:
    """The real least-squares solutions of complex equations, for right-hand sides in columns."""
    both, size = np.hstack([matrix, right]), matrix.shape[1]
    parts = np.stack([both.real, both.imag], axis=1).reshape(2 * len(both), -1)
    triangle = np.asarray(np.linalg.qr(parts[parts.any(axis=1)], mode="r"))[:size]
    return np.linalg.solve(triangle[:, :size], triangle[:, size:])
