"""The QC rules. Each takes a `RuleContext` and returns a `VerdictReason` or None."""

from fieldkit.qc.rule_context import Rule
from fieldkit.qc.rules import (
    comparison,
    currents,
    interference,
    position,
    quality,
    recording,
)

SINGLE_READING_RULES: tuple[Rule, ...] = (
    recording.saturation,
    recording.sync,
    currents.stabilisation,
    currents.transmitter_record,
    currents.balance,
    currents.stated_current,
    position.offset,
    position.moved,
    recording.unfinished,
    position.confirmation,
    quality.dead,
    quality.noise,
    quality.lost_gates,
    quality.jumps,
    quality.flat_top,
)
"""A reading that fails one of these is not used as a reference for other readings."""

COMPARISON_RULES: tuple[Rule, ...] = (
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
"""These run after each reading has been compared with its repeats and its neighbours."""
