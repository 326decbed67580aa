"""A folder in which the receiver's own program saves its files, as one more receiver."""

import math
import time
from collections import deque
from dataclasses import replace
from importlib import import_module
from pathlib import Path, PurePath

from devices.link import LinkState
from fieldkit.acquire.locating import guidance
from fieldkit.acquire.post import PicketPost
from fieldkit.acquire.site import Site
from fieldkit.acquire.views import Level, LinkView, Phase, ReceiverView, Task
from fieldkit.acquire.worker import Worker
from fieldkit.errors import InputError
from fieldkit.exchange.formats import Choices
from fieldkit.exchange.importer import Imported, Importer
from fieldkit.exchange.tying import OnSite
from fieldkit.exchange.watch import POLL_S, Arrival, FolderWatch
from fieldkit.files.sounding import Soundings
from fieldkit.language import _, tell
from fieldkit.qc.verdicts import Grade, Verdict
from fieldkit.session.reading import Position, Reading, Status
from fieldkit.session.store import digest_of

_REMEMBERED_S = 120.0
_RETRY_S = 2.0
_SAME_MOMENT_S = 5.0


class WatchPost(PicketPost):
    """A saved file is kept at once, and the task moves on."""

    tend_every_s = POLL_S

    def __init__(self, folder: Path, site: Site) -> None:
        self._watch = FolderWatch(folder)
        super().__init__(0, site)
        self._judge = Worker("verdicts", site.journal)
        self._whereabouts: deque[tuple[float, Position]] = deque(
            maxlen=round(_REMEMBERED_S / POLL_S)
        )
        self._waiting: deque[tuple[Arrival, OnSite | None]] = deque()
        self._retry_at = 0.0
        self._tasks: dict[object, Task] = {}
        self._told: set[str] = set()
        self._earlier: Reading | None = None
        self._noise: Reading | None = None
        self._verdict: tuple[Reading, Verdict] | None = None
        self._file = self._problem = ""
        self._rules_asked = False
        self._shown: tuple[Task | None, Reading | None] = None, None

    @property
    def port(self) -> str:
        return str(self._watch.folder)

    def open(self) -> None:
        self._judge.open()
        super().open()

    def close(self) -> None:
        super().close()
        self._judge.close()

    def discard(self) -> None:
        self._worker.ask(self._take_back)

    def view(self) -> ReceiverView:
        reading, here, judged = self._previous, self._site.position, self._verdict
        verdict = judged[1] if judged and judged[0] is reading else None
        status = _("Waiting for the receiver's program to save a file.")
        if reading:
            status = _("{file} is kept as {picket}.", file=self._file, picket=reading.setup.picket)
        view = ReceiverView(
            self.number,
            LinkView(self.port, LinkState.LOST if self._problem else LinkState.UP, self._problem),
            Phase.READY,
            status,
            task=self.task,
            guidance=guidance(self._site.survey, self.task, here.at if here else None),
            reading=reading,
            previous=self._earlier,
            noise=self._noise,
            verdict=verdict.grade if verdict else "",
            reasons=tuple(reason.text for reason in verdict.reasons) if verdict else (),
        )
        return self._with_foresight(view)

    def in_hand(self) -> tuple[Task | None, Reading | None]:
        return self._shown if self._previous else (None, None)

    def _tend(self) -> None:
        now_s, gps = time.monotonic(), self._site.gps
        if not (self._rules_asked or self._site.is_opening):
            self._rules_asked = True
            self._judge.ask(import_module, "fieldkit.qc.fresh")  # ahead of the first file
        if gps and (here := gps.standing()):
            self._whereabouts.append((now_s, here))
        is_there = self._watch.folder.is_dir()
        if is_there:
            self._problem = ""
        for item in self._watch.poll(now_s):
            if isinstance(item, InputError):
                self._problem = "" if is_there else tell(item)
                self._site.journal.say(item, Level.WARNING)
            else:
                self._waiting.append((item, None if item.was_there else self._whence(item)))
        while self._waiting and now_s >= self._retry_at:
            try:
                self._take(*self._waiting[0])
            except InputError as error:
                if self._site.journal.session.write_failure:
                    self._retry_at = now_s + _RETRY_S
                    return
                self._site.journal.say(error, Level.ALARM)
            except Exception:
                self._waiting.popleft()
                raise
            self._waiting.popleft()

    def _whence(self, arrival: Arrival) -> OnSite:
        """Where and when the file began to appear; the operator may have walked on since."""
        near = [(abs(when_s - arrival.seen_s), here) for when_s, here in self._whereabouts]
        gap_s, here = min(near, key=lambda pair: pair[0], default=(0.0, None))
        now_s, from_gps = self._site.journal.now()
        time_s = now_s - (time.monotonic() - arrival.seen_s) if from_gps else None
        return OnSite(None, here if gap_s < _SAME_MOMENT_S else None, time_s)

    def _take(self, arrival: Arrival, whence: OnSite | None) -> None:
        """A file from before the watch began has no `whence`: today's GPS knows nothing of it."""
        site, file = self._site, arrival.file
        names = (
            (s.name for s in file.content.soundings) if isinstance(file.content, Soundings) else ()
        )
        # A program that always saves under one name still numbers the pickets inside.
        identity = file.name, frozenset(names)
        task = self._task_for(identity, whence.position) if whence else None
        on_site = replace(whence, picket=task.picket if task else None) if whence else OnSite()
        is_usual = task is None or task.component == site.survey.sensor.components[0]
        choices = Choices(component=task.component) if task and not is_usual else None
        done = Importer(site.journal.session, site.survey, choices).take(file, on_site)
        setups = [reading.setup for reading in done.readings] or [
            setup
            for setup in site.journal.session.setups()
            if setup.original == digest_of(file.data)
        ]
        if setups:
            self._tasks[identity] = site.route.task(setups[0].picket, setups[0].component)
        for text in done.assumed:
            if text not in self._told:
                self._told.add(text)
                site.journal.say(text)
        for reading in done.readings:
            self._show(reading, done)

    def _task_for(self, identity: object, position: Position | None) -> Task | None:
        """A file saved again is for its own picket, and one saved at a done picket is a repeat."""
        if identity in self._tasks and not self._chosen:
            return self._tasks[identity]
        survey, here = self._site.survey, position.at if position else None
        task = self._nearby(here)
        if here is None or self._chosen or guidance(survey, task, here).arrived:
            return task
        placed = [(math.dist(t.at, here), t) for t in self._site.route.view.tasks if t.at]
        distance_m, nearest = min(placed, key=lambda pair: pair[0], default=(math.inf, task))
        return nearest if distance_m <= survey.sensor.near_m else task

    def _show(self, reading: Reading, done: Imported) -> None:
        if reading.setup.is_noise:
            self._noise = reading
            return
        route, setup = self._site.route, reading.setup
        if self._previous and self._previous.setup.uid not in done.replaced:
            self._earlier = self._previous
        if route.listed:
            self._site.journal.note("", Status.KEPT, setup.uid, list=route.listed)
        earlier = [r for r in route.view.readings.values() if r.setup.uid not in done.replaced]
        self._file, task = PurePath(done.name).name, self.task
        own = route.task(setup.picket, setup.component)
        self._shown = own, reading
        self._keep(reading, own)
        if done.replaced and task and task.key not in route.view.done:
            self.task = route.claim(self.number, task)
        self._judge.ask(self._give_verdict, reading, earlier)

    def _give_verdict(self, reading: Reading, earlier: list[Reading]) -> None:
        if reading is not self._previous:
            return
        from fieldkit.qc.fresh import judge_fresh

        verdict = judge_fresh(reading, earlier, self._site.survey)
        self._verdict = reading, verdict
        if verdict.grade is Grade.REMEASURE:
            message = _("{picket} should be measured again.", picket=reading.setup.picket)
            self._site.journal.say(message, Level.ALARM)
