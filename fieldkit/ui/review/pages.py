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
from fieldkit.language import N_, _
from fieldkit.qc import views
from fieldkit.qc.control import Control, control
from fieldkit.qc.curves import Curve
from fieldkit.qc.decisions import named_parts
from fieldkit.qc.merge import merge
from fieldkit.qc.verdicts import Grade
from fieldkit.survey.schema import Survey
from fieldkit.ui.grades import GRADE_INKS, GRADE_SIGNS
from fieldkit.ui.keys import Key, arrows, key, steps
from fieldkit.ui.look import Ink
from fieldkit.ui.page import Desk, Page
from fieldkit.ui.plots import decay
from fieldkit.ui.plots.axes import say
from fieldkit.ui.plots.canvas import Canvas
from fieldkit.ui.plots.ground import nearest_towards, spacing_m
from fieldkit.ui.plots.landmarks import Colouring, Landmarks, zoomed
from fieldkit.ui.plots.profile import draw_profile
from fieldkit.ui.review.night import Night
from fieldkit.ui.shell import Shell
from fieldkit.ui.widgets import Picture, Span, Words, joined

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

    def __init__(self, night: Night) -> None:
        super().__init__()
        self._night, self._overlay = night, 0
        self._list, self._decay = Picture(id="readings"), Picture()
        self._reasons = Words(id="reasons")

    def body(self) -> ComposeResult:
        yield Horizontal(self._list, self._decay, classes="row")
        yield self._reasons

    def update(self) -> None:
        night, curve = self._night, self._night.curve
        self._list.entitle(f"{night.row + 1} / {len(night.order)}")
        self._list.show(self._draw_list, night.control, night.order, night.row)
        self._decay.entitle(curve.label, _at_gate(curve, night.gate))
        self._decay.show(self._draw_decay, curve, night.control, night.gate, self._overlay)
        self._reasons.say(*_reasons(night.control, curve))

    def _draw_list(self, canvas: Canvas) -> None:
        night = self._night
        first = max(min(night.row - canvas.height // 2, len(night.order) - canvas.height), 0)
        for row, uid in enumerate(night.order[first : first + canvas.height]):
            curve = night.control.curve(uid)
            verdict, here = night.control.verdict(curve), first + row == night.row
            text = f" {curve.label}{' *' * bool(verdict.override)}".ljust(canvas.width)
            canvas.write(2, row, text, Ink.ACCENT if here else Ink.TEXT, loud=here)
            canvas.write(0, row, GRADE_SIGNS[verdict.grade], GRADE_INKS[verdict.grade])

    def _draw_decay(self, canvas: Canvas) -> None:
        day, curve, overlay = self._night.control, self._night.curve, OVERLAYS[self._overlay]

        def lines(name: str, curves: Sequence[Curve], ink: Ink, plain: str) -> list[decay.Curve]:
            return [
                decay.Curve(name, c.times_s, np.where(c.valid, c.values_v, np.nan), ink, plain)
                for c in curves
            ]

        others = decay.modelled(curve.times_s, curve.modelled_v) if overlay == "models" else []
        if "neighbours" in overlay:
            others += lines(_("neighbours"), day.neighbours(curve), Ink.FAINT, ".")
        if "repeats" in overlay:
            others += lines(_("repeats"), day.repeats(curve), Ink.GOOD, "=")
        decay.draw_decay(
            canvas,
            decay.Measured(curve.times_s, curve.values_v, curve.errors_v, ~curve.valid),
            others,
            decay.Curve(_("noise"), curve.times_s, curve.errors_v),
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
        self.shell.tell(_("Overlaid: {what}", what=_(OVERLAYS[self._overlay])))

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


def _at_gate(curve: Curve, gate: int) -> str:
    value, error = units.volts(curve.values_v[gate]), units.volts(curve.errors_v[gate])
    return f"{units.seconds(curve.times_s[gate])}: {value} ± {error}"


def _reasons(day: Control, curve: Curve) -> list[Span]:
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
    lines += [[(each.text, Ink.FAINT)] for each in verdict.remarks]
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

    def __init__(self, night: Night) -> None:
        super().__init__()
        self._night = night
        self._landmarks = Landmarks(night.control.day.survey)
        self._compensated, self._zoom = False, 1.0
        self._slice = lru_cache(maxsize=1)(views.time_slice)
        self._profiles = lru_cache(maxsize=1)(views.profiles)
        self._headline, self._map, self._profile = (
            Words(classes="line"),
            Picture(classes="wider"),
            Picture(classes="narrower"),
        )

    def body(self) -> ComposeResult:
        yield self._headline
        yield Horizontal(self._map, self._profile, classes="row")

    def _gate(self) -> int:
        night = self._night
        return night.gate_among(views.gate_times(night.control, night.curve.component))

    def _shown(self) -> views.Slice:
        night = self._night
        return self._slice(night.control, night.curve.component, self._gate(), self._compensated)

    def update(self) -> None:
        night, curve, shown = self._night, self._night.curve, self._shown()
        grade = night.control.verdict(curve).grade
        better = [c.label for c in shown.curves if c.picket == curve.picket and c.uid != curve.uid]
        self._headline.say(
            (f" {curve.label} ", Ink.TEXT.loud),
            f"  {_at_gate(curve, night.gate)}  ",
            (grade.word, GRADE_INKS[grade].bold),
            *((f"  {_('mapped: {reading}', reading=label)}", Ink.FAINT) for label in better),
        )
        self._map.entitle(
            f"{curve.component}, {units.seconds(shown.time_s)}",
            _("compensated for distance") * self._compensated,
        )
        self._map.show(partial(self._draw_map, shown), shown, curve, self._zoom)
        lines = self._profiles(night.control, curve.component)
        line = next((p for p in lines if any(c.picket == curve.picket for c in p.curves)), None)
        self._profile.entitle(_("Profile {name}", name=line.name if line else ""))
        self._profile.show(partial(self._draw_profile, line), line, curve, self._gate())

    def _draw_map(self, shown: views.Slice, canvas: Canvas) -> None:
        if not shown.curves:
            say(canvas, _("These readings have no positions."))
            return
        day, at = self._night.control, self._night.curve.at
        doubtful = (Grade.REVIEW, Grade.REMEASURE)
        ground = self._landmarks.draw(
            canvas,
            self._landmarks.extent(shown.xy),
            Colouring(shown.xy, shown.values_v, spacing_m(shown.xy)),
            [(GRADE_SIGNS[grade], Ink.TEXT, grade.word) for grade in doubtful],
            self._zoom,
            at,
        )
        if not canvas.look.plain:
            ground.mark(shown.xy, "·", Ink.TEXT)
        grades = np.array([day.verdict(curve).grade for curve in shown.curves])
        for grade in doubtful:
            ground.mark(shown.xy[grades == grade], GRADE_SIGNS[grade], Ink.TEXT)
        if at is not None:
            ground.mark(at, "◆", Ink.ACCENT, loud=True)

    def _draw_profile(self, line: views.Profile | None, canvas: Canvas) -> None:
        if line is None:
            say(canvas, _("This picket is on no profile."))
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
        components = views.components(day)
        wanted = components[(components.index(curve.component) + 1) % len(components)]
        fitting = (each for each in day.curves if each.component == wanted)
        self._night.select(min(fitting, key=lambda each: each.picket != curve.picket))


class Review(Desk):
    def __init__(self, day: Control) -> None:
        if not day.curves:
            files = ", ".join(map(str, day.day.files))
            raise InputError(_("there are no readings to review"), place=files)
        self.night = Night(day)
        super().__init__(ReadingsPage(self.night), SlicePage(self.night))
        self._counted = lru_cache(maxsize=1)(Control.counts)

    def keys(self, shell: Shell) -> list[Key]:
        return self.night.keys(shell)

    def corner(self) -> list[Span]:
        return [(f"{_('SIMULATED')} " * self.night.control.day.simulated, Ink.WARNING.bold)]

    def status(self, width: int) -> list[Span]:
        day = self.night.control
        counts = self._counted(day)
        found: list[list[Span]] = [
            [(GRADE_SIGNS[grade], GRADE_INKS[grade].bold), f" {grade.word} {counts.get(grade, 0)}"]
            for grade in reversed(Grade)
        ]
        if day.subtracted:
            found.append(
                [(_("Subtracted: {parts}", parts=named_parts(day.subtracted)), Ink.WARNING)]
            )
        return [" ", *joined(found)]


def judged(paths: Sequence[Path], survey: Survey | None, progress: Progress) -> Control:
    return control(merge(paths, survey, progress), progress)
