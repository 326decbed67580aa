"""The keys and dialogs of a watched folder: questions about files, and moving a reading."""

from functools import partial

from devices.settings import COMPONENTS
from fieldkit.acquire.station import Station
from fieldkit.acquire.watched.questions import AnswerOption, FileQuestion
from fieldkit.i18n import _, ngettext
from fieldkit.session.reading import Reading
from fieldkit.ui.acquire.stack import component_label
from fieldkit.ui.dialog_app import DialogApp
from fieldkit.ui.dialogs import Choice, Menu
from fieldkit.ui.keys import Key, key
from fieldkit.ui.pickers import Picker


class FileQuestions:
    """Asks each question about a watched file once. The U key repeats postponed questions."""

    def __init__(self, station: Station) -> None:
        self._station = station
        self._asked: set[int] = set()

    def keys(self, app: DialogApp) -> list[Key]:
        if (controller := self._station.watched) is None:
            return []
        reading = controller.view().reading
        return [
            key(
                "m",
                partial(self._move_last, app, reading),
                _("Move file") if reading else "",
                _("Move the last file to another picket or component."),
            ),
            key(
                "u",
                partial(self._ask_again, app),
                _("Unconfirmed") if controller.questions else "",
                _("Answer the questions about unconfirmed files."),
            ),
        ]

    def poll(self, app: DialogApp) -> None:
        if (controller := self._station.watched) is None or app.dialog is not None:
            return
        if waiting := [each for each in controller.questions if each.reading not in self._asked]:
            self._asked.add(waiting[0].reading)
            app.bell()
            app.open(self._menu(app, waiting))

    def _menu(self, app: DialogApp, waiting: list[FileQuestion]) -> Menu:
        controller, question = self._station.watched, waiting[0]
        assert controller is not None
        uid, stored = question.reading, f"{question.picket} {question.component}"
        later = partial(self._asked.update, [each.reading for each in waiting])
        choices = [
            Choice(_("Decide later"), later),
            Choice(_("{reading} is right", reading=stored), partial(controller.confirm, uid)),
            *(
                Choice(
                    _label(a), partial(controller.move, uid, a.picket, a.component, a.on_the_spot)
                )
                for a in question.alternatives
            ),
            Choice(
                _("Another picket or component"),
                partial(_pick_picket, app, self._station, uid, question.picket, question.component),
            ),
        ]
        kept = _("For now it is kept as {reading}, unconfirmed.", reading=stored)
        if len(waiting) > 1:
            kept += " " + ngettext(
                "{count} more file is waiting.", "{count} more files are waiting.", len(waiting) - 1
            )
        heading = _("Where does {file} belong?", file=question.file)
        return Menu(heading, f"{question.text} {kept}", choices, later)

    def _ask_again(self, app: DialogApp) -> None:
        self._asked.clear()
        if not ((controller := self._station.watched) and controller.questions):
            app.show_message(_("No file is unconfirmed."))
        self.poll(app)

    def _move_last(self, app: DialogApp, reading: Reading | None) -> None:
        if reading is None:
            app.show_message(_("No file has been saved yet."))
        else:
            move_dialog(app, self._station, reading)


def move_dialog(app: DialogApp, station: Station, reading: Reading) -> None:
    """Ask for the picket and then the component to which a reading from a file is moved."""
    setup = reading.setup
    _pick_picket(app, station, setup.uid, setup.picket, setup.component)


def _pick_picket(app: DialogApp, station: Station, uid: int, picket: str, component: str) -> None:
    """Ask for the new picket. The current one is listed first, to change only the component."""

    def pick_component(name: str) -> None:
        if controller := station.watched:
            choices = [
                Choice(component_label(each), partial(controller.move, uid, name, each))
                for each in sorted(COMPONENTS, key=lambda each: each != component)
            ]
            heading = _("Which component at {picket}?", picket=name)
            app.open(Menu(heading, "", choices))

    offers = {task.picket: "" for task in station.view().route.tasks if task.picket != picket}
    heading = _("Move {picket} {component}", picket=picket, component=component)
    text = _("Choose a picket or type a name, which need not be in the plan.")
    offers = {picket: _("the same picket"), **offers}
    app.open(Picker(heading, text, offers, pick_component, harmless=True))


def _label(alternative: AnswerOption) -> str:
    reading = f"{alternative.picket} {alternative.component}"
    if alternative.on_the_spot:
        return _("{reading}, measured where and when it was saved", reading=reading)
    return reading
