"""The map of the day's pickets: which are done, and their signal at one gate."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from fieldkit import units
from fieldkit.acquire.snapshots import RouteView, StationView, Task
from fieldkit.i18n import _
from fieldkit.session.reading import Reading
from fieldkit.session.resample import GateValues, time_slices
from fieldkit.survey.schema import Survey
from fieldkit.ui.plots.axes import LegendEntry
from fieldkit.ui.plots.canvas import Canvas
from fieldkit.ui.plots.landmarks import Colouring, Landmarks
from fieldkit.ui.plots.map import spacing_m
from fieldkit.ui.theme import Colour
from fieldkit.ui.widgets import Plot
from planning.arrays import FloatArray
from planning.geometry import Point

GPS_JITTER_M = 8.0
"""A smaller move does not redraw the map."""
MIN_SIGNAL_TO_NOISE = 20.0
"""The default gate is the latest at which a quarter of the readings exceed this many errors."""


@dataclass(frozen=True, eq=False)
class MapPickets:
    """The tasks of one component that have a position. `voltage_v` is (pickets, gates)."""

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
        rows, decays = list(found), [gate_values(each) for each in found.values()]
        voltage_v[rows], error_v[rows] = time_slices(decays, times_s)
        with np.errstate(divide="ignore", invalid="ignore"):
            is_strong = np.abs(voltage_v) / error_v > MIN_SIGNAL_TO_NOISE
        clear = is_strong.sum(axis=0) >= len(found) / 4
        gate = int(np.flatnonzero(clear)[-1]) if clear.any() else len(times_s) // 3
        return cls(tasks, np.array([t.at for t in tasks]).reshape(-1, 2), times_s, voltage_v, gate)


def gate_values(reading: Reading) -> GateValues:
    return GateValues(reading.times_s, reading.voltage_v, reading.error_v, ~reading.masked)


class DayMap:
    """The map's state, shared by the receiver and map screens so that both show the same gate."""

    def __init__(self, survey: Survey) -> None:
        self._landmarks = Landmarks(survey)
        self._component = survey.sensor.components[0]
        self._gate: int | None = None
        self._here: Point | None = None
        self._cached: tuple[RouteView, str, MapPickets] | None = None

    def adopt(self, survey: Survey) -> None:
        self._landmarks = Landmarks(survey)

    def pickets(self, route: RouteView) -> MapPickets:
        if self._cached is None or self._cached[:2] != (route, self._component):
            self._cached = (route, self._component, MapPickets.of(route, self._component))
        return self._cached[2]

    def gate(self, route: RouteView) -> int | None:
        pickets = self.pickets(route)
        chosen = pickets.clearest_gate if self._gate is None else self._gate
        return min(chosen, len(pickets.times_s) - 1) if len(pickets.times_s) else None

    def step_gate(self, route: RouteView, step: int) -> None:
        if (gate := self.gate(route)) is not None:
            self._gate = max(gate + step, 0)

    def show(self, plot: Plot, view: StationView, marked: Task | None, zoom: float = 1.0) -> None:
        if marked is not None:
            self._component = marked.component
        route = view.route
        pickets, gate = self.pickets(route), self.gate(route)
        here = view.gps.at if view.gps else None
        if here is None or self._here is None or math.dist(here, self._here) > GPS_JITTER_M:
            self._here = here
        done = len(route.tasks) - len(route.remaining)
        plot.set_title(
            _("Done {done} of {all}", done=done, all=len(route.tasks)),
            "" if gate is None else f"{self._component}, {units.seconds(pickets.times_s[gate])}",
        )
        plot.show(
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
        contaminated = (
            np.array([task.key in route.contaminated for task in pickets.tasks], bool) & ~done
        )
        kinds = (
            (~done & ~contaminated, "·", Colour.FAINT, _("to do")),
            (contaminated, "×", Colour.WARNING, _("contaminated")),
            (done & (gate is None or not canvas.theme.plain), "•", Colour.TEXT, _("done")),
        )
        legend: list[LegendEntry] = [("@", Colour.GOOD, _("you"))] if here else []
        legend += [(glyph, colour, name) for chosen, glyph, colour, name in kinds if chosen.any()]
        colouring = None
        if gate is not None:
            colouring = Colouring(pickets.xy, pickets.voltage_v[:, gate], spacing_m(pickets.xy))
        extent, focus = self._landmarks.extent(pickets.xy), marked.at if marked else None
        map_area = self._landmarks.draw(canvas, extent, colouring, legend, zoom, focus)
        for chosen, glyph, colour, _name in kinds:
            map_area.mark(pickets.xy[chosen], glyph, colour)
        if marked is not None and marked.at is not None:
            map_area.mark(marked.at, "◆", Colour.ACCENT, highlight=True)
        if here is not None:
            map_area.mark(here, "@", Colour.GOOD, highlight=True)
