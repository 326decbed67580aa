"""What a live receiver and a watched folder have in common: the task and the verdict."""

import math
from abc import ABC, abstractmethod
from collections.abc import Collection
from dataclasses import replace
from importlib import import_module

from fieldkit.acquire.site import Site
from fieldkit.acquire.views import Foreseen, Level, Point, ReceiverView, Task
from fieldkit.acquire.worker import Worker
from fieldkit.errors import InputError
from fieldkit.language import _
from fieldkit.qc.verdicts import Grade, Verdict
from fieldkit.session.reading import Reading, Status

LONGEST_NAME = 80
_LOAD_EVERY_S = 2.0


class PicketPost(ABC):
    tend_every_s = 0.5

    def __init__(self, number: int, site: Site) -> None:
        self.number = number
        self.task: Task | None = None
        self.foreseen: Foreseen | None = None
        self._site = site
        self._worker = Worker(f"post {number}", site.journal, self._tend, self.tend_every_s)
        self._judging = Worker(f"verdicts {number}", site.journal, self._load_rules, _LOAD_EVERY_S)
        self._judged: tuple[Reading, Verdict] | None = None
        self._previous: Reading | None = None
        self._chosen = False

    def open(self) -> None:
        self.task = self._site.route.advance(self.number, None)
        self._judging.open()
        self._worker.open()

    def close(self) -> None:
        self._judging.close()
        self._worker.close()
        self._site.route.release(self.number)

    @property
    def idle(self) -> bool:
        """Whether every action asked for has been carried out or refused."""
        return self._worker.idle

    def choose(self, picket: str, component: str | None = None) -> None:
        """Any name will do, also one that the plan lacks."""
        self._worker.ask(self._choose, picket, component)

    def skip(self, step: int = 1) -> None:
        self._worker.ask(self._skip, step)

    def note(self, text: str) -> None:
        """On the reading in hand, or else on the last one kept."""
        self._worker.ask(lambda: self._site.journal.note(text, reading=self._noted_reading()))

    @abstractmethod
    def in_hand(self) -> tuple[Task | None, Reading | None]:
        """The reading on the screen, and the task that it is or will be for."""

    def _with_foresight(self, view: ReceiverView) -> ReceiverView:
        (task, reading), foreseen = self.in_hand(), self.foreseen
        if foreseen is None or task is None or foreseen.key != task.key:
            return view
        is_current = view.reading and reading and foreseen.reading == view.reading.setup.uid
        outlook = foreseen.outlook if is_current else None
        return replace(view, prediction=foreseen.prediction, outlook=outlook)

    def _with_verdict(self, view: ReceiverView) -> ReceiverView:
        judged = self._judged
        if judged is None or judged[0] is not view.reading:
            return view
        reasons = tuple(reason.text for reason in judged[1].reasons)
        return replace(view, verdict=judged[1].grade, reasons=reasons)

    def _ask_verdict(self, reading: Reading, replaced: Collection[int] = ()) -> None:
        """Judge a reading in the background, among those kept so far except the `replaced` uids.

        Call it before `_keep`, so that a repeat is compared with the earlier visit.
        """
        kept = self._site.route.view.readings.values()
        self._judging.ask(
            self._judge_reading, reading, [r for r in kept if r.setup.uid not in replaced]
        )

    def _load_rules(self) -> None:
        """Import the QC rules, which is slow, after the first screen and before they are needed."""
        if not self._site.is_opening:
            import_module("fieldkit.qc.fresh")

    def _judge_reading(self, reading: Reading, earlier: list[Reading]) -> None:
        from fieldkit.qc.fresh import judge_fresh

        verdict = judge_fresh(reading, earlier, self._site.survey)
        self._worker.ask(self._take_verdict, reading, verdict)

    def _take_verdict(self, reading: Reading, verdict: Verdict) -> None:
        self._verdict_arrived(reading, verdict)
        self._judged = reading, verdict

    def _verdict_arrived(self, reading: Reading, verdict: Verdict) -> None:
        """Runs on the post's own thread, so an override may change the task."""
        if verdict.grade is Grade.REMEASURE:
            name = f"{reading.setup.picket} {reading.setup.component}"
            message = _("{picket} should be measured again.", picket=name)
            self._site.journal.say(message, Level.ALARM)

    @abstractmethod
    def _tend(self) -> None: ...

    def _require_idle(self) -> None:  # noqa: B027
        """Refuse if the task cannot be changed now."""

    def _noted_reading(self) -> int | None:
        return self._previous.setup.uid if self._previous else None

    def _choose(self, picket: str, component: str | None) -> None:
        self._require_idle()
        if not 0 < len(name := " ".join(picket.split())) <= LONGEST_NAME:
            raise InputError(_("A picket's name has 1 to {most} characters.", most=LONGEST_NAME))
        route = self._site.route
        self.task, self._chosen = route.claim(self.number, route.task(name, component)), True

    def _skip(self, step: int) -> None:
        self._require_idle()
        self.task, self._chosen = self._site.route.step(self.number, self.task, step), True

    def _nearby(self, here: Point | None) -> Task | None:
        """The task, or the undone one at this place if the task is elsewhere and was not chosen."""
        task, route, near_m = self.task, self._site.route, self._site.survey.sensor.near_m
        if self._chosen or here is None or task is None or task.at is None:
            return task
        other = route.free_near(self.number, task, here, near_m)
        # Pickets may be closer together than `near_m`; only a clearly nearer one is meant.
        if (
            other
            and other.at
            and math.dist(task.at, here) > max(near_m / 2, 3 * math.dist(other.at, here))
        ):
            self._site.journal.say(
                _("You stand at {picket}, so that is the picket recorded.", picket=other.picket)
            )
            self.task = route.claim(self.number, other)
        return self.task

    def _keep(self, reading: Reading, task: Task) -> None:
        self._site.route.keep(reading)
        self._previous, self._chosen = reading, False
        self.task = self._site.route.advance(self.number, task)

    def _take_back(self) -> None:
        """Discard the last reading kept, and go back to its task."""
        if self._previous is None:
            raise InputError(_("There is nothing to discard."))
        setup, site = self._previous.setup, self._site
        site.journal.note("", Status.DISCARDED, setup.uid)
        site.route.reconsider(site.journal.session, (setup.picket, setup.component))
        self._previous = None
        self._choose(setup.picket, setup.component)
        site.journal.say(_("The reading at {picket} is discarded.", picket=setup.picket))
