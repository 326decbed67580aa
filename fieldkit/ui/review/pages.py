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
from fieldkit.qc.decisions import named_parts
from fieldkit.qc.normalise import NormalisedReading
from fieldkit.qc.result import QcResult, run_qc
from fieldkit.qc.verdicts import Grade
from fieldkit.session.merge import merge_and_restack
from fieldkit.survey.schema import Survey
from fieldkit.ui.app import FieldkitApp
from fieldkit.ui.grades import GRADE_INKS, GRADE_SIGNS
from fieldkit.ui.keys import Key, arrows, key, steps
from fieldkit.ui.page import Page, Workspace
from fieldkit.ui.plots import decay
from fieldkit.ui.plots.axes import draw_message
from fieldkit.ui.plots.canvas import Canvas
from fieldkit.ui.plots.landmarks import Colouring, Landmarks, zoomed
from fieldkit.ui.plots.map import nearest_towards, spacing_m
from fieldkit.ui.plots.profile import draw_profile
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
            "verdict that a person has set. The reasons stand below the plot."
        ),
        N_(
            "Flags, verdicts and subtractions are notes in control-notes.fks, beside the day's "
            "files, which never change. Each can be taken back, also on a later evening."
        ),
    )

    def __init__(self, night: ReviewState) -> None:
        super().__init__()
        self._night, self._overlay = night, 0
        self._list, self._decay = Plot(id="readings"), Plot()
        self._reasons = Label(id="reasons")

    def body(self) -> ComposeResult:
        yield Horizontal(self._list, self._decay, classes="row")
        yield self._reasons

    def update(self) -> None:
        night, curve = self._night, self._night.curve
        self._list.set_title(f"{night.row + 1} / {len(night.order)}")
        self._list.show(self._draw_list, night.control, night.order, night.row)
        self._decay.set_title(curve.label, _at_gate(curve, night.gate))
        self._decay.show(self._draw_decay, curve, night.control, night.gate, self._overlay)
        self._reasons.set_text(*_reasons(night.control, curve))

    def _draw_list(self, canvas: Canvas) -> None:
        night = self._night
        first = max(min(night.row - canvas.height // 2, len(night.order) - canvas.height), 0)
        for row, uid in enumerate(night.order[first : first + canvas.height]):
            curve = night.control.curve(uid)
            verdict, here = night.control.verdict(curve), first + row == night.row
            text = f" {curve.label}{' *' * bool(verdict.override)}".ljust(canvas.width)
            canvas.write(2, row, text, Colour.ACCENT if here else Colour.TEXT, loud=here)
            canvas.write(0, row, GRADE_SIGNS[verdict.grade], GRADE_INKS[verdict.grade])

    def _draw_decay(self, canvas: Canvas) -> None:
        day, curve, overlay = self._night.control, self._night.curve, OVERLAYS[self._overlay]

        def lines(
            name: str, curves: Sequence[NormalisedReading], ink: Colour, plain: str
        ) -> list[decay.Series]:
            return [
                decay.Series(name, c.times_s, np.where(c.valid, c.values_v, np.nan), ink, plain)
                for c in curves
            ]

        others = decay.modelled(curve.times_s, curve.modelled_v) if overlay == "models" else []
        if "neighbours" in overlay:
            others += lines(_("neighbours"), day.neighbours(curve), Colour.FAINT, ".")
        if "repeats" in overlay:
            others += lines(_("repeats"), day.repeats(curve), Colour.GOOD, "=")
        decay.draw_decay(
            canvas,
            decay.Measured(curve.times_s, curve.values_v, curve.errors_v, ~curve.valid),
            others,
            decay.Series(_("noise"), curve.times_s, curve.errors_v),
            curve.times_s[self._night.gate],
        )

    def keys(self) -> list[Key]:
        night = self._night
        return [
            steps("up down", night.step_row, _("Reading"), _("The previous or next reading.")),
            steps("left right", night.step_gate, _("Gate"), _("An earlier or later gate.")),
            steps(
                "pageup pagedown",
                lambda s: night.step_row(10 * s),
                "",
                _("Ten readings on or back."),
            ),
            key(
                "o",
                self._next_overlay,
                _("Overlay"),
                _("Overlay repeats, neighbours, the modelled signals, or nothing."),
            ),
            key("enter", self._read, "", _("Read all the reasons and notes on this reading.")),
            key("home", night.sort, "", _("Sort by verdict again and go to the top.")),
        ]

    def _next_overlay(self) -> None:
        self._overlay = (self._overlay + 1) % len(OVERLAYS)
        self.shell.show_message(_("Overlaid: {what}", what=_(OVERLAYS[self._overlay])))

    def _read(self) -> None:
        day, curve = self._night.control, self._night.curve
        verdict = day.verdict(curve)
        body = [each.text for each in (*verdict.reasons, *verdict.remarks)]
        body += [
            f"{n.author}: {n.text}" for n in day.day.notes if n.reading == curve.uid and n.text
        ]
        self.shell.read(
            Answer(f"{curve.label}: {verdict.grade.word}", body or [_("No rule objects.")])
        )


def _at_gate(curve: NormalisedReading, gate: int) -> str:
    value, error = units.volts(curve.values_v[gate]), units.volts(curve.errors_v[gate])
    return f"{units.seconds(curve.times_s[gate])}: {value} ± {error}"


def _reasons(day: QcResult, curve: NormalisedReading) -> list[Span]:
    verdict = day.verdict(curve)
    lines: list[list[Span]] = [[each.text] for each in verdict.reasons] or [[_("No rule objects.")]]
    if note := verdict.override:
        text = _(
            "Set by {who}; the rules say “{grade}”. {why}",
            who=note.author,
            grade=verdict.automatic.word,
            why=note.text,
        )
        lines.insert(0, [(text, "bold")])
    lines += [[(each.text, Colour.FAINT)] for each in verdict.remarks]
    return [(f" {verdict.grade.word} ", GRADE_INKS[verdict.grade].loud), " ", *joined(lines, "\n")]


class SlicePage(Page):
    TAB = "f3"
    NAME = N_("Map and profile")
    ABOUT = (
        N_(
            "The map is one gate of each picket's best reading: red is positive, blue negative, "
            "and north is up. The profile is the line through the picket under the cursor; its "
            "axis is linear near zero and logarithmic beyond."
        ),
    )

    def __init__(self, night: ReviewState) -> None:
        super().__init__()
        self._night = night
        self._landmarks = Landmarks(night.control.day.survey)
        self._compensated, self._zoom = False, 1.0
        self._slice = lru_cache(maxsize=1)(slices.time_slice)
        self._profiles = lru_cache(maxsize=1)(slices.profiles)
        self._headline, self._map, self._profile = (
            Label(classes="line"),
            Plot(classes="wider"),
            Plot(classes="narrower"),
        )

    def body(self) -> ComposeResult:
        yield self._headline
        yield Horizontal(self._map, self._profile, classes="row")

    def _gate(self) -> int:
        night = self._night
        return night.gate_among(slices.gate_times(night.control, night.curve.component))

    def _shown(self) -> slices.TimeSlice:
        night = self._night
        return self._slice(night.control, night.curve.component, self._gate(), self._compensated)

    def update(self) -> None:
        night, curve, shown = self._night, self._night.curve, self._shown()
        grade = night.control.verdict(curve).grade
        better = [c.label for c in shown.curves if c.picket == curve.picket and c.uid != curve.uid]
        self._headline.set_text(
            (f" {curve.label} ", Colour.TEXT.loud),
            f"  {_at_gate(curve, night.gate)}  ",
            (grade.word, GRADE_INKS[grade].bold),
            *((f"  {_('mapped: {reading}', reading=label)}", Colour.FAINT) for label in better),
        )
        self._map.set_title(
            f"{curve.component}, {units.seconds(shown.time_s)}",
            _("compensated for distance") * self._compensated,
        )
        self._map.show(partial(self._draw_map, shown), shown, curve, self._zoom)
        lines = self._profiles(night.control, curve.component)
        line = next((p for p in lines if any(c.picket == curve.picket for c in p.curves)), None)
        self._profile.set_title(_("Profile {name}", name=line.name if line else ""))
        self._profile.show(partial(self._draw_profile, line), line, curve, self._gate())

    def _draw_map(self, shown: slices.TimeSlice, canvas: Canvas) -> None:
        if not shown.curves:
            draw_message(canvas, _("These readings have no positions."))
            return
        day, at = self._night.control, self._night.curve.at
        doubtful = (Grade.REVIEW, Grade.REMEASURE)
        ground = self._landmarks.draw(
            canvas,
            self._landmarks.extent(shown.xy),
            Colouring(shown.xy, shown.values_v, spacing_m(shown.xy)),
            [(GRADE_SIGNS[grade], Colour.TEXT, grade.word) for grade in doubtful],
            self._zoom,
            at,
        )
        if not canvas.look.plain:
            ground.mark(shown.xy, "·", Colour.TEXT)
        grades = np.array([day.verdict(curve).grade for curve in shown.curves])
        for grade in doubtful:
            ground.mark(shown.xy[grades == grade], GRADE_SIGNS[grade], Colour.TEXT)
        if at is not None:
            ground.mark(at, "◆", Colour.ACCENT, loud=True)

    def _draw_profile(self, line: slices.ProfileData | None, canvas: Canvas) -> None:
        if line is None:
            draw_message(canvas, _("This picket is on no profile."))
            return
        gate, names = self._gate(), [curve.picket for curve in line.curves]
        cursor = names.index(self._night.curve.picket)
        draw_profile(
            canvas, line.distances_m, line.values_v[:, gate], line.errors_v[:, gate], cursor
        )

    def keys(self) -> list[Key]:
        return [
            arrows(self._move, _("Picket"), _("Move the cursor from picket to picket.")),
            steps(
                "pageup pagedown", self._night.step_gate, _("Gate"), _("An earlier or later gate.")
            ),
            key(
                "d",
                lambda: setattr(self, "_compensated", not self._compensated),
                _("Distance"),
                _("Compensate the map for the fall of the signal with distance, or not."),
            ),
            key("k", self._next_component, "", _("The next component: z, phi, r.")),
            steps("minus plus", self._step_zoom, "", _("Zoom out or in, on the cursor.")),
        ]

    def _step_zoom(self, step: int) -> None:
        self._zoom = zoomed(self._zoom, step)

    def _move(self, arrow: str) -> None:
        shown, picket = self._shown(), self._night.curve.picket
        if shown.curves:
            index = next((i for i, each in enumerate(shown.curves) if each.picket == picket), 0)
            self._night.select(shown.curves[nearest_towards(shown.xy, index, arrow)])

    def _next_component(self) -> None:
        day, curve = self._night.control, self._night.curve
        components = slices.components(day)
        wanted = components[(components.index(curve.component) + 1) % len(components)]
        fitting = (each for each in day.curves if each.component == wanted)
        self._night.select(min(fitting, key=lambda each: each.picket != curve.picket))


class ReviewWorkspace(Workspace):
    def __init__(self, day: QcResult) -> None:
        if not day.curves:
            files = ", ".join(map(str, day.day.files))
            raise InputError(_("there are no readings to review"), place=files)
        self.night = ReviewState(day)
        super().__init__(ReadingsPage(self.night), SlicePage(self.night))
        self._counted = lru_cache(maxsize=1)(QcResult.counts)

    def keys(self, shell: FieldkitApp) -> list[Key]:
        return self.night.keys(shell)

    def corner(self) -> list[Span]:
        return [(f"{_('SIMULATED')} " * self.night.control.day.simulated, Colour.WARNING.bold)]

    def status(self, width: int) -> list[Span]:
        day = self.night.control
        counts = self._counted(day)
        found: list[list[Span]] = [
            [(GRADE_SIGNS[grade], GRADE_INKS[grade].bold), f" {grade.word} {counts.get(grade, 0)}"]
            for grade in reversed(Grade)
        ]
        if day.subtracted:
            found.append(
                [(_("Subtracted: {parts}", parts=named_parts(day.subtracted)), Colour.WARNING)]
            )
        return [" ", *joined(found)]


def judged(paths: Sequence[Path], survey: Survey | None, progress: Progress) -> QcResult:
    return run_qc(merge_and_restack(paths, survey, progress), progress)
