"""The review page for interpretation: a contoured slice, the fitted bodies or the image."""

from functools import partial
from typing import Literal

from textual.app import ComposeResult
from textual.containers import Horizontal

from fieldkit.answer import no_progress
from fieldkit.i18n import N_, _, ngettext
from fieldkit.interpret.fit.save import suggested_visits
from fieldkit.interpret.image.plot import central_cell
from fieldkit.interpret.interpretation import Inverse
from fieldkit.interpret.maps.study import MapStudy, map_season
from fieldkit.ui.keys import Key, key, steps
from fieldkit.ui.page import Page
from fieldkit.ui.planning.jobs import JobFailure, JobQueue
from fieldkit.ui.plots.axes import draw_message
from fieldkit.ui.review import interpretation_views as views
from fieldkit.ui.review.state import ReviewState
from fieldkit.ui.widgets import Label, Plot, joined


class InterpretationPage(Page):
    TAB = "f4"
    NAME = N_("Interpretation")
    ABOUT = (
        N_(
            "This page uses the accepted readings of all CED positions. The slices are gridded at "
            "once. The fit and the image take longer, and Esc cancels them."
        ),
        N_(
            "Any QC decision discards the fit and the image, since it may change the readings. "
            "For their options and files, use the command fieldkit interpret."
        ),
    )

    def __init__(self, state: ReviewState) -> None:
        super().__init__()
        self._state, self._jobs = state, JobQueue()
        self._view: Inverse | Literal["slices"] = "slices"
        self._map_number = self._level = 0
        self._plot, self._text = Plot(), Label(classes="framed")

    def body(self) -> ComposeResult:
        yield Horizontal(self._plot, self._text, classes="row")

    def _maps(self) -> MapStudy | JobFailure | None:
        current = self._state.interpretation
        self._jobs.request(self.app, {current: lambda progress: map_season(current.readings)})
        found: MapStudy | JobFailure | None = self._jobs.result(current)
        return found

    def _slices(self) -> MapStudy | None:
        study = self._maps()
        return study if isinstance(study, MapStudy) and study.maps else None

    def update(self) -> None:
        current, study = self._state.interpretation, self._slices()
        if self._view != "slices" and getattr(current, self._view) is None:
            self._view = "slices"
        if self._view == "image" and current.image:
            view = views.image_view(current.image, self._level)
        elif self._view == "fit" and current.fit:
            is_listed = self._state.added_visits == suggested_visits(current.fit, current.results)
            view = views.fit_view(current.fit, study, *self._slice(study), is_listed=is_listed)
        elif study:
            view = views.slice_view(study, *self._slice(study))
        else:
            view = views.View("", partial(draw_message, text=""), [self._why_no_slices()])
        self._plot.set_title(view.title, view.subtitle)
        self._plot.show(view.draw, current, study, self._view, view.title, view.subtitle)
        self._text.set_text(*joined(([line] for line in view.lines), "\n"))

    def _why_no_slices(self) -> str:
        study = self._maps()
        if isinstance(study, JobFailure):
            return study.text
        if study is None:
            return _("Gridding") + "…"
        return _("There are no slices, because the accepted coil readings do not span an area.")

    def _slice(self, study: MapStudy | None) -> tuple[int, int]:
        """The indices of the map and the gate that are shown."""
        if study is None:
            return 0, 0
        number = self._map_number % len(study.maps)
        return number, self._state.gate_among(study.maps[number].slices.times_s)

    def keys(self) -> list[Key]:
        found = [
            key("1", self._show_slices, _("Slices"), _("Show the contoured time slices.")),
            key("2", partial(self._compute, "fit"), _("Fit"), _("Fit bodies to the readings.")),
            key("3", partial(self._compute, "image"), _("Image"), _("Compute a 3-D image.")),
        ]
        if self._view == "image":
            about = _("Go to a shallower or deeper slice.")
            found.append(steps("pageup pagedown", self._step_level, _("Depth"), about))
        else:
            about = _("Go to the previous or next gate.")
            found.append(steps("pageup pagedown", self._step_gate, _("Gate"), about))
            about = _("Show the next component or CED position.")
            found.append(key("k", self._next_map, _("Map"), about))
        if self._view == "fit":
            about = _("Add the suggested pickets to tomorrow's list, or remove them.")
            found.append(key("a", self._toggle_pickets, _("Add pickets"), about))
        if self._view != "slices":
            about = _("Read the whole result and its warnings.")
            found.append(key("enter", partial(self._read, self._view), _("Details"), about))
        return found

    def _show_slices(self) -> None:
        self._view = "slices"

    def _compute(self, inverse: Inverse) -> None:
        current = self._state.interpretation

        def show(_answer: object = None) -> None:
            self._view = inverse
            if current.image:
                self._level = central_cell(current.image)[0]

        if getattr(current, inverse):
            show()
        else:
            title = _("Fitted bodies") if inverse == "fit" else _("3-D image")
            self.app.wait_for(title, partial(current.answer, inverse), show)

    def _read(self, inverse: Inverse) -> None:
        self.app.show_answer(self._state.interpretation.answer(inverse, no_progress))

    def _step_level(self, step: int) -> None:
        if image := self._state.interpretation.image:
            self._level = min(max(self._level + step, 0), image.mesh.shape[0] - 1)

    def _step_gate(self, step: int) -> None:
        if study := self._slices():
            number, gate = self._slice(study)
            times_s = study.maps[number].slices.times_s
            self._state.time_s = float(times_s[min(max(gate + step, 0), len(times_s) - 1)])

    def _next_map(self) -> None:
        self._map_number += 1

    def _toggle_pickets(self) -> None:
        state, fit = self._state, self._state.interpretation.fit
        if not (fit and fit.pickets):
            message = _("The fit suggests no further pickets.")
        elif state.added_visits == (visits := suggested_visits(fit, state.results)):
            state.added_visits = {}
            message = _("The suggested pickets are removed from tomorrow's list.")
        else:
            state.added_visits = visits
            message = ngettext(
                "{count} picket is added to tomorrow's list. Press W to write the list.",
                "{count} pickets are added to tomorrow's list. Press W to write the list.",
                len(fit.pickets),
            )
        self.app.show_message(message)
