"""The review screen's list of readings: verdict, name, time, current and main reason."""

import time
from collections.abc import Sequence

from fieldkit import units
from fieldkit.i18n import N_, _
from fieldkit.qc.normalise import NormalisedReading
from fieldkit.qc.result import QcResult
from fieldkit.qc.verdicts import Verdict
from fieldkit.ui.grades import GRADE_COLOURS, GRADE_SYMBOLS
from fieldkit.ui.plots.canvas import Canvas
from fieldkit.ui.theme import Colour

SHORT_REASONS = {
    "balance": N_("ray imbalance"),
    "dead": N_("dead coil"),
    "duplicate": N_("duplicate"),
    "gain": N_("wrong gain"),
    "gates": N_("few gates"),
    "neighbours": N_("outlier"),
    "noise": N_("high noise"),
    "pipeline": N_("pipeline"),
    "polarity": N_("reversed sign"),
    "position": N_("misplaced"),
    "relief": N_("relief"),
    "repeat": N_("repeat differs"),
    "residual": N_("residual TE"),
    "saturation": N_("saturation"),
    "spike": N_("spike"),
    "stabilisation": N_("unstable"),
    "sync": N_("sync lost"),
    "timing": N_("time shift"),
    "transmitter": N_("gap in the log"),
    "turned": N_("turned coil"),
    "unconfirmed": N_("unconfirmed"),
    "unfinished": N_("unfinished"),
    "weak": N_("weak signal"),
}
"""A few words for each QC rule. The full reason is shown for the selected reading."""
NAME_WIDTH = 16
ONE_ROW_WIDTH = 47
"""A narrower list gives each reading two rows."""


def draw_reading_list(canvas: Canvas, result: QcResult, uids: Sequence[int], selected: int) -> None:
    rows_each = 1 if canvas.width >= ONE_ROW_WIDTH else 2
    count = max(canvas.height // rows_each, 1)
    first = max(min(selected - count // 2, len(uids) - count), 0)
    for index, uid in enumerate(uids[first : first + count]):
        reading = result.curve(uid)
        verdict, here = result.verdict(reading), first + index == selected
        name = f"{reading.label}{' *' * bool(verdict.override)}"
        details = f"{_clock(reading):5} {_current(reading):7} {_short_reason(verdict)}"
        lines = [f"{name:{NAME_WIDTH}} {details}"] if rows_each == 1 else [name, details]
        top = index * rows_each
        for row, line in enumerate(lines):
            colour = Colour.ACCENT if here else (Colour.TEXT, Colour.FAINT)[row]
            canvas.write(2, top + row, f" {line}".ljust(canvas.width), colour, highlight=here)
        canvas.write(0, top, GRADE_SYMBOLS[verdict.grade], GRADE_COLOURS[verdict.grade])


def _clock(reading: NormalisedReading) -> str:
    time_s = reading.reading.setup.time_s
    if time_s is None or not 0 <= time_s < 1e10:
        return units.MISSING
    return time.strftime("%H:%M", time.gmtime(time_s))


def _current(reading: NormalisedReading) -> str:
    current_a = reading.reading.setup.current_a
    return units.amperes(current_a) if current_a else units.MISSING


def _short_reason(verdict: Verdict) -> str:
    if not verdict.reasons:
        return ""
    rule = verdict.reasons[0].rule
    return _(SHORT_REASONS.get(rule, rule))
