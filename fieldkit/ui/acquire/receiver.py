"""The receiver screen: directions to the picket, the decay being stacked and its verdict."""

from collections.abc import Callable
from functools import partial

from textual.app import ComposeResult
from textual.containers import Horizontal, Vertical

from devices.settings import COMPONENTS
from fieldkit import units
from fieldkit.acquire.controllers.folder_watch import FolderController
from fieldkit.acquire.controllers.receiver import ReceiverController
from fieldkit.acquire.reading_list import ReadingSummary
from fieldkit.acquire.snapshots import Phase, ReceiverView
from fieldkit.acquire.station import Station
from fieldkit.errors import InputError
from fieldkit.i18n import N_, _
from fieldkit.session.reading import Reading, Status
from fieldkit.ui.acquire import stack, status
from fieldkit.ui.acquire.day_map import DayMap
from fieldkit.ui.acquire.tables import ReadingsTable, gates_table
from fieldkit.ui.acquire.watched import move_dialog
from fieldkit.ui.dialogs import Choice, Form, Menu
from fieldkit.ui.keys import Key, digits, key, steps
from fieldkit.ui.page import Page
from fieldkit.ui.pickers import Picker
from fieldkit.ui.theme import Colour
from fieldkit.ui.widgets import Label, Plot, Span

AnyReceiver = ReceiverController | FolderController

OVERLAYS = (N_("previous"), N_("neighbours"), N_("nothing"))


class ReceiverPage(Page):
    TAB = "f2"
    NAME = N_("Receiver")
    ABOUT = (
        N_(
            "Walk to the picket named at the top. Press Enter to record it. Stacking ends by "
            "itself; press Enter again to accept the reading and go on to the next picket."
        ),
        N_(
            "The plot shows the amplitude of the signal: ● is positive, ○ negative and × "
            "saturated. Thin bars are errors, and the shaded area is the noise level. The lines "
            "are the overlaid reading and the signal predicted for this picket; they are dashed "
            "where negative."
        ),
        N_(
            "With a watched folder, record in the receiver's own program: each file that it "
            "saves appears here with its verdict, and is kept at once. M moves it to another "
            "picket or component."
        ),
    )

    def __init__(self, station: Station, day_map: DayMap) -> None:
        super().__init__()
        self._station, self._day_map = station, day_map
        self._chosen, self._overlay = 0, 0
        self._drawn_state: object = None
        self._receiver_bar, self._headline = Label(classes="line"), Label(classes="line")
        self._progress, self._assessment = Label(classes="lines"), Label(classes="lines")
        self._decay, self._map = Plot(classes="broad"), Plot()
        self._messages = Label(classes="framed needs-height", id="log")

    def body(self) -> ComposeResult:
        self._messages.border_title = _("Log")
        yield from (self._receiver_bar, self._headline, self._progress)
        yield Horizontal(
            self._decay, Vertical(self._map, self._messages, classes="column"), classes="row"
        )
        yield self._assessment

    def _controllers(self) -> list[tuple[AnyReceiver, ReceiverView]]:
        station, view = self._station, self._station.view()
        watched = [(station.watched, view.watched)] if station.watched and view.watched else []
        return [*zip(station.receivers, view.receivers, strict=False), *watched]

    def shown(self) -> tuple[AnyReceiver, ReceiverView] | None:
        """The controller and state of the receiver on display, if any is connected."""
        controllers = self._controllers()
        return controllers[min(self._chosen, len(controllers) - 1)] if controllers else None

    def update(self) -> None:
        view, shown = self._station.view(), self.shown()
        state = (view.changes, self._chosen, self._overlay, self.size)
        if state == self._drawn_state:
            return
        self._drawn_state = state
        self._receiver_bar.display = len(self._controllers()) > 1
        self._receiver_bar.set_text(*self._receiver_tabs())
        self._messages.set_text(*status.recent(view, 20))
        self._day_map.show(self._map, view, shown[1].task if shown else None)
        if shown is None:
            self._headline.set_text(
                (_("No receiver is connected. Press F9 to connect one."), "bold")
            )
            self._progress.set_text()
            self._assessment.set_text()
            self._decay.show(lambda canvas: None)
            return
        receiver = shown[1]
        self._headline.set_text(*stack.headline(receiver))
        self._progress.set_text(*stack.progress_line(receiver, view))
        self._assessment.set_text(*stack.assessment(receiver))
        overlays = self._overlays(receiver)
        self._decay.set_title(stack.title(receiver), stack.subtitle(receiver))
        draw = partial(stack.draw_stack, receiver=receiver, overlays=overlays)
        subjects = receiver.reading, receiver.noise, receiver.prediction, receiver.stack_advice
        self._decay.show(draw, *subjects, overlays)

    def _overlays(self, receiver: ReceiverView) -> tuple[Reading, ...]:
        """The readings to overlay, which are all of the plotted component."""
        task = stack.shown_task(receiver)
        shown_uid = receiver.reading.setup.uid if receiver.reading else None
        match OVERLAYS[self._overlay]:
            case "previous":
                kept = (*self._station.view().route.readings.values(), receiver.previous)
                same_component = [
                    each
                    for each in kept
                    if each
                    and each.setup.component == task.component
                    and each.setup.uid != shown_uid
                ]
                return tuple(same_component[-1:])
            case "neighbours":
                return tuple(self._station.neighbours(task))
        return ()

    def _receiver_tabs(self) -> list[Span]:
        tabs: list[Span] = []
        for index, (_controller, view) in enumerate(self._controllers()):
            state = {Phase.READY: "", Phase.STACKED: " ✓"}.get(view.phase, f" {view.progress:.0%}")
            text = f" {index + 1}: {view.task.picket if view.task else '–'}{state} "
            tabs.append((text, Colour.ACCENT.highlight if index == self._chosen else Colour.TEXT))
        return tabs

    def keys(self) -> list[Key]:
        shown = self.shown()
        today = key("j", self._list_readings, _("Today"), _("Show the table of today's readings."))
        if shown is None:
            return [today]
        controller, receiver = shown
        ready = receiver.phase is Phase.READY
        if controller is self._station.watched:
            first = [key("d", self._discard, _("Discard"), _("Discard the latest reading."))]
        else:
            first = self._recording_keys(controller, receiver)  # type: ignore[arg-type]
        return [
            *first,
            *self._receiver_keys(),
            key("n", self._note, _("Note"), _("Write a note on this reading.")),
            key("p", self._pick, _("Picket") * ready, _("Choose the picket by its name.")),
            steps(
                "left right",
                controller.skip,
                _("Next") * ready,
                _("Go to the previous or next picket."),
            ),
            today,
            key("g", self._list_gates, "", _("Show the table of this reading's gates.")),
            key("h", self._move_picket, "", _("Move this picket here, to the GPS position.")),
            key("c", self._pick_component, "", _("Choose the component: z, phi, r or a line.")),
            key(
                "o",
                self._next_overlay,
                _("Overlay"),
                _("Overlay the previous reading, the nearest neighbours, or nothing."),
            ),
        ]

    def _recording_keys(self, controller: ReceiverController, receiver: ReceiverView) -> list[Key]:
        """Enter does nothing during stacking, so an accidental double press accepts nothing."""
        ready, stacked = receiver.phase is Phase.READY, receiver.phase is Phase.STACKED
        busy, paused = not (ready or stacked), receiver.phase is Phase.PAUSED
        wait = partial(self.app.show_message, _("Stacking ends by itself. Press E to end it now."))
        return [
            key(
                "enter space",
                controller.accept if stacked else controller.start if ready or paused else wait,
                _("Record") if ready else _("Accept") * stacked,
                _("Record the picket; when it is stacked, accept the reading."),
            ),
            key("e", controller.stop, _("End now") * busy, _("End the stack now.")),
            key(
                "r",
                partial(self._repeat, controller, receiver),
                _("Repeat") * stacked,
                _("Discard the reading and record again."),
            ),
            key(
                "m",
                controller.start if stacked else lambda: None,
                _("More") * stacked,
                _("Continue stacking a finished reading."),
            ),
            key("d", self._discard, _("Discard") * stacked, _("Discard the latest reading.")),
            key("z", controller.record_noise, _("Noise") * ready, _("Record the noise.")),
            key("t", controller.self_test, "", _("Test and calibrate the receiver again.")),
        ]

    def _receiver_keys(self) -> list[Key]:
        count = len(self._controllers())
        if count < 2:
            return []
        shows = [partial(setattr, self, "_chosen", index) for index in range(count)]
        about = _("Accept every stacked reading; if there is none, start every receiver.")
        return [
            key("a", self._accept_or_start_all, _("All"), about),
            digits(shows, _("Receiver"), _("Show another receiver.")),
        ]

    def _accept_or_start_all(self) -> None:
        pairs = list(zip(self._station.receivers, self._station.view().receivers, strict=False))
        accepts = [each.accept for each, view in pairs if view.phase is Phase.STACKED]
        starts = [each.start for each, view in pairs if view.phase is Phase.READY]
        for action in accepts or starts:
            action()

    def _next_overlay(self) -> None:
        self._overlay = (self._overlay + 1) % len(OVERLAYS)
        self.app.show_message(_("Overlaid: {what}", what=_(OVERLAYS[self._overlay])))

    def _note(self) -> None:
        if shown := self.shown():
            self.app.open(note_form(shown[0].note))

    def _discard(self) -> None:
        if (shown := self.shown()) and (reading := shown[1].reading or shown[1].previous):
            self._confirm_discard(reading.setup.picket, Choice(_("Discard"), shown[0].discard))

    def _repeat(self, controller: ReceiverController, receiver: ReceiverView) -> None:
        if receiver.reading is None:
            controller.repeat()
        else:
            repeat = Choice(_("Discard and record again"), controller.repeat)
            self._confirm_discard(stack.title(receiver), repeat)

    def _confirm_discard(self, picket: str, discard: Choice) -> None:
        heading = _("Discard the reading at {picket}?", picket=picket)
        text = _("Its raw data stays in the file, marked as discarded.")
        self.app.open(Menu(heading, text, [Choice(_("No")), discard]))

    def _list_readings(self) -> None:
        self.app.open(ReadingsTable(self._station, self._reading_keys))

    def _reading_keys(self, entry: ReadingSummary) -> list[Key]:
        """The keys that act on a reading in the table of today's readings."""
        controller, setup = self._station.watched, entry.setup
        if controller is None or setup.original is None or entry.status is Status.DISCARDED:
            return []
        read = partial(self._station.session.reading, setup)
        ask = partial(move_dialog, self.app, self._station)
        move = partial(self.app.run_in_thread, read, lambda reading: reading and ask(reading))
        confirm = key("y", partial(controller.confirm, setup.uid), _("Confirm"), "")
        return [key("m", move, _("Move file"), ""), *[confirm] * entry.is_unconfirmed]

    def _list_gates(self) -> None:
        if (shown := self.shown()) and (reading := shown[1].reading or shown[1].previous):
            self.app.open(gates_table(reading, self._station.survey.qc.signal_to_noise))
        else:
            self.app.show_message(_("Nothing has been recorded yet."))

    def _move_picket(self) -> None:
        if (shown := self.shown()) is None:
            return
        controller, task, distance_m = shown[0], shown[1].task, shown[1].guidance.distance_m
        if task is None or task.at is None or task.ends:
            raise InputError(_("Only a planned picket can be moved."))
        if distance_m is None:
            raise InputError(_("A picket cannot be moved without a GPS position."))

        def move(why: str) -> None:
            if not why:
                raise InputError(_("Give the reason for moving the picket."))
            controller.move_picket_here(task.picket, why)

        text = _(
            "{picket} will be moved by {distance}, to where you stand. Guidance, the map and QC "
            "will use the new place.",
            picket=task.picket,
            distance=units.metres(distance_m),
        )
        self.app.open(Form(_("Move this picket here"), text, {_("Reason"): ""}, move))

    def _choose(self, controller: AnyReceiver, picket: str) -> None:
        """Choose a picket, asking first if the GPS position is at another one."""
        if (here := controller.standing_elsewhere(picket)) is None:
            controller.choose(picket)
            return
        text = _("You are standing at {here}, not at {picket}.", here=here.picket, picket=picket)
        choices = [
            Choice(_("Choose {picket}", picket=name), partial(controller.choose, name))
            for name in (picket, here.picket)
        ]
        self.app.open(Menu(_("Are you sure?"), text, [Choice(_("No")), *choices]))

    def _pick(self) -> None:
        if shown := self.shown():
            route = self._station.view().route
            left = {task.picket: task.why for task in route.remaining}
            done = {task.picket: _("done") for task in route.tasks if task.picket not in left}
            text = _("Choose a picket or type a name, which need not be in the plan.")
            self.app.open(Picker(_("Picket"), text, left | done, partial(self._choose, shown[0])))

    def _pick_component(self) -> None:
        if (shown := self.shown()) and (task := shown[1].task):
            choices = [
                Choice(stack.component_label(each), partial(shown[0].choose, task.picket, each))
                for each in COMPONENTS
            ]
            self.app.open(Menu(_("Component"), "", choices))


def note_form(write: Callable[[str], object]) -> Form:
    return Form(_("Note"), "", {_("Text"): ""}, lambda text: text and write(text))
