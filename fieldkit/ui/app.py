"""The application: it routes key presses, refreshes the screen and restarts it after a crash."""

import sys
import time
from contextlib import suppress
from functools import partial

from textual import events
from textual.filter import LineFilter, NoColor
from textual.message import Message

from fieldkit.answer import Answer, Table
from fieldkit.i18n import _
from fieldkit.ui.dialog_app import BannerLine, error_text
from fieldkit.ui.keys import Key, action_of, key, physical
from fieldkit.ui.last_transmitter import LastTransmitter
from fieldkit.ui.page import Page, Workspace, WorkspaceApp
from fieldkit.ui.preferences import recall, remember
from fieldkit.ui.printable import printable
from fieldkit.ui.process import collect_frozen_garbage, postpone_collection, tune_process
from fieldkit.ui.signals import ExitSignals, print_last_message
from fieldkit.ui.textual_internals import mount_hidden
from fieldkit.ui.theme import NIGHT, PLAIN, SUN, THEMES, Colour, PlainGlyphs, plain_wanted
from fieldkit.windows import is_classic_console, without_quick_edit

STOP_KEY = "f12"
TICK_S = 0.2
MAX_RESTARTS = 3
THEME_PREFERENCE = "look"


class FieldkitApp(WorkspaceApp, inherit_bindings=False):
    CSS_PATH = "style.tcss"
    TITLE = "fieldkit"
    ENABLE_COMMAND_PALETTE = False

    def __init__(self, workspace: Workspace, first_message: str = "") -> None:
        plain = plain_wanted()
        super().__init__(workspace, ansi_color=plain)
        self.animation_level = "none"
        self.last_transmitter = LastTransmitter()
        self.show_message(first_message, Colour.BAD.highlight, for_s=60)
        self._must_exit = False
        self._corner_shown: object = None
        self._shown: object = None
        self._is_plain = plain
        self._glyph_filters: list[LineFilter] = [PlainGlyphs()] * (plain or is_classic_console())
        for theme in THEMES.values():
            self.register_theme(theme.textual_theme())
        preferred = SUN if recall(THEME_PREFERENCE) == SUN.name else NIGHT
        self.theme = (PLAIN if plain else preferred).name

    def get_line_filters(self) -> list[LineFilter]:
        """Skip Textual's conversion of ANSI colours, which only the plain theme uses."""
        if self._is_plain:
            return [*super().get_line_filters(), NoColor(), *self._glyph_filters]
        return self._glyph_filters

    def on_mount(self) -> None:
        self._push(self.workspace.first_page())
        self.set_interval(TICK_S, self._tick)

    def _tick(self) -> None:
        """Poll the workspace, and redraw only what has changed, to save the laptop's battery."""
        if self._must_exit:
            self.exit()
            return
        self.observe_transmitter()
        if (page := self._mounted_page()) is not None:
            self.workspace.poll(self)
            with self.workspace.reading_state():
                self._redraw_changes(page)
            self._mount_next_page()

    def _redraw_changes(self, page: Page) -> None:
        state = (self.workspace.changes(), page.changes(), self.banner(), self.dialog)
        if state != self._shown:
            self._shown = state
            self.update()
        elif (corner := self.workspace.corner()) != self._corner_shown:
            self._corner_shown = corner
            page.update_frame()

    def persistent_alerts(self) -> list[BannerLine]:
        return [*self.last_transmitter.banner(), *self.workspace.persistent_alerts()]

    def exit_soon(self) -> None:
        """Exit at the next tick. This is safe to call from a signal handler."""
        self._must_exit = True

    def observe_transmitter(self) -> None:
        self.last_transmitter.observe(self.workspace.transmitter_state())

    def _mount_next_page(self) -> None:
        """Mount one hidden page per tick, since mounting on a key press would cause a delay."""
        if page := next((p for p in self.workspace.pages if not self.is_screen_installed(p)), None):
            self.install_screen(page, str(id(page)))
            self._pending_mounts.append(mount_hidden(self, page))

    async def on_event(self, event: events.Event) -> None:
        """Handle keys before any widget sees them, so that the Stop key always works."""
        if isinstance(event, events.Paste) and not event.is_forwarded:
            self._paste(event)
            return
        if not isinstance(event, events.Key) or event.is_forwarded:
            await super().on_event(event)
            return
        postpone_collection()
        if physical(event.key) == STOP_KEY:
            self._stop_transmitter()
            return
        if self.workspace.intercept(self, physical(event.key), _time_of(event)):
            self.update()
            return
        await self._await_mounts()
        if action := action_of(event.key, self._active_keys()):
            self._run_action(action)
        elif self.dialog is not None and event.is_printable and event.character:
            self.dialog.type(event.character)
        await self._await_mounts()
        self.update()

    def _paste(self, event: events.Paste) -> None:
        """Type pasted text into the dialog, with its control characters replaced by spaces."""
        self.workspace.intercept(self, "paste", _time_of(event))
        if self.dialog is not None and (text := " ".join(printable(event.text).split())):
            self.dialog.type(text)

    def _stop_transmitter(self) -> None:
        self.observe_transmitter()
        if self.last_transmitter.is_left_live:
            self.last_transmitter.stop(self)
        else:
            self.workspace.stop(self)

    def keys(self) -> list[Key]:
        tabs = [page for page in self.workspace.pages if len(self.workspace.pages) > 1]
        leave = _("Back") if len(self.workspaces) > 1 else _("Quit")
        found = [
            *(key(p.TAB, partial(self.show_page, p), "", _(p.NAME)) for p in tabs),
            key("q", self.ask_to_leave, leave, _("Return to the main menu, or quit the program.")),
            key("f1", self._help, "", _("Show this help.")),
        ]
        if tabs:
            found.append(key("tab", self._next_page, "", _("Go to the next screen.")))
        if not self._is_plain:
            hint = _("Switch between the colours for night and for sunlight.")
            found.append(key("f8", self._switch_theme, _("Sunlight"), hint))
        return found

    def _active_keys(self) -> list[Key]:
        interrupt = key("ctrl+c ctrl+q", self._interrupt, "", _("Close the dialog, or leave."))
        if self.dialog is not None:
            return [*self.dialog.keys(), interrupt]
        with self.workspace.reading_state():
            own = self.page.keys() if self.page is not None else []
            return [*own, *self.workspace.keys(self), *self.keys(), interrupt]

    def _help(self) -> None:
        assert self.page is not None
        rows = [
            (STOP_KEY.upper(), _("Switch the transmitter off, from any screen or dialog.")),
            *((each.caption, each.help) for each in self._active_keys()),
        ]
        body: list[str | Table] = [
            *map(_, self.page.ABOUT),
            Table("", (_("Key"), _("What it does")), rows),
            _("Letter keys work on a Russian layout and with Caps Lock on."),
        ]
        self.show_answer(Answer(_("Help: {screen}", screen=_(self.page.NAME)), body))

    def _switch_theme(self) -> None:
        self.theme = (NIGHT if self.theme == SUN.name else SUN).name
        remember(THEME_PREFERENCE, self.theme)

    def _interrupt(self) -> None:
        if self.dialog is not None:
            self.dialog.cancel()
        else:
            self.ask_to_leave()

    def _next_page(self) -> None:
        pages = self.workspace.pages
        assert self.page is not None
        self.show_page(pages[(pages.index(self.page) + 1) % len(pages)])

    def ask_to_leave(self) -> None:
        self.workspace.ask_to_leave(self, self._leave)

    def _leave(self) -> None:
        self.observe_transmitter()
        if len(self.workspaces) == 1:
            self.exit()
            return
        workspace = self.workspaces.pop()
        self.pop_screen()
        for page in workspace.pages:
            if self.uninstall_screen(page):
                page.remove()
        self.show_message("")
        closing = [workspace]  # emptied by the job, so that the workspace can then be freed
        self.wait_for(
            _("Closing"),
            lambda progress: closing.pop().close(),
            lambda result: collect_frozen_garbage(),
            cancellable=False,
        )


def _time_of(event: events.Event) -> float:
    """The event's time on the `time.monotonic` clock. Textual uses another clock on Windows."""
    return time.monotonic() - (Message().time - event.time)


def run(workspace: Workspace) -> None:
    """Run the UI until the operator quits.

    If the UI crashes during acquisition, it is restarted while the instruments keep running.
    """
    app, is_planned = FieldkitApp(workspace), False
    last_transmitter = app.last_transmitter

    def last_message() -> str:
        lines = [last_transmitter.exit_warning(is_planned=is_planned)]
        if signals.received:
            lines.insert(0, _("fieldkit was ended by {signal}.", signal=signals.received.name))
        return "\n".join(filter(None, lines))

    with ExitSignals(lambda: app.exit_soon(), last_message) as signals, without_quick_edit():
        try:
            for restarts_left in range(MAX_RESTARTS, -1, -1):
                tune_process()
                app.observe_transmitter()
                app.run(mouse=False)
                if app.failure is None or signals.received:
                    is_planned = not (signals.received or app.return_code)
                    break
                again = app.workspace.reopened() if restarts_left else None
                if again is None:
                    raise app.failure
                app = FieldkitApp(again, error_text(app.failure))
                app.last_transmitter = last_transmitter
        finally:
            with suppress(Exception):  # The cause of a crash must not prevent the warning.
                app.observe_transmitter()
            print_last_message(last_message())
            for each in reversed(app.workspaces):
                each.close()
    if signals.received:
        sys.exit(signals.exit_code)
