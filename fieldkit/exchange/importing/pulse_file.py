"""The notes that tell the user how a Podbor pulse file was applied."""

import math
from collections.abc import Iterator

from fieldkit.exchange.pulses import pulse_of
from fieldkit.files.measurements.sounding import Soundings
from fieldkit.files.measurements.tsikl import MILLI, PulseFile
from fieldkit.i18n import _, ngettext


def pulse_notes(pulse: PulseFile) -> tuple[str, ...]:
    use = _("This pulse will apply to readings imported later that describe none.")
    peak = _("The pulse's peak is {peak:g} times each picket's current.", peak=pulse.peak)
    return (use,) if math.isclose(pulse.peak, 1) else (use, peak)


def timing_notes(
    pulse: PulseFile, stated: Soundings, timed: Soundings, is_tsikl: bool
) -> Iterator[str]:
    """`stated` has the file's own gate times, and `timed` those that are stored."""
    turn_off_ms = pulse.turn_off_s / MILLI
    for before, after in zip(stated.soundings, timed.soundings, strict=True):
        if after.array and pulse_of(after.array, float(after.times_s[-1])):
            yield _("The file describes its own pulse, so the pulse file was not used.")
        elif after.turn_off_s:
            yield _(
                "The pulse file's turn-off starts at {time:g} ms, which was subtracted from the "
                "gate times.",
                time=turn_off_ms,
            )
        elif pulse.turn_off_s and is_tsikl:
            yield _(
                "Most gates would precede the pulse file's turn-off at {time:g} ms, so they were "
                "taken as timed from the start of the turn-off.",
                time=turn_off_ms,
            )
        elif pulse.turn_off_s:
            yield _("The gates were taken as timed from the start of the pulse file's turn-off.")
        if lost := len(before.times_s) - len(after.times_s):
            yield ngettext(
                "{count} gate was left out: it has no value or is before time zero.",
                "{count} gates were left out: they have no value or are before time zero.",
                lost,
            )
