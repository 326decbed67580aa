"""One receiver's state as the lines of text and the plot of its screen."""

from collections.abc import Sequence

from fieldkit import units
from fieldkit.acquire.snapshots import Guidance, Phase, ReceiverView, StationView, Task
from fieldkit.i18n import N_, _, ngettext
from fieldkit.plan.out_of_range import is_out_of_range
from fieldkit.qc.verdicts import Grade
from fieldkit.session.reading import Reading
from fieldkit.ui.grades import GRADE_INKS
from fieldkit.ui.plots.axes import draw_message
from fieldkit.ui.plots.canvas import Canvas
from fieldkit.ui.plots.decay import Measured, Series, draw_decay, modelled
from fieldkit.ui.theme import Colour
from fieldkit.ui.widgets import Span, joined, progress_bar

_COMPONENTS = {
    "z": N_("z: coil lying flat"),
    "phi": N_("phi: coil on edge, axis across the radius"),
    "r": N_("r: coil on edge, axis along the radius"),
    "line": N_("line: grounded line MN"),
}
_COMPASS = N_("N NE E SE S SW W NW")


def component_in_words(component: str) -> str:
    return _(_COMPONENTS[component])


def headline(seen: ReceiverView) -> list[Span]:
    task = seen.task
    if task is None:
        return [(_("No picket is left on the list. Press P to choose one."), "bold")]
    return joined(
        [
            [(f" {task.picket} ", Colour.TEXT.loud), (f" {task.component}", "bold")],
            *_way(seen.guidance),
            [(task.why, Colour.FAINT)] if task.why else [],
        ]
    )


def _way(way: Guidance) -> list[list[Span]]:
    found: list[list[Span]] = []
    if way.distance_m is not None and way.bearing_deg is not None:
        distance = units.metres(round(way.distance_m))
        if way.arrived:
            found.append([(_("At the picket ({distance})", distance=distance), Colour.GOOD.bold)])
        else:
            point = _(_COMPASS).split()[round(way.bearing_deg / 45) % 8]
            bearing = f"{round(way.bearing_deg) % 360}° {point}"
            go = _("Go {distance}, bearing {bearing}", distance=distance, bearing=bearing)
            found.append([(go, Colour.ACCENT.bold)])
    if way.coil_azimuth_deg is not None:
        azimuth = round(way.coil_azimuth_deg) % 360
        found.append([(_("Coil axis {azimuth}°", azimuth=azimuth), "bold")])
    return found


def doing(seen: ReceiverView, view: StationView) -> list[Span]:
    if seen.phase is Phase.READY:
        spoilt = seen.task is not None and seen.task.key in view.route.spoilt
        return [(seen.status, Colour.WARNING.bold if spoilt else Colour.TEXT)]
    ink = Colour.WARNING if seen.phase is Phase.PAUSED else Colour.ACCENT
    if seen.verdict:
        ink = GRADE_INKS[Grade(seen.verdict)]
    return [*progress_bar(seen.progress, 10, ink), " ", (seen.status, ink.bold)]


def title(seen: ReceiverView) -> str:
    if seen.reading is None:
        return _("Decay")
    setup = seen.reading.setup
    name = _("Noise at {picket}", picket=setup.picket) if setup.is_noise else setup.picket
    return f"{name} {setup.component}"


def particulars(seen: ReceiverView) -> str:
    reading, found = seen.reading, []
    if reading is not None and reading.blocks:
        found.append(ngettext("{count} block", "{count} blocks", reading.blocks))
    if reading is not None and reading.setup.gain:
        found.append(_("gain {gain:g}", gain=reading.setup.gain))
    if seen.battery_v is not None:
        found.append(_("battery {voltage}", voltage=units.volts(seen.battery_v)))
    if seen.prediction and is_out_of_range(seen.prediction.caveats):
        found.append(_("rough model: F6"))
    return " · ".join(found)


def outlook(seen: ReceiverView) -> list[Span]:
    reach = seen.outlook
    parts: list[list[Span]] = []
    if seen.verdict:
        grade = Grade(seen.verdict)
        parts.append([(f" {grade.word} ", GRADE_INKS[grade].loud), " ", " ".join(seen.reasons)])
    if reach is not None and reach.window_s is not None:
        first, last = map(units.seconds, reach.window_s)
        parts.append([(_("Usable {first} – {last}.", first=first, last=last), "bold")])
    if reach is not None and reach.depth_m is not None:
        parts.append([(_("Depth {depth}.", depth=units.metres(reach.depth_m)), "bold")])
    if reach is not None:
        parts.append([(reach.advice, Colour.ACCENT if reach.worth_more else Colour.TEXT)])
    return joined(parts, " ")


def shown_task(seen: ReceiverView) -> Task:
    """What the plot is of. With a watched folder that is the last file, and not the next task."""
    if (reading := seen.reading) is not None:
        return Task(reading.setup.picket, reading.setup.component, reading.position.at)
    return seen.task or Task("", seen.previous.setup.component if seen.previous else "")


def draw_stack(canvas: Canvas, seen: ReceiverView, overlays: Sequence[Reading]) -> None:
    reading, prediction = seen.reading, seen.prediction
    curves = [
        Series(f"{each.setup.picket} {each.setup.component}", each.times_s, each.voltage_v)
        for each in overlays
    ]
    if prediction is not None:
        parts = {**prediction.parts, "doubt": prediction.doubt_v}
        curves += modelled(prediction.times_s, parts)
    if reading is None and not curves:
        draw_message(canvas, _("The decay will grow here."))
        return
    measured = noise = None
    if reading is not None:
        measured = Measured(reading.times_s, reading.voltage_v, reading.error_v, reading.masked)
    record = seen.noise
    if record is not None and record.setup.component != shown_task(seen).component:
        record = None
    if floor := reading or record:
        noise = Series(_("noise"), floor.times_s, floor.error_v)
    if reading is not None and record is not None:
        curves.append(Series(_("noise record"), record.times_s, record.error_v, Colour.TEXT, "n"))
    draw_decay(canvas, measured, curves, noise)
