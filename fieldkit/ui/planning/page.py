"""The planning screen: move the CED and see each contribution to the signal at the pickets."""

from collections.abc import Callable, Hashable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from textual.app import ComposeResult
from textual.containers import Horizontal

from fieldkit import units
from fieldkit.answer import Answer
from fieldkit.i18n import N_, _, ngettext
from fieldkit.survey.schema import Survey
from fieldkit.ui.dialogs import Choice, Menu, numbers_form
from fieldkit.ui.keys import Key, arrows, digits, key, steps
from fieldkit.ui.page import Page, Workspace, WorkspaceApp
from fieldkit.ui.pickers import survey_saver
from fieldkit.ui.planning.chart import PlanningMap, residual_raster
from fieldkit.ui.planning.design import Design
from fieldkit.ui.planning.jobs import Job, JobFailure, JobQueue
from fieldkit.ui.planning.layers import (
    DEPTH,
    LAYERS,
    PLACE,
    QUESTIONS,
    RESIDUAL,
    LayerResult,
    MapLayer,
    answer,
)
from fieldkit.ui.plots.axes import round_step
from fieldkit.ui.plots.canvas import Canvas
from fieldkit.ui.plots.decay import Series, draw_decay, modelled
from fieldkit.ui.plots.landmarks import Colouring, zoomed
from fieldkit.ui.plots.map import Map, nearest_towards
from fieldkit.ui.theme import NIGHT, Colour
from fieldkit.ui.widgets import Label, Plot, Span, joined, progress_bar

DEBOUNCE_S = 0.25


class PlanningPage(Page):
    TAB = "f5"
    NAME = N_("Plan")
    ABOUT = (
        N_(
            "The map shows one contribution to the signal at one gate (red is positive, blue "
            "negative), or the depth to which the target is detectable at each picket. The curves "
            "belong to the picket under the cursor and are dashed where negative. The shaded area "
            "is the expected noise."
        ),
        N_(
            "Press M to move the CED with the arrows. The residual is updated at once, and the "
            "slower models when you stop. Moving or turning the CED discards its as-built rays. "
            "The survey file changes only when you save, and a recording in progress is not "
            "affected."
        ),
    )

    def __init__(self, survey: Survey) -> None:
        super().__init__()
        self.design = Design(survey)
        self._chart = PlanningMap(survey)
        self.view = self._chart.initial_view(survey)
        self._quick, self._slow = JobQueue(), JobQueue(DEBOUNCE_S)
        self._raster_name: Hashable = None
        self._residual_shown = False
        self._gate_chosen = False
        self._layers, self._source = Label(classes="line"), Label(classes="line")
        self._remark = Label(classes="lines")
        self._map, self._curves = Plot(classes="wider"), Plot(classes="narrower")

    def body(self) -> ComposeResult:
        self._curves.display = bool(self.design.survey.pickets)
        yield from (self._layers, self._source)
        yield Horizontal(self._map, self._curves, classes="row")
        yield self._remark

    def changes(self) -> object:
        return self._quick.progress, self._slow.progress, self._map.size

    def update(self) -> None:
        self._open_at_best_gate()
        self._request_models()
        self._layers.set_text(*joined(map(self._layer_tab, LAYERS), " "))
        self._source.set_text(*self._describe_source())
        # The residual takes milliseconds. Keep the old map meanwhile, to avoid flicker.
        if not (self._residual_shown and self._quick.progress):
            self._show_map()
            self._show_curves()
            self._remark.set_text(*self._remarks())

    def _open_at_best_gate(self) -> None:
        """Go once to the gate where the layer is clearest, unless the user has chosen a gate."""
        result = self._result(self.view.layer)
        if not self._gate_chosen and result and result.best_gate is not None:
            self._gate_chosen = True
            self._change_view(gate=result.best_gate)

    def _job_name(self, layer: MapLayer) -> Hashable:
        return layer.name, self.design.version, self.view.component

    def _request_models(self) -> None:
        survey, view, size = self.design.survey, self.view, self._map.size
        self._chart.extend_to_ced(survey)
        # The depth costs the most time and memory, and has no curve: it runs on request.
        jobs: dict[Hashable, Job] = {
            self._job_name(layer): partial(layer.work, survey, view.component)
            for layer in (view.layer, *(each for each in LAYERS if each is not DEPTH))
            if layer.is_available(survey)
        }
        residual, focus = self._job_name(RESIDUAL), view.focus(survey)
        quick = {residual: jobs.pop(residual)}
        self._raster_name = None
        if view.layer is RESIDUAL and survey.ced is not None and size:
            map_area = Map(Canvas(*size, NIGHT), self._chart.extent, view.zoom, focus)
            self._raster_name = (residual, view.gate, size, view.zoom, focus)
            quick[self._raster_name] = partial(residual_raster, survey, view, map_area)
        self._quick.request(self.app, quick)
        self._slow.request(self.app, jobs)

    def outcome(self, layer: MapLayer) -> LayerResult | JobFailure | None:
        return (self._quick if layer is RESIDUAL else self._slow).result(self._job_name(layer))

    def _result(self, layer: MapLayer) -> LayerResult | None:
        outcome = self.outcome(layer)
        return outcome if isinstance(outcome, LayerResult) else None

    def _layer_tab(self, layer: MapLayer) -> list[Span]:
        is_available = layer.is_available(self.design.survey)
        mark = "…" if self._slow.pending(self._job_name(layer)) else " "
        colour = Colour.TEXT if is_available else Colour.FAINT
        style = Colour.ACCENT.highlight if layer is self.view.layer else colour
        return [(f" {LAYERS.index(layer) + 1} {layer.label}{mark}", style)]

    def _describe_source(self) -> list[Span]:
        ced = self.design.survey.ced
        if ced is None:
            return [self.design.survey.title]
        text = _(
            "CED at {east:.0f}, {north:.0f} · radius {radius} · ray 1 at {azimuth:g}° · {current}",
            east=ced.centre[0],
            north=ced.centre[1],
            radius=units.metres(ced.radius_m),
            azimuth=round(ced.azimuth_deg, 1),
            current=units.amperes(ced.current_a),
        )
        style = Colour.ACCENT.bold if self.view.moving else Colour.TEXT
        return [(text, style), (" *" * self.design.changed, Colour.WARNING.bold)]

    def _remarks(self) -> list[Span]:
        layer, outcome = self.view.layer, self.outcome(self.view.layer)
        if not layer.is_available(self.design.survey):
            return [(_("The survey file has no {table}.", table=layer.table), Colour.WARNING)]
        if isinstance(outcome, JobFailure):
            return [(outcome.text, Colour.BAD.bold)]
        found: list[list[Span]] = []
        if outcome is not None and len(self._chart.points):
            found.append([(self._chart.summary(self.view, outcome), "bold")])
        if working := self._slow.progress or (not self._residual_shown and self._quick.progress):
            task, fraction = working
            found.append(
                [*progress_bar(fraction, 10), " ", (task or _("Modelling…"), Colour.ACCENT)]
            )
        if outcome is not None and outcome.caveats:
            count = len(outcome.caveats)
            text = ngettext("{count} warning (Enter)", "{count} warnings (Enter)", count)
            found.append([(text, Colour.WARNING.bold)])
        return joined(found)

    def _show_map(self) -> None:
        view, result = self.view, self._result(self.view.layer)
        title = f"{view.layer.label} {view.component}"
        if view.layer is not DEPTH:
            title += f", {units.seconds(self._chart.times_s[view.gate])}"
        self._map.set_title(title)
        raster = self._quick.result(self._raster_name)
        raster = raster if isinstance(raster, Colouring) else None
        self._residual_shown = raster is not None
        draw = partial(self._chart.draw, self.design.survey, view, result, raster)
        self._map.show(draw, self.design.survey, view, result, raster)

    def _show_curves(self) -> None:
        chart, view = self._chart, self.view
        if not len(chart.points):
            return
        results = {layer.name: found for layer in LAYERS if (found := self._result(layer))}
        depth, reached = results.pop(DEPTH.name, None), ""
        if depth is not None and np.isfinite(depth_m := depth.values[view.cursor]):
            reached = _("detectable to about {depth}", depth=units.metres(depth_m))
        self._curves.set_title(self.design.survey.pickets[view.cursor].name, reached)
        parts = {name: found.values[view.cursor] for name, found in results.items()}
        draw = partial(
            draw_decay,
            curves=modelled(chart.times_s, parts),
            noise=Series(_("noise"), chart.times_s, chart.noise_v),
            cursor_s=chart.times_s[view.gate],
        )
        self._curves.show(draw, view, *results.values())

    def keys(self) -> list[Key]:
        view = self.view
        following = {"z": "phi", "phi": "r", "r": "z"}[view.component]
        return [
            arrows(
                self._arrow,
                _("CED") if view.moving else _("Picket"),
                _("Move the cursor from picket to picket, or move the CED."),
            ),
            steps(
                "pageup pagedown", self._step_gate, _("Gate"), _("Go to the previous or next gate.")
            ),
            *self._ced_keys(),
            key(
                "a",
                self._offer_questions,
                _("Analyses"),
                _("Run a planning analysis and read its result."),
            ),
            digits(
                [partial(self._change_view, layer=layer) for layer in LAYERS],
                "",
                _("Show the residual, relief, pipeline, target or depth."),
            ),
            steps(
                "minus plus",
                lambda step: self._change_view(zoom=zoomed(view.zoom, step)),
                "",
                _("Zoom out or in around the cursor."),
            ),
            key(
                "k",
                partial(self._change_view, component=following),
                "",
                _("Switch to the next component: z, phi or r."),
            ),
            key(
                "enter", self._read_caveats, "", _("Read the warnings about this model's validity.")
            ),
        ]

    def _change_view(self, **changes: Any) -> None:
        self.view = replace(self.view, **changes)

    def _read_caveats(self) -> None:
        if (result := self._result(self.view.layer)) and result.caveats:
            self.app.show_answer(Answer(self.view.layer.label, [], warnings=result.caveats))

    def _ced_keys(self) -> list[Key]:
        design = self.design
        if design.survey.ced is None:
            return []
        return [
            key(
                "m",
                partial(self._change_view, moving=not self.view.moving),
                _("Cursor") if self.view.moving else _("Move CED"),
                _("Switch the arrow keys between moving the CED and moving the cursor."),
            ),
            steps("z x", design.turn, _("Turn"), _("Turn the CED anticlockwise or clockwise.")),
            steps("c v", design.step_current, _("Current"), _("Decrease or increase the current.")),
            key(
                "e", self._edit, _("Edit"), _("Type the CED's centre, radius, azimuth and current.")
            ),
            key("s", self.save, _("Save") * design.changed, _("Write the CED into a survey file.")),
            key(
                "u",
                design.revert,
                _("Undo") * design.changed,
                _("Restore the CED from the survey file."),
            ),
        ]

    def _arrow(self, arrow: str) -> None:
        if self.view.moving and self.design.survey.ced is not None:
            self.design.move(arrow, round_step(self.design.ced.radius_m / 10 / self.view.zoom))
        elif len(self._chart.points):
            self._change_view(cursor=nearest_towards(self._chart.points, self.view.cursor, arrow))

    def _step_gate(self, step: int) -> None:
        self._gate_chosen = True
        self._change_view(gate=min(max(self.view.gate + step, 0), len(self._chart.times_s) - 1))

    def _edit(self) -> None:
        ced = self.design.ced
        fields: dict[str, float | None] = {
            _("Centre, easting, m"): ced.centre[0],
            _("Centre, northing, m"): ced.centre[1],
            _("Radius, m"): ced.radius_m,
            _("Azimuth of ray 1, degrees"): ced.azimuth_deg,
            _("Total current, A"): ced.current_a,
        }
        self.app.open(numbers_form(_("CED"), "", fields, self.design.set))

    def save(self, then: Callable[[], object] = lambda: None) -> None:
        def accept(path: Path) -> None:
            self.design.save(path)
            self.app.show_message(_("Saved as {file}.", file=path))
            self.app.call_later(then)

        self.app.open(survey_saver(self.design.saved, accept))

    def ask_to_leave(self, leave: Callable[[], None]) -> None:
        if not self.design.changed:
            leave()
            return
        choices = [
            Choice(_("Stay")),
            Choice(_("Save and leave"), partial(self.save, leave)),
            Choice(_("Leave without saving"), leave),
        ]
        self.app.open(Menu(_("Leave?"), _("The CED has been changed and not saved."), choices))

    def _offer_questions(self) -> None:
        def read(question: str, found: Answer) -> None:
            if question == PLACE:
                best = found.data["candidates"][0]
                rest = (best[name] for name in ("radius_m", "azimuth_deg", "current_a"))
                self.design.set(*best["centre"], *rest)
            self.app.show_answer(found)

        def ask(question: str) -> None:
            compute = partial(answer, question, self.design.survey)
            self.app.wait_for(_("Modelling…"), compute, partial(read, question))

        choices = [Choice(_(question), partial(ask, question)) for question in QUESTIONS]
        self.app.open(Menu(_("Analyses"), "", choices))


class PlanningWorkspace(Workspace):
    def __init__(self, survey: Survey) -> None:
        self._page = PlanningPage(survey)
        super().__init__(self._page, title=survey.name or Path(survey.document.name).name)

    def ask_to_leave(self, app: WorkspaceApp, leave: Callable[[], None]) -> None:
        self._page.ask_to_leave(leave)
