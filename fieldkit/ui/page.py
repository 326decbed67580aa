"""Pages and workspaces.

A page is one full screen. A workspace is the set of pages for one task (planning, acquisition or
QC), with the state and keys that they share.
"""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from typing import ClassVar, NamedTuple

from textual.app import ComposeResult
from textual.containers import Vertical
from textual.screen import Screen

from fieldkit.i18n import _
from fieldkit.ui.dialog_app import BannerLine, DialogApp
from fieldkit.ui.keys import Key, key_bar
from fieldkit.ui.theme import Colour
from fieldkit.ui.widgets import Label, Span, joined, length


class TransmitterState(NamedTuple):
    port: str
    may_be_live: bool
    is_demo: bool = False


class Page(Screen[None]):
    """Subclasses implement `body`, `keys` and `update`, which is called often and must be fast."""

    app: "WorkspaceApp"

    AUTO_FOCUS = ""
    ALLOW_SELECT = False
    HORIZONTAL_BREAKPOINTS = [(0, "-narrow"), (110, "-wide")]  # noqa: RUF012
    VERTICAL_BREAKPOINTS = [(0, "-low"), (34, "-tall")]  # noqa: RUF012
    TAB: ClassVar[str] = ""
    """The function key that opens this page."""
    NAME: ClassVar[str]
    ABOUT: ClassVar[tuple[str, ...]]
    """The paragraphs of its help."""

    def __init__(self) -> None:
        super().__init__()
        self._tabs, self._banner = Label(id="tabs"), Label(id="banner")
        self._status, self._keys = Label(id="status"), Label(id="keys")

    def body(self) -> ComposeResult:
        raise NotImplementedError

    def keys(self) -> list[Key]:
        raise NotImplementedError

    def update(self) -> None:
        raise NotImplementedError

    def changes(self) -> object:
        """A value that changes whenever the page needs an update other than after a key press."""
        return None

    def compose(self) -> ComposeResult:
        yield self._tabs
        with Vertical(id="body"):
            yield from self.body()
        yield from (self._banner, self._keys, self._status)

    def on_resize(self) -> None:
        self.call_later(self.app.update)  # after the new size's CSS classes are set

    def on_screen_resume(self) -> None:
        self.app.update()

    def update_frame(self) -> None:
        """Update the tab bar, the banner, the key bar and the status line."""
        app, width = self.app, self.app.size.width
        self._tabs.set_text(*self._tab_bar(width))
        self._banner.set_text(*joined(([line] for line in app.banner()), "\n"))
        status = app.workspace.status(width)
        self._status.display = bool(status)
        self._status.set_text(*status)
        keys = [*self.keys(), *app.workspace.keys(app), *app.keys()]
        self._keys.set_text(*key_bar(keys, width, active=app.dialog is None))

    def _tab_bar(self, width: int) -> list[Span]:
        workspace = self.app.workspace
        left: list[Span] = [(" F1", Colour.ACCENT.bold), f" {_('Help')} "]
        for page in workspace.pages:
            caption = f" {page.TAB.upper()}" if len(workspace.pages) > 1 else ""
            name = f" {_(page.NAME)} "
            if page is self:
                left.append((caption + name, Colour.ACCENT.highlight))
            else:
                left += [(caption, Colour.ACCENT.bold), name]
        right = workspace.corner()
        return [*left, " " * max(width - length(left) - length(right), 1), *right]


class Workspace:
    def __init__(self, *pages: Page, title: str = "") -> None:
        self.pages = list(pages)
        self.title = title

    def first_page(self) -> Page:
        return self.pages[0]

    def keys(self, app: "WorkspaceApp") -> list[Key]:
        """The keys that work on all of its pages."""
        return []

    def corner(self) -> list[Span]:
        """The text at the right end of the tab bar."""
        return [(f"{self.title} ", Colour.FAINT)]

    def status(self, width: int) -> list[Span]:
        return []

    def persistent_alerts(self) -> list[BannerLine]:
        """The lines that stay in the banner for as long as they are true."""
        return []

    def changes(self) -> object:
        """A value that changes whenever its pages need an update."""
        return None

    def reading_state(self) -> AbstractContextManager[None]:
        """A context for code that only reads its state, which may then be taken just once."""
        return nullcontext()

    def poll(self, app: "WorkspaceApp") -> None:
        """Called at every tick, whichever page or dialog is shown."""

    def transmitter_state(self) -> TransmitterState | None:
        """The state of the connected transmitter, or None if there is none."""
        return None

    def intercept(self, app: "WorkspaceApp", name: str, pressed_at: float) -> bool:
        """Called first for every key and paste, with its monotonic time. True consumes the key."""
        return False

    def stop(self, app: "WorkspaceApp") -> None:
        """Stop the transmitter."""
        app.show_message(
            _("No transmitter is connected to this laptop. Use its panel or hardware stop.")
        )

    def ask_to_leave(self, app: "WorkspaceApp", leave: Callable[[], None]) -> None:
        leave()

    def close(self) -> None:
        """Release its resources. This may block, and may be called twice."""

    def reopened(self) -> "Workspace | None":
        """A replacement for this workspace after a crash of the UI, or None to exit."""
        return None


class WorkspaceApp(DialogApp):
    """The part of the application that holds the open workspaces and shows one of their pages."""

    def __init__(self, workspace: Workspace, *, ansi_color: bool) -> None:
        super().__init__(ansi_color=ansi_color)
        self.workspaces = [workspace]

    def keys(self) -> list[Key]:
        """The keys that work in every workspace."""
        raise NotImplementedError

    @property
    def workspace(self) -> Workspace:
        return self.workspaces[-1]

    @property
    def page(self) -> Page | None:
        return next((s for s in reversed(self.screen_stack) if isinstance(s, Page)), None)

    def update(self) -> None:
        if (page := self._mounted_page()) is not None:
            with self.workspace.reading_state():
                page.update()
                page.update_frame()

    def _mounted_page(self) -> Page | None:
        page = self.page
        return (
            page if page is not None and page.is_mounted and page in self.workspace.pages else None
        )

    def show_page(self, page: Page) -> None:
        if page is not self.page and self.dialog is None:
            self.pop_screen()
            self._push(page)

    def push_workspace(self, workspace: Workspace) -> None:
        self.workspaces.append(workspace)
        self._push(workspace.first_page())

    def _push(self, page: Page) -> None:
        if not self.is_screen_installed(page):
            self.install_screen(page, str(id(page)))
        self._pending_mounts.append(self.push_screen(page))
