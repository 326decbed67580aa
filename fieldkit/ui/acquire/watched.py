"""The keys and dialogs of a watched folder: questions about files, and moving a reading."""

from functools import partial
from typing import TYPE_CHECKING

from devices.settings import COMPONENTS
from fieldkit.acquire.station import Station
from fieldkit.acquire.watched.questions import AnswerOption, FileQuestion
from fieldkit.i18n import _
from fieldkit.session.reading import Reading
from fieldkit.ui.acquire.stack import component_in_words
from fieldkit.ui.dialogs import Choice, Menu
from fieldkit.ui.keys import Key, key
from fieldkit.ui.pickers import Picker

if TYPE_CHECKING:
    from fieldkit.ui.app import FieldkitApp


class FileQuestions:
    """Puts each question about a watched file once. U brings back those left for later."""

    def __init__(self, station: Station) -> None:
        self._station = station
        self._asked: set[int] = set()

    def keys(self, shell: "FieldkitApp") -> list[Key]:
        if (post := self._station.watched) is None:
            return []
        reading = post.view().reading
        return [
            key(
                "m",
                partial(self._move_last, shell, reading),
                _("Move file") if reading else "",
                _("Move the last file to another picket or component."),
            ),
            key(
                "u",
                partial(self._ask_again, shell),
                _("Unconfirmed") if post.questions else "",
                _("Answer the questions about unconfirmed files."),
            ),
        ]

    def poll(self, shell: "FieldkitApp") -> None:
        if (post := self._station.watched) is None or shell.dialog is not None:
            return
        if waiting := [each for each in post.questions if each.reading not in self._asked]:
            self._asked.add(waiting[0].reading)
            shell.bell()
            shell.open(self._menu(shell, waiting))

    def _menu(self, shell: "FieldkitApp", waiting: list[FileQuestion]) -> Menu:
        post, question = self._station.watched, waiting[0]
        assert post is not None
        uid, stored = question.reading, f"{question.picket} {question.component}"
        later = partial(self._asked.update, [each.reading for each in waiting])
        choices = [
            Choice(_("Decide later"), later),
            Choice(_("{reading} is right", reading=stored), partial(post.confirm, uid)),
            *(
                Choice(_label(a), partial(post.move, uid, a.picket, a.component, a.on_the_spot))
                for a in question.alternatives
            ),
            Choice(
                _("Another picket or component"),
                partial(
                    _pick_picket, shell, self._station, uid, question.picket, question.component
                ),
            ),
        ]
        kept = _("For now it is kept as {reading}, unconfirmed.", reading=stored)
        if len(waiting) > 1:
            kept += " " + _("More files are waiting: {count}.", count=len(waiting) - 1)
        heading = _("Where does {file} belong?", file=question.file)
        return Menu(heading, f"{question.text} {kept}", choices, later)

    def _ask_again(self, shell: "FieldkitApp") -> None:
        self._asked.clear()
        if not ((post := self._station.watched) and post.questions):
            shell.show_message(_("No file is unconfirmed."))
        self.poll(shell)

    def _move_last(self, shell: "FieldkitApp", reading: Reading | None) -> None:
        if reading is None:
            shell.show_message(_("No file has been saved yet."))
        else:
            move_dialog(shell, self._station, reading)


def move_dialog(shell: "FieldkitApp", station: Station, reading: Reading) -> None:
    """Ask for the picket and then the component to which a reading from a file is moved."""
    setup = reading.setup
    _pick_picket(shell, station, setup.uid, setup.picket, setup.component)


def _pick_picket(
    shell: "FieldkitApp", station: Station, uid: int, picket: str, component: str
) -> None:
    """The reading's own picket comes first, for a change of component only."""

    def pick_component(name: str) -> None:
        if post := station.watched:
            choices = [
                Choice(component_in_words(each), partial(post.move, uid, name, each))
                for each in sorted(COMPONENTS, key=lambda each: each != component)
            ]
            heading = _("Which component at {picket}?", picket=name)
            shell.open(Menu(heading, "", choices))

    offers = {task.picket: "" for task in station.view().route.tasks if task.picket != picket}
    heading = _("Move {picket} {component}", picket=picket, component=component)
    text = _("Pick one, or type any name, also one that is not in the plan.")
    offers = {picket: _("the same picket"), **offers}
    shell.open(Picker(heading, text, offers, pick_component, harmless=True))


def _label(alternative: AnswerOption) -> str:
    reading = f"{alternative.picket} {alternative.component}"
    if alternative.on_the_spot:
        return _("{reading}, measured where and when it was saved", reading=reading)
    return reading
