"""The desk of an operator on shift: messages, questions, backup, ports and Stop."""

import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Protocol

from devices.messages import Output
from fieldkit.acquire.snapshots import Level, Message
from fieldkit.acquire.station import Station
from fieldkit.answer import Answer, Table
from fieldkit.i18n import _
from fieldkit.session.backup import sticks
from fieldkit.ui.acquire import ports, status
from fieldkit.ui.acquire.day_map import DayMap, MapPage
from fieldkit.ui.acquire.electrodes import take_electrodes
from fieldkit.ui.acquire.receiver import ReceiverPage
from fieldkit.ui.acquire.transmitter import TransmitterPage
from fieldkit.ui.acquire.watched import FileQuestions
from fieldkit.ui.app import STOP_KEY, TICK_S, FieldkitApp
from fieldkit.ui.dialogs import Choice, Menu
from fieldkit.ui.keys import Key, key
from fieldkit.ui.page import BannerLine, Page, TransmitterState, Workspace
from fieldkit.ui.pickers import FilePicker
from fieldkit.ui.planning.page import PlanningPage
from fieldkit.ui.plots.map import prepare_maps
from fieldkit.ui.preferences import remember
from fieldkit.ui.theme import Colour
from fieldkit.ui.widgets import Span

SHOWN_FOR_S = {Level.INFO: 8.0, Level.WARNING: 20.0, Level.ALARM: 30.0}
ANSWER_TAKES_S = 1.0
BELL_AGAIN_S = 10.0
HELD_S = 4.0
"""No lesser message takes a message's place before it can have been read."""


def _gravity(message: Message) -> int:
    return list(Level).index(message.level)


class Asker(Protocol):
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
        self._last_message, self._held_gravity = -1, 0
        self._rang_at = self._held_until = self._answered_at = 0.0
        self._asking: tuple[Menu, Asker, str] | None = None
        self._file_questions = FileQuestions(station)
        self._begun = False
        self._ports_kept = ""

    def first_page(self) -> Page:
        view = self.station.view()
        at_source = (view.transmitter or view.meter) and not (view.receivers or view.watched)
        return self.transmitter if at_source else self.receiver

    def reopened(self) -> Workspace:
        again = self._afresh()
        again._last_message = self._last_message
        return again

    def _afresh(self) -> "AcquisitionWorkspace":
        return AcquisitionWorkspace(self.station, self._release)

    def close(self) -> None:
        self._release()

    def keys(self, shell: FieldkitApp) -> list[Key]:
        return [
            *(self._file_questions.keys(shell) if self.receiver.is_current else ()),
            key(
                "f6",
                partial(self._read_messages, shell),
                _("Log"),
                _("Everything that has happened, newest first."),
            ),
            key(
                "f7",
                partial(shell.run_in_thread, sticks, partial(self._back_up, shell)),
                _("Copy"),
                _("Copy the session to the USB stick and verify the copy."),
            ),
            key(
                "f9",
                partial(ports.offer, shell, self.station),
                _("Ports"),
                _("Connect or disconnect instruments, the GPS or a watched folder."),
            ),
            key(
                "l",
                partial(take_electrodes, shell, self.station),
                "",
                _("Lay out the CED: take electrodes at the GPS position and check them."),
            ),
        ]

    def corner(self) -> list[Span]:
        """The running clock shows that the screen is not frozen."""
        transmitter = self.station.view().transmitter
        clock: Span = (f"{status.clock(self.station.journal.now()[0])} ", Colour.TEXT)
        if transmitter is None:
            return [clock]
        style = Colour.BAD.loud if transmitter.may_be_live else Colour.BAD.bold
        return [clock, (f" {STOP_KEY.upper()} {_('STOP')} ", style)]

    def status(self, width: int) -> list[Span]:
        return status.status_bar(self.station.view(), width)

    def persistent_alerts(self) -> list[BannerLine]:
        view = self.station.view()
        found = status.problems(view)
        seen = view.transmitter
        if seen and (seen.alarms or seen.output is None) and not self.transmitter.is_current:
            found.insert(0, (seen.status, Colour.BAD.loud))
        if prompt := self.transmitter.start_sequence.prompt():
            found.insert(0, (prompt, Colour.WARNING.loud))
        return [*found, (view.busy, Colour.FAINT)] if view.busy else found

    def transmitter_state(self) -> TransmitterState | None:
        seen = self.station.view().transmitter
        return TransmitterState(seen.link.port, seen.may_be_live) if seen else None

    def intercept(self, shell: FieldkitApp, name: str, pressed_at: float) -> bool:
        sequence = self.transmitter.start_sequence
        return sequence.take_key(name, pressed_at, in_dialog=shell.dialog is not None)

    def stop(self, shell: FieldkitApp) -> None:
        self.transmitter.start_sequence.cancel()
        self.station.stop_transmitter()

    def changes(self) -> object:
        return self.station.view().changes

    def poll(self, shell: FieldkitApp) -> None:
        self.transmitter.start_sequence.advance(time.monotonic())
        self._tell_news(shell)
        self._put_questions(shell)
        self._file_questions.poll(shell)
        view = self.station.view()
        if not self._begun:
            self._begun = True
            self.station.hold_models(TICK_S)
            shell.run_in_thread(prepare_maps, lambda result: None)
            if not status.links(view) and not view.watched:
                ports.offer(shell, self.station)
        if self.station.survey is not self._survey:
            self._survey = self.station.survey
            self._day_map.adopt(self._survey)
            self._planning.design.adopt(self._survey)
        self.remember_ports()
        alarmed = view.transmitter is not None and view.transmitter.alarms
        if alarmed and time.monotonic() > self._rang_at + BELL_AGAIN_S:
            self._ring(shell)

    def remember_ports(self) -> None:
        working = ports.working(self.station.view())
        if working and working != self._ports_kept:
            self._ports_kept = working
            remember(ports.MEMORY, working)

    def _ring(self, shell: FieldkitApp) -> None:
        self._rang_at = time.monotonic()
        shell.bell()

    def _tell_news(self, shell: FieldkitApp) -> None:
        news = [m for m in self.station.view().messages if m.number > self._last_message]
        if not news:
            return
        gravest = max(reversed(news), key=_gravity)
        if _gravity(gravest) < self._held_gravity and time.monotonic() < self._held_until:
            return
        self._held_gravity, self._held_until = _gravity(gravest), time.monotonic() + HELD_S
        self._last_message = news[-1].number
        text = "" if gravest.text == self._headline() else gravest.text
        shell.show_message(
            text,
            status.STYLES[gravest.level],
            SHOWN_FOR_S[gravest.level],
            as_long_as=lambda: status.is_current(gravest, self.station.view()),
        )
        if gravest.level is Level.ALARM:
            self._ring(shell)

    def _headline(self) -> str:
        """What the page in front says at its top, which the banner need not repeat."""
        transmitter, shown = self.station.view().transmitter, self.receiver.shown()
        if transmitter and self.transmitter.is_current:
            return transmitter.status
        return shown[1].status if shown and self.receiver.is_current else ""

    def by_hand(self) -> bool:
        """Whether it is the operator who answers the receivers' questions."""
        return True

    def _questions(self) -> list[tuple[Asker, str, str]]:
        """Who asks, what, and the words for going ahead."""
        station, view = self.station, self.station.view()
        found: list[tuple[Asker, str, str]] = [
            (post, seen.question, _("Record anyway"))
            for post, seen in zip(station.receivers, view.receivers, strict=False)
            if self.by_hand()
        ]
        if station.transmitter and view.transmitter:
            found.append((station.transmitter, view.transmitter.question, _("Yes")))
        return [each for each in found if each[1]]

    def _put_questions(self, shell: FieldkitApp) -> None:
        questions = self._questions()
        if self._asking is not None:
            menu, *asked = self._asking
            if not menu.closed:
                self._answered_at = time.monotonic()
            # An answer takes a moment to arrive; a question that outlasts it is a new one.
            asked_again = time.monotonic() > self._answered_at + ANSWER_TAKES_S
            if asked_again or not any(list(each[:2]) == asked for each in questions):
                menu.close()
                self._asking = None
        if self._asking is None and questions and shell.dialog is None:
            post, question, go_ahead = questions[0]
            choices = [Choice(_("No"), post.dismiss), Choice(go_ahead, post.confirm)]
            menu = Menu(_("Are you sure?"), question, choices, post.dismiss)
            self._asking, self._answered_at = (menu, post, question), time.monotonic()
            shell.open(menu)

    def _read_messages(self, shell: FieldkitApp) -> None:
        def row(message: Message) -> tuple[str, str]:
            mark = "" if message.level is Level.INFO else " !"
            past = _("At that time: {message}", message=message.text)
            return status.clock(message.time_s) + mark, past if message.says_off else message.text

        view = self.station.view()
        table = Table("", ("UTC", _("What happened")), [row(m) for m in reversed(view.messages)])
        problems = [text for text, _style in status.problems(view, minor=True)]
        shown = self.receiver.shown()
        caveats = shown[1].prediction.caveats if shown and shown[1].prediction else ()
        shell.read(Answer(_("Log"), [*problems, *caveats, table]))

    def _back_up(self, shell: FieldkitApp, found: list[Path]) -> None:
        def copy_into(folder: Path | None) -> None:
            shell.show_message(_("Copying the session…"))
            self.station.backup(folder)

        before = self.station.backup_folder
        if len(found) == 1 or (before and before.is_dir()):
            copy_into(None)
        elif found:
            choices = [Choice(str(each), partial(copy_into, each)) for each in found]
            shell.open(Menu(_("Which USB stick?"), "", choices))
        else:
            heading = _("No USB stick was found. Where shall the copy go?")
            shell.open(FilePicker(heading, (), copy_into, whole_folder=_("copy into this folder")))

    def ask_to_leave(self, shell: FieldkitApp, leave: Callable[[], None]) -> None:
        self._planning.ask_to_leave(partial(self._ask_about_instruments, shell, leave))

    def parting_words(self) -> str:
        return _("Everything recorded is in {file}.", file=self.station.session.path)

    def _ask_about_instruments(self, shell: FieldkitApp, leave: Callable[[], None]) -> None:
        def stop_and_leave() -> None:
            shell.wait_for(_("Stopping the transmitter"), self._stop_surely, after_stop, firm=True)

        def after_stop(stopped: bool) -> None:
            if stopped:
                leave()
            else:
                text = _("The transmitter has not confirmed the stop. Use its hardware stop.")
                shell.open(Menu(_("Leave?"), text, [stay, Choice(_("Leave anyway"), leave)]))

        def leave_if_still_off() -> None:
            if (now := self.station.view().transmitter) and now.may_be_live:
                self._ask_about_instruments(shell, leave)
            else:
                leave()

        seen, stay = self.station.view().transmitter, Choice(_("Stay"))
        stop = Choice(_("Stop the transmitter and leave"), stop_and_leave)
        if seen is None or not seen.may_be_live:
            text, choices = self.parting_words(), [Choice(_("Leave"), leave_if_still_off)]
        elif seen.output is Output.RUNNING:
            text = _("The transmitter is on, and the wires are live.")
            choices = [stop, Choice(_("Leave it running, with nobody logging its currents"), leave)]
        else:
            text = _("The transmitter's state is not confirmed: the wires may be live.")
            choices = [stop, Choice(_("Leave anyway"), leave)]
        shell.open(Menu(_("Leave?"), text, [stay, *choices]))

    def _stop_surely(self, _progress: object) -> bool:
        self.station.stop_transmitter()
        return self.station.wait(
            lambda view: view.transmitter is None or view.transmitter.output is Output.OFF, 5.0
        )
