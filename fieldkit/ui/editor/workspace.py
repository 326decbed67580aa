"""The survey editor's workspace: saving, leaving, and the screens that it leads to."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from fieldkit.answer import Answer, Progress
from fieldkit.errors import InputError
from fieldkit.i18n import _
from fieldkit.ui.dialog_app import BannerLine
from fieldkit.ui.dialogs import Choice, Menu
from fieldkit.ui.editor.history import DraftHistory
from fieldkit.ui.editor.page import EditorPage
from fieldkit.ui.editor.wording import survey_problem
from fieldkit.ui.keys import Key, key
from fieldkit.ui.page import Workspace, WorkspaceApp
from fieldkit.ui.pickers import FilePicker, write_after_asking
from fieldkit.ui.planning.page import PlanningWorkspace
from fieldkit.ui.theme import Colour
from fieldkit.ui.widgets import Span


class EditorWorkspace(Workspace):
    """`record` opens the menu that starts recording with a survey file."""

    def __init__(self, history: DraftHistory, record: Callable[[Path], object]) -> None:
        self.history, self._record = history, record
        super().__init__(EditorPage(history))

    def corner(self) -> list[Span]:
        unsaved = f" ({_('not saved')})" * self.history.changed
        return [(self.history.draft.path.name, Colour.FAINT), (f"{unsaved} ", Colour.WARNING.bold)]

    def persistent_alerts(self) -> list[BannerLine]:
        problem = self._problem()
        return [(f"× {problem}", Colour.BAD.bold)] if problem else []

    def _problem(self) -> str:
        draft = self.history.draft
        if isinstance(draft.outcome, InputError):
            return survey_problem(draft.outcome, str(draft.path))
        return ""

    def keys(self, app: WorkspaceApp) -> list[Key]:
        def saved_first(action: Callable[[], object]) -> Callable[[], None]:
            return partial(self._save_first, app, action)

        return [
            key("s", partial(self._save, app), _("Save"), _("Save the file, with its comments.")),
            key(
                "p",
                saved_first(partial(self._plan, app)),
                _("Plan"),
                _("Open the planning screen for this survey."),
            ),
            key(
                "r",
                saved_first(partial(self._record, self.history.draft.path)),
                _("Start recording"),
                _("Start recording with this survey."),
            ),
            key(
                "w",
                saved_first(partial(self._write_report, app)),
                _("Report"),
                _("Write the survey design as one printable document."),
            ),
        ]

    def _require_valid(self) -> None:
        if problem := self._problem():
            raise InputError(_("Correct this first: {problem}", problem=problem))

    def _save(self, app: WorkspaceApp, then: Callable[[], object] = lambda: None) -> None:
        self._require_valid()
        self.history.save()
        app.show_message(_("Saved as {file}.", file=self.history.draft.path))
        then()

    def _save_first(self, app: WorkspaceApp, action: Callable[[], object]) -> None:
        """The other screens read the survey from its file."""
        self._require_valid()
        if not self.history.changed:
            action()
            return
        choices = [
            Choice(_("Stay")),
            Choice(_("Save and continue"), partial(self._save, app, action)),
        ]
        app.open(Menu(_("Save"), _("The survey must be saved first."), choices))

    def _plan(self, app: WorkspaceApp) -> None:
        app.push_workspace(PlanningWorkspace(self.history.draft.survey()))

    def _write_report(self, app: WorkspaceApp) -> None:
        draft = self.history.draft

        def write(path: Path, progress: Progress) -> Answer:
            from fieldkit.plan.report.document import write_design_report

            return write_design_report(draft.survey(), path, progress)

        accept = partial(write_after_asking, app, write, app.show_answer)
        name = f"{draft.path.stem}.html"
        app.open(
            FilePicker(
                _("Name the design report"), (".html",), accept, start=draft.path.parent, new=name
            )
        )

    def ask_to_leave(self, app: WorkspaceApp, leave: Callable[[], None]) -> None:
        if not self.history.changed:
            leave()
            return
        choices = [
            Choice(_("Stay")),
            Choice(_("Save and leave"), partial(self._save, app, leave)),
            Choice(_("Leave without saving"), leave),
        ]
        app.open(Menu(_("Leave?"), _("The survey has changes that are not saved."), choices))
