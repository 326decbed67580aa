"""A day under review: the reading and gate in hand, and the decisions taken on them."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from fieldkit.answer import Answer, Progress, Table
from fieldkit.i18n import _
from fieldkit.qc import decisions
from fieldkit.qc.next_day import write_list
from fieldkit.qc.normalise import NormalisedReading
from fieldkit.qc.result import QcResult, decide
from fieldkit.qc.summary import summarise
from fieldkit.qc.verdicts import Grade
from fieldkit.session.records import Note
from fieldkit.ui.app import FieldkitApp
from fieldkit.ui.dialogs import Choice, Form, Menu
from fieldkit.ui.keys import Key, key
from fieldkit.ui.pickers import FilePicker


class ReviewState:
    """The list keeps its order until it is sorted again, so that no reading jumps away."""

    def __init__(self, control: QcResult) -> None:
        self.control = control
        self.order = [curve.uid for curve in control.by_verdict()]
        self.row = 0
        usable = self.curve.times_s[self.curve.usable]
        times_s = usable if len(usable) else self.curve.times_s
        self.time_s = float(times_s[len(times_s) // 2])

    @property
    def curve(self) -> NormalisedReading:
        return self.control.curve(self.order[self.row])

    def gate_among(self, times_s: np.ndarray) -> int:
        return int(np.abs(times_s - self.time_s).argmin())

    @property
    def gate(self) -> int:
        return self.gate_among(self.curve.times_s)

    def step_row(self, step: int) -> None:
        self.row = min(max(self.row + step, 0), len(self.order) - 1)

    def step_gate(self, step: int) -> None:
        times_s = self.curve.times_s
        self.time_s = float(times_s[min(max(self.gate + step, 0), len(times_s) - 1)])

    def select(self, curve: NormalisedReading) -> None:
        self.row = self.order.index(curve.uid)

    def sort(self) -> None:
        self.order, self.row = [curve.uid for curve in self.control.by_verdict()], 0

    def keys(self, shell: FieldkitApp) -> list[Key]:
        def bound(action: Callable[[FieldkitApp], None]) -> Callable[[], None]:
            return partial(action, shell)

        return [
            key("x", bound(self._flag), _("Flag"), _("Flag this gate, or restore it.")),
            key(
                "l",
                bound(self._flag_later),
                "",
                _("Flag this and all later gates, or restore them."),
            ),
            key(
                "v", bound(self._override), _("Verdict"), _("Override the verdict, with a reason.")
            ),
            key("u", bound(self._undo), _("Undo"), _("Take back the last decision.")),
            key(
                "s",
                bound(self._summarise),
                _("Summary"),
                _("The day's summary and tomorrow's work."),
            ),
            key("w", bound(self._write), _("Write"), _("Write the report or tomorrow's list.")),
            key(
                "m",
                bound(self._subtract),
                _("Subtract"),
                _("Subtract a modelled signal, or put it back."),
            ),
            key("h", bound(self._history), "", _("The decisions in force: who, what and why.")),
        ]

    def _decide(self, shell: FieldkitApp, note: Note, told: str = "") -> None:
        def take(control: QcResult) -> None:
            self.control = control
            shell.show_message(told or decisions.describe(note, control.day))

        work = partial(decide, self.control, note)
        shell.wait_for(
            _("Judging again"), lambda progress: work(progress=progress), take, firm=True
        )

    def _flag(self, shell: FieldkitApp, last: int | None = None) -> None:
        curve, gate = self.curve, self.gate
        gates = range(gate, last or gate + 1)
        self._decide(shell, decisions.flag_gates(curve, gates, not curve.flagged[gate]))

    def _flag_later(self, shell: FieldkitApp) -> None:
        self._flag(shell, len(self.curve.times_s))

    def _override(self, shell: FieldkitApp) -> None:
        curve = self.curve

        def ask_why(grade: Grade) -> None:
            def take(why: str) -> None:
                self._decide(shell, decisions.override(curve, grade, why))

            shell.open(Form(f"{curve.label}: {grade.word}", "", {_("Why"): ""}, take))

        choices = [Choice(grade.word, partial(ask_why, grade)) for grade in Grade]
        if note := self.control.verdict(curve).override:
            choices.append(
                Choice(_("take the override back"), partial(self._take_back, shell, note))
            )
        shell.open(Menu(_("Verdict on {reading}", reading=curve.label), "", choices))

    def _undo(self, shell: FieldkitApp) -> None:
        if notes := decisions.decided(self.control.day):
            self._take_back(shell, notes[-1])
        else:
            shell.show_message(_("There is no decision to take back."))

    def _take_back(self, shell: FieldkitApp, note: Note) -> None:
        told = _("Taken back: {decision}", decision=decisions.describe(note, self.control.day))
        self._decide(shell, decisions.undo(note), told)

    def _subtract(self, shell: FieldkitApp) -> None:
        control = self.control
        choices = [
            Choice(
                _(name) + " ✓" * (part in control.subtracted),
                partial(
                    self._decide,
                    shell,
                    decisions.subtract(control.day, {part} ^ set(control.subtracted)),
                ),
            )
            for part, name in decisions.PARTS.items()
            if part in control.subtractable
        ]
        if choices:
            shell.open(Menu(_("Subtract"), _("Choose one again to put it back."), choices))
        else:
            shell.show_message(
                _("Nothing can be modelled for this day: it needs a survey with layers and a CED.")
            )

    def _history(self, shell: FieldkitApp) -> None:
        day = self.control.day
        rows = [(n.author, decisions.describe(n, day), n.text) for n in decisions.decided(day)]
        table = Table("", (_("Who"), _("What"), _("Why")), rows[::-1])
        shell.read(Answer(_("Decisions"), [table if rows else _("None so far.")]))

    def _summarise(self, shell: FieldkitApp) -> None:
        shell.wait_for(_("Summary"), lambda progress: summarise(self.control), shell.read)

    def _write(self, shell: FieldkitApp) -> None:
        def write(path: Path, progress: Progress) -> Path:
            if path.suffix.lower() == ".html":
                from fieldkit.report.page import write_report

                write_report(self.control, path, progress=progress)
            else:
                write_list(self.control, path)
            return path

        def take(path: Path) -> None:
            if not path.exists():
                go_ahead(path)
                return
            choices = [Choice(_("No")), Choice(_("Yes"), partial(go_ahead, path))]
            shell.open(Menu(_("Replace this file?"), str(path), choices))

        def go_ahead(path: Path) -> None:
            shell.wait_for(
                _("Writing"),
                partial(write, path),
                lambda path: shell.show_message(_("Saved as {file}.", file=path)),
            )

        def ask_where(heading: str, name: str) -> None:
            start = Path(self.control.day.files[0]).parent
            shell.open(FilePicker(heading, (Path(name).suffix,), take, start=start, new=name))

        kinds = {
            _("The report, for a browser"): "report.html",
            _("Tomorrow's list, for a handheld GPS"): "tomorrow.gpx",
            _("Tomorrow's list, as a table"): "tomorrow.csv",
        }
        choices = [Choice(label, partial(ask_where, label, name)) for label, name in kinds.items()]
        shell.open(Menu(_("Write"), "", choices))
