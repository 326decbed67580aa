"""The widgets that pages are made of: labels and plots. They redraw only when they change."""

from collections.abc import Callable, Iterable, Sequence

from textual.content import Content
from textual.geometry import Region
from textual.strip import Strip
from textual.widget import Widget
from textual.widgets import Static

from fieldkit.ui.plots.canvas import Canvas
from fieldkit.ui.printable import printable
from fieldkit.ui.textual_internals import clear_cached_height
from fieldkit.ui.theme import THEMES, Colour

Span = str | tuple[str, str]
"""Text, or text and its style. It is never parsed as markup."""


def content(spans: Iterable[Span]) -> Content:
    return Content.assemble(
        *(printable(s) if isinstance(s, str) else (printable(s[0]), str(s[1])) for s in spans)
    )


def joined(parts: Iterable[Sequence[Span]], between: str = "  ") -> list[Span]:
    """Join the non-empty parts, with `between` as the separator."""
    return [span for part in parts if part for span in (between, *part)][1:]


def length(spans: Iterable[Span]) -> int:
    return sum(len(span if isinstance(span, str) else span[0]) for span in spans)


def progress_bar(fraction: float, width: int, colour: Colour = Colour.ACCENT) -> list[Span]:
    done = round(min(max(fraction, 0.0), 1.0) * width)
    return [("█" * done, colour), ("░" * (width - done), Colour.FAINT)]


class Label(Static):
    def __init__(self, *spans: Span, id: str | None = None, classes: str | None = None) -> None:
        super().__init__(content(spans), id=id, classes=classes, markup=False)
        self._spans = spans
        self._lines = 0

    def set_text(self, *spans: Span) -> None:
        if spans == self._spans:
            return
        self._spans, text = spans, content(spans)
        # Laying the whole screen out again is the costly part of an update.
        width = self.size.width if self.is_mounted else 0
        lines = text.get_height(self.styles.get_rules(), width) if text and width else 0
        clear_cached_height(self)
        self.update(text, layout=lines != self._lines or not width)
        self._lines = lines

    def on_resize(self) -> None:
        self._lines = -1


class ListBox(Label):
    """A list with at most one highlighted line. It shows `rows` lines around that line."""

    def __init__(self, rows: int, lines: Sequence[str] = ()) -> None:
        super().__init__()
        self._rows, self._offered = rows, lines
        self.marked: int | None = 0

    def on_mount(self) -> None:
        self.offer(self._offered, self.marked)

    def offer(self, lines: Sequence[str], marked: int | None) -> None:
        self._offered, self.marked = lines, marked
        first = max(min((marked or 0) - self._rows // 2, len(lines) - self._rows), 0)
        shown: list[list[Span]] = [
            [(f" {line} ", Colour.ACCENT.highlight if index == marked else Colour.TEXT)]
            for index, line in enumerate(lines[first : first + self._rows], first)
        ]
        if first + self._rows < len(lines):
            shown[-1].append(("  ↓", Colour.FAINT))
        self.set_text(*joined(shown, "\n"))

    def move(self, step: int) -> None:
        if self._offered:
            marked = 0 if self.marked is None else (self.marked + step) % len(self._offered)
            self.offer(self._offered, marked)


class Plot(Widget):
    def __init__(self, id: str | None = None, classes: str | None = None) -> None:
        super().__init__(id=id, classes=classes)
        self._draw: Callable[[Canvas], None] | None = None
        self._shown: tuple[object, ...] = ()
        self._drawn_for: object = None
        self._titles = ("", "")
        self._strips: list[Strip] = []

    def show(self, draw: Callable[[Canvas], None], *subjects: object) -> None:
        """Set the drawing function. The plot is redrawn only if one of `subjects` has changed."""
        same = len(subjects) == len(self._shown) and all(
            new is old or (isinstance(new, str | float | int | tuple) and new == old)
            for new, old in zip(subjects, self._shown, strict=True)
        )
        if not same or self._draw is None:
            self._draw, self._shown, self._drawn_for = draw, subjects, None
            self.refresh()

    def set_title(self, title: str, subtitle: str = "") -> None:
        if (title, subtitle) != self._titles:
            self._titles = (title, subtitle)
            self.border_title, self.border_subtitle = content([title]), content([subtitle])

    def render_lines(self, crop: Region) -> list[Strip]:
        size, theme = self.size, THEMES[self.app.theme]
        if self._drawn_for != (size, theme):
            canvas = Canvas(size.width, size.height, theme)
            if self._draw is not None and size.width >= 12 and size.height >= 4:
                self._draw(canvas)
            self._strips, self._drawn_for = canvas.strips(), (size, theme)
        return super().render_lines(crop)

    def render_line(self, y: int) -> Strip:
        return self._strips[y] if y < len(self._strips) else Strip.blank(self.size.width)
