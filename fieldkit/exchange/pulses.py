"""Converting the pulse described in a sounding's file to a `Pulse`."""

from contextlib import suppress

from fieldkit.files.measurements.sounding import LoopConfiguration, Pairs
from planning import ModelError, Pulse


def pulse_of(array: LoopConfiguration, last_gate_s: float) -> Pulse | None:
    """The pulse from the most detailed valid description in the file; None if there is none."""
    half_period_s = 0.5 / array.frequency_hz if array.frequency_hz else None
    with suppress(ModelError):
        if array.waveform:
            return _from_waveform(array.waveform, half_period_s, last_gate_s)
    ramp_s = array.ramp_s or 0.0
    with suppress(ModelError):
        # Unless told otherwise, the current flows for as long as it pauses.
        on_s = array.on_s or (half_period_s or 0.0) / 2
        if half_period_s and half_period_s - on_s >= last_gate_s:
            return Pulse.trapezoids(on_s, half_period_s - on_s, array.rise_s or 0.0, ramp_s)
    with suppress(ModelError):
        if array.on_s:  # Without a frequency that suits the gates, it is a single pulse.
            times_s = (-array.on_s, (array.rise_s or 0.0) - array.on_s, 0, ramp_s)
            return Pulse(times_s, (0, 1, 1, 0))
    return Pulse((0, ramp_s), (1, 0)) if ramp_s > 0 else None


def from_nodes(nodes: Pairs, repeat_s: float | None = None) -> Pulse:
    if not nodes:
        return Pulse.step()
    return Pulse([node[0] for node in nodes], [node[1] for node in nodes], repeat_s)


def _from_waveform(nodes: Pairs, half_period_s: float | None, last_gate_s: float) -> Pulse:
    """Manufacturers state the frequency of either pulses or pairs of pulses.

    So if the waveform shows a pair, the period is taken from the waveform.
    """
    first, last = nodes[: len(nodes) // 2], nodes[len(nodes) // 2 :]
    if len(first) == len(last) and all(
        abs(a[1] + b[1]) < 1e-3 for a, b in zip(first, last, strict=True)
    ):
        return from_nodes(last, last[0][0] - first[0][0])
    closed = nodes[0][1] == nodes[-1][1] == 0 <= min(share for _time, share in nodes)
    if closed and half_period_s and half_period_s + nodes[0][0] >= max(last_gate_s, nodes[-1][0]):
        return from_nodes(nodes, half_period_s)
    return from_nodes(nodes)
