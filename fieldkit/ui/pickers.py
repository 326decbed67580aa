"""Dialogs for choosing a picket, port or file from a list, or typing its name."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

from textual.app import ComposeResult
from textual.containers import Horizontal
from textual.widgets import Input

import fieldkit
from fieldkit.answer import Progress
from fieldkit.errors import InputError
from fieldkit.files.outputs import OverwriteError, forcing
from fieldkit.i18n import _
from fieldkit.ui.dialog_app import DialogApp
from fieldkit.ui.dialogs import Choice, InputDialog, Menu, TextInput
from fieldkit.ui.keys import Key, steps
from fieldkit.ui.theme import Colour
from fieldkit.ui.widgets import Label, ListBox

if TYPE_CHECKING:
    from fieldkit.survey.schema import Survey

T = TypeVar("T")


class Picker(InputDialog):
    """A list that is filtered by typing. `accept` receives the chosen or typed value.

    `offers` maps each value to a remark. No line is highlighted at the start, unless choosing the
    first one is `harmless`.
    """

    def __init__(
        self,
        heading: str,
        text: str,
        offers: Mapping[str, str],
        accept: Callable[[str], object],
        typed: str = "",
        *,
        harmless: bool = False,
    ) -> None:
        super().__init__(heading, TextInput(typed))
        self._offers, self._accept = offers, accept
        self._harmless = harmless
        self._listed: list[str] = []
        self._listed_for: str | None = None
        self._text, self._list = Label(text), ListBox(10)
        self._suggested = typed.casefold()

    def body(self) -> ComposeResult:
        yield self._text
        yield Horizontal(
            Label(("► ", Colour.ACCENT), classes="label"), self._entry, classes="field"
        )
        yield self._list
        yield self._problem

    def keys(self) -> list[Key]:
        return [
            steps("up down", self._move, _("Move"), ""),
            steps("pageup pagedown", lambda step: self._move(8 * step), "", ""),
            *super().keys(),
        ]

    def on_mount(self) -> None:
        self._filter()

    def on_input_changed(self, _event: Input.Changed) -> None:
        self._filter()

    def _move(self, step: int) -> None:
        self._filter()
        self._list.move(step)

    def _filter(self) -> None:
        """Filter the list. The typed text is the value until an arrow key highlights a line."""
        typed = self._entry.value.strip().casefold()
        if typed == self._listed_for:
            return
        self._listed_for = typed
        query = "" if typed == self._suggested else typed
        self._listed = [each for each in self._offers if query in each.casefold()]
        lines = [f"{each}  {self._offers[each]}".rstrip() for each in self._listed]
        self._list.offer(lines, 0 if self._harmless and lines and not typed else None)

    def picked(self) -> str:
        self._filter()
        marked, typed = self._list.marked, self._entry.value.strip()
        if marked is not None:
            return self._listed[marked]
        return next((each for each in self._listed if each.casefold() == typed.casefold()), typed)

    def submit(self) -> None:
        if picked := self.picked():
            self._accept(picked)
            self.close()
        else:
            raise InputError(_("Select a line with ↑ or ↓, or type a name."))


class FilePicker(Picker):
    """A file browser. If `new` suggests a name, the chosen file need not exist.

    If `whole_folder` is given, it labels a line that chooses the current folder. Enter alone
    chooses the suggested name, so `accept` must ask before it replaces a file.
    """

    def __init__(
        self,
        heading: str,
        suffixes: Sequence[str],
        accept: Callable[[Path], object],
        *,
        start: Path | None = None,
        new: str = "",
        whole_folder: str = "",
        harmless: bool = False,
    ) -> None:
        super().__init__(
            heading, "", {}, partial(self._accept_path, accept), new, harmless=harmless
        )
        self._suffixes, self._new, self._whole_folder = suffixes, new, whole_folder
        self._folder = (start or Path.cwd()).absolute()

    def on_mount(self) -> None:
        try:
            self._enter_folder(self._folder)
        except InputError as error:
            self._problem.set_text((str(error), Colour.BAD.bold))

    def _enter_folder(self, folder: Path) -> None:
        try:
            shown = sorted(each for each in folder.iterdir() if not each.name.startswith("."))
            files = [each.name for each in shown if each.suffix.lower() in self._suffixes]
            folders = [f"{each.name}/" for each in shown if each.is_dir()]
        except OSError as error:
            problem = _("this folder cannot be read ({cause})", cause=error.strerror)
            raise InputError(problem, place=folder) from error
        self._folder, self._listed_for = folder, None
        self._offers = {
            **({"./": self._whole_folder} if self._whole_folder else {}),
            **dict.fromkeys([*files, *folders], ""),
            "../": _("one folder up"),
        }
        missing_text = _(
            "There is no {kinds} file in this folder.", kinds=", ".join(self._suffixes)
        )
        has_no_files = self._suffixes and not (files or self._new)
        self._text.set_text(
            (str(folder), Colour.FAINT), f"\n{missing_text}" if has_no_files else ""
        )
        self._problem.set_text()
        self._entry.value = self._new
        self._entry.select_all()
        self._filter()

    def submit(self) -> None:
        if not (picked := self.picked()):
            raise InputError(_("Select a line with ↑ or ↓, or type a name."))
        try:
            path = (self._folder / Path(picked.strip('"')).expanduser()).resolve()
            is_folder, exists = path.is_dir(), path.exists()
        except (OSError, RuntimeError, ValueError) as error:
            raise InputError(_("this is not a valid file name"), place=picked) from error
        if is_folder and not (picked == "./" and self._whole_folder):
            self._enter_folder(path)
            if self._whole_folder and picked != "../":
                self._list.move(1)  # to "./", so that a second Enter chooses the folder
        elif exists or self._new:
            self._accept(str(path))
            self.close()
        else:
            raise InputError(_("there is no such file"), place=picked)

    def _accept_path(self, accept: Callable[[Path], object], picked: str) -> None:
        path = Path(picked)
        if self._new and path.suffix.lower() not in self._suffixes:
            path = path.with_name(path.name + self._suffixes[0])
        accept(path)


def port_picker(found: Mapping[str, str], accept: Callable[[str], object]) -> Picker:
    """A dialog for choosing one of the ports that were found, or typing another."""
    text = _("Choose a port, or type one such as COM3 or socket://127.0.0.1:5000.")
    if not found:
        text = _("No free port was found. Plug the cable in, or type the port's name.")
    return Picker(_("Port"), text, found, accept)


def write_after_asking(
    app: DialogApp,
    write: Callable[[Path, Progress], T],
    then: Callable[[T], object],
    path: Path,
) -> None:
    """Run `write` on a thread and pass its result to `then`. Ask before replacing a file.

    A file that a command would replace only with `--force` needs a second confirmation.
    """

    def job(force: bool, progress: Progress) -> T | OverwriteError:
        try:
            with forcing(force):
                return write(path, progress)
        except OverwriteError as refusal:
            return refusal

    def finish(result: T | OverwriteError) -> None:
        if isinstance(result, OverwriteError):
            confirm(f"{path}: {result.reason}", force=True)
        else:
            app.show_message(_("Saved as {file}.", file=path))
            then(result)

    def start(*, force: bool) -> None:
        app.wait_for(_("Writing"), partial(job, force), finish)

    def confirm(text: str, *, force: bool) -> None:
        choices = [Choice(_("No")), Choice(_("Yes"), partial(start, force=force))]
        app.open(Menu(_("Replace this file?"), text, choices))

    if path.exists():
        confirm(str(path), force=False)
    else:
        start(force=False)


def survey_saver(survey: "Survey", accept: Callable[[Path], object]) -> FilePicker:
    """A dialog for saving a survey. It suggests an unused name, so Enter replaces nothing."""
    source = survey.document
    folder, stem = source.folder or Path.cwd(), Path(source.name).stem
    if folder.is_relative_to(Path(fieldkit.__file__).parent):  # the demo's survey
        folder = Path.cwd()
    names = (f"{stem}-{number}.toml" for number in count(2))
    free = next(name for name in names if not (folder / name).exists())
    heading = _("Save the survey (a replaced file is kept as .bak)")
    return FilePicker(heading, (".toml",), accept, start=folder, new=free)
