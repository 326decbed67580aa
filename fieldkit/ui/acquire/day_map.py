"""The day's map: pickets done and to do, and the signal as it appears."""

import math
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from textual.app import ComposeResult
from textual.containers import Horizontal

from fieldkit import units
from fieldkit.acquire.snapshots import RouteView, StationView, Task
from fieldkit.acquire.station import Station
from fieldkit.i18n import N_, _
from fieldkit.session.reading import Reading
from fieldkit.survey.schema import Survey
from fieldkit.ui.keys import Key, arrows, key, steps
from fieldkit.ui.page import Page
from fieldkit.ui.plots.axes import LegendEntry, draw_message
from fieldkit.ui.plots.canvas import Canvas
from fieldkit.ui.plots.decay import Measured, Series, draw_decay
from fieldkit.ui.plots.landmarks import Colouring, Landmarks, zoomed
from fieldkit.ui.plots.map import nearest_towards, spacing_m
from fieldkit.ui.theme import Colour
from fieldkit.ui.widgets import Label, Plot, Span, joined
from planning.arrays import FloatArray
from planning.geometry import Point

if TYPE_CHECKING:
    from fieldkit.ui.acquire.receiver import ReceiverPage

GPS_WANDER_M = 8.0
"""A smaller move does not redraw the map."""
CLEAR_SIGNAL = 20.0
"""The slice shown unasked is the latest at which the strong pickets are so many errors high."""


@dataclass(frozen=True, eq=False)
class MapPickets:
    """The route's tasks of one component that have a place, with volts of (pickets, gates)."""

    tasks: list[Task]
    xy: FloatArray
    times_s: FloatArray
    voltage_v: FloatArray
    clearest_gate: int

    @classmethod
    def of(cls, route: RouteView, component: str) -> "MapPickets":
        planned = {task.key: task for task in route.tasks if task.at is not None}
        extra = {
            name: Task(*name, reading.position.at)
            for name, reading in route.readings.items()
            if name not in planned and reading.position.at is not None
        }
        tasks = [task for task in (planned | extra).values() if task.component == component]
        found = {
            row: route.readings[t.key] for row, t in enumerate(tasks) if t.key in route.readings
        }
        times_s = next(iter(found.values())).times_s if found else np.empty(0)
        voltage_v, error_v = np.full((2, len(tasks), len(times_s)), np.nan)
        for row, reading in found.items():
            voltage_v[row], error_v[row] = _at_times(reading, times_s)
        with np.errstate(divide="ignore", invalid="ignore"):
            clear = (np.abs(voltage_v) / error_v > CLEAR_SIGNAL).sum(axis=0) >= len(found) / 4
        gate = int(np.flatnonzero(clear)[-1]) if clear.any() else len(times_s) // 3
        return cls(tasks, np.array([t.at for t in tasks]).reshape(-1, 2), times_s, voltage_v, gate)


def _at_times(reading: Reading, times_s: FloatArray) -> list[FloatArray]:
    series = (np.where(reading.masked, np.nan, reading.voltage_v), reading.error_v)
    return [np.interp(times_s, reading.times_s, each, np.nan, np.nan) for each in series]


class DayMap:
    """Shared by the small map beside the decay and the large one, so they show one gate."""

    def __init__(self, survey: Survey) -> None:
        self._landmarks = Landmarks(survey)
        self._component = survey.sensor.components[0]
        self._gate: int | None = None
        self._here: Point | None = None
        self._gathered: tuple[RouteView, str, MapPickets] | None = None

    def adopt(self, survey: Survey) -> None:
        self._landmarks = Landmarks(survey)

    def pickets(self, route: RouteView) -> MapPickets:
        if self._gathered is None or self._gathered[:2] != (route, self._component):
            self._gathered = (route, self._component, MapPickets.of(route, self._component))
        return self._gathered[2]

    def gate(self, route: RouteView) -> int | None:
        pickets = self.pickets(route)
        chosen = pickets.clearest_gate if self._gate is None else self._gate
        return min(chosen, len(pickets.times_s) - 1) if len(pickets.times_s) else None

    def step_gate(self, route: RouteView, step: int) -> None:
        if (gate := self.gate(route)) is not None:
            self._gate = max(gate + step, 0)

    def show(
        self, picture: Plot, view: StationView, marked: Task | None, zoom: float = 1.0
    ) -> None:
        if marked is not None:
            self._component = marked.component
        route = view.route
        pickets, gate = self.pickets(route), self.gate(route)
        here = view.gps.at if view.gps else None
        if here is None or self._here is None or math.dist(here, self._here) > GPS_WANDER_M:
            self._here = here
        done = len(route.tasks) - len(route.remaining)
        picture.set_title(
            _("Done {done} of {all}", done=done, all=len(route.tasks)),
            "" if gate is None else f"{self._component}, {units.seconds(pickets.times_s[gate])}",
        )
        picture.show(
            partial(self._draw, route, pickets, gate, marked, self._here, zoom),
            *(self._landmarks, pickets, gate, marked, self._here, zoom),
        )

    def _draw(
        self,
        route: RouteView,
        pickets: MapPickets,
        gate: int | None,
        marked: Task | None,
        here: Point | None,
        zoom: float,
        canvas: Canvas,
    ) -> None:
        done = np.array([task.key in route.done for task in pickets.tasks], bool)
        spoilt = np.array([task.key in route.spoilt for task in pickets.tasks], bool) & ~done
        kinds = (
            (~done & ~spoilt, "·", Colour.FAINT, _("to do")),
            (spoilt, "×", Colour.WARNING, _("spoilt")),
            (done & (gate is None or not canvas.look.plain), "•", Colour.TEXT, _("done")),
        )
        legend: list[LegendEntry] = [("@", Colour.GOOD, _("you"))] if here else []
        legend += [(glyph, ink, name) for chosen, glyph, ink, name in kinds if chosen.any()]
        colouring = None
        if gate is not None:
            colouring = Colouring(pickets.xy, pickets.voltage_v[:, gate], spacing_m(pickets.xy))
        extent, focus = self._landmarks.extent(pickets.xy), marked.at if marked else None
        ground = self._landmarks.draw(canvas, extent, colouring, legend, zoom, focus)
        for chosen, glyph, ink, _name in kinds:
            ground.mark(pickets.xy[chosen], glyph, ink)
        if marked is not None and marked.at is not None:
            ground.mark(marked.at, "◆", Colour.ACCENT, loud=True)
        if here is not None:
            ground.mark(here, "@", Colour.GOOD, loud=True)


class MapPage(Page):
    TAB = "f4"
    NAME = N_("Map")
    ABOUT = (
        N_(
            "The pickets done so far are coloured by their signal at one gate: red is positive, "
            "blue negative. North is up. Nothing is subtracted or normalised here; the nightly "
            "control does that."
        ),
    )

    def __init__(self, station: Station, day_map: DayMap, receiver: "ReceiverPage") -> None:
        super().__init__()
        self._station, self._day_map, self._receiver = station, day_map, receiver
        self._cursor: Task | None = None
        self._zoom = 1.0
        self._headline = Label(classes="line")
        self._map, self._decay = Plot(classes="broad"), Plot(classes="spacious")

    def body(self) -> ComposeResult:
        yield self._headline
        yield Horizontal(self._map, self._decay, classes="row")

    def on_screen_resume(self) -> None:
        self._cursor = None

    def _marked(self) -> Task | None:
        shown = self._receiver.shown()
        return self._cursor or (shown[1].task if shown else None)

    def update(self) -> None:
        view, task = self._station.view(), self._marked()
        self._day_map.show(self._map, view, task, self._zoom)
        reading = view.route.readings.get(task.key) if task else None
        gate = self._day_map.gate(view.route)
        time_s = None if gate is None else self._day_map.pickets(view.route).times_s[gate]
        self._headline.set_text(*(_describe(task, view.route, time_s) if task else ()))
        self._decay.set_title(task.picket if task else "")
        self._decay.show(partial(_draw_reading, reading, time_s), reading, time_s)

    def keys(self) -> list[Key]:
        def step_gate(step: int) -> None:
            self._day_map.step_gate(self._station.view().route, step)

        return [
            arrows(self._move, _("Picket"), _("Move the cursor from picket to picket.")),
            key("enter", self._go, _("Go there"), _("Record the picket under the cursor next.")),
            steps("pageup pagedown", step_gate, _("Gate"), _("An earlier or later gate.")),
            steps("minus plus", self._step_zoom, _("Zoom"), _("Zoom out or in, on the cursor.")),
        ]

    def _step_zoom(self, step: int) -> None:
        self._zoom = zoomed(self._zoom, step)

    def _move(self, arrow: str) -> None:
        pickets, marked = self._day_map.pickets(self._station.view().route), self._marked()
        if pickets.tasks:
            index = next(
                (i for i, t in enumerate(pickets.tasks) if marked and t.key == marked.key), 0
            )
            self._cursor = pickets.tasks[nearest_towards(pickets.xy, index, arrow)]

    def _go(self) -> None:
        if (shown := self._receiver.shown()) and (task := self._marked()):
            shown[0].choose(task.picket, task.component)
            self.shell.turn_to(self._receiver)


def _describe(task: Task, route: RouteView, time_s: float | None) -> list[Span]:
    reading, state = route.readings.get(task.key), route.spoilt.get(task.key) or task.why
    if reading is not None and time_s is not None:
        value, error = (units.volts(each[0]) for each in _at_times(reading, np.array([time_s])))
        state = f"{value} ± {error}"
    return joined([[(f" {task.picket} ", Colour.TEXT.loud)], [task.component], [state]])


def _draw_reading(reading: Reading | None, time_s: float | None, canvas: Canvas) -> None:
    if reading is None:
        draw_message(canvas, _("Not recorded yet."))
        return
    measured = Measured(reading.times_s, reading.voltage_v, reading.error_v, reading.masked)
    draw_decay(
        canvas,
        measured,
        noise=Series(_("noise"), reading.times_s, reading.error_v),
        cursor_s=time_s,
    )
