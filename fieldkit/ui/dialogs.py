"""The basic dialogs: a menu, a form, a text to read and a progress bar.

Pressing Enter in a dialog that has just opened changes nothing. Each class enforces this. A caller
can opt out with `harmless=True` for an action that does not store, discard or switch anything.
"""

import textwrap
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Protocol

from textual.app import ComposeResult
from textual.containers import Horizontal, Vertical
from textual.geometry import Size
from textual.widgets import Input

from fieldkit.answer import Answer, Table, warning_text
from fieldkit.errors import InputError, is_user_error
from fieldkit.files.numbers import parse_number
from fieldkit.files.outputs import written_files_note
from fieldkit.i18n import _, translate
from fieldkit.plan.out_of_range import solver_commands
from fieldkit.ui.keys import Key, digits, key, key_bar, steps
from fieldkit.ui.printable import printable
from fieldkit.ui.tables import table_lines
from fieldkit.ui.theme import Colour
from fieldkit.ui.widgets import Label, ListBox, Span, content, joined, progress_bar

MAX_TEXT_WIDTH = 104


class DialogHost(Protocol):
    """What a dialog needs from the application."""

    @property
    def size(self) -> Size: ...

    def remove_dialog(self, dialog: "Dialog") -> None: ...

    def show_message(self, text: str) -> None: ...


class Dialog(Vertical):
    """A box shown over the page. Textual's modal screens would repaint the whole page."""

    app: DialogHost  # type: ignore[assignment]

    def __init__(self, heading: str, cancelled: Callable[[], object] = lambda: None) -> None:
        super().__init__()
        self.border_title = content([heading])
        self._cancelled = cancelled
        self.closed = False

    def body(self) -> ComposeResult:
        raise NotImplementedError

    def keys(self) -> list[Key]:
        return [key("escape", self.cancel, _("Cancel"), "")]

    def type(self, text: str) -> None:
        """Receive typed or pasted text that is not bound to a key."""

    def compose(self) -> ComposeResult:
        yield from self.body()
        yield Label(*key_bar(self.keys(), 70), id="hints")

    def cancel(self) -> None:
        self.close()
        self._cancelled()

    def close(self) -> None:
        if not self.closed:
            self.closed = True
            self.app.remove_dialog(self)


def _do_nothing() -> None:
    pass


@dataclass(frozen=True)
class Choice:
    label: str
    action: Callable[[], object] = _do_nothing
    harmless: bool = False


class Menu(Dialog):
    """A list of choices. Enter selects the highlighted one, and a digit selects by number.

    The first line is highlighted at the start. Unless the first choice is harmless, has no action
    or does the same as Esc, an unnumbered Cancel line is put above it.
    """

    def __init__(
        self,
        heading: str,
        text: str,
        choices: Sequence[Choice],
        cancelled: Callable[[], object] = lambda: None,
        first: int = 1,
    ) -> None:
        super().__init__(heading, cancelled)
        self._text, self._choices, self._first = text, choices, first
        labels = [
            f"{number if number < 10 else ' '}  {choice.label}"
            for number, choice in enumerate(choices, first)
        ]
        self._lines = list(choices)
        if not (choices[0].harmless or choices[0].action in (_do_nothing, cancelled)):
            self._lines.insert(0, Choice(_("Cancel"), cancelled))
            labels.insert(0, f"   {self._lines[0].label}")
        self._list = ListBox(12, labels)

    def body(self) -> ComposeResult:
        if self._text:
            yield Label(self._text, classes="paragraph")
        yield self._list

    def keys(self) -> list[Key]:
        actions = [partial(self._accept, choice) for choice in self._choices]
        return [
            steps("up down", self._list.move, _("Move"), ""),
            key(
                "enter", lambda: self._accept(self._lines[self._list.marked or 0]), _("Choose"), ""
            ),
            digits(actions, _("Choose by number"), "", self._first),
            *super().keys(),
        ]

    def _accept(self, choice: Choice) -> None:
        self.close()
        choice.action()


class TextInput(Input):
    """A one-line text field. Its cursor does not blink, which saves the laptop's battery."""

    def __init__(self, value: str = "") -> None:
        super().__init__(value, compact=True, select_on_focus=False)
        self.cursor_blink = False


class InputDialog(Dialog):
    """A dialog with text fields.

    It edits the fields directly. If it forwarded keys to them, Enter could be handled before the
    characters typed just ahead of it.
    """

    def __init__(self, heading: str, entry: TextInput) -> None:
        super().__init__(heading)
        self._entry = entry
        self._problem = Label(id="problem")

    def submit(self) -> None:
        raise NotImplementedError

    def keys(self) -> list[Key]:
        entry = self._entry
        edits: dict[str, Callable[[], object]] = {
            "backspace": entry.action_delete_left,
            "delete": entry.action_delete_right,
            "left": entry.action_cursor_left,
            "right": entry.action_cursor_right,
            "home": entry.action_home,
            "end": entry.action_end,
        }
        return [key("enter", self._enter, _("Done"), ""), *super().keys(), Key(edits, "", "")]

    def type(self, text: str) -> None:
        self._entry.replace(text, *self._entry.selection)

    def on_mount(self) -> None:
        self._focus_entry(self._entry)

    def _focus_entry(self, entry: TextInput) -> None:
        self._entry = entry
        self.screen.set_focus(entry)
        entry.select_all()

    def _enter(self) -> None:
        try:
            self.submit()
        except Exception as error:
            if not is_user_error(error):
                raise
            self._problem.set_text((translate(error), Colour.BAD.bold))
            self._entry.select_all()


class Form(InputDialog):
    """Labelled text fields, whose values are passed to `accept` in order.

    If `accept` raises an input error, the form shows it and stays open. A form in which nothing was
    typed closes without calling `accept`, unless it is `harmless`.
    """

    def __init__(
        self,
        heading: str,
        text: str,
        fields: dict[str, str],
        accept: Callable[..., object],
        *,
        harmless: bool = False,
    ) -> None:
        entries = {label: TextInput(value) for label, value in fields.items()}
        super().__init__(heading, next(iter(entries.values())))
        self._text, self._accept, self._entries = text, accept, entries
        self._initial, self._may_submit = list(fields.values()), harmless

    def body(self) -> ComposeResult:
        if self._text:
            yield Label(self._text, classes="paragraph")
        width = max(map(len, self._entries)) + 1
        for label, entry in self._entries.items():
            yield Horizontal(Label(label.ljust(width), classes="label"), entry, classes="field")
        yield self._problem

    def keys(self) -> list[Key]:
        move = steps("up down", self._move, _("Field") if len(self._entries) > 1 else "", "")
        return [move, key("tab", partial(self._move, 1), "", ""), *super().keys()]

    def _move(self, step: int) -> None:
        entries = list(self._entries.values())
        self._focus_entry(entries[(entries.index(self._entry) + step) % len(entries)])

    def type(self, text: str) -> None:
        self._may_submit = True
        super().type(text)

    def submit(self) -> None:
        values = [entry.value for entry in self._entries.values()]
        if self._may_submit or values != self._initial:
            self._accept(*(value.strip() for value in values))
        else:
            self.app.show_message(_("Nothing was typed, so nothing has changed."))
        self.close()


def numbers_form(
    heading: str, text: str, fields: dict[str, float | None], accept: Callable[..., object]
) -> Form:
    """A form of numbers. Whole numbers are passed as `int`, which the voltage range requires."""

    def parsed(label: str, typed: str) -> float:
        if (number := parse_number(typed)) is None:
            raise InputError(_("“{text}” is not a number", text=typed), place=label)
        return int(number) if number.is_integer() else number

    shown = {label: "" if value is None else f"{value:.10g}" for label, value in fields.items()}
    return Form(heading, text, shown, lambda *typed: accept(*map(parsed, fields, typed)))


class TextDialog(Dialog):
    """Scrollable text: an answer, the help or an error. It is wrapped once for each width."""

    def __init__(self, answer: Answer) -> None:
        super().__init__(answer.title)
        self._answer = answer
        self._lines: list[Span] = []
        self._first = self._rows = self._width = 0
        self._label = Label(id="text")

    def body(self) -> ComposeResult:
        self._lay_out()
        yield self._label

    def on_mount(self) -> None:
        self.screen.screen_layout_refresh_signal.subscribe(self, lambda screen: self._lay_out())

    def _lay_out(self) -> None:
        columns, rows = self.app.size
        self._rows = max(rows - 8, 3)
        if (width := max(min(columns - 6, MAX_TEXT_WIDTH), 10)) != self._width:
            self._width, self.styles.width = width, width + 4
            self._lines = _lines_of(self._answer, width)
        self._move(0)

    def keys(self) -> list[Key]:
        long = len(self._lines) > self._rows
        return [
            steps("up down", self._move, _("Scroll") * long, ""),
            steps(
                "pageup pagedown", lambda s: self._move(s * (self._rows - 1)), _("Page") * long, ""
            ),
            key("escape", self.cancel, _("Close"), ""),
            key("enter f1 q", self.cancel, "", ""),
        ]

    def _move(self, rows: int) -> None:
        last = len(self._lines) - self._rows
        self._first = max(min(self._first + rows, last), 0)
        shown = self._lines[self._first : self._first + self._rows]
        if self._first < last:
            shown[-1] = (_("↓ more below"), Colour.ACCENT)
        self._label.set_text(*joined(([line] for line in shown), "\n"))


def _lines_of(answer: Answer, width: int) -> list[Span]:
    def wrapped(text: str, style: str = Colour.TEXT) -> list[Span]:
        paragraphs = printable(text).split("\n")
        return [
            (line, style)
            for each in paragraphs
            for line in textwrap.wrap(each, width, break_on_hyphens=False) or [""]
        ]

    lines: list[Span] = []
    for item in (*answer.body, *written_files_note(answer.written)):
        if isinstance(item, Table):
            lines += [
                *(wrapped(item.title, "bold") if item.title else ()),
                *table_lines(item, width),
                "",
            ]
        else:
            lines += [*wrapped(item), ""]
    for warning in (*answer.warnings, *solver_commands(answer.warnings)):
        lines += [*wrapped(_("Warning: {text}", text=warning_text(warning)), Colour.WARNING), ""]
    return lines[:-1]


class ProgressDialog(Dialog):
    """A progress bar. Its `progress` attribute may be set from any thread."""

    def __init__(self, heading: str, *, cancellable: bool) -> None:
        super().__init__(heading)
        self.progress = (_("One moment…"), 0.0)
        self._cancellable = cancellable
        self._label = Label(classes="paragraph")

    def body(self) -> ComposeResult:
        yield self._label

    def on_mount(self) -> None:
        self._show()
        self.set_interval(0.2, self._show)

    def _show(self) -> None:
        task, fraction = self.progress
        self._label.set_text(task, "\n", *progress_bar(fraction, 50), f" {fraction:.0%}")

    def keys(self) -> list[Key]:
        return super().keys() if self._cancellable else []

    def cancel(self) -> None:
        if self._cancellable:
            super().cancel()
