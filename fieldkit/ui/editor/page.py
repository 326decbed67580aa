"""The survey editor's screen: the list of tables or of one table's rows, beside the map."""

import textwrap
from functools import partial

import numpy as np
from textual.app import ComposeResult
from textual.containers import Horizontal

from fieldkit.answer import Answer
from fieldkit.i18n import N_, _, ngettext, translate
from fieldkit.survey.editing.draft import Draft
from fieldkit.survey.editing.specs import TableSpec
from fieldkit.survey.schema import Survey
from fieldkit.survey.to_model import lines_of, points_of
from fieldkit.ui.editor import wording
from fieldkit.ui.editor.form import TableForm
from fieldkit.ui.editor.history import DraftHistory
from fieldkit.ui.editor.position import PositionDialogs, crs_name
from fieldkit.ui.editor.row_edit import RowEdit
from fieldkit.ui.keys import Key, key, steps
from fieldkit.ui.page import Page
from fieldkit.ui.plots.canvas import Canvas
from fieldkit.ui.plots.landmarks import Landmarks
from fieldkit.ui.theme import Colour
from fieldkit.ui.widgets import Label, Plot, Span, content, joined
from planning import ModelError


class EditorPage(Page):
    NAME = N_("Edit survey")
    ABOUT = (
        N_(
            "Select a part of the survey and press Enter to change it. In a form, type over a "
            "value, move between the fields with ↑ and ↓, and press Enter when you are done. Grey "
            "values are the defaults. The map shows the last state that had no errors."
        ),
        N_(
            "The file changes only when you save, and the version that it replaces is kept beside "
            "it as a .bak file. U undoes changes one by one."
        ),
    )

    def __init__(self, history: DraftHistory) -> None:
        super().__init__()
        self._history = history
        self._tables: list[TableSpec | None] = [None, *wording.ordered_tables()]
        """None stands for the position of the whole survey."""
        self._marked_table = 0
        self._marked_row: int | None = None
        """None while the list of tables is shown."""
        self._mapped: Survey | None = None
        self._list, self._map = Label(id="parts", classes="framed"), Plot()

    def body(self) -> ComposeResult:
        yield Horizontal(self._list, self._map, classes="row")

    def on_mount(self) -> None:
        if self._history.is_new:
            self.call_later(self._ask_position)

    def on_screen_resume(self) -> None:
        self._history.reload()

    def changes(self) -> object:
        return self._list.size

    @property
    def _draft(self) -> Draft:
        return self._history.draft

    @property
    def _table(self) -> TableSpec | None:
        return self._tables[self._marked_table]

    @property
    def _list_width(self) -> int:
        return 52 if self.app.size.width < 110 else 64

    def update(self) -> None:
        self._list.styles.width = self._list_width
        self._show_list()
        form = self.app.dialog
        draft = form.edit.draft if isinstance(form, TableForm) else self._draft
        if isinstance(draft.outcome, Survey):
            self._mapped = draft.outcome
        count = len(self._mapped.pickets) if self._mapped else 0
        self._map.set_title(_("Map"), ngettext("{count} picket", "{count} pickets", count))
        self._map.show(partial(_draw_map, self._mapped), self._mapped)

    def _show_list(self) -> None:
        table = self._table
        if self._marked_row is None or table is None:
            title, count, marked = _("Parts of the survey"), len(self._tables), self._marked_table
        else:
            title, count = wording.table_label(table), len(self._draft.rows(table)) + 1
            marked = self._marked_row = min(self._marked_row, count - 1)
        height = max(self._list.size.height, 1)
        first = max(min(marked - height // 2, count - height), 0)
        lines: list[list[Span]] = []
        for index in range(first, min(first + height, count)):
            label, summary = self._line(index)
            style = Colour.ACCENT.highlight if index == marked else "bold"
            lines.append([(label, style), "  ", summary])
        self._list.border_title = content([title])
        self._list.border_subtitle = _("↓ more below") if first + height < count else ""
        self._list.set_text(*joined(lines, "\n"))

    def _line(self, index: int) -> tuple[str, Span]:
        """The label and the summary of a table or a row."""
        if self._marked_row is not None and (listed := self._table):
            rows = self._draft.rows(listed)
            if index == len(rows):
                return f"+ {_('Add')}", ""
            return f"{index + 1:>2}", wording.row_summary(listed, rows[index])
        if (table := self._tables[index]) is None:
            return _("Position"), crs_name(self._draft)
        rows = self._draft.rows(table)
        summary = wording.row_summary(table, rows[0]) if rows else ""
        if len(rows) > 1:
            summary = ngettext("{count} entry", "{count} entries", len(rows))
        return wording.table_label(table), summary or ("—", Colour.FAINT)

    def keys(self) -> list[Key]:
        found = [
            steps("up down", self._move, _("Move"), _("Select another item.")),
            steps("pageup pagedown", lambda s: self._move(10 * s), "", _("Move by ten lines.")),
            steps("home end", lambda s: self._move(10**6 * s), "", _("Go to the top or the end.")),
            key("enter", self._open, _("Open"), _("Open the selected item.")),
        ]
        if self._marked_row is not None:
            found += [
                key("a", self._add, _("Add"), _("Add an entry after the selected one.")),
                key("escape", self._close_rows, _("Parts"), _("Return to the list of parts.")),
            ]
        if self._removable() is not None:
            hint = _("Remove the selected item from the survey.")
            found.append(key("d delete", self._remove, _("Remove"), hint))
        if isinstance(survey := self._draft.outcome, Survey) and survey.warnings:
            answer = Answer(survey.title, [], warnings=survey.warnings)
            label = ngettext("{count} warning", "{count} warnings", len(survey.warnings))
            hint = _("Read the warnings about the coordinate system and the files.")
            found.append(key("i", partial(self.app.show_answer, answer), label, hint))
        undo = _("Undo") * self._history.can_undo
        return [*found, key("u", self._history.undo, undo, _("Undo the last change."))]

    def _move(self, step: int) -> None:
        """A single step wraps around the ends of the list, and a longer one stops there."""

        def moved(index: int, count: int) -> int:
            index += step
            return index % count if abs(step) == 1 else min(max(index, 0), count - 1)

        if self._marked_row is None or self._table is None:
            self._marked_table = moved(self._marked_table, len(self._tables))
        else:
            self._marked_row = moved(self._marked_row, len(self._draft.rows(self._table)) + 1)

    def _close_rows(self) -> None:
        self._marked_row = None

    def _ask_position(self) -> None:
        PositionDialogs(self.app, self._draft, self._history.change).open()

    def _open(self) -> None:
        if (table := self._table) is None:
            self._ask_position()
        elif not table.is_list:
            self._open_form(table, 0, is_new=False)
        elif self._marked_row is None:
            self._marked_row = 0
        elif self._marked_row < len(self._draft.rows(table)):
            self._open_form(table, self._marked_row, is_new=False)
        else:
            self._add()

    def _add(self) -> None:
        """A new layer goes above the half-space, so that the layers stay valid."""
        assert self._table is not None and self._marked_row is not None
        count = len(self._draft.rows(self._table))
        last = max(count - 1, 0) if self._table.name == "layer" else count
        self._open_form(self._table, min(self._marked_row + 1, last), is_new=True)

    def _open_form(self, table: TableSpec, index: int, *, is_new: bool) -> None:
        def accept(draft: Draft) -> None:
            if table.is_list and draft != self._draft:
                self._marked_row = index
            self._history.change(draft)

        heading = wording.table_label(table) + f": {index + 1}" * table.is_list
        edit = RowEdit(self._draft, table, index, is_new=is_new)
        self.app.open(TableForm(heading, edit, accept, self._list_width))

    def _removable(self) -> int | None:
        """The index of the selected row or single table, if the file has it."""
        table = self._table
        if table is None or not table.path:
            return None
        index = self._marked_row if table.is_list else 0
        return index if index is not None and index < len(self._draft.rows(table)) else None

    def _remove(self) -> None:
        table, index = self._table, self._removable()
        assert table is not None and index is not None
        self._history.change(self._draft.without(table, index))
        self.app.show_message(_("Removed. Press U to undo."))


def _draw_map(survey: Survey | None, canvas: Canvas) -> None:
    if survey is None:
        return
    try:
        landmarks, points = Landmarks(survey, over_data=False), points_of(survey)
    except ModelError as error:
        for row, line in enumerate(textwrap.wrap(translate(error), canvas.width)[: canvas.height]):
            canvas.write(0, row, line, Colour.BAD)
        return
    extent = landmarks.extent(np.concatenate([points, lines_of(survey).reshape(-1, 2)]))
    map_area = landmarks.draw(canvas, extent, None)
    map_area.mark(points, "·", Colour.TEXT)
    if survey.ced is not None:
        map_area.mark(survey.ced.centre, "+", Colour.ACCENT)
