"""The source, receiver and pulse that a reading was made with."""

import math
from dataclasses import dataclass, field

import numpy as np

from fieldkit.errors import InputError
from fieldkit.files.measurements.sounding import LoopConfiguration
from fieldkit.i18n import _
from fieldkit.plan.host.options import HostFitOptions
from fieldkit.session.reading import Reading
from fieldkit.survey.schema import Survey
from fieldkit.survey.to_model import ced_of, pulse_of, source_of
from fieldkit.units import metres, significant
from planning import Pulse, Wire
from planning.engine import off_wires
from planning.host.decay import Coil, GroundedLine, SameLoop, rectangle
from planning.sources import wires_of


@dataclass(frozen=True)
class ArrayGeometry:
    """The source and receiver of one reading.

    `pulse` is None if nothing describes it. `inside_loop` is true for central and coincident
    loops, whose decay over layers without polarization is monotonic.
    """

    description: str
    wires: tuple[Wire, ...]
    receiver: Coil | SameLoop | GroundedLine
    pulse: Pulse | None
    array: LoopConfiguration = field(default_factory=LoopConfiguration)
    inside_loop: bool = False


def array_geometry(
    reading: Reading, survey: Survey | None, options: HostFitOptions
) -> ArrayGeometry:
    """Raises InputError, with no place set, if the reading cannot be used to fit layers."""
    array = LoopConfiguration.stored_in(reading.setup.details)
    if array and array.loop_m and min(array.loop_m) > 0 and not options.rays:
        return _loop_from_file(reading, array, array.loop_m)
    if survey is None or not (survey.ced or survey.wires):
        raise InputError(
            _("the source is unknown: the file describes no loop, and there is no survey with one")
        )
    wires, description = _survey_source(reading, survey, options)
    pulse = reading.setup.pulse or (pulse_of(survey) if survey.pulse else None)
    return ArrayGeometry(description, wires, _receiver(reading, survey, wires), pulse)


def _loop_from_file(
    reading: Reading, array: LoopConfiguration, sides: tuple[float, float]
) -> ArrayGeometry:
    setup = reading.setup
    if not (setup.current_a and setup.sensor_area_m2):
        raise InputError(_("the file gives no current or no area of the receiver"))
    if setup.component != "z":
        raise InputError(_("only the z component of a loop sounding can be fitted"))
    loop = rectangle(sides, abs(setup.current_a) * array.turns)
    size = f"{significant(sides[0])} × {significant(sides[1])} {_('m')}"
    receiver: Coil | SameLoop = Coil(array.coil_offset_m, setup.sensor_area_m2)
    offset = math.hypot(*array.coil_offset_m)
    if array.kind == "coincident":
        receiver, description = (
            SameLoop(setup.sensor_area_m2),
            _("coincident loop, {size}", size=size),
        )
    elif not off_wires(loop, array.coil_offset_m).all():
        raise InputError(_("the coil lies on the source's wire"))
    elif offset:
        description = _("loop of {size}, coil offset {offset}", size=size, offset=metres(offset))
    else:
        description = _("central loop, {size}", size=size)
    inside_loop = array.kind == "coincident" or not offset
    return ArrayGeometry(description, (loop,), receiver, setup.pulse, array, inside_loop)


def _survey_source(
    reading: Reading, survey: Survey, options: HostFitOptions
) -> tuple[tuple[Wire, ...], str]:
    current = reading.setup.current_a
    if options.rays:
        ced = ced_of(survey)
        if len(set(options.rays)) < 2 or not all(1 <= n <= ced.rays for n in options.rays):
            raise InputError(_("--rays takes two different rays from 1 to {rays}", rays=ced.rays))
        first, last = (ced.wires[number - 1].path for number in options.rays)
        line = Wire([*first[::-1], *last], current or ced.current_a)
        return (line,), _(
            "rays {one} and {other} as a line", one=options.rays[0], other=options.rays[1]
        )
    wires = wires_of(source_of(survey))
    currents = np.array([wire.current_a for wire in wires])
    if not currents.any():
        raise InputError(_("the survey's source carries no current"))
    if survey.ced and currents.min() >= 0 and np.count_nonzero(currents) > 1:
        if reading.setup.component != "line":
            raise InputError(
                _(
                    "this is the magnetic field of a CED. Over horizontal layers a CED has no "
                    "magnetic field at the surface, so the reading shows only lateral variations "
                    "and "
                    "the CED's own defects. Fit a loop sounding, or one made with two rays as a "
                    "grounded line (--rays); if the source was the file's loop, give --source loop"
                )
            )
        planned, description = currents.sum(), _("the CED")
    else:
        planned, description = np.abs(currents).max(), _("the survey's wires")
    scale = abs(current) / planned if current and not _is_filled_in(current, survey) else 1.0
    return tuple(Wire(wire.path, scale * wire.current_a) for wire in wires), description


def _is_filled_in(current_a: float, survey: Survey) -> bool:
    """Whether this is the CED's total current, which import fills in if a file gives none."""
    return survey.ced is not None and current_a == survey.ced.current_a


def _receiver(reading: Reading, survey: Survey, wires: tuple[Wire, ...]) -> Coil | GroundedLine:
    setup = reading.setup
    if setup.component == "line":
        if line := next((line for line in survey.lines if line.name == setup.picket), None):
            return GroundedLine(line.m, line.n)
        raise InputError(_("the survey has no [[line]] of this name"))
    if setup.component not in ("x", "y", "z"):
        raise InputError(_("the components r and phi belong to a CED; record z, x or y"))
    at = reading.position.at or next((p.at for p in survey.pickets if p.name == setup.picket), None)
    if at is None:
        raise InputError(_("it has no position, and the survey has no picket of this name"))
    if not off_wires(wires, at).all():
        raise InputError(_("the coil lies on the source's wire"))
    if min(math.dist(at, vertex) for wire in wires for vertex in wire.path) > 50e3:
        raise InputError(_("the coil is over 50 km from the source; check the coordinates"))
    return Coil(at, setup.sensor_area_m2 or survey.sensor.area_m2, setup.component)
