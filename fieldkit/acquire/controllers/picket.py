"""The base of the receiver and watched-folder controllers: the current task and verdicts."""

import math
from abc import ABC, abstractmethod
from collections.abc import Collection
from dataclasses import replace
from functools import partial

from fieldkit.acquire.context import StationContext
from fieldkit.acquire.live.verdicts import VerdictWorker
from fieldkit.acquire.reading_list import no_signal_in
from fieldkit.acquire.snapshots import Level, LiveResult, PredictionView, ReceiverView, Task
from fieldkit.acquire.worker import Worker
from fieldkit.errors import InputError
from fieldkit.i18n import _
from fieldkit.qc.verdicts import Grade, Verdict
from fieldkit.session.moved_pickets import PICKET_MOVED
from fieldkit.session.reading import Reading, Setup, Status
from fieldkit.units import metres
from planning.geometry import Point

MAX_NAME_LENGTH = 80


def picket_name(typed: str) -> str:
    """A typed name with its spaces tidied. An empty or overlong one is refused."""
    name = " ".join(typed.split())
    if not 0 < len(name) <= MAX_NAME_LENGTH:
        raise InputError(_("A picket's name has 1 to {most} characters.", most=MAX_NAME_LENGTH))
    return name


class PicketController(ABC):
    poll_every_s = 0.5

    def __init__(self, number: int, context: StationContext) -> None:
        self.number = number
        self._task: Task | None = None
        self.live_result: LiveResult | None = None
        self._context = context
        self._worker = Worker(
            f"controller {number}", context.journal, self._poll, self.poll_every_s
        )
        self._verdicts = VerdictWorker(
            context, self._prediction_for, partial(self._worker.submit, self._take_verdict)
        )
        self._verdict: tuple[Reading, Verdict] | None = None
        self._previous: Reading | None = None
        self._noise: Reading | None = None
        self._chosen = False

    @property
    def task(self) -> Task | None:
        """It follows its picket when any receiver of this laptop moves that."""
        task = self._task
        return self._context.route.placed(task) if task else None

    @task.setter
    def task(self, task: Task | None) -> None:
        """The current task, at its picket's present place if that has been moved."""
        self._task = task

    def open(self) -> None:
        self.task = self._context.route.advance(self.number, None)
        self._verdicts.open()
        self._worker.open()

    def close(self) -> None:
        self._worker.close()
        self._verdicts.close()
        self._context.route.release(self.number)

    @property
    def idle(self) -> bool:
        """Whether every action asked for has been carried out or refused."""
        return self._worker.idle

    def choose(self, picket: str, component: str | None = None) -> None:
        """Make this picket the task. It need not be in the plan."""
        self._worker.submit(self._choose, picket, component)

    def skip(self, step: int = 1) -> None:
        self._worker.submit(self._skip, step)

    def move_picket_here(self, picket: str, why: str) -> None:
        """Make the GPS position the picket's place from now on."""
        self._worker.submit(self._move_picket_here, picket, why)

    def standing_elsewhere(self, picket: str) -> Task | None:
        """The other picket at which the GPS stands, if choosing this name may be a typing error.

        Choosing a planned picket from one that is done only means that the crew walks on.
        """
        context, here = self._context, self._context.position
        if here is None or here.at is None:
            return None
        named = context.route.task(" ".join(picket.split()))
        other = context.route.picket_at(here.at, context.survey.sensor.near_m)
        if other is None or other.picket == named.picket or named.ends:
            return None
        return None if named.at and other.key in context.route.view.done else other

    def note(self, text: str) -> None:
        """Attach a note to the open reading, or else to the last one kept."""
        self._worker.submit(lambda: self._context.journal.note(text, reading=self._noted_reading()))

    @abstractmethod
    def current_reading(self) -> tuple[Task | None, Reading | None]:
        """The reading on the screen, and the task that it is or will be for."""

    def _with_prediction(self, view: ReceiverView) -> ReceiverView:
        (task, reading), live_result = self.current_reading(), self.live_result
        if live_result is None or task is None or live_result.key != task.key:
            return view
        is_current = view.reading and reading and live_result.reading == view.reading.setup.uid
        stack_advice = live_result.stack_advice if is_current else None
        return replace(view, prediction=live_result.prediction, stack_advice=stack_advice)

    def _with_verdict(self, view: ReceiverView) -> ReceiverView:
        evaluated = self._verdict
        if evaluated is None or evaluated[0] is not view.reading:
            return view
        reasons = tuple(reason.text for reason in evaluated[1].reasons)
        return replace(view, verdict=evaluated[1].grade, reasons=reasons)

    def _request_verdict(self, reading: Reading, replaced: Collection[int] = ()) -> None:
        """Judge a reading in the background, among those kept so far except the `replaced` uids.

        Call it before `_keep`, so that a repeat is compared with the earlier visit.
        """
        kept = self._context.route.view.readings.values()
        self._verdicts.submit(reading, [other for other in kept if other.setup.uid not in replaced])

    def _prediction_for(self, reading: Reading) -> PredictionView | None:
        live_result = self.live_result
        return (
            live_result.prediction
            if live_result and live_result.reading == reading.setup.uid
            else None
        )

    def _take_verdict(self, reading: Reading, verdict: Verdict) -> None:
        self._verdict_arrived(reading, verdict)
        self._verdict = reading, verdict

    def _verdict_arrived(self, reading: Reading, verdict: Verdict) -> None:
        """Report a verdict. It runs on the controller's thread, so it may change the task.

        A reading gets a new verdict when its prediction comes late or its picket is moved.
        """
        name, journal = f"{reading.setup.picket} {reading.setup.component}", self._context.journal
        if reason := no_signal_in(verdict):
            level = Level.ALARM if reason.grade is Grade.REMEASURE else Level.WARNING
            journal.notify(f"{name}. {reason.text}", level)
        elif verdict.grade is Grade.REMEASURE:
            journal.notify(_("{picket} should be measured again.", picket=name), Level.ALARM)

    @abstractmethod
    def _poll(self) -> None: ...

    def _require_idle(self) -> None:  # noqa: B027
        """Refuse if the task cannot be changed now."""

    def _noted_reading(self) -> int | None:
        return self._previous.setup.uid if self._previous else None

    def _choose(self, picket: str, component: str | None) -> None:
        self._require_idle()
        name, route = picket_name(picket), self._context.route
        self.task, self._chosen = route.claim(self.number, route.task(name, component)), True

    def _move_picket_here(self, picket: str, why: str) -> None:
        context, task = self._context, self._context.route.task(picket)
        here = context.gps.standing() if context.gps else None
        if task.at is None or task.ends:
            raise InputError(_("Only a planned picket can be moved."))
        if here is None or here.at is None:
            raise InputError(_("A picket cannot be moved without a GPS position."))
        planned = context.route.planned.get(task.picket)
        context.journal.note(why, PICKET_MOVED, picket=task.picket, planned=planned, at=here.at)
        context.route.move({task.picket: here.at})
        context.journal.notify(
            _(
                "{picket} is moved by {distance}: {why}",
                picket=task.picket,
                distance=metres(round(math.dist(task.at, here.at))),
                why=why,
            )
        )
        self._verdicts.reconsider(task.picket)

    def _skip(self, step: int) -> None:
        self._require_idle()
        self.task, self._chosen = self._context.route.step(self.number, self.task, step), True

    def _nearby(self, here: Point | None) -> Task | None:
        """The task to record at this position.

        It changes to an undone picket here, unless the operator chose the task by hand.
        """
        task, route, near_m = self.task, self._context.route, self._context.survey.sensor.near_m
        if self._chosen or here is None or task is None or task.at is None:
            return task
        other = route.free_near(self.number, task, here, near_m)
        # Pickets may be closer together than `near_m`; only a clearly nearer one is meant.
        if (
            other
            and other.at
            and math.dist(task.at, here) > max(near_m / 2, 3 * math.dist(other.at, here))
        ):
            self._context.journal.notify(
                _("You stand at {picket}, so that is the picket recorded.", picket=other.picket)
            )
            self.task = route.claim(self.number, other)
        return self.task

    def _keep(self, reading: Reading, task: Task) -> None:
        self._context.route.keep(reading)
        self._previous, self._chosen = reading, False
        self.task = self._context.route.advance(self.number, task)

    def _discard_last(self) -> None:
        """Discard the last reading kept, and go back to its task."""
        if self._previous is None:
            raise InputError(_("There is nothing to discard."))
        setup, context = self._previous.setup, self._context
        context.journal.note("", Status.DISCARDED, setup.uid)
        context.route.reconsider(context.journal.session, (setup.picket, setup.component))
        self._previous = None
        self._choose(setup.picket, setup.component)
        self._report_discarded(setup)

    def _report_discarded(self, setup: Setup) -> None:
        name = f"{setup.picket} {setup.component}"
        self._context.journal.notify(
            _("The noise record at {picket} is discarded.", picket=name)
            if setup.is_noise
            else _("The reading at {picket} is discarded.", picket=name)
        )

    def _keep_noise(self, reading: Reading) -> None:
        self._noise = reading
        name = f"{reading.setup.picket} {reading.setup.component}"
        self._context.journal.notify(_("The noise record at {picket} is kept.", picket=name))
