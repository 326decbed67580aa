"""The acquisition workspace: its pages, messages, questions, backup and the Stop key."""

import time
from collections.abc import Callable
from contextlib import AbstractContextManager
from functools import partial
from pathlib import Path
from typing import Protocol

from devices.messages import Output
from fieldkit.acquire.snapshots import Level, Message
from fieldkit.acquire.station import Station
from fieldkit.answer import Answer, Table
from fieldkit.i18n import _, ngettext
from fieldkit.session.backup import sticks
from fieldkit.ui.acquire import ports, status
from fieldkit.ui.acquire.day_map import DayMap
from fieldkit.ui.acquire.electrodes import take_electrodes
from fieldkit.ui.acquire.map_page import MapPage
from fieldkit.ui.acquire.receiver import ReceiverPage
from fieldkit.ui.acquire.transmitter import TransmitterPage
from fieldkit.ui.acquire.watched import FileQuestions
from fieldkit.ui.app import STOP_KEY, TICK_S
from fieldkit.ui.dialog_app import BannerLine
from fieldkit.ui.dialogs import Choice, Menu
from fieldkit.ui.keys import Key, key
from fieldkit.ui.page import Page, TransmitterState, Workspace, WorkspaceApp
from fieldkit.ui.pickers import FilePicker
from fieldkit.ui.planning.page import PlanningPage
from fieldkit.ui.plots.map import prepare_maps
from fieldkit.ui.preferences import remember
from fieldkit.ui.theme import Colour
from fieldkit.ui.widgets import Span

MESSAGE_DURATIONS_S = {Level.INFO: 8.0, Level.WARNING: 20.0, Level.ALARM: 30.0}
ANSWER_DELAY_S = 1.0
BELL_INTERVAL_S = 10.0
MIN_MESSAGE_DURATION_S = 4.0
"""A message is not replaced by a less severe one for this long, so that it can be read."""


def _severity(message: Message) -> int:
    return list(Level).index(message.level)


class Confirmable(Protocol):
    """A controller that can ask the operator a yes-or-no question."""

    def confirm(self) -> None: ...

    def dismiss(self) -> None: ...


class AcquisitionWorkspace(Workspace):
    def __init__(self, station: Station, release: Callable[[], None] = lambda: None) -> None:
        self._survey = station.survey
        self._day_map, self._planning = DayMap(station.survey), PlanningPage(station.survey)
        self.receiver = ReceiverPage(station, self._day_map)
        self.transmitter = TransmitterPage(station)
        map_page = MapPage(station, self._day_map, self.receiver)
        super().__init__(self.receiver, self.transmitter, map_page, self._planning)
        self.station = station
        self._release = release
        self._last_message, self._held_severity = -1, 0
        self._rang_at = self._held_until = self._answered_at = 0.0
        self._asking: tuple[Menu, Confirmable, str] | None = None
        self._file_questions = FileQuestions(station)
        self._has_polled = False
        self._saved_ports = ""

    def first_page(self) -> Page:
        view = self.station.view()
        at_source = (view.transmitter or view.meter) and not (view.receivers or view.watched)
        return self.transmitter if at_source else self.receiver

    def reopened(self) -> Workspace:
        again = self._recreated()
        again._last_message = self._last_message
        return again

    def _recreated(self) -> "AcquisitionWorkspace":
        return AcquisitionWorkspace(self.station, self._release)

    def close(self) -> None:
        self._release()

    def keys(self, app: WorkspaceApp) -> list[Key]:
        return [
            *(self._file_questions.keys(app) if self.receiver.is_current else ()),
            key(
                "f6",
                partial(self._read_messages, app),
                _("Log"),
                _("Show the log of messages, newest first."),
            ),
            key(
                "f7",
                partial(app.run_in_thread, sticks, partial(self._back_up, app)),
                _("Copy"),
                _("Copy the session to the USB stick and verify the copy."),
            ),
            key(
                "f9",
                partial(ports.open_menu, app, self.station),
                _("Ports"),
                _("Connect or disconnect instruments, the GPS or a watched folder."),
            ),
            key(
                "l",
                partial(take_electrodes, app, self.station),
                "",
                _("Lay out the CED: record the electrodes' GPS positions and check the layout."),
            ),
        ]

    def corner(self) -> list[Span]:
        """The Stop key, and a running clock that shows that the screen is not frozen."""
        transmitter = self.station.view().transmitter
        clock: Span = (f"{status.clock(self.station.journal.now()[0])} ", Colour.TEXT)
        if transmitter is None:
            return [clock]
        style = Colour.BAD.highlight if transmitter.may_be_live else Colour.BAD.bold
        return [clock, (f" {STOP_KEY.upper()} {_('STOP')} ", style)]

    def status(self, width: int) -> list[Span]:
        return status.status_bar(self.station.view(), width)

    def persistent_alerts(self) -> list[BannerLine]:
        view = self.station.view()
        found = status.problems(view)
        transmitter = view.transmitter
        if (
            transmitter
            and (transmitter.alarms or transmitter.output is None)
            and not self.transmitter.is_current
        ):
            found.insert(0, (transmitter.status, Colour.BAD.highlight))
        if prompt := self.transmitter.start_sequence.prompt():
            found.insert(0, (prompt, Colour.WARNING.highlight))
        return [*found, (view.busy, Colour.FAINT)] if view.busy else found

    def transmitter_state(self) -> TransmitterState | None:
        view = self.station.view().transmitter
        return TransmitterState(view.link.port, view.may_be_live) if view else None

    def intercept(self, app: WorkspaceApp, name: str, pressed_at: float) -> bool:
        sequence = self.transmitter.start_sequence
        return sequence.take_key(name, pressed_at, in_dialog=app.dialog is not None)

    def stop(self, app: WorkspaceApp) -> None:
        self.transmitter.start_sequence.cancel()
        self.station.stop_transmitter()

    def changes(self) -> object:
        return self.station.view().changes

    def reading_state(self) -> AbstractContextManager[None]:
        return self.station.holding_view()

    def poll(self, app: WorkspaceApp) -> None:
        self.transmitter.start_sequence.advance(time.monotonic())
        self._show_new_messages(app)
        self._ask_questions(app)
        self._file_questions.poll(app)
        view = self.station.view()
        if not self._has_polled:
            self._has_polled = True
            self.station.hold_models(TICK_S)
            app.run_in_thread(prepare_maps, lambda result: None)
            if not status.links(view) and not view.watched:
                ports.open_menu(app, self.station)
        if self.station.survey is not self._survey:
            self._survey = self.station.survey
            self._day_map.adopt(self._survey)
            self._planning.design.adopt(self._survey)
        self.remember_ports()
        alarmed = view.transmitter is not None and view.transmitter.alarms
        if alarmed and time.monotonic() > self._rang_at + BELL_INTERVAL_S:
            self._ring(app)

    def remember_ports(self) -> None:
        working = ports.working_ports(self.station.view())
        if working and working != self._saved_ports:
            self._saved_ports = working
            remember(ports.PREFERENCE, working)

    def _ring(self, app: WorkspaceApp) -> None:
        self._rang_at = time.monotonic()
        app.bell()

    def _show_new_messages(self, app: WorkspaceApp) -> None:
        new_messages = [m for m in self.station.view().messages if m.number > self._last_message]
        if not new_messages:
            return
        most_severe = max(reversed(new_messages), key=_severity)
        if _severity(most_severe) < self._held_severity and time.monotonic() < self._held_until:
            return
        self._held_severity = _severity(most_severe)
        self._held_until = time.monotonic() + MIN_MESSAGE_DURATION_S
        self._last_message = new_messages[-1].number
        text = "" if most_severe.text == self._headline() else most_severe.text
        app.show_message(
            text,
            status.STYLES[most_severe.level],
            MESSAGE_DURATIONS_S[most_severe.level],
            as_long_as=lambda: status.is_current(most_severe, self.station.view()),
        )
        if most_severe.level is Level.ALARM:
            self._ring(app)

    def _headline(self) -> str:
        """The status at the top of the current page, which the banner need not repeat."""
        transmitter, shown = self.station.view().transmitter, self.receiver.shown()
        if transmitter and self.transmitter.is_current:
            return transmitter.status
        return shown[1].status if shown and self.receiver.is_current else ""

    def operator_answers(self) -> bool:
        """Whether the receivers' questions are shown to the operator."""
        return True

    def _questions(self) -> list[tuple[Confirmable, str, str]]:
        """The open questions, each as its controller, its text and the label that confirms it."""
        station, view = self.station, self.station.view()
        found: list[tuple[Confirmable, str, str]] = [
            (controller, receiver.question, _("Record anyway"))
            for controller, receiver in zip(station.receivers, view.receivers, strict=False)
            if self.operator_answers()
        ]
        if station.transmitter and view.transmitter:
            found.append((station.transmitter, view.transmitter.question, _("Yes")))
        return [each for each in found if each[1]]

    def _ask_questions(self, app: WorkspaceApp) -> None:
        questions = self._questions()
        if self._asking is not None:
            menu, *asked = self._asking
            if not menu.closed:
                self._answered_at = time.monotonic()
            # An answer takes a moment to reach the controller. A question open after that is new.
            asked_again = time.monotonic() > self._answered_at + ANSWER_DELAY_S
            if asked_again or not any(list(each[:2]) == asked for each in questions):
                menu.close()
                self._asking = None
        if self._asking is None and questions and app.dialog is None:
            controller, question, confirm_label = questions[0]
            choices = [
                Choice(_("No"), controller.dismiss),
                Choice(confirm_label, controller.confirm),
            ]
            menu = Menu(_("Are you sure?"), question, choices, controller.dismiss)
            self._asking, self._answered_at = (menu, controller, question), time.monotonic()
            app.open(menu)

    def _read_messages(self, app: WorkspaceApp) -> None:
        def row(message: Message) -> tuple[str, str]:
            mark = "" if message.level is Level.INFO else " !"
            past = _("At that time: {message}", message=message.text)
            return status.clock(message.time_s) + mark, past if message.says_off else message.text

        view = self.station.view()
        table = Table("", ("UTC", _("What happened")), [row(m) for m in reversed(view.messages)])
        problems = [text for text, _style in status.problems(view, minor=True)]
        shown = self.receiver.shown()
        caveats = shown[1].prediction.caveats if shown and shown[1].prediction else ()
        app.show_answer(Answer(_("Log"), [*problems, table], warnings=caveats))

    def _back_up(self, app: WorkspaceApp, found: list[Path]) -> None:
        def copy_into(folder: Path | None) -> None:
            app.show_message(_("Copying the session…"))
            self.station.backup(folder)

        before = self.station.backup_folder
        if len(found) == 1 or (before and before.is_dir()):
            copy_into(None)
        elif found:
            choices = [Choice(str(each), partial(copy_into, each)) for each in found]
            app.open(Menu(_("Which USB stick?"), "", choices))
        else:
            heading = _("No USB stick was found. Choose a folder for the copy.")
            app.open(FilePicker(heading, (), copy_into, whole_folder=_("copy into this folder")))

    def ask_to_leave(self, app: WorkspaceApp, leave: Callable[[], None]) -> None:
        self._planning.ask_to_leave(partial(self._ask_about_instruments, app, leave))

    def exit_text(self) -> str:
        return _("Everything recorded is in {file}.", file=self.station.session.path)

    def _ask_about_instruments(self, app: WorkspaceApp, leave: Callable[[], None]) -> None:
        def stop_and_leave() -> None:
            app.wait_for(
                _("Stopping the transmitter"), self._stop_and_wait, after_stop, cancellable=False
            )

        def after_stop(stopped: bool) -> None:
            if stopped:
                leave()
            else:
                text = _("The transmitter has not confirmed the stop. Use its hardware stop.")
                app.open(Menu(_("Leave?"), text, [stay, Choice(_("Leave anyway"), leave)]))

        def leave_if_still_off() -> None:
            if (now := self.station.view().transmitter) and now.may_be_live:
                self._ask_about_instruments(app, leave)
            else:
                leave()

        transmitter, stay = self.station.view().transmitter, Choice(_("Stay"))
        stop = Choice(_("Stop the transmitter and leave"), stop_and_leave)
        if transmitter is None or not transmitter.may_be_live:
            text, choices = self.exit_text(), [Choice(_("Leave"), leave_if_still_off)]
        elif transmitter.output is Output.RUNNING:
            text = _("The transmitter is on, and the wires are live.")
            choices = [stop, Choice(_("Leave it running, with nobody logging its currents"), leave)]
        else:
            text = _("The transmitter's state is not confirmed: the wires may be live.")
            choices = [stop, Choice(_("Leave anyway"), leave)]
        if count := len(self.station.watched.questions if self.station.watched else ()):
            text += "\n" + ngettext(
                "{count} file is still unconfirmed. To answer now, stay and press U on F2.",
                "{count} files are still unconfirmed. To answer now, stay and press U on F2.",
                count,
            )
        app.open(Menu(_("Leave?"), text, [stay, *choices]))

    def _stop_and_wait(self, _progress: object) -> bool:
        self.station.stop_transmitter()
        return self.station.wait(
            lambda view: view.transmitter is None or view.transmitter.output is Output.OFF, 5.0
        )
