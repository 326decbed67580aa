"""The state of the QC screens: the selected reading and gate, and the user's decisions."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

import numpy as np

from fieldkit.answer import Answer, Progress, Table
from fieldkit.i18n import _
from fieldkit.interpret.interpretation import Interpretation, Inverse
from fieldkit.qc import decisions
from fieldkit.qc.corrections.proposals import (
    ProposedCorrection,
    proposed_for_reading,
    proposed_for_source,
)
from fieldkit.qc.next_day import PlannedVisit
from fieldkit.qc.normalise import NormalisedReading
from fieldkit.qc.result import QcResult, decide, subtraction
from fieldkit.qc.season.summary import position_title, summarise_positions
from fieldkit.qc.season.tomorrow import write_list
from fieldkit.qc.source_faults.text import source_sentences
from fieldkit.qc.verdicts import Grade
from fieldkit.session.records import Note
from fieldkit.ui.dialog_app import DialogApp
from fieldkit.ui.dialogs import Choice, Form, Menu
from fieldkit.ui.keys import Key, key
from fieldkit.ui.pickers import FilePicker, write_after_asking
from fieldkit.ui.review.correction_dialogs import CorrectionDialogs


class ReviewState:
    """The list is sorted only on request, so a reading stays in place when its verdict changes."""

    def __init__(self, results: Sequence[QcResult]) -> None:
        """`results` has one item for each CED position, and the screens show one at a time."""
        self.results = list(results)
        self.interpretation = Interpretation(results)
        self.added_visits: dict[str, list[PlannedVisit]] = {}
        """The fit's suggested pickets that joined tomorrow's list, by CED position."""
        self.show_position(0)

    @property
    def result(self) -> QcResult:
        return self.results[self._position]

    @result.setter
    def result(self, result: QcResult) -> None:
        self.results[self._position] = result
        self.interpretation = Interpretation(self.results)

    def show_position(self, index: int) -> None:
        self._position = index
        self.order = [reading.uid for reading in self.result.by_verdict()]
        self.row = 0
        usable = self.reading.times_s[self.reading.usable]
        times_s = usable if len(usable) else self.reading.times_s
        self.time_s = float(times_s[len(times_s) // 2])

    @property
    def reading(self) -> NormalisedReading:
        return self.result.curve(self.order[self.row])

    def gate_among(self, times_s: np.ndarray) -> int:
        return int(np.abs(times_s - self.time_s).argmin())

    @property
    def gate(self) -> int:
        return self.gate_among(self.reading.times_s)

    def step_row(self, step: int) -> None:
        self.row = min(max(self.row + step, 0), len(self.order) - 1)

    def step_gate(self, step: int) -> None:
        times_s = self.reading.times_s
        self.time_s = float(times_s[min(max(self.gate + step, 0), len(times_s) - 1)])

    def select(self, reading: NormalisedReading) -> None:
        self.row = self.order.index(reading.uid)

    def sort(self) -> None:
        self.order, self.row = [reading.uid for reading in self.result.by_verdict()], 0

    def keys(self, app: DialogApp, *, of_reading: bool) -> list[Key]:
        """Without `of_reading`, the keys that change the selected reading are left out."""
        bindings: list[tuple[str, Callable[[DialogApp], None], str, str]] = [
            ("x", self._flag, _("Flag"), _("Flag this gate to exclude it, or restore it.")),
            ("l", self._flag_later, "", _("Flag this and all later gates, or restore them.")),
            ("v", self._override, _("Verdict"), _("Override the verdict, with a reason.")),
            ("c", self._correct, _("Correct"), _("Correct this reading or a range of readings.")),
            ("f", self._fix, "", _("Apply the correction that QC proposes.")),
        ]
        if not of_reading:
            bindings.clear()
        bindings += [
            ("u", self._undo, _("Undo"), _("Undo the last decision.")),
            ("s", self._summarise, _("Summary"), _("Show the day's summary and tomorrow's work.")),
            ("w", self._write, _("Write"), _("Write the report or tomorrow's list.")),
            (
                "m",
                self._subtract,
                _("Subtract"),
                _("Subtract a modelled signal, or undo the subtraction."),
            ),
            ("h", self._history, "", _("List the decisions made, with their authors and reasons.")),
        ]
        if len(self.results) > 1:
            bindings.insert(
                0, ("p", self._choose_position, _("CED"), _("Show another CED position."))
            )
        return [key(name, partial(act, app), label, about) for name, act, label, about in bindings]

    def _choose_position(self, app: DialogApp) -> None:
        choices = [
            Choice(
                position_title(result.day) + " ✓" * (result is self.result),
                partial(self.show_position, index),
            )
            for index, result in enumerate(self.results)
        ]
        app.open(Menu(_("CED positions"), "", choices))

    def _decide(self, app: DialogApp, note: Note, message: str = "") -> None:
        def accept(result: QcResult) -> None:
            problems = [w for w in result.day.warnings if w not in self.result.day.warnings]
            self.result = result
            app.show_message(" ".join(problems) or message or decisions.describe(note, result.day))

        work = partial(decide, self.result, note)
        app.wait_for(
            _("Updating the verdicts"),
            lambda progress: work(progress=progress),
            accept,
            cancellable=False,
        )

    def _flag(self, app: DialogApp, last: int | None = None) -> None:
        reading, gate = self.reading, self.gate
        gates = range(gate, last or gate + 1)
        self._decide(app, decisions.flag_gates(reading, gates, not reading.flagged[gate]))

    def _flag_later(self, app: DialogApp) -> None:
        self._flag(app, len(self.reading.times_s))

    def _override(self, app: DialogApp) -> None:
        reading = self.reading

        def ask_why(grade: Grade) -> None:
            def accept(why: str) -> None:
                self._decide(app, decisions.override(reading, grade, why))

            app.open(Form(f"{reading.label}: {grade.word}", "", {_("Why"): ""}, accept))

        choices = [Choice(grade.word, partial(ask_why, grade)) for grade in Grade]
        if note := self.result.verdict(reading).override:
            choices.append(
                Choice(_("restore the automatic verdict"), partial(self._undo_note, app, note))
            )
        app.open(Menu(_("Verdict on {reading}", reading=reading.label), "", choices))

    def _correct(self, app: DialogApp) -> None:
        store = partial(self._decide, app)
        CorrectionDialogs(app, self.result.day, self.reading.reading, store).open()

    def _fix(self, app: DialogApp) -> None:
        """Correct this reading at once, or else offer to correct a ray's current in all."""
        result = self.result

        def offer(found: list[ProposedCorrection]) -> None:
            notes = [proposed.note(result.day) for proposed in found]
            choices = [
                Choice(decisions.describe(note, result.day), partial(self._decide, app, note))
                for note in notes
            ]
            if choices:
                text = " ".join(source_sentences(result.source_fit))
                app.open(Menu(_("Correct the source's current"), text, choices))
            else:
                app.show_message(_("QC has no correction to propose. Press C to enter one."))

        if proposed := proposed_for_reading(result, self.reading):
            self._decide(app, proposed.note(result.day))
        else:
            title = _("Looking for faults of the source")
            app.wait_for(title, lambda progress: proposed_for_source(result), offer)

    def _undo(self, app: DialogApp) -> None:
        if notes := decisions.decided(self.result.day):
            self._undo_note(app, notes[-1])
        else:
            app.show_message(_("There is no decision to undo."))

    def _undo_note(self, app: DialogApp, note: Note) -> None:
        message = _("Undone: {decision}", decision=decisions.describe(note, self.result.day))
        self._decide(app, decisions.undo(note), message)

    def _subtract(self, app: DialogApp) -> None:
        result = self.result

        def toggle(part: str) -> None:
            parts, store = result.subtracted ^ {part}, partial(self._decide, app)
            app.wait_for(_("Subtract"), lambda progress: subtraction(result, parts), store)

        choices = [
            Choice(_(name) + " ✓" * (part in result.subtracted), partial(toggle, part))
            for part, name in decisions.PARTS.items()
            if part in result.subtractable
        ]
        if choices:
            app.open(
                Menu(_("Subtract"), _("Choose a signal again to undo its subtraction."), choices)
            )
        else:
            app.show_message(
                _("Nothing can be modelled for this day: it needs a survey with layers and a CED.")
            )

    def _history(self, app: DialogApp) -> None:
        day = self.result.day
        rows = [(n.author, decisions.describe(n, day), n.text) for n in decisions.decided(day)]
        table = Table("", (_("Who"), _("What"), _("Why")), rows[::-1])
        app.show_answer(Answer(_("Decisions"), [table if rows else _("None so far.")]))

    def _summarise(self, app: DialogApp) -> None:
        app.wait_for(
            _("Summary"), lambda progress: summarise_positions(self.results), app.show_answer
        )

    def _write(self, app: DialogApp) -> None:
        inverses: list[Inverse] = []

        def write(path: Path, progress: Progress) -> None:
            from fieldkit.report.page import write_report

            if path.suffix.lower() == ".html":
                answer_of = self.interpretation.answer_or_warning
                answers = [answer_of(inverse, progress) for inverse in inverses]
                write_report(self.results, path, progress, answers, self.added_visits)
            else:
                write_list(self.results, path, self.added_visits)

        accept = partial(write_after_asking, app, write, lambda result: None)

        def ask_where(heading: str, name: str, *wanted: Inverse) -> None:
            inverses.extend(wanted)
            start = Path(self.result.day.files[0]).parent
            app.open(FilePicker(heading, (Path(name).suffix,), accept, start=start, new=name))

        kinds = {
            _("The report, for a browser"): "report.html",
            _("Tomorrow's list, for a handheld GPS"): "tomorrow.gpx",
            _("Tomorrow's list, as a table"): "tomorrow.csv",
        }
        choices = [Choice(label, partial(ask_where, label, name)) for label, name in kinds.items()]
        label = _("The report, with the fit and the image")
        choices.append(Choice(label, partial(ask_where, label, "report.html", "fit", "image")))
        app.open(Menu(_("Write"), "", choices))
