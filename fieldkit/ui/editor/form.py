"""The form for one table of the survey, or for one row of a list."""

import os
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path

from textual.app import ComposeResult
from textual.containers import Horizontal

from fieldkit.i18n import _
from fieldkit.survey.editing.draft import Draft
from fieldkit.survey.editing.specs import KeySpec, ValueKind
from fieldkit.survey.editing.typed import TypedPosition, value_text
from fieldkit.ui.dialog_app import DialogApp
from fieldkit.ui.dialogs import InputDialog, TextInput
from fieldkit.ui.editor import wording
from fieldkit.ui.editor.gps import ask_gps_position
from fieldkit.ui.editor.labels import TABLE_NOTES
from fieldkit.ui.editor.row_edit import RowEdit
from fieldkit.ui.keys import Key, key, key_bar, steps
from fieldkit.ui.pickers import FilePicker
from fieldkit.ui.theme import Colour
from fieldkit.ui.widgets import Label, Span, joined

_TABLE_FILES = (".csv", ".txt", ".tsv", ".dat", ".xyz", ".xlsx", ".zip")
_MAP_FILES = (".gpx", ".kml", ".kmz", ".geojson", ".json", ".shp", ".wpt", ".plt", ".rte")
_GRID_FILES = (".asc", ".grd", ".tif", ".tiff", ".hgt")
_ROWS_AROUND_FIELDS = 15
_COLUMNS_BESIDE_LABELS = 29
"""The frame, a space, and a point such as 14635187.61, 6085682.96 with the cursor after it."""


class TableForm(InputDialog):
    """One line for each key. A field is checked when the cursor leaves it.

    A form with points stands at the left, so that the map stays visible.
    """

    app: DialogApp

    def __init__(
        self, heading: str, edit: RowEdit, accept: Callable[[Draft], object], narrow_width: int
    ) -> None:
        self.edit, self._accept, self._marked = edit, accept, 0
        super().__init__(heading, TextInput(edit.typed[edit.keys[0].name]))
        self._labels = [wording.label_with_unit(edit.table, each) for each in edit.keys]
        self._above, self._below = Label(classes="fields"), Label(classes="fields")
        self._label, self._advice = Label(classes="label"), Label(classes="advice")
        self._hints = Label(id="hints")
        self._submitted: dict[str, str] | None = None
        self._width = 76
        if any(each.kind is ValueKind.POINT for each in edit.keys):
            self.add_class("beside-map")
            needed = max(map(len, self._labels)) + _COLUMNS_BESIDE_LABELS
            self.styles.width = self._width = min(max(narrow_width, needed), self._width)

    @property
    def _key(self) -> KeySpec:
        return self.edit.keys[self._marked]

    def compose(self) -> ComposeResult:
        yield self._above
        yield Horizontal(self._label, self._entry, classes="field")
        yield from (self._problem, self._below, self._advice, self._hints)

    def on_mount(self) -> None:
        self._show()

    def on_show(self) -> None:
        self.screen.set_focus(self._entry)

    def keys(self) -> list[Key]:
        found = [steps("up down", self._move, _("Field"), "")]
        if wording.choices_of(self._key):
            found.append(steps("left right", self._step_choice, "", ""))
        if self._key.kind is ValueKind.FILE:
            found.append(key("f2", self._pick_file, _("File"), ""))
        if self._key.kind is ValueKind.POINT and self.edit.base.frame.has_degrees:
            found.append(key("f2", partial(ask_gps_position, self.app, self._take), "GPS", ""))
        return [*found, key("tab", partial(self._move, 1), "", ""), *super().keys()]

    def _move(self, step: int) -> None:
        """Go to the next field. A value that has just proved wrong keeps the cursor, once."""
        name, text = self._key.name, self._entry.value.strip()
        is_new = text != self.edit.typed[name]
        self.edit.set_text(name, text)
        is_wrong = is_new and text and name in self.edit.errors
        self._select(self._marked if is_wrong else (self._marked + step) % len(self.edit.keys))

    def _select(self, index: int) -> None:
        self._marked = index
        self._entry.value = self.edit.typed[self._key.name]
        self._entry.select_all()
        self._show()

    def _fill(self, text: str) -> None:
        self.edit.set_text(self._key.name, text)
        self._select(self._marked)

    def _step_choice(self, step: int) -> None:
        choices = wording.choices_of(self._key)
        now = self._entry.value.strip() or value_text(self._key, self._key.default)
        self._fill(choices[(choices.index(now) + step) % len(choices) if now in choices else 0])

    def _take(self, position: TypedPosition) -> None:
        point = value_text(self._key, position.in_metres(self.edit.base.frame))
        earlier = self._entry.value.strip() if self._key.depth else ""
        self._fill("; ".join(filter(None, [earlier, point])))

    def _pick_file(self) -> None:
        folder = self.edit.base.path.resolve().parent

        def accept(path: Path) -> None:
            with suppress(ValueError):  # On Windows, another drive has no relative path.
                path = Path(os.path.relpath(path, folder))
            self._fill(path.as_posix())

        kinds = _GRID_FILES if self.edit.table.name == "relief" else _MAP_FILES
        heading = wording.table_label(self.edit.table)
        self.app.open(
            FilePicker(heading, (*kinds, *_TABLE_FILES), accept, start=folder, harmless=True)
        )

    def submit(self) -> None:
        """Accept the form. An error between tables is shown first, and a second Enter keeps it."""
        edit = self.edit
        edit.set_text(self._key.name, self._entry.value.strip())
        is_repeated, self._submitted = self._submitted == edit.typed, dict(edit.typed)
        if edit.changed and (edit.errors or (edit.new_survey_problem() and not is_repeated)):
            wrong = [list(edit.typed).index(name) for name in edit.wrong_keys()]
            self._select(self._marked if self._marked in wrong or not wrong else wrong[0])
        else:
            self.close()
            self._accept(edit.draft)

    def _show(self) -> None:
        count, marked = len(self.edit.keys), self._marked
        rows = max(self.app.size.height - _ROWS_AROUND_FIELDS, 3)
        first = max(min(marked - rows // 2, count - rows), 0)
        last = min(first + rows, count)
        for label, indices in (
            (self._above, range(first, marked)),
            (self._below, range(marked + 1, last)),
        ):
            label.display = bool(indices)
            label.set_text(*joined(map(self._line, indices), "\n"))
        self.border_subtitle = f"{marked + 1}/{count}" + " ↓" * (last < count)
        self._label.set_text((self._padded_label(marked), Colour.ACCENT.bold))
        problem = self._problem_text()
        self._problem.display = bool(problem)
        self._problem.set_text((problem, Colour.BAD.bold))
        note = "" if problem else _(TABLE_NOTES.get(self.edit.table.name, ""))
        self._advice.set_text(
            wording.allowed_values(self._key),
            (f" [{self._key.name}]", Colour.FAINT),
            (f"\n{note}" * bool(note), Colour.FAINT),
        )
        self._hints.set_text(*key_bar(self.keys(), self._width - 4))

    def _padded_label(self, index: int) -> str:
        return self._labels[index].ljust(max(map(len, self._labels)) + 1)

    def _line(self, index: int) -> list[Span]:
        each, label = self.edit.keys[index], self._padded_label(index)
        text = self.edit.typed[each.name]
        if each.name in self.edit.errors:
            return [label, (f"× {text or self.edit.errors[each.name]}", Colour.BAD.bold)]
        return [label, text or (value_text(each, each.default), Colour.FAINT)]

    def _problem_text(self) -> str:
        errors = self.edit.errors
        if errors:
            text = errors.get(self._key.name) or errors.get("", "")
        elif (text := self.edit.new_survey_problem()) and self._submitted == self.edit.typed:
            text += "\n" + _("Correct it, or press Enter again to correct it in another table.")
        return f"× {text}" if text else ""
