"""A dialog that shows a scrollable table with a cursor."""

from collections.abc import Sequence
from dataclasses import dataclass

from rich.cells import cell_len, set_cell_size
from textual.app import ComposeResult

from fieldkit.i18n import _
from fieldkit.ui.dialogs import Dialog
from fieldkit.ui.keys import Key, key, key_bar, steps
from fieldkit.ui.printable import printable
from fieldkit.ui.theme import Colour
from fieldkit.ui.widgets import Label, Span, joined

MAX_WIDTH = 120
MAX_COLUMN_WIDTH = 16
DETAIL_LINES = 3
_OTHER_LINES = 10
"""The lines that the frame, column titles, detail and keys take."""


@dataclass(frozen=True)
class Row:
    """`detail` is shown under the table while the cursor is on the row."""

    cells: Sequence[str]
    colour: str = Colour.TEXT
    detail: str = ""


class TableDialog(Dialog):
    """The last column takes the remaining width. Subclasses add keys that act on `cursor`."""

    def __init__(self, heading: str, columns: Sequence[str], rows: Sequence[Row] = ()) -> None:
        super().__init__(heading)
        self.cursor = 0
        self.when_empty = ""
        self._columns = columns
        self._table, self._detail = Label(), Label()
        self._table.styles.text_wrap = "nowrap"
        self._detail.styles.height = DETAIL_LINES
        self._set_rows(rows)

    def body(self) -> ComposeResult:
        self._draw()
        yield from (self._table, self._detail)

    def on_mount(self) -> None:
        self.screen.screen_layout_refresh_signal.subscribe(self, lambda screen: self._draw())

    def keys(self) -> list[Key]:
        return [
            steps("up down", self._move, _("Move"), ""),
            steps("pageup pagedown", lambda step: self._move(step * self._height), _("Page"), ""),
            steps("home end", lambda step: self._move(step * len(self._rows)), "", ""),
            key("escape", self.cancel, _("Close"), ""),
            key("enter q", self.cancel, "", ""),
        ]

    def show(self, rows: Sequence[Row], cursor: int) -> None:
        self._set_rows(rows)
        self.cursor = cursor
        self._draw()

    @property
    def _height(self) -> int:
        return max(self.app.size.height * 9 // 10 - _OTHER_LINES, 3)

    def _set_rows(self, rows: Sequence[Row]) -> None:
        self._rows = rows
        columns = zip(self._columns, *(row.cells for row in rows), strict=True)
        self._widths = [min(max(map(cell_len, cells)), MAX_COLUMN_WIDTH) for cells in columns][:-1]

    def _move(self, rows: int) -> None:
        self.cursor = max(min(self.cursor + rows, len(self._rows) - 1), 0)
        self._draw()

    def _draw(self) -> None:
        width, height, rows = min(self.app.size.width - 4, MAX_WIDTH), self._height, self._rows
        self.styles.width = width + 4
        first = max(min(self.cursor - height // 2, len(rows) - height), 0)
        lines: list[Span] = [(self._line(self._columns, width), "bold")]
        lines += [
            (
                self._line(row.cells, width),
                Colour.ACCENT.highlight if index == self.cursor else row.colour,
            )
            for index, row in enumerate(rows[first : first + height], first)
        ]
        self._table.set_text(*joined(([line] for line in lines), "\n"), "\n")
        if self.is_mounted:  # the keys may depend on the row
            self.query_one("#hints", Label).set_text(*key_bar(self.keys(), width))
        self._detail.set_text(rows[self.cursor].detail if rows else self.when_empty)
        if (place := f"{self.cursor + 1}/{len(rows)}" if rows else "") != self.border_subtitle:
            self.border_subtitle = place

    def _line(self, cells: Sequence[str], width: int) -> str:
        texts = [" ".join(printable(cell).split()) for cell in cells]
        return _fitted("  ".join([*map(_fitted, texts, self._widths), texts[-1]]), width)


def _fitted(text: str, width: int) -> str:
    if cell_len(text) > width:
        return set_cell_size(text, width - 1) + "…"
    return set_cell_size(text, width)
