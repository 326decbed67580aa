"""The main menu. Slow imports wait until an item has been chosen."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from textual.app import ComposeResult

from fieldkit import __version__
from fieldkit.answer import Progress
from fieldkit.errors import InputError
from fieldkit.i18n import N_, _, choose_language, chosen_language
from fieldkit.survey.presets import PRESETS
from fieldkit.ui import app
from fieldkit.ui.dialogs import Choice, Menu
from fieldkit.ui.keys import Key, digits, key, steps
from fieldkit.ui.page import Page, Workspace
from fieldkit.ui.pickers import FilePicker
from fieldkit.ui.theme import Colour
from fieldkit.ui.widgets import Label, Span

Opener = Callable[[Progress], Callable[[], Workspace]]
"""Loads a workspace's data on a thread, and returns a function that creates the workspace."""

_MENU_ITEMS = (
    (N_("Demo"), N_("A simulated survey. Start here if you are new.")),
    (N_("Plan"), N_("Place the CED and predict the signal at the pickets.")),
    (N_("Acquire"), N_("Record pickets, or run the transmitter.")),
    (N_("QC"), N_("Check the day's readings and write the report.")),
    (N_("New survey"), N_("Describe a survey, starting from an example.")),
    (N_("Edit survey"), N_("Change a survey file in forms.")),
)


@dataclass(frozen=True)
class AcquisitionFiles:
    """The files of a day's acquisition."""

    survey: Path
    session: Path
    tomorrow: Path | None = None


class StartPage(Page):
    NAME = N_("Main menu")
    ABOUT = (
        N_(
            "New survey and Edit survey write the survey file (.toml). Plan models the survey, "
            "Acquire records readings into a session file (.fks), and QC (quality control) checks "
            "the day's sessions."
        ),
        N_("The drivers have run only against simulators, never against real instruments."),
    )

    def __init__(self) -> None:
        super().__init__()
        self._marked = 0
        self._folder: Path | None = None
        self._menu = Label(classes="start")

    def body(self) -> ComposeResult:
        yield self._menu

    def update(self) -> None:
        spans: list[Span] = [
            ("   \\ │ /    ", Colour.WARNING),
            ("fieldkit\n", "bold"),
            ("  ── ● ──   ", Colour.WARNING),
            _("Surveys with a circular electric dipole") + "\n",
            ("   / │ \\\n", Colour.WARNING),
        ]
        for index, (name, about) in enumerate(_MENU_ITEMS):
            style = Colour.ACCENT.highlight if index == self._marked else "bold"
            spans += ["\n\n", (f"  {index + 1}  {_(name):<14}", style), f"  {_(about)}"]
        self._menu.set_text(*spans)

    def keys(self) -> list[Key]:
        actions = [partial(self._open_item, index) for index in range(len(_MENU_ITEMS))]
        other = "English" if chosen_language() == "ru" else "Русский"
        return [
            steps("up down", self._step, _("Move"), _("Select another item.")),
            key(
                "enter",
                lambda: self._open_item(self._marked),
                _("Open"),
                _("Open the selected item."),
            ),
            digits(actions, "", _("Open an item by its number.")),
            key("l", self._switch_language, other, _("Switch between English and Russian.")),
        ]

    def _step(self, step: int) -> None:
        self._marked = (self._marked + step) % len(_MENU_ITEMS)

    def _switch_language(self) -> None:
        choose_language("en" if chosen_language() == "ru" else "ru")

    def _open_item(self, index: int) -> None:
        self._marked = index
        (self._demo, self._plan, self._acquire, self._qc, self._new, self._edit)[index]()

    def _open(self, opener: Opener, *, cancellable: bool = True) -> None:
        self.app.wait_for(
            _("Opening"),
            opener,
            lambda workspace: self.app.push_workspace(workspace()),
            cancellable=cancellable,
        )

    def _pick(
        self,
        heading: str,
        suffixes: Sequence[str],
        accept: Callable[[Path], object],
        **options: str,
    ) -> None:
        def remember(path: Path) -> None:
            self._folder = path if path.is_dir() else path.parent
            accept(path)

        self.app.open(
            FilePicker(heading, suffixes, remember, start=self._folder, harmless=True, **options)
        )

    def _pick_survey(self, accept: Callable[[Path], object]) -> None:
        self._pick(_("Which survey file?"), (".toml",), accept)

    def _demo(self) -> None:
        self._open(_demo, cancellable=False)

    def _plan(self) -> None:
        self._pick_survey(lambda path: self._open(partial(_planning, path)))

    def _qc(self) -> None:
        self._pick(
            _("Which session, or folder of sessions?"),
            (".fks",),
            lambda path: self._open(partial(_review, path)),
            whole_folder=_("every session in this folder"),
        )

    def _acquire(self) -> None:
        self._pick_survey(self._record)

    def _record(self, survey: Path) -> None:
        session = survey.with_name(time.strftime("%Y-%m-%d.fks"))
        self._open_acquire_menu(AcquisitionFiles(survey, session))

    def _edit(self) -> None:
        self._pick_survey(lambda path: self._open(partial(_editor, path, None, self._record)))

    def _open_acquire_menu(self, files: AcquisitionFiles) -> None:
        def change(field: str, heading: str, suffixes: Sequence[str], new: str = "") -> None:
            self._pick(
                heading,
                suffixes,
                lambda path: self._open_acquire_menu(replace(files, **{field: path})),
                new=new,
            )

        session, route = files.session.name, files.tomorrow
        exists = files.session.exists()
        choices = [
            Choice(
                _("Continue recording into {file}", file=session)
                if exists
                else _("Record into {file}", file=session),
                partial(self._open, partial(_acquisition, files), cancellable=False),
                harmless=True,
            ),
            Choice(
                _("Choose another session file"),
                partial(change, "session", _("Which session file?"), (".fks",), session),
            ),
            Choice(
                _("Use a list of pickets written by QC"),
                partial(change, "tomorrow", _("Which list?"), (".gpx", ".csv")),
            ),
        ]
        text = _(
            "Survey: {survey}\nPickets: {pickets}",
            survey=files.survey,
            pickets=route.name if route else _("all in the survey file"),
        )
        self.app.open(Menu(_("Acquire"), text, choices))

    def _new(self) -> None:
        def edit(preset: str, path: Path) -> None:
            if path.exists():
                message = _("the file exists already; type another name, or use Edit survey")
                raise InputError(message, place=path.name)
            self._open(partial(_editor, path, preset, self._record))

        def ask_where(preset: str) -> None:
            self._pick(
                _("Name the new survey file"), (".toml",), partial(edit, preset), new="survey.toml"
            )

        choices = [
            Choice(_(title), partial(ask_where, name), harmless=True)
            for name, title in PRESETS.items()
        ]
        self.app.open(
            Menu(_("New survey"), _("Choose the example that is most like your survey."), choices)
        )


def _demo(progress: Progress) -> Callable[[], Workspace]:
    from fieldkit.demo.station import Demo
    from fieldkit.ui.acquire.demo import DemoWorkspace

    demo = Demo()
    return partial(DemoWorkspace, demo, demo.close)


def _planning(path: Path, progress: Progress) -> Callable[[], Workspace]:
    from fieldkit.survey.load import load_survey
    from fieldkit.ui.planning.page import PlanningWorkspace

    return partial(PlanningWorkspace, load_survey(path))


def _editor(
    path: Path, preset: str | None, record: Callable[[Path], object], progress: Progress
) -> Callable[[], Workspace]:
    from fieldkit.ui.editor.history import DraftHistory
    from fieldkit.ui.editor.workspace import EditorWorkspace

    history = DraftHistory.of_preset(preset, path) if preset else DraftHistory.of_file(path)
    return partial(EditorWorkspace, history, record)


def _acquisition(files: AcquisitionFiles, progress: Progress) -> Callable[[], Workspace]:
    from fieldkit.acquire.station import Station
    from fieldkit.survey.load import load_survey
    from fieldkit.ui.acquire.workspace import AcquisitionWorkspace

    station = Station(load_survey(files.survey), files.session, tomorrow=files.tomorrow)
    return partial(AcquisitionWorkspace, station, station.close)


def _review(path: Path, progress: Progress) -> Callable[[], Workspace]:
    from fieldkit.ui.review.pages import ReviewWorkspace, run_qc_on_files

    return partial(ReviewWorkspace, run_qc_on_files([path], None, progress))


def start_workspace() -> Workspace:
    return Workspace(StartPage(), title=f"fieldkit {__version__}")


def run() -> None:
    app.run(start_workspace())
