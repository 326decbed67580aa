"""A survey file that is being edited, and may have errors until it is saved."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from fieldkit.errors import InputError
from fieldkit.files.text import decode, read_bytes
from fieldkit.i18n import _
from fieldkit.survey.crs import Frame
from fieldkit.survey.document import SurveyDocument
from fieldkit.survey.edit import Row, TomlEdit
from fieldkit.survey.editing.specs import TableSpec, table_specs
from fieldkit.survey.errors import message_of
from fieldkit.survey.lenient_toml import strict_toml
from fieldkit.survey.load import MAX_SURVEY_BYTES, frame_of, parse_survey, read_tables
from fieldkit.survey.schema import Survey


@dataclass(frozen=True)
class Draft:
    """The text of the survey file at `path`. Each change returns a new draft."""

    path: Path
    text: str

    @classmethod
    def read(cls, path: Path) -> "Draft":
        text = decode(read_bytes(path, limit_bytes=MAX_SURVEY_BYTES), str(path)).text
        return cls(path, strict_toml(text))

    @cached_property
    def tables(self) -> dict[str, Any]:
        """The values as they are written. Raises an input error if the text is not TOML."""
        return read_tables(SurveyDocument(str(self.path), self.text))

    @cached_property
    def frame(self) -> Frame:
        """The coordinate system, or local metres if the draft's `crs` cannot be used."""
        try:
            frame = frame_of(self.tables, None)
            return frame if frame.crs and frame.system else Frame(None, frame.anchor)
        except InputError:
            return Frame()

    @cached_property
    def outcome(self) -> Survey | InputError:
        """The survey, or the first error that prevents loading it."""
        try:
            return parse_survey(self.text, str(self.path), folder=self.path.parent)
        except InputError as error:
            return error

    def load(self) -> None:
        """Do the slow reading in advance. Raises an input error only if the text is not TOML."""
        _tables, _outcome = self.tables, self.outcome

    def survey(self) -> Survey:
        if isinstance(self.outcome, InputError):
            raise self.outcome
        return self.outcome

    def rows(self, table: TableSpec) -> list[dict[str, Any]]:
        """The rows of a list. A single table is one row, or none if the file does not have it."""
        found = self._value_at(table.path)
        if not _is_table(table, found):
            return []
        return found if isinstance(found, list) else [found]

    def _value_at(self, path: tuple[str, ...]) -> Any:
        found: Any = self.tables
        for name in path:
            found = found.get(name) if isinstance(found, dict) else None
        return found

    def values(self, table: TableSpec, index: int) -> dict[str, Any]:
        """A row's keys and values, without the tables inside it."""
        rows = self.rows(table)
        inner = {each.path: each for each in table_specs().values()}
        return {
            key: value
            for key, value in (rows[index] if index < len(rows) else {}).items()
            if not ((child := inner.get((*table.path, key))) and _is_table(child, value))
        }

    def check_editable(self, table: TableSpec) -> None:
        """Raise if the file uses the table's name for something else, as in `layer = 5`."""
        for each in table_specs().values():
            value = self._value_at(each.path)
            is_parent = table.path[: len(each.path)] == each.path
            if is_parent and value is not None and not _is_table(each, value):
                message = _(
                    "the file has this in a wrong form; clear its field in Name and "
                    "coordinate system, or in CED"
                )
                raise InputError(message, place=each.name)

    def with_keys(self, table: TableSpec, index: int, row: Row) -> "Draft":
        edit = TomlEdit(self.text)
        edit.set_keys(location_of(table, index), row)
        return replace(self, text=edit.text)

    def with_new_row(self, table: TableSpec, index: int, row: Row) -> "Draft":
        edit = TomlEdit(self.text)
        edit.insert_row(table.name, index, row)
        return replace(self, text=edit.text)

    def without(self, table: TableSpec, index: int) -> "Draft":
        """Remove a row or a table. A layer that becomes the last one loses its thickness."""
        edit = TomlEdit(self.text)
        edit.remove(location_of(table, index))
        if table.name == "layer" and 0 < index == len(self.rows(table)) - 1:
            edit.set_keys(location_of(table, index - 1), {"thickness_m": None})
        return replace(self, text=edit.text)

    def row_errors(self, table: TableSpec, row: Mapping[str, Any]) -> dict[str, str]:
        """The errors of one row by key. An error of the row as a whole has the key ""."""
        try:
            table.model.model_validate(row, context={"frame": self.frame}, by_name=False)
        except InputError as error:
            return {"": error.message}
        except ValidationError as error:
            return {
                str(each["loc"][0]) if each["loc"] else "": _("a value is required")
                if each["type"] == "missing" and len(each["loc"]) == 1
                else message_of(each, table.model)
                for each in reversed(error.errors())
            }
        return {}


def _is_table(table: TableSpec, value: Any) -> bool:
    rows = value if table.is_list and isinstance(value, list) else [value]
    return all(isinstance(row, dict) for row in rows)


def location_of(table: TableSpec, index: int) -> tuple[str | int, ...]:
    return (*table.path, index) if table.is_list else table.path
