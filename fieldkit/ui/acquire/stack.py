"""The text lines and the plot that show one receiver's state."""

from collections.abc import Sequence

from fieldkit import units
from fieldkit.acquire.snapshots import Guidance, Phase, ReceiverView, StationView, Task
from fieldkit.i18n import N_, _, ngettext
from fieldkit.plan.out_of_range import is_out_of_range
from fieldkit.qc.verdicts import Grade
from fieldkit.session.reading import Reading
from fieldkit.ui.grades import GRADE_COLOURS
from fieldkit.ui.plots.axes import draw_message
from fieldkit.ui.plots.canvas import Canvas
from fieldkit.ui.plots.decay import MeasuredGates, Series, draw_decay, modelled
from fieldkit.ui.theme import Colour
from fieldkit.ui.widgets import Span, joined, progress_bar

_COMPONENTS = {
    "z": N_("z: coil lying flat"),
    "phi": N_("phi: coil on edge, axis across the radius"),
    "r": N_("r: coil on edge, axis along the radius"),
    "line": N_("line: grounded line MN"),
}
_COMPASS = N_("N NE E SE S SW W NW")


def component_label(component: str) -> str:
    return _(_COMPONENTS[component])


def headline(receiver: ReceiverView) -> list[Span]:
    task = receiver.task
    if task is None:
        return [(_("No picket is left on the list. Press P to choose one."), "bold")]
    return joined(
        [
            [(f" {task.picket} ", Colour.TEXT.highlight), (f" {task.component}", "bold")],
            *_directions(receiver.guidance),
            [(task.why, Colour.FAINT)] if task.why else [],
        ]
    )


def _directions(guidance: Guidance) -> list[list[Span]]:
    found: list[list[Span]] = []
    if guidance.distance_m is not None and guidance.bearing_deg is not None:
        distance = units.metres(round(guidance.distance_m))
        if guidance.arrived:
            found.append([(_("At the picket ({distance})", distance=distance), Colour.GOOD.bold)])
        else:
            point = _(_COMPASS).split()[round(guidance.bearing_deg / 45) % 8]
            bearing = f"{round(guidance.bearing_deg) % 360}° {point}"
            go = _("Go {distance}, bearing {bearing}", distance=distance, bearing=bearing)
            found.append([(go, Colour.ACCENT.bold)])
    if guidance.coil_azimuth_deg is not None:
        azimuth = round(guidance.coil_azimuth_deg) % 360
        found.append([(_("Coil axis {azimuth}°", azimuth=azimuth), "bold")])
    return found


def progress_line(receiver: ReceiverView, view: StationView) -> list[Span]:
    if receiver.phase is Phase.READY:
        is_contaminated = receiver.task is not None and receiver.task.key in view.route.contaminated
        return [(receiver.status, Colour.WARNING.bold if is_contaminated else Colour.TEXT)]
    colour = Colour.WARNING if receiver.phase is Phase.PAUSED else Colour.ACCENT
    if receiver.verdict:
        colour = GRADE_COLOURS[Grade(receiver.verdict)]
    return [*progress_bar(receiver.progress, 10, colour), " ", (receiver.status, colour.bold)]


def title(receiver: ReceiverView) -> str:
    if receiver.reading is None:
        return _("Decay")
    setup = receiver.reading.setup
    name = _("Noise at {picket}", picket=setup.picket) if setup.is_noise else setup.picket
    return f"{name} {setup.component}"


def subtitle(receiver: ReceiverView) -> str:
    reading, found = receiver.reading, []
    if reading is not None and reading.blocks:
        found.append(ngettext("{count} block", "{count} blocks", reading.blocks))
    if reading is not None and reading.setup.gain:
        found.append(_("gain {gain:g}", gain=reading.setup.gain))
    if receiver.battery_v is not None:
        found.append(_("battery {voltage}", voltage=units.volts(receiver.battery_v)))
    if receiver.prediction and is_out_of_range(receiver.prediction.caveats):
        found.insert(0, _("model out of range: F6"))  # first, since a narrow plot cuts off the end
    return " · ".join(found)


def assessment(receiver: ReceiverView) -> list[Span]:
    """The verdict, the usable time range, the depth of investigation and the stacking advice."""
    advice = receiver.stack_advice
    if receiver.verdict == Grade.REMEASURE and advice and not advice.worth_more:
        advice = None  # Usable gates and a depth would contradict the verdict.
    parts: list[list[Span]] = []
    if receiver.is_unconfirmed:
        label = _("unconfirmed")
        parts.append([(f" {label} ", Colour.WARNING.highlight), " ", " ".join(receiver.reasons)])
    elif receiver.verdict:
        grade = Grade(receiver.verdict)
        parts.append(
            [(f" {grade.word} ", GRADE_COLOURS[grade].highlight), " ", " ".join(receiver.reasons)]
        )
    if advice is not None and advice.window_s is not None:
        first, last = map(units.seconds, advice.window_s)
        parts.append([(_("Usable gates: {first} – {last}.", first=first, last=last), "bold")])
    if advice is not None and advice.depth_m is not None:
        parts.append([(_("Depth about {depth}.", depth=units.metres(advice.depth_m)), "bold")])
        if receiver.prediction and receiver.prediction.is_depth_rough:
            parts.append([_("Only a rough guide for this target.")])
    if advice is not None:
        parts.append([(advice.advice, Colour.ACCENT if advice.worth_more else Colour.TEXT)])
    return joined(parts, " ")


def shown_task(receiver: ReceiverView) -> Task:
    """The task that is plotted. With a watched folder it is the last file's, not the next one."""
    if (reading := receiver.reading) is not None:
        return Task(reading.setup.picket, reading.setup.component, reading.position.at)
    return receiver.task or Task("", receiver.previous.setup.component if receiver.previous else "")


def draw_stack(canvas: Canvas, receiver: ReceiverView, overlays: Sequence[Reading]) -> None:
    reading, prediction = receiver.reading, receiver.prediction
    curves = [
        Series(f"{each.setup.picket} {each.setup.component}", each.times_s, each.voltage_v)
        for each in overlays
    ]
    if prediction is not None:
        parts = {**prediction.parts, "doubt": prediction.doubt_v}
        curves += modelled(prediction.times_s, parts)
    if reading is None and not curves:
        draw_message(canvas, _("The decay will appear here."))
        return
    measured = noise = None
    if reading is not None:
        measured = MeasuredGates(
            reading.times_s, reading.voltage_v, reading.error_v, reading.masked
        )
    record = receiver.noise
    if record is not None and record.setup.component != shown_task(receiver).component:
        record = None
    if floor := reading or record:
        noise = Series(_("noise"), floor.times_s, floor.error_v)
    if reading is not None and record is not None:
        curves.append(Series(_("noise record"), record.times_s, record.error_v, Colour.TEXT, "n"))
    draw_decay(canvas, measured, curves, noise)
