"""A page fills the terminal. A desk is the pages of one job, and what they have in common."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, ClassVar, NamedTuple, cast

from textual.app import ComposeResult
from textual.containers import Vertical
from textual.screen import Screen

from fieldkit.i18n import _
from fieldkit.ui.keys import Key
from fieldkit.ui.theme import Colour
from fieldkit.ui.widgets import Label, Span, joined, length

if TYPE_CHECKING:
    from fieldkit.ui.app import FieldkitApp

KEY_ROWS = 2
BannerLine = tuple[str, str]
"""A sentence for the operator, and its style."""


class TransmitterState(NamedTuple):
    port: str
    may_be_live: bool
    is_demo: bool = False


class Page(Screen[None]):
    """Subclasses give `body`, `keys` and `update`, which is called often and must be cheap."""

    AUTO_FOCUS = ""
    ALLOW_SELECT = False
    HORIZONTAL_BREAKPOINTS = [(0, "-narrow"), (110, "-wide")]  # noqa: RUF012
    VERTICAL_BREAKPOINTS = [(0, "-low"), (34, "-tall")]  # noqa: RUF012
    TAB: ClassVar[str] = ""
    """The function key that leads here."""
    NAME: ClassVar[str]
    ABOUT: ClassVar[tuple[str, ...]]
    """The paragraphs of its help."""

    def __init__(self) -> None:
        super().__init__()
        self._tabs, self._banner = Label(id="tabs"), Label(id="banner")
        self._status, self._keys = Label(id="status"), Label(id="keys")

    @property
    def shell(self) -> "FieldkitApp":
        return cast("FieldkitApp", self.app)

    def body(self) -> ComposeResult:
        raise NotImplementedError

    def keys(self) -> list[Key]:
        raise NotImplementedError

    def update(self) -> None:
        raise NotImplementedError

    def changes(self) -> object:
        """Anything that differs when the page needs updating for a cause other than a key."""
        return None

    def compose(self) -> ComposeResult:
        yield self._tabs
        with Vertical(id="body"):
            yield from self.body()
        yield from (self._banner, self._keys, self._status)

    def on_resize(self) -> None:
        self.call_later(self.shell.update)  # by then it has the classes of its new size

    def on_screen_resume(self) -> None:
        self.shell.update()

    def update_frame(self) -> None:
        shell, width = self.shell, self.app.size.width
        self._tabs.set_text(*self._tab_bar(width))
        self._banner.set_text(*joined(([line] for line in shell.banner()), "\n"))
        status = shell.workspace.status(width)
        self._status.display = bool(status)
        self._status.set_text(*status)
        keys = [*self.keys(), *shell.workspace.keys(shell), *shell.keys()]
        self._keys.set_text(*key_bar(keys, width, in_force=shell.dialog is None))

    def _tab_bar(self, width: int) -> list[Span]:
        desk = self.shell.workspace
        left: list[Span] = [(" F1", Colour.ACCENT.bold), f" {_('Help')} "]
        for page in desk.pages:
            caption = f" {page.TAB.upper()}" if len(desk.pages) > 1 else ""
            name = f" {_(page.NAME)} "
            here = page is self
            left += (
                [(caption + name, Colour.ACCENT.loud)]
                if here
                else [(caption, Colour.ACCENT.bold), name]
            )
        right = desk.corner()
        return [*left, " " * max(width - length(left) - length(right), 1), *right]


def key_bar(keys: Sequence[Key], width: int, *, in_force: bool = True) -> list[Span]:
    """As many of the labelled keys as fit; the help lists the rest."""
    rows: list[list[Span]] = [[]]
    for each in keys:
        item: list[Span] = [(f" {each.caption}", Colour.ACCENT.bold), f" {each.label} "]
        if not in_force:
            item = [" " * length(item)]
        if not each.label:
            continue
        if length(rows[-1]) + length(item) - 1 <= width:
            rows[-1] += item
        elif len(rows) < KEY_ROWS:
            rows.append(item)
    return joined(rows, "\n")


class Workspace:
    def __init__(self, *pages: Page, title: str = "") -> None:
        self.pages = list(pages)
        self.title = title

    def first_page(self) -> Page:
        return self.pages[0]

    def keys(self, shell: "FieldkitApp") -> list[Key]:
        """Those that work on each of its pages."""
        return []

    def corner(self) -> list[Span]:
        return [(f"{self.title} ", Colour.FAINT)]

    def status(self, width: int) -> list[Span]:
        return []

    def persistent_alerts(self) -> list[BannerLine]:
        """What stays in the banner for as long as it is true."""
        return []

    def changes(self) -> object:
        """As for a page."""
        return None

    def poll(self, shell: "FieldkitApp") -> None:
        """Called often, whichever page or dialog is in front."""

    def transmitter_state(self) -> TransmitterState | None:
        """None if this desk has no transmitter connected."""
        return None

    def intercept(self, shell: "FieldkitApp", name: str, pressed_at: float) -> bool:
        """Sees every key and paste first, with its monotonic time. True if it has used the key."""
        return False

    def stop(self, shell: "FieldkitApp") -> None:
        shell.show_message(_("No transmitter is connected to this laptop."))

    def ask_to_leave(self, shell: "FieldkitApp", leave: Callable[[], None]) -> None:
        leave()

    def close(self) -> None:
        """Release what it holds. May block, and may be called twice."""

    def reopened(self) -> "Workspace | None":
        """New pages on the same work after a screen has crashed, if the work must go on."""
        return None
