"""The rows, cells and notes that several answers have in common."""

from fieldkit.i18n import _
from fieldkit.units import MISSING, metres, seconds, volts
from planning.arrays import FloatArray


def some_gates(count: int, most: int) -> list[int]:
    """At most `most` evenly spaced indices from the first gate on, for a table."""
    return list(range(0, count, max(1, -(-(count - 1) // (most - 1)))))


def rows_left_out(count: int, most: int) -> list[str]:
    """The note under a table of the first `most` out of `count`, if any are missing."""
    if count <= most:
        return []
    return [_("Shown: the first {most} of {count}; --json has them all.", most=most, count=count)]


def shown_span(times_s: FloatArray, first: int, last: int) -> str:
    """From one gate to another, or a dash where there is no first."""
    if first < 0:
        return MISSING
    if first == last:
        return seconds(times_s[first])
    return _("{first} to {last}", first=seconds(times_s[first]), last=seconds(times_s[last]))


def shown_v(value: float, floor: float) -> str:
    """Volts for a table, or a dash for numerical error."""
    return volts(value) if abs(value) > floor else MISSING


def rough_metres(length_m: float) -> str:
    """To two digits, which is all that an estimate deserves."""
    return metres(float(f"{length_m:.2g}"))


def stand_in_note() -> str:
    return _("The survey has no pickets; rings at 2, 3 and 4 radii stand in for them.")
