"""The state of a form, apart from its widgets."""

import os
import re
from typing import Any

from fieldkit.errors import InputError
from fieldkit.i18n import _
from fieldkit.survey.editing.draft import Draft
from fieldkit.survey.editing.specs import KeySpec, TableSpec, ValueKind
from fieldkit.survey.editing.typed import parse_value, value_text
from fieldkit.ui.editor import wording


class RowEdit:
    """The typed text of a row's fields, and the draft and errors that result from it."""

    def __init__(self, base: Draft, table: TableSpec, index: int, *, is_new: bool) -> None:
        base.check_editable(table)
        self.base, self.table, self._index, self._is_new = base, table, index, is_new
        self._values = {} if is_new else base.values(table, index)
        known = {each.name for each in table.keys}
        # A key that the schema does not know gets a field too, so that it can be cleared.
        unknown = (KeySpec(name) for name in self._values if name not in known)
        self.keys = [*sorted(table.keys, key=lambda each: each.name == "format"), *unknown]
        self._initial = {k.name: value_text(k, self._values.get(k.name)) for k in self.keys}
        self.typed = dict(self._initial)
        self.draft = base
        self.errors: dict[str, str] = {}
        """By key. An error of the row as a whole has the key ""."""
        if self._values:
            self.errors = self._errors_of(self._values)

    @property
    def changed(self) -> bool:
        return self.typed != self._initial

    def set_text(self, name: str, text: str) -> None:
        if text == self.typed[name]:
            return
        self.typed[name] = text
        changes, unreadable = {}, {}
        for each in self.keys:
            if self.typed[each.name] != self._initial[each.name]:
                try:
                    changes[each.name] = parse_value(each, self.typed[each.name], self.base.frame)
                except InputError as error:
                    unreadable[each.name] = error.message
        row = {name: v for name, v in (self._values | changes).items() if v is not None}
        self.errors = self._errors_of(row) | unreadable
        if not self.changed:
            self.draft = self.base
        elif not self.errors:
            change = self.base.with_new_row if self._is_new else self.base.with_keys
            self.draft = change(self.table, self._index, changes)

    def _errors_of(self, row: dict[str, Any]) -> dict[str, str]:
        errors = self.base.row_errors(self.table, row)
        if message := errors.get(""):
            errors = {self._key_named_in(message): message}
        for each in self.keys:
            if each.kind is ValueKind.FILE and each.name in row and not errors:
                errors = self._missing_files(each.name, row[each.name])
        return {name: wording.with_labels(text, self.table) for name, text in errors.items()}

    def _missing_files(self, key: str, value: str | list[str]) -> dict[str, str]:
        """Loading a survey does not open its elevation grids, so all files are looked for here."""
        for name in [value] if isinstance(value, str) else value:
            if not os.path.isfile(self.base.path.parent / name):  # noqa: PTH113 (never raises)
                return {key: f"{name}: {_('there is no such file')}"}
        return {}

    def _key_named_in(self, message: str) -> str:
        """The first key that the message names. One that is still empty is preferred."""
        named = [word for word in re.findall(r"\w+", message) if word in self.typed]
        return min(named, key=lambda name: bool(self.typed[name]), default="")

    def wrong_keys(self) -> list[str]:
        """The keys that the row's errors are about or, without any, the survey's error."""
        if self.errors or not isinstance(self.draft.outcome, InputError):
            return [name for name in self.typed if name in self.errors]
        return list(filter(None, [self._key_named_in(self.draft.outcome.message)]))

    def new_survey_problem(self) -> str:
        """An error between tables or in a named file, if the survey did not have it before."""
        before, after = self.base.outcome, self.draft.outcome
        if not isinstance(after, InputError) or after.message == getattr(before, "message", None):
            return ""
        return wording.survey_problem(after, str(self.base.path))
