"""The review screens: readings by verdict with their curves, and a time slice with a profile."""

from collections.abc import Sequence
from functools import lru_cache, partial
from pathlib import Path

import numpy as np
from textual.app import ComposeResult
from textual.containers import Horizontal

from fieldkit import units
from fieldkit.answer import Answer, Progress
from fieldkit.errors import InputError
from fieldkit.i18n import N_, _
from fieldkit.qc import slices
from fieldkit.qc.corrections.proposals import proposed_for_reading
from fieldkit.qc.decisions import named_parts
from fieldkit.qc.normalise import NormalisedReading
from fieldkit.qc.result import QcResult
from fieldkit.qc.season.results import run_qc_by_position
from fieldkit.qc.verdicts import Grade
from fieldkit.session.corrections.correction import Correction, corrections_of
from fieldkit.survey.schema import Survey
from fieldkit.ui.grades import GRADE_COLOURS, GRADE_SYMBOLS
from fieldkit.ui.keys import Key, arrows, key, steps
from fieldkit.ui.page import Page, Workspace, WorkspaceApp
from fieldkit.ui.plots import decay
from fieldkit.ui.plots.axes import draw_message
from fieldkit.ui.plots.canvas import Canvas
from fieldkit.ui.plots.landmarks import Colouring, Landmarks, zoomed
from fieldkit.ui.plots.map import nearest_towards, spacing_m
from fieldkit.ui.plots.profile import draw_profile
from fieldkit.ui.review.interpretation_page import InterpretationPage
from fieldkit.ui.review.reading_list import draw_reading_list
from fieldkit.ui.review.state import ReviewState
from fieldkit.ui.theme import Colour
from fieldkit.ui.widgets import Label, Plot, Span, joined

OVERLAYS = (N_("repeats and neighbours"), N_("repeats"), N_("models"), N_("nothing"))


class ReadingsPage(Page):
    TAB = "f2"
    NAME = N_("Readings")
    ABOUT = (
        N_(
            "The worst readings come first: × is remeasure, ? review and ✓ accept; * marks a "
            "verdict set by hand. The reasons are shown below the plot."
        ),
        N_("The list gives each reading's time in UTC, its current and its main reason."),
        N_(
            "Flags, verdicts and subtractions are stored in control-notes.fks, beside the day's "
            "files, which are never changed. Each can be undone, even on a later day."
        ),
    )

    def __init__(self, state: ReviewState) -> None:
        super().__init__()
        self._state, self._overlay = state, 0
        self._list, self._decay = Plot(id="readings"), Plot()
        self._reasons = Label(id="reasons")

    def body(self) -> ComposeResult:
        yield Horizontal(self._list, self._decay, classes="row")
        yield self._reasons

    def update(self) -> None:
        state, reading = self._state, self._state.reading
        self._list.set_title(f"{state.row + 1} / {len(state.order)}")
        self._list.show(self._draw_list, state.result, state.order, state.row)
        self._decay.set_title(reading.label, _at_gate(reading, state.gate))
        self._decay.show(self._draw_decay, reading, state.result, state.gate, self._overlay)
        self._reasons.set_text(*_reasons(state.result, reading))

    def _draw_list(self, canvas: Canvas) -> None:
        draw_reading_list(canvas, self._state.result, self._state.order, self._state.row)

    def _draw_decay(self, canvas: Canvas) -> None:
        result, reading, overlay = self._state.result, self._state.reading, OVERLAYS[self._overlay]

        def lines(
            name: str, curves: Sequence[NormalisedReading], colour: Colour, plain: str
        ) -> list[decay.Series]:
            return [
                decay.Series(name, c.times_s, np.where(c.valid, c.values_v, np.nan), colour, plain)
                for c in curves
            ]

        others = decay.modelled(reading.times_s, reading.modelled_v) if overlay == "models" else []
        if "neighbours" in overlay:
            others += lines(_("neighbours"), result.neighbours(reading), Colour.FAINT, ".")
        if "repeats" in overlay:
            others += lines(_("repeats"), result.repeats(reading), Colour.GOOD, "=")
        decay.draw_decay(
            canvas,
            decay.MeasuredGates(
                reading.times_s, reading.values_v, reading.errors_v, ~reading.valid
            ),
            others,
            decay.Series(_("noise"), reading.times_s, reading.errors_v),
            reading.times_s[self._state.gate],
        )

    def keys(self) -> list[Key]:
        state = self._state
        return [
            steps(
                "up down", state.step_row, _("Reading"), _("Go to the previous or next reading.")
            ),
            steps("left right", state.step_gate, _("Gate"), _("Go to the previous or next gate.")),
            steps(
                "pageup pagedown",
                lambda s: state.step_row(10 * s),
                "",
                _("Go back or forward by ten readings."),
            ),
            key(
                "o",
                self._next_overlay,
                _("Overlay"),
                _("Overlay repeats, neighbours, the modelled signals, or nothing."),
            ),
            key("enter", self._read, "", _("Read all the reasons and notes on this reading.")),
            key("home", state.sort, "", _("Sort by verdict again and go to the top.")),
        ]

    def _next_overlay(self) -> None:
        self._overlay = (self._overlay + 1) % len(OVERLAYS)
        self.app.show_message(_("Overlaid: {what}", what=_(OVERLAYS[self._overlay])))

    def _read(self) -> None:
        result, reading = self._state.result, self._state.reading
        verdict = result.verdict(reading)
        body = [each.text for each in (*verdict.reasons, *verdict.remarks)]
        body += [
            f"{n.author}: {n.text}" for n in result.day.notes if n.reading == reading.uid and n.text
        ]
        self.app.show_answer(
            Answer(
                f"{reading.label}: {verdict.grade.word}", body or [_("No QC rule found a problem.")]
            )
        )


def _at_gate(reading: NormalisedReading, gate: int) -> str:
    value, error = units.volts(reading.values_v[gate]), units.volts(reading.errors_v[gate])
    return f"{units.seconds(reading.times_s[gate])}: {value} ± {error}"


def _reasons(result: QcResult, reading: NormalisedReading) -> list[Span]:
    verdict = result.verdict(reading)
    lines: list[list[Span]] = [[each.text] for each in verdict.reasons] or [
        [_("No QC rule found a problem.")]
    ]
    if note := verdict.override:
        text = _(
            "Set by {who}; the automatic verdict is “{grade}”. {why}",
            who=note.author,
            grade=verdict.automatic.word,
            why=note.text,
        )
        lines.insert(0, [(text, "bold")])
    if proposed := proposed_for_reading(result, reading):
        offer = _("Press F to correct it: {changes}.", changes=proposed.correction.describe())
        lines.insert(1, [(offer, Colour.ACCENT.bold)])
    for correction in corrections_of(result.day.corrections, [reading.reading]):
        lines.append(
            [_("Corrected: {changes}.", changes=Correction.stored_in(correction).describe())]
        )
    lines += [[(each.text, Colour.FAINT)] for each in verdict.remarks]
    return [
        (f" {verdict.grade.word} ", GRADE_COLOURS[verdict.grade].highlight),
        " ",
        *joined(lines, "\n"),
    ]


class SlicePage(Page):
    TAB = "f3"
    NAME = N_("Map and profile")
    ABOUT = (
        N_(
            "The map shows one gate of each picket's best reading: red is positive, blue is "
            "negative, and north is up. The profile is the line through the picket under the "
            "cursor; its axis is linear near zero and logarithmic beyond."
        ),
    )

    def __init__(self, state: ReviewState) -> None:
        super().__init__()
        self._state = state
        self._landmarks = {r.day.ced: Landmarks(r.day.survey) for r in state.results}
        self._compensated, self._zoom = False, 1.0
        self._slice = lru_cache(maxsize=1)(slices.time_slice)
        self._profiles = lru_cache(maxsize=1)(slices.profiles)
        self._headline = Label(classes="line")
        self._map = Plot(classes="wider")
        self._profile = Plot(classes="narrower")

    def body(self) -> ComposeResult:
        yield self._headline
        yield Horizontal(self._map, self._profile, classes="row")

    def _gate(self) -> int:
        state = self._state
        return state.gate_among(slices.gate_times(state.result, state.reading.component))

    def _shown(self) -> slices.TimeSlice:
        state = self._state
        return self._slice(state.result, state.reading.component, self._gate(), self._compensated)

    def update(self) -> None:
        state, reading, shown = self._state, self._state.reading, self._shown()
        grade = state.result.verdict(reading).grade
        better = [
            c.label for c in shown.curves if c.picket == reading.picket and c.uid != reading.uid
        ]
        self._headline.set_text(
            (f" {reading.label} ", Colour.TEXT.highlight),
            f"  {_at_gate(reading, state.gate)}  ",
            (grade.word, GRADE_COLOURS[grade].bold),
            *((f"  {_('on the map: {reading}', reading=label)}", Colour.FAINT) for label in better),
        )
        self._map.set_title(
            f"{reading.component}, {units.seconds(shown.time_s)}",
            _("compensated for distance") * self._compensated,
        )
        self._map.show(partial(self._draw_map, shown), shown, reading, self._zoom)
        lines = self._profiles(state.result, reading.component)
        line = next((p for p in lines if any(c.picket == reading.picket for c in p.curves)), None)
        self._profile.set_title(_("Profile {name}", name=line.name if line else ""))
        self._profile.show(partial(self._draw_profile, line), line, reading, self._gate())

    def _draw_map(self, shown: slices.TimeSlice, canvas: Canvas) -> None:
        if not shown.curves:
            draw_message(canvas, _("These readings have no positions."))
            return
        result, at = self._state.result, self._state.reading.at
        doubtful = (Grade.REVIEW, Grade.REMEASURE)
        landmarks = self._landmarks[result.day.ced]
        map_area = landmarks.draw(
            canvas,
            landmarks.extent(shown.xy),
            Colouring(shown.xy, shown.values_v, spacing_m(shown.xy)),
            [(GRADE_SYMBOLS[grade], Colour.TEXT, grade.word) for grade in doubtful],
            self._zoom,
            at,
        )
        if not canvas.theme.plain:
            map_area.mark(shown.xy, "·", Colour.TEXT)
        grades = np.array([result.verdict(reading).grade for reading in shown.curves])
        for grade in doubtful:
            map_area.mark(shown.xy[grades == grade], GRADE_SYMBOLS[grade], Colour.TEXT)
        if at is not None:
            map_area.mark(at, "◆", Colour.ACCENT, highlight=True)

    def _draw_profile(self, line: slices.ProfileData | None, canvas: Canvas) -> None:
        if line is None:
            draw_message(canvas, _("This picket is on no profile."))
            return
        gate, names = self._gate(), [reading.picket for reading in line.curves]
        cursor = names.index(self._state.reading.picket)
        draw_profile(
            canvas, line.distances_m, line.values_v[:, gate], line.errors_v[:, gate], cursor
        )

    def keys(self) -> list[Key]:
        return [
            arrows(self._move, _("Picket"), _("Move the cursor from picket to picket.")),
            steps(
                "pageup pagedown",
                self._state.step_gate,
                _("Gate"),
                _("Go to the previous or next gate."),
            ),
            key(
                "d",
                lambda: setattr(self, "_compensated", not self._compensated),
                _("Distance"),
                _("Turn on or off the compensation for the decrease of the signal with distance."),
            ),
            key("k", self._next_component, "", _("Switch to the next component: z, phi or r.")),
            steps("minus plus", self._step_zoom, "", _("Zoom out or in around the cursor.")),
        ]

    def _step_zoom(self, step: int) -> None:
        self._zoom = zoomed(self._zoom, step)

    def _move(self, arrow: str) -> None:
        shown, picket = self._shown(), self._state.reading.picket
        if shown.curves:
            index = next((i for i, each in enumerate(shown.curves) if each.picket == picket), 0)
            self._state.select(shown.curves[nearest_towards(shown.xy, index, arrow)])

    def _next_component(self) -> None:
        result, reading = self._state.result, self._state.reading
        components = slices.components(result)
        wanted = components[(components.index(reading.component) + 1) % len(components)]
        fitting = (each for each in result.curves if each.component == wanted)
        self._state.select(min(fitting, key=lambda each: each.picket != reading.picket))


class ReviewWorkspace(Workspace):
    def __init__(self, results: Sequence[QcResult]) -> None:
        if not (with_readings := [result for result in results if result.curves]):
            files = ", ".join(map(str, results[0].day.files))
            raise InputError(_("there are no readings to review"), place=files)
        self.state = ReviewState(with_readings)
        super().__init__(
            ReadingsPage(self.state), SlicePage(self.state), InterpretationPage(self.state)
        )
        self._counts = lru_cache(maxsize=1)(QcResult.counts)

    def keys(self, app: WorkspaceApp) -> list[Key]:
        return self.state.keys(app, of_reading=not isinstance(app.page, InterpretationPage))

    def corner(self) -> list[Span]:
        return [(f"{_('SIMULATED')} " * self.state.result.day.simulated, Colour.WARNING.bold)]

    def status(self, width: int) -> list[Span]:
        result = self.state.result
        counts = self._counts(result)
        found: list[list[Span]] = [
            [
                (GRADE_SYMBOLS[grade], GRADE_COLOURS[grade].bold),
                f" {grade.word} {counts.get(grade, 0)}",
            ]
            for grade in reversed(Grade)
        ]
        if len(self.state.results) > 1:
            found.insert(0, [(_("CED {label}", label=result.day.ced), Colour.ACCENT.bold)])
        if result.subtracted:
            found.append(
                [(_("Subtracted: {parts}", parts=named_parts(result.subtracted)), Colour.WARNING)]
            )
        return [" ", *joined(found)]


def run_qc_on_files(
    paths: Sequence[Path], survey: Survey | None, progress: Progress
) -> list[QcResult]:
    return run_qc_by_position(paths, survey, progress)
