"""Table cells and notes that several answers share."""

from fieldkit.i18n import _
from fieldkit.survey.schema import Survey
from fieldkit.units import MISSING, metres, seconds, significant, volts
from planning.arrays import FloatArray


def spaced_gates(count: int, limit: int) -> list[int]:
    """At most `limit` evenly spaced gate indices, starting at the first gate."""
    return list(range(0, count, max(1, -(-(count - 1) // (limit - 1)))))


def rows_left_out(count: int, limit: int) -> list[str]:
    """A note for a table that shows only the first `limit` of `count` rows."""
    if count <= limit:
        return []
    return [_("The table shows {shown} of {all} rows; --json has all.", shown=limit, all=count)]


def time_range_cell(times_s: FloatArray, first: int, last: int) -> str:
    """The times of two gates as a range, or a dash if `first` is negative."""
    if first < 0:
        return MISSING
    if first == last:
        return seconds(times_s[first])
    return _("{first} to {last}", first=seconds(times_s[first]), last=seconds(times_s[last]))


def voltage_cell(value: float, floor: float) -> str:
    """The voltage, or a dash if it is no larger than the numerical error `floor`."""
    return volts(value) if abs(value) > floor else MISSING


def rough_metres(length_m: float) -> str:
    """An estimated length, rounded to two significant digits."""
    return metres(float(f"{length_m:.2g}"))


def coil_note(survey: Survey) -> str:
    return _(
        "Voltages are for a coil of {area} m², component {component}.",
        area=significant(survey.sensor.area_m2, 6),
        component=survey.sensor.components[0],
    )


def no_pickets_note() -> str:
    return _("The survey has no pickets, so points on circles of 2, 3 and 4 CED radii are used.")
