"""The application: it routes keys, keeps the page fresh and runs slow work aside."""

import ctypes
import gc
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any, TypeVar

from textual import events
from textual.app import App
from textual.filter import LineFilter, NoColor
from textual.message import Message
from textual.widget import AwaitMount

from fieldkit import crash
from fieldkit.answer import Answer, Progress, Table
from fieldkit.errors import is_user_error
from fieldkit.i18n import _, translate
from fieldkit.ui.dialogs import Busy, Dialog, Reader
from fieldkit.ui.keys import Key, action_of, key, physical
from fieldkit.ui.last_transmitter import LastTransmitter
from fieldkit.ui.page import BannerLine, Page, Workspace
from fieldkit.ui.preferences import recall, remember
from fieldkit.ui.printable import printable
from fieldkit.ui.signals import ExitSignals, print_last_message
from fieldkit.ui.theme import NIGHT, PLAIN, SUN, THEMES, Colour, PlainGlyphs, plain_wanted

STOP_KEY = "f12"
TICK_S = 0.2
TOLD_FOR_S = 8.0
MAX_RESTARTS = 3
_M_MMAP_THRESHOLD = -3

T = TypeVar("T")


class Abandoned(Exception):
    """Raised from a progress callback, to end work that nobody waits for any more."""


class FieldkitApp(App[None], inherit_bindings=False):
    CSS_PATH = "style.tcss"
    TITLE = "fieldkit"
    ENABLE_COMMAND_PALETTE = False

    def __init__(self, desk: Workspace, greeting: str = "") -> None:
        plain = plain_wanted()
        super().__init__(ansi_color=plain)
        self.workspaces = [desk]
        self.failure: Exception | None = None
        self.animation_level = "none"
        self.last_transmitter = LastTransmitter()
        self.show_message(greeting, Colour.BAD.loud, for_s=60)
        self._must_exit = False
        self._corner_shown: object = None
        self._dialogs: list[Dialog] = []
        self._shown: object = None
        self._arriving: list[AwaitMount] = []
        self._plain_filters = [NoColor(), PlainGlyphs()] if plain else []
        for look in THEMES.values():
            self.register_theme(look.theme())
        self.theme = (PLAIN if plain else SUN if recall("look") == SUN.name else NIGHT).name

    def get_line_filters(self) -> list[LineFilter]:
        """The coloured looks name no ANSI colour, so Textual's conversion of those is spared."""
        return [*super().get_line_filters(), *self._plain_filters] if self._plain_filters else []

    @property
    def workspace(self) -> Workspace:
        return self.workspaces[-1]

    @property
    def page(self) -> Page | None:
        return next((s for s in reversed(self.screen_stack) if isinstance(s, Page)), None)

    @property
    def dialog(self) -> Dialog | None:
        return self._dialogs[-1] if self._dialogs else None

    def on_mount(self) -> None:
        self._push(self.workspace.first_page())
        self.set_interval(TICK_S, self._tick)

    def _tick(self) -> None:
        """An idle screen must cost a battery next to nothing."""
        if self._must_exit:
            self.exit()
            return
        self.observe_transmitter()
        if (page := self._settled_page()) is not None:
            self.workspace.poll(self)
            state = (self.workspace.changes(), page.changes(), self.banner(), self.dialog)
            if state != self._shown:
                self._shown = state
                self.update()
            elif (corner := self.workspace.corner()) != self._corner_shown:
                self._corner_shown = corner
                page.update_frame()
            self._prepare_a_page()

    def exit_soon(self) -> None:
        """Safe in a signal handler, which may interrupt the event loop anywhere."""
        self._must_exit = True

    def observe_transmitter(self) -> None:
        self.last_transmitter.observe(self.workspace.transmitter_state())

    def _prepare_a_page(self) -> None:
        """Mounting takes longer than a key may, so it is done ahead, a page at each tick."""
        if page := next((p for p in self.workspace.pages if not self.is_screen_installed(p)), None):
            self.install_screen(page, str(id(page)))
            self._arriving.append(self._get_screen(page)[1])

    def update(self) -> None:
        if (page := self._settled_page()) is not None:
            page.update()
            page.update_frame()

    def _settled_page(self) -> Page | None:
        page = self.page
        return (
            page if page is not None and page.is_mounted and page in self.workspace.pages else None
        )

    async def on_event(self, event: events.Event) -> None:
        """Keys are taken here, before any widget, so that nothing can swallow Stop."""
        if isinstance(event, events.Paste) and not event.is_forwarded:
            self._paste(event)
            return
        if not isinstance(event, events.Key) or event.is_forwarded:
            await super().on_event(event)
            return
        if physical(event.key) == STOP_KEY:
            self._stop_transmitter()
            return
        if self.workspace.intercept(self, physical(event.key), _time_of(event)):
            self.update()
            return
        await self._let_arrive()
        if action := action_of(event.key, self._keys_in_force()):
            self._attempt(action)
        elif self.dialog is not None and event.is_printable and event.character:
            self.dialog.type(event.character)
        await self._let_arrive()
        self.update()

    def _paste(self, event: events.Paste) -> None:
        """Control characters are replaced: an entry would send them on to the terminal."""
        self.workspace.intercept(self, "paste", _time_of(event))
        if self.dialog is not None and (text := " ".join(printable(event.text).split())):
            self.dialog.type(text)

    def _stop_transmitter(self) -> None:
        self.observe_transmitter()
        if self.last_transmitter.is_left_live:
            self.last_transmitter.stop(self)
        else:
            self.workspace.stop(self)

    async def _let_arrive(self) -> None:
        """A key belongs to whatever the key before it has opened."""
        while self._arriving:
            await self._arriving.pop(0)

    def _attempt(self, action: Callable[[], object]) -> None:
        try:
            action()
        except Exception as error:
            if not is_user_error(error):
                raise
            self.show_failure(error)

    def keys(self) -> list[Key]:
        """Those that work on every page of every desk."""
        tabs = [page for page in self.workspace.pages if len(self.workspace.pages) > 1]
        leave = _("Back") if len(self.workspaces) > 1 else _("Quit")
        found = [
            *(key(p.TAB, partial(self.turn_to, p), "", _(p.NAME)) for p in tabs),
            key("q", self.ask_to_leave, leave, _("Leave this job, or the program.")),
            key("f1", self._help, "", _("This help.")),
        ]
        if tabs:
            found.append(key("tab", self._next_page, "", _("The next screen.")))
        if not self._plain_filters:
            hint = _("Switch between the colours for night and for sunlight.")
            found.append(key("f8", self._switch_look, _("Sunlight"), hint))
        return found

    def _keys_in_force(self) -> list[Key]:
        interrupt = key("ctrl+c ctrl+q", self._interrupt, "", _("Close the dialog, or leave."))
        if self.dialog is not None:
            return [*self.dialog.keys(), interrupt]
        own = self.page.keys() if self.page is not None else []
        return [*own, *self.workspace.keys(self), *self.keys(), interrupt]

    def _help(self) -> None:
        assert self.page is not None
        rows = [
            (STOP_KEY.upper(), _("Switch the transmitter off, from any screen or dialog.")),
            *((each.caption, each.help) for each in self._keys_in_force()),
        ]
        body: list[str | Table] = [
            *map(_, self.page.ABOUT),
            Table("", (_("Key"), _("What it does")), rows),
            _("Letter keys work on a Russian layout and with Caps Lock on."),
        ]
        self.read(Answer(_("Help: {screen}", screen=_(self.page.NAME)), body))

    def _switch_look(self) -> None:
        self.theme = (NIGHT if self.theme == SUN.name else SUN).name
        remember("look", self.theme)

    def _interrupt(self) -> None:
        if self.dialog is not None:
            self.dialog.cancel()
        else:
            self.ask_to_leave()

    def _next_page(self) -> None:
        pages = self.workspace.pages
        assert self.page is not None
        self.turn_to(pages[(pages.index(self.page) + 1) % len(pages)])

    def turn_to(self, page: Page) -> None:
        if page is not self.page and self.dialog is None:
            self.pop_screen()
            self._push(page)

    def _push(self, page: Page) -> None:
        if not self.is_screen_installed(page):
            self.install_screen(page, str(id(page)))
        self._arriving.append(self.push_screen(page))

    def open(self, dialog: Dialog) -> None:
        if self.dialog is not None:
            self.dialog.display = False
        self._dialogs.append(dialog)
        self._arriving.append(self.screen.mount(dialog))

    def forget(self, dialog: Dialog) -> None:
        self._dialogs.remove(dialog)
        dialog.display = False
        self.call_later(self._remove, dialog)
        if self.dialog is not None:
            self.dialog.display = True

    async def _remove(self, dialog: Dialog) -> None:
        await self._let_arrive()
        await dialog.remove()

    def read(self, answer: Answer) -> None:
        self.open(Reader(answer))

    def push_workspace(self, desk: Workspace) -> None:
        self.workspaces.append(desk)
        self._push(desk.first_page())

    def ask_to_leave(self) -> None:
        self.workspace.ask_to_leave(self, self._leave)

    def _leave(self) -> None:
        self.observe_transmitter()
        if len(self.workspaces) == 1:
            self.exit()
            return
        desk = self.workspaces.pop()
        self.pop_screen()
        for page in desk.pages:
            if self.uninstall_screen(page):
                page.remove()
        self.show_message("")
        self.wait_for(_("Closing"), lambda progress: desk.close(), firm=True)

    def show_message(
        self,
        text: str,
        style: str = Colour.ACCENT.bold,
        for_s: float = TOLD_FOR_S,
        as_long_as: Callable[[], bool] = lambda: True,
    ) -> None:
        self._told = ((text, style), time.monotonic() + for_s, as_long_as)

    def banner(self) -> list[BannerLine]:
        standing = [*self.last_transmitter.banner(), *self.workspace.persistent_alerts()]
        line, until, is_true = self._told
        fresh = line[0] and time.monotonic() < until and all(line[0] != s[0] for s in standing)
        return [line, *standing] if fresh and is_true() else standing

    def show_failure(self, error: Exception) -> None:
        self.read(Answer(_("That did not work"), [in_words(error)]))

    def run_in_thread(
        self,
        job: Callable[[], T],
        then: Callable[[T], object],
        failed: Callable[[Exception], object] | None = None,
    ) -> None:
        """Run `job` on a thread that never holds up quitting, and `then` back on this one."""

        def work() -> None:
            try:
                result = job()
            except Abandoned:
                return
            except Exception as error:
                self.call_later(self._hand_over, failed or self.show_failure, error)
            else:
                self.call_later(self._hand_over, then, result)

        threading.Thread(target=work, name="aside", daemon=True).start()

    def _hand_over(self, then: Callable[[T], object], result: T) -> None:
        self._attempt(partial(then, result))
        self.update()

    def wait_for(
        self,
        title: str,
        job: Callable[[Progress], T],
        then: Callable[[T], object] = lambda result: None,
        *,
        firm: bool = False,
    ) -> None:
        """Run `job` behind a progress bar. Esc gives it up, unless it is `firm`."""
        busy = Busy(title, firm=firm)

        def progress(task: str, share: float) -> None:
            if busy.closed:
                raise Abandoned
            busy.progress = (task, share)

        def finish(then: Callable[[Any], object], result: object) -> None:
            if not busy.closed:
                busy.close()
                then(result)

        self.open(busy)
        self.run_in_thread(
            partial(job, progress), partial(finish, then), partial(finish, self.show_failure)
        )

    def _handle_exception(self, error: Exception) -> None:
        """Textual would print a traceback; `run` writes the log and carries on instead."""
        self.failure = self.failure or error
        super()._handle_exception(error)
        self._exit_renderables.clear()


def _time_of(event: events.Event) -> float:
    """When it was read, by `time.monotonic`. Textual uses another clock on Windows."""
    return time.monotonic() - (Message().time - event.time)


def in_words(error: Exception) -> str:
    """A refusal as it is; anything else is our fault, and leaves a log."""
    return translate(error) if is_user_error(error) else crash.advice(crash.record(error))


def _tune_process() -> None:
    # Models run on other threads; each wait for the interpreter is part of a key's delay.
    sys.setswitchinterval(0.001)
    # A repaint makes thousands of short-lived objects; collecting them early causes long pauses.
    gc.set_threshold(20_000)
    # glibc would keep each model thread's freed arrays for ever; large ones go back instead.
    if sys.platform == "linux":
        with suppress(AttributeError):
            ctypes.CDLL(None).mallopt(_M_MMAP_THRESHOLD, 2**18)


def run(desk: Workspace) -> None:
    """Until the operator quits. A crashed screen is put up again over the running instruments."""
    _tune_process()
    shell, is_planned = FieldkitApp(desk), False
    last_transmitter = shell.last_transmitter

    def last_message() -> str:
        lines = [last_transmitter.exit_warning(is_planned=is_planned)]
        if signals.received:
            lines.insert(0, _("fieldkit was ended by {signal}.", signal=signals.received.name))
        return "\n".join(filter(None, lines))

    with ExitSignals(lambda: shell.exit_soon(), last_message) as signals:
        try:
            for restarts_left in range(MAX_RESTARTS, -1, -1):
                shell.observe_transmitter()
                shell.run(mouse=False)
                if shell.failure is None or signals.received:
                    is_planned = not (signals.received or shell.return_code)
                    break
                again = shell.workspace.reopened() if restarts_left else None
                if again is None:
                    raise shell.failure
                shell = FieldkitApp(again, in_words(shell.failure))
                shell.last_transmitter = last_transmitter
        finally:
            with suppress(Exception):  # The cause of a crash must not prevent the warning.
                shell.observe_transmitter()
            print_last_message(last_message())
            for each in reversed(shell.workspaces):
                each.close()
    if signals.received:
        sys.exit(signals.exit_code)
