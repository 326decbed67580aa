"""The rules of control. Each takes a case and gives a reason or nothing."""

from fieldkit.qc.rule_context import Rule
from fieldkit.qc.rules import (
    comparison,
    currents,
    interference,
    moved,
    placement,
    quality,
    recording,
)

ALONE: tuple[Rule, ...] = (
    recording.saturation,
    recording.sync,
    currents.stabilisation,
    currents.transmitter_record,
    currents.balance,
    currents.stated_current,
    recording.position,
    moved.moved,
    recording.unfinished,
    placement.confirmation,
    quality.dead,
    quality.noise,
    quality.lost_gates,
    quality.jumps,
    quality.flat_top,
)
"""A reading that breaks one of these is no witness for or against another."""

AMONG_OTHERS: tuple[Rule, ...] = (
    comparison.duplicate,
    comparison.polarity,
    comparison.turned,
    comparison.gain,
    comparison.time_shift,
    comparison.clipped,
    comparison.neighbour_misfit,
    comparison.repeat,
    comparison.repeat_position,
    quality.weak_signal,
    interference.residual,
    interference.relief,
    interference.pipeline,
)
