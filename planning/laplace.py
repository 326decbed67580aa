"""The inverse Laplace transform, from a response at a few samples of s to a signal at the gates.

One of the rules in `bromwich` serves all gates. The pulse and the gate windows are exponentials in
s, so they are included in the rule's weights, and a model only has to give its response at the
samples.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike, NDArray

from planning.arrays import ComplexArray, FloatArray
from planning.bromwich import Kernel, fitted_rule, hyperbola
from planning.earth import Earth
from planning.messages import ModelError
from planning.timing import STEP, Gates, Pulse

PairMask = NDArray[np.bool_]  # gates × changes of current

MAX_LATER_PULSES = 100
# A gate this close to a corner of the pulse, as a fraction of its time, is at the corner.
COINCIDENT = 1e-9


@dataclass(frozen=True, eq=False)
class TimeTransform:
    """Samples ``s`` and the weights that turn a transfer function F(s) into signals at gates.

    F is the response to the current e^(st), with the samples on its last axis. ``current`` is
    the fraction of the source's current that flows in each gate, ``slope`` its rate of change,
    and ``quiet_s`` how long it has been steady when the gate opens.
    """

    s: ComplexArray
    rate_weights: ComplexArray
    value_weights: ComplexArray
    current: FloatArray
    slope: FloatArray
    quiet_s: FloatArray

    def rate(self, spectrum: ArrayLike) -> FloatArray:
        """The time derivative of the response, such as dB/dt from B(s), shaped (..., gates)."""
        return _real_product(np.asarray(spectrum), self.rate_weights)

    def value(self, spectrum: ArrayLike, static: ArrayLike) -> FloatArray:
        """The response itself, given also its value ``static`` at s = 0."""
        static = np.asarray(static).real[..., None]
        change = _real_product(np.asarray(spectrum) - static, self.value_weights)
        return change + static * self.current


def _real_product(spectrum: NDArray, weights: ComplexArray) -> FloatArray:
    """Re(spectrum · weights) in one real product, at half the cost of the complex one."""
    pairs = np.ascontiguousarray(spectrum, complex).reshape(-1, len(weights)).view(float)
    mixed = np.stack([weights.real, -weights.imag], axis=1).reshape(2 * len(weights), -1)
    return (pairs @ mixed).reshape(*spectrum.shape[:-1], weights.shape[1])


def time_transform(
    gates: Gates, pulse: Pulse = STEP, earth: Earth | None = None, digits: float = 8
) -> TimeTransform:
    """The transform for these gates and this pulse, accurate to about ``digits`` digits of F.

    The number of samples grows with ``digits`` and with the logarithm of the time range. Give the
    ``earth`` whenever it may be polarizable.
    """
    return _transform(gates, pulse, free_angle(earth), digits, fitted=False)


def fitted_transform(gates: Gates, pulse: Pulse, earth: Earth, digits: float) -> TimeTransform:
    """As `time_transform`, with about half as many samples, for at most eight ``digits``."""
    return _transform(gates, pulse, free_angle(earth), digits, fitted=True)


def free_angle(earth: Earth | None) -> float:
    """How far beyond the imaginary axis, in radians, the earth's response has no singularity.

    A free mode needs ∫|curl E|²/(sμ) + ∫σ|E|² = 0, which cannot be while arg s + arg σ(s) < π
    in every layer. The phase of a Cole-Cole σ peaks where |sτ|^c = 1/√(1 − m).
    """
    if earth is None or not earth.polarizable:
        return math.pi / 2
    angles = np.linspace(math.pi / 2, math.pi, 900, endpoint=False)
    phase = np.zeros_like(angles)
    for layer in earth.layers:
        if layer.chargeability:
            turn, root = np.exp(1j * layer.c * angles), math.sqrt(1 - layer.chargeability)
            phase = np.maximum(phase, np.angle((1 + turn / root) / (1 + turn * root)))
    return float(angles[angles + phase < math.pi][-1] - math.pi / 2)


def _changes_of(pulse: Pulse, until_s: float, digits: float) -> FloatArray:
    """The ramps and jumps that start before ``until_s``, as rows of (start, end, change).

    An endless pulse train is an alternating series. Euler summation truncates it, with an error
    that halves for each pulse kept.
    """
    times, shares = np.array(pulse.times_s), np.array(pulse.shares)
    rows = np.column_stack([times[:-1], times[1:], np.diff(shares)])
    rows = rows[rows[:, 2] != 0]
    if pulse.repeat_s is not None:
        later = max(0, math.floor((until_s - times[0]) / pulse.repeat_s))
        if later > MAX_LATER_PULSES:
            raise ModelError(
                "The last gate, at {time:g} s, lies many pulses after the turn-off; "
                "the pulse repeats every {repeat:g} s",
                time=until_s,
                repeat=pulse.repeat_s,
            )
        count = math.ceil(min(digits, 9) * math.log2(10))
        binomial = np.array([math.comb(count, k) / 2**count for k in range(count + 1)])
        weights = np.concatenate([np.cumsum(binomial), np.ones(later + 1)])
        numbers = np.arange(-count - 1, later + 1)
        rows = np.tile(rows, (len(numbers), 1, 1))
        rows[:, :, :2] += pulse.repeat_s * numbers[:, None, None]
        rows[:, :, 2] *= (weights * (-1.0) ** numbers)[:, None]
        rows = rows.reshape(-1, 3)
    return rows[rows[:, 0] < until_s]


@lru_cache(maxsize=16)
def _transform(
    gates: Gates, pulse: Pulse, angle: float, digits: float, fitted: bool
) -> TimeTransform:
    opens, closes = np.array(gates.opens_s), np.array(gates.closes_s)
    changes = _changes_of(pulse, closes.max(), digits)
    begun = _delays(closes[:, None], changes[:, 0]) > 0
    ended = _delays(opens[:, None], changes[:, 1]) > 0
    contours = []
    if ended.any():
        kernel = _kernel_after_changes(opens, closes, changes, ended)
        last_s = closes.max() - changes[:, 0].min()
        delays_s = np.where(ended, opens[:, None] - changes[:, 1], last_s).min(axis=1)
        if fitted:
            if pulse.repeat_s:  # the earlier pulses add no frequency below π/repeat_s
                last_s = min(closes.max(), pulse.repeat_s) + pulse.repeat_s / math.pi
            contours.append(fitted_rule(kernel, delays_s, last_s, angle, digits))
        else:
            nodes, steps = hyperbola(delays_s.min(), last_s, angle, digits)
            contours.append((nodes, steps[:, None] * kernel(nodes)))
    contours += _during_changes(opens, closes, changes, begun & ~ended, angle, digits)
    if not contours:
        raise ModelError("Every gate closes before the current first changes")
    s, rate = (np.concatenate(arrays) for arrays in zip(*contours, strict=True))
    value = rate / s[:, None]
    current, slope = _current_in_gates(gates, pulse, changes)
    # A constant F must give exactly dI/dt. Correcting that at |s| = 1/t leaves an error that
    # scales with how much F varies there, however large F itself is.
    nearest = np.abs(np.log(np.abs(s)[:, None] * closes)).argmin(axis=0)
    rate[nearest, np.arange(len(gates))] += slope - rate.real.sum(axis=0)
    return TimeTransform(s, rate, value, current, slope, _quiet_times(gates, changes))


def _delays(times: FloatArray, corners: FloatArray | float) -> FloatArray:
    """The time since each corner of the pulse; zero at or before the corner."""
    delays = times - corners
    return np.where(delays > COINCIDENT * times, delays, 0.0)


def _quiet_times(gates: Gates, changes: FloatArray) -> FloatArray:
    """How long the current has been steady when each gate opens."""
    begun = _delays(np.array(gates.closes_s)[:, None], changes[:, 0]) > 0
    since = _delays(np.array(gates.opens_s)[:, None], changes[:, 1])
    return np.where(begun, since, np.inf).min(axis=1, initial=np.inf)


def _mean_exponential(z: ComplexArray) -> ComplexArray:
    """The mean of e^(zx) over 0 ≤ x ≤ 1."""
    mean, wide = np.ones_like(z), z != 0
    mean[wide] = np.expm1(z[wide]) / z[wide]
    return mean


def _kernel_after_changes(
    opens: FloatArray, closes: FloatArray, changes: FloatArray, ended: PairMask
) -> Kernel:
    """∫ I'(t') e^(s(t − t')) dt' over the changes that ended before a gate, averaged over it."""
    start, end, change = changes.T
    past, first = ended.all(axis=0), opens.min()

    def kernel(nodes: ComplexArray) -> ComplexArray:
        s = nodes[:, None]
        ramps = change * _mean_exponential(s * (end - start))
        history = (ramps[:, past] * np.exp(s * (first - end[past]))).sum(axis=1, keepdims=True)
        total = history * np.exp(s * (opens - first))
        for index in np.flatnonzero(ended.any(axis=0) & ~past):
            later = ended[:, index]
            total[:, later] += ramps[:, index, None] * np.exp(s * (opens[later] - end[index]))
        return total * _mean_exponential(s * (closes - opens))

    return kernel


def _during_changes(
    opens: FloatArray,
    closes: FloatArray,
    changes: FloatArray,
    overlapping: PairMask,
    angle: float,
    digits: float,
) -> Iterator[tuple[ComplexArray, ComplexArray]]:
    """Contours and their weights for the changes of current that go on during a gate.

    These weights have poles at s = 0, which a contour made for far later times would magnify,
    so each two decades of delay get their own.
    """
    if not overlapping.any():
        return
    gate, index = np.nonzero(overlapping)
    start, end, change = changes[index].T
    delays = _delays(np.stack([opens, closes])[:, None, gate], np.stack([start, end]))
    longest = delays[1, 0]
    groups = np.floor(np.log10(longest / longest.min()) / 2)
    for group in sorted(set(groups.tolist())):  # np.unique would load numpy.ma
        in_group = groups == group
        spans = delays[..., in_group]
        nodes, steps = hyperbola(spans[spans > 0].min(), spans.max(), angle, min(digits + 2, 13))
        s, widths, durations = (
            nodes[:, None, None],
            (closes - opens)[gate[in_group]],
            (end - start)[in_group],
        )
        early, late = spans
        inside = np.exp(s * early) * _mean_exponential(s * widths)
        straddling = np.exp(s * late) / (s * np.where(widths > 0, widths, 1))
        jumps = np.where(early > 0, inside, np.where(late > 0, straddling, 0))
        ramps = (jumps[:, 0] - jumps[:, 1]) / (s[:, 0] * np.where(durations > 0, durations, 1))
        weights = np.zeros((len(opens), len(nodes)), complex)
        np.add.at(
            weights,
            gate[in_group],
            (change[in_group] * np.where(durations > 0, ramps, jumps[:, 0])).T,
        )
        yield nodes, (weights * steps).T


def _current_in_gates(
    gates: Gates, pulse: Pulse, changes: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """The mean fraction of the current in each gate, and its mean rate of change in 1/s."""
    opens, closes = np.array(gates.opens_s)[:, None], np.array(gates.closes_s)[:, None]
    start, end, change = changes.T
    durations, widths = np.where(end > start, end - start, 1), closes - opens

    def completed(times: FloatArray) -> FloatArray:
        return np.where(_delays(times, end) > 0, 1, _delays(times, start) / durations)

    low, high = np.clip(start, opens, closes), np.clip(end, opens, closes)
    area = (high - low) * completed((low + high) / 2) + closes - high
    spans = np.where(widths > 0, widths, 1)
    mean = np.where(widths > 0, area / spans, completed(opens))
    ramping = (_delays(opens, start) > 0) & (_delays(opens, end) == 0)
    slope = np.where(
        widths > 0, (completed(closes) - completed(opens)) / spans, ramping / durations
    )
    current = pulse.shares[0] + mean @ change
    return np.where(np.abs(current) < 1e-12, 0, current), slope @ change
