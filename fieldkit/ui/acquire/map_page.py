"""The map screen of the acquisition workspace."""

from functools import partial

import numpy as np
from textual.app import ComposeResult
from textual.containers import Horizontal

from fieldkit import units
from fieldkit.acquire.snapshots import RouteView, Task
from fieldkit.acquire.station import Station
from fieldkit.i18n import N_, _
from fieldkit.session.reading import Reading
from fieldkit.session.resample import time_slices
from fieldkit.ui.acquire.day_map import DayMap, gate_values
from fieldkit.ui.acquire.receiver import ReceiverPage
from fieldkit.ui.keys import Key, arrows, key, steps
from fieldkit.ui.page import Page
from fieldkit.ui.plots.axes import draw_message
from fieldkit.ui.plots.canvas import Canvas
from fieldkit.ui.plots.decay import MeasuredGates, Series, draw_decay
from fieldkit.ui.plots.landmarks import zoomed
from fieldkit.ui.plots.map import nearest_towards
from fieldkit.ui.theme import Colour
from fieldkit.ui.widgets import Label, Plot, Span, joined


class MapPage(Page):
    TAB = "f4"
    NAME = N_("Map")
    ABOUT = (
        N_(
            "Recorded pickets are coloured by their signal at one gate: red is positive and blue "
            "is negative. North is up. Nothing is subtracted or normalised here; QC does that."
        ),
    )

    def __init__(self, station: Station, day_map: DayMap, receiver: ReceiverPage) -> None:
        super().__init__()
        self._station, self._day_map, self._receiver = station, day_map, receiver
        self._cursor: Task | None = None
        self._zoom = 1.0
        self._headline = Label(classes="line")
        self._map, self._decay = Plot(classes="broad"), Plot(classes="needs-width")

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
            steps("pageup pagedown", step_gate, _("Gate"), _("Go to the previous or next gate.")),
            steps("minus plus", self._step_zoom, _("Zoom"), _("Zoom out or in around the cursor.")),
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
            self.app.show_page(self._receiver)


def _describe(task: Task, route: RouteView, time_s: float | None) -> list[Span]:
    reading, state = route.readings.get(task.key), route.contaminated.get(task.key) or task.why
    if reading is not None and time_s is not None:
        voltage_v, error_v = time_slices([gate_values(reading)], np.array([time_s]))
        state = f"{units.volts(voltage_v.item())} ± {units.volts(error_v.item())}"
    return joined([[(f" {task.picket} ", Colour.TEXT.highlight)], [task.component], [state]])


def _draw_reading(reading: Reading | None, time_s: float | None, canvas: Canvas) -> None:
    if reading is None:
        draw_message(canvas, _("Not recorded yet."))
        return
    measured = MeasuredGates(reading.times_s, reading.voltage_v, reading.error_v, reading.masked)
    draw_decay(
        canvas,
        measured,
        noise=Series(_("noise"), reading.times_s, reading.error_v),
        cursor_s=time_s,
    )
