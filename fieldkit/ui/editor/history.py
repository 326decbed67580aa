"""The survey being edited, its earlier states for undo, and its file."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from fieldkit.errors import InputError
from fieldkit.survey.edit import SurveyEdit
from fieldkit.survey.editing.draft import Draft
from fieldkit.survey.editing.specs import table_specs
from fieldkit.survey.presets import preset_text


class DraftHistory:
    def __init__(self, draft: Draft, *, is_new: bool) -> None:
        self.draft, self.is_new = draft, is_new
        self._saved = None if is_new else draft
        self._earlier: list[Draft] = []

    @classmethod
    def of_file(cls, path: Path) -> "DraftHistory":
        """The file may have wrong values, but it must be TOML."""
        draft = Draft.read(path)
        draft.load()
        return cls(draft, is_new=False)

    @classmethod
    def of_preset(cls, preset: str, path: Path) -> "DraftHistory":
        """A new survey that is named after its file. The file is written when it is saved."""
        draft = Draft(path, preset_text(preset))
        return cls(draft.with_keys(table_specs()[""], 0, {"name": path.stem}), is_new=True)

    @property
    def changed(self) -> bool:
        return self.draft != self._saved

    @property
    def can_undo(self) -> bool:
        return bool(self._earlier)

    def change(self, draft: Draft) -> None:
        if draft != self.draft:
            self._earlier.append(replace(self.draft))  # A copy, without the loaded survey.
            self.draft = draft

    def undo(self) -> None:
        if self._earlier:
            self.draft = self._earlier.pop()

    def save(self) -> None:
        """Write the file. The version that it replaces is kept as a .bak file."""
        if self.changed:
            SurveyEdit(self.draft.survey()).save(self.draft.path, in_place=True)
            self._saved = self.draft

    def reload(self) -> None:
        """Take over what another screen has written to the file, unless there are changes here."""
        if not self.changed:
            with suppress(InputError):
                if (draft := Draft.read(self.draft.path)).tables != self.draft.tables:
                    self.change(draft)
                    self._saved = draft
