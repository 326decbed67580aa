"""The planning screen: move the CED, and see what each cause does to the pickets."""

from collections.abc import Callable, Hashable
from functools import partial
from pathlib import Path

import numpy as np
from textual.app import ComposeResult
from textual.containers import Horizontal

from fieldkit import units
from fieldkit.answer import Progress
from fieldkit.language import N_, _
from fieldkit.plan.noise import noise_v
from fieldkit.survey.physical import ced_of, gates_of, points_of
from fieldkit.survey.schema import Survey
from fieldkit.ui.dialogs import Choice, Menu, numbers_form
from fieldkit.ui.keys import Key, arrows, key, steps
from fieldkit.ui.look import NIGHT, Ink
from fieldkit.ui.page import Desk, Page
from fieldkit.ui.pickers import survey_saver
from fieldkit.ui.planning.design import Design
from fieldkit.ui.planning.layers import DEPTH, LAYERS, QUESTIONS, RESIDUAL, Layer, Result, answer
from fieldkit.ui.planning.workings import Failure, Job, Lane
from fieldkit.ui.plots.axes import Floats, round_step, say
from fieldkit.ui.plots.canvas import Canvas
from fieldkit.ui.plots.decay import Curve, draw_decay, modelled
from fieldkit.ui.plots.ground import Map, nearest_towards, spacing_m
from fieldkit.ui.plots.landmarks import Colouring, Landmarks, zoomed
from fieldkit.ui.shell import Shell
from fieldkit.ui.widgets import Picture, Span, Words, joined, progress_bar

SETTLE_S = 0.25
RASTER_POINTS = 8000
FULL_COLOUR = 30.0
"""The colours span at least so many times the noise, so that noise itself stays pale."""


class PlanningPage(Page):
    TAB = "f5"
    NAME = N_("Plan")
    ABOUT = (
        N_(
            "The map shows one cause of signal at one gate, red positive and blue negative, or "
            "the depth to which each picket sees. The curves are those of the picket under the "
            "cursor, above the expected noise; they are dashed where negative."
        ),
        N_(
            "Press M to move the CED with the arrows. The residual follows at once, and the "
            "slower models fill in when you stop. A CED that is moved or turned loses its "
            "as-built rays. Nothing changes in the file, or in a recording, until you save."
        ),
    )

    def __init__(self, survey: Survey) -> None:
        super().__init__()
        self.design = Design(survey)
        self._points = points_of(survey)
        self._reach_m = spacing_m(self._points)
        self._extent = _with_margin(Landmarks(survey).extent(self._points), survey)
        self._times_s, self._noise_v = gates_of(survey).times, noise_v(survey)
        self._component = survey.sensor.components[0]
        self._layer, self._gate, self._zoom = RESIDUAL, len(self._times_s) // 4, 1.0
        self._cursor, self._moving = _first_picket(survey, self._points), not survey.pickets
        self._quick, self._slow = Lane(), Lane(SETTLE_S)
        self._residual_shown = False
        self._layers, self._source = Words(classes="line"), Words(classes="line")
        self._remark = Words(classes="lines", id="remark")
        self._map, self._curves = Picture(classes="wider"), Picture(classes="narrower")

    def body(self) -> ComposeResult:
        yield from (self._layers, self._source)
        yield Horizontal(self._map, self._curves, classes="row")
        yield self._remark

    def update(self) -> None:
        self._ask_models()
        results = {layer.name: self._result(layer) for layer in LAYERS}
        self._layers.say(*self._layer_tabs())
        self._source.say(*self._describe_source())
        self._remark.say(*self._remarks())
        self._show_map(results[self._layer.name])
        self._show_curves(results)

    def _job_name(self, layer: Layer) -> Hashable:
        return layer.name, self.design.version, self._component

    def _raster_name(self) -> Hashable:
        view = (self._map.size, self._zoom, self._focus() if self._zoom > 1 else None)
        return self._job_name(RESIDUAL), self._gate, view

    def _ask_models(self) -> None:
        survey, component = self.design.survey, self._component
        self._extent = _grown(self._extent, survey)
        jobs: dict[Layer, Job] = {
            layer: partial(layer.work, survey, component)
            for layer in (self._layer, *LAYERS)
            if layer.present(survey)
        }
        quick: dict[Hashable, Job] = {}
        if self._layer is RESIDUAL and survey.ced is not None and self._map.size:
            ground = Map(Canvas(*self._map.size, NIGHT), self._extent, self._zoom, self._focus())
            quick[self._raster_name()] = partial(_raster, survey, component, self._gate, ground)
        quick[self._job_name(RESIDUAL)] = jobs.pop(RESIDUAL)
        self._quick.want(self.shell, quick)
        self._slow.want(self.shell, {self._job_name(layer): job for layer, job in jobs.items()})

    def _outcome(self, layer: Layer) -> Result | Failure | None:
        return (self._quick if layer is RESIDUAL else self._slow).result(self._job_name(layer))

    def _result(self, layer: Layer) -> Result | None:
        outcome = self._outcome(layer)
        return outcome if isinstance(outcome, Result) else None

    def _focus(self) -> tuple[float, float] | None:
        survey = self.design.survey
        if self._moving or not survey.pickets:
            return survey.ced.centre if survey.ced else None
        return survey.pickets[self._cursor].at

    def _layer_tabs(self) -> list[Span]:
        def tab(number: int, layer: Layer) -> list[Span]:
            present = layer.present(self.design.survey)
            mark = "…" if present and self._outcome(layer) is None else " "
            text = f" {number} {_(layer.title)}{mark}"
            return [
                (
                    text,
                    Ink.ACCENT.loud if layer is self._layer else Ink.TEXT if present else Ink.FAINT,
                )
            ]

        return joined((tab(number, layer) for number, layer in enumerate(LAYERS, 1)), " ")

    def _describe_source(self) -> list[Span]:
        ced = self.design.survey.ced
        if ced is None:
            return [self.design.survey.title]
        text = _(
            "CED at {east:.0f}, {north:.0f} · radius {radius} · ray 1 at {azimuth:g}° · {current}",
            east=ced.centre[0],
            north=ced.centre[1],
            radius=units.metres(ced.radius_m),
            azimuth=ced.azimuth_deg,
            current=units.amperes(ced.current_a),
        )
        return [
            (text, Ink.ACCENT.bold if self._moving else Ink.TEXT),
            (" *" * self.design.changed, Ink.WARNING.bold),
        ]

    def _remarks(self) -> list[Span]:
        layer, outcome = self._layer, self._outcome(self._layer)
        if not layer.present(self.design.survey):
            return [(_(layer.lacking), Ink.WARNING)]
        if isinstance(outcome, Failure):
            return [(outcome.text, Ink.BAD.bold)]
        found: list[list[Span]] = []
        if working := self._slow.progress or (
            None if self._residual_shown else self._quick.progress
        ):
            found.append(
                [*progress_bar(working[1], 10), " ", (working[0] or _("Modelling…"), Ink.ACCENT)]
            )
        if outcome is not None and len(self._points):
            found.append([(self._tally(outcome), "bold")])
        if outcome is not None and outcome.caveats:
            found.append([(" ".join(outcome.caveats), Ink.WARNING)])
        return joined(found)

    def _tally(self, result: Result) -> str:
        if self._layer is DEPTH:
            seen = result.values[np.isfinite(result.values)]
            deepest = units.metres(seen.max() if seen.size else np.nan)
            return _(
                "Pickets that see the target: {count}; deepest: {depth}.",
                count=seen.size,
                depth=deepest,
            )
        above = np.abs(result.values[:, self._gate]) > self._noise_v[self._gate]
        return _(
            "Above the noise at this gate: {count} of {all}.", count=above.sum(), all=len(above)
        )

    def _colouring(self, result: Result | None) -> Colouring | None:
        if self._layer is DEPTH:
            return result and Colouring(
                self._points, result.values, self._reach_m, None, units.metres, False
            )
        if result is None:
            return None
        values = result.values[:, self._gate]
        largest = max(
            np.abs(values[np.isfinite(values)]).max(initial=0),
            FULL_COLOUR * self._noise_v[self._gate],
        )
        if self._layer is not RESIDUAL or self.design.survey.ced is None:
            return Colouring(self._points, values, self._reach_m, round_step(largest))
        raster = self._quick.result(self._raster_name())
        if not isinstance(raster, Colouring):
            return None
        largest = max(largest, np.quantile(np.abs(raster.values), 0.75))
        return Colouring(raster.points, raster.values, raster.reach_m, round_step(largest))

    def _show_map(self, result: Result | None) -> None:
        when = "" if self._layer is DEPTH else f", {units.seconds(self._times_s[self._gate])}"
        self._map.entitle(f"{_(self._layer.title)} {self._component}{when}")
        raster = self._quick.result(self._raster_name())
        if self._layer is RESIDUAL and self._quick.progress and self._residual_shown:
            return  # the next frame is milliseconds away, and a blank one would flicker
        state = (
            self.design.version,
            self._layer.name,
            self._gate,
            self._cursor,
            self._zoom,
            self._moving,
        )
        self._residual_shown = self._layer is RESIDUAL and result is not None
        self._map.show(partial(self._draw_map, result), result, raster, state)

    def _draw_map(self, result: Result | None, canvas: Canvas) -> None:
        survey = self.design.survey
        ground = Landmarks(survey).draw(
            canvas, self._extent, self._colouring(result), (), self._zoom, self._focus()
        )
        if not canvas.look.plain or result is None or self._layer is RESIDUAL:
            ground.mark(self._points, "·", Ink.TEXT)
        if survey.ced is not None:
            ground.mark(ced_of(survey).ends[0], "1", Ink.TEXT)
            ground.mark(survey.ced.centre, "+", Ink.ACCENT, loud=self._moving)
        if survey.pickets:
            ground.mark(self._points[self._cursor], "◆", Ink.ACCENT, loud=not self._moving)

    def _show_curves(self, results: dict[str, Result | None]) -> None:
        if not len(self._points):
            self._curves.show(lambda canvas: say(canvas, _(DEPTH.lacking)))
            return
        depth = results.pop(DEPTH.name)
        reached = ""
        if depth is not None and np.isfinite(metres := depth.values[self._cursor]):
            reached = _("sees to {depth}", depth=units.metres(metres))
        self._curves.entitle(self.design.survey.pickets[self._cursor].name, reached)
        parts = {name: found.values[self._cursor] for name, found in results.items() if found}
        draw = partial(
            draw_decay,
            curves=modelled(self._times_s, parts),
            noise=Curve(_("noise"), self._times_s, self._noise_v),
            cursor_s=self._times_s[self._gate],
        )
        self._curves.show(draw, *results.values(), self._cursor, self._gate)

    def keys(self) -> list[Key]:
        layers: dict[str, Callable[[], object]] = {
            str(number): partial(setattr, self, "_layer", layer)
            for number, layer in enumerate(LAYERS, 1)
        }
        return [
            arrows(
                self._arrow,
                _("CED") if self._moving else _("Picket"),
                _("Move the cursor from picket to picket, or move the CED."),
            ),
            *self._ced_keys()[:3],
            steps("pageup pagedown", self._step_gate, _("Gate"), _("An earlier or later gate.")),
            *self._ced_keys()[3:],
            key("a", self._offer_questions, _("Answers"), _("Read a planning answer in full.")),
            Key(layers, "", _("Show the residual, relief, pipeline, target or depth.")),
            steps("minus plus", self._step_zoom, "", _("Zoom out or in, on the cursor.")),
            key("k", self._next_component, "", _("The next component: z, phi, r.")),
        ]

    def _ced_keys(self) -> list[Key]:
        design = self.design
        if design.survey.ced is None:
            return []
        return [
            key(
                "m",
                lambda: setattr(self, "_moving", not self._moving),
                _("Cursor") if self._moving else _("Move CED"),
                _("Give the arrows to the CED, or back to the cursor."),
            ),
            steps("z x", design.turn, _("Turn"), _("Turn the CED anticlockwise or clockwise.")),
            steps("c v", design.step_current, _("Current"), _("Less or more current.")),
            key(
                "e", self._edit, _("Edit"), _("Type the CED's centre, radius, azimuth and current.")
            ),
            key("s", self.save, _("Save") * design.changed, _("Write the CED into a survey file.")),
            key("u", design.revert, _("Undo") * design.changed, _("Back to the CED in the file.")),
        ]

    def _arrow(self, arrow: str) -> None:
        if self._moving and self.design.survey.ced is not None:
            self.design.move(arrow, round_step(self.design.ced.radius_m / 10 / self._zoom))
        elif len(self._points):
            self._cursor = nearest_towards(self._points, self._cursor, arrow)

    def _step_gate(self, step: int) -> None:
        self._gate = min(max(self._gate + step, 0), len(self._times_s) - 1)

    def _step_zoom(self, step: int) -> None:
        self._zoom = zoomed(self._zoom, step)

    def _next_component(self) -> None:
        self._component = {"z": "phi", "phi": "r", "r": "z"}[self._component]

    def _edit(self) -> None:
        ced = self.design.ced
        fields: dict[str, float | None] = {
            _("Centre, easting, m"): ced.centre[0],
            _("Centre, northing, m"): ced.centre[1],
            _("Radius, m"): ced.radius_m,
            _("Azimuth of ray 1, degrees"): ced.azimuth_deg,
            _("Total current, A"): ced.current_a,
        }
        self.shell.open(numbers_form(_("CED"), "", fields, self.design.set))

    def save(self, then: Callable[[], object] = lambda: None) -> None:
        def take(path: Path) -> None:
            self.design.save(path)
            self.shell.tell(_("Saved as {file}.", file=path))
            self.shell.call_later(then)

        self.shell.open(survey_saver(self.design.saved, take))

    def _offer_questions(self) -> None:
        def ask(question: str) -> None:
            work = partial(answer, question, self.design.survey)
            self.shell.wait_for(_("Modelling…"), work, self.shell.read)

        choices = [Choice(_(question), partial(ask, question)) for question in QUESTIONS]
        self.shell.open(Menu(_("Answers"), "", choices))


class Planning(Desk):
    def __init__(self, survey: Survey) -> None:
        self._page = PlanningPage(survey)
        super().__init__(self._page, title=survey.title)

    def ask_to_leave(self, shell: Shell, leave: Callable[[], None]) -> None:
        if not self._page.design.changed:
            leave()
            return
        choices = [
            Choice(_("Stay")),
            Choice(_("Save and leave"), partial(self._page.save, leave)),
            Choice(_("Leave without saving"), leave),
        ]
        shell.open(Menu(_("Leave?"), _("The CED has been changed and not saved."), choices))


def _raster(
    survey: Survey, component: str, gate: int, ground: Map, progress: Progress
) -> Colouring:
    """The residual under the whole map, at one gate."""
    from fieldkit.plan.residual import coil_of

    pixels = ground.pixels()
    if pixels.size / 2 > RASTER_POINTS:
        pixels = pixels[0, :, :: int(np.ceil(pixels[0].size / 2 / RASTER_POINTS))]
    points = pixels.reshape(-1, 2)
    coil = coil_of(survey, component, gates_of(survey).take([gate]))
    return Colouring(points, coil.signal(ced_of(survey), points)[:, 0], np.inf)


def _with_margin(extent: Floats, survey: Survey) -> Floats:
    """Room to move the CED in; without pickets, room to see its field."""
    radius_m = survey.ced.radius_m if survey.ced else 0.0
    return extent + np.array([[-1], [1]]) * radius_m * (0.1 if survey.pickets else 2.0)


def _grown(extent: Floats, survey: Survey) -> Floats:
    """The map stands still until the CED would leave it."""
    if survey.ced is None:
        return extent
    corners = np.array(survey.ced.centre) + np.array([[-1], [1]]) * survey.ced.radius_m
    return np.array([np.minimum(extent[0], corners[0]), np.maximum(extent[1], corners[1])])


def _first_picket(survey: Survey, points: Floats) -> int:
    """The one nearest to the target, where there is one."""
    if not survey.targets or not len(points):
        return 0
    return int(np.linalg.norm(points - survey.targets[0].centre, axis=1).argmin())
