"""A folder in which the receiver's own program saves its files, as one more receiver."""

import time
from collections import deque
from pathlib import Path, PurePath

from devices.link import LinkState
from fieldkit.acquire.locating import guidance
from fieldkit.acquire.post import PicketPost
from fieldkit.acquire.site import Site
from fieldkit.acquire.views import Level, LinkView, Phase, ReceiverView
from fieldkit.acquire.worker import Worker
from fieldkit.errors import InputError
from fieldkit.exchange.importer import Imported, Importer, OnSite
from fieldkit.exchange.watch import POLL_S, Arrival, FolderWatch
from fieldkit.language import _
from fieldkit.qc.fresh import judge_fresh
from fieldkit.qc.verdicts import Grade, Verdict
from fieldkit.session.reading import Position, Reading, Status

_REMEMBERED_S = 120.0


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
        self._told: set[str] = set()
        self._earlier: Reading | None = None
        self._noise: Reading | None = None
        self._verdict: tuple[Reading, Verdict] | None = None
        self._file = ""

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
        return ReceiverView(
            self.number,
            LinkView(self.port, LinkState.UP),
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

    def _tend(self) -> None:
        now_s, gps = time.monotonic(), self._site.gps
        if gps and (here := gps.standing()):
            self._whereabouts.append((now_s, here))
        for item in self._watch.poll(now_s):
            if isinstance(item, InputError):
                self._site.journal.say(item, Level.WARNING)
            else:
                self._take(item, self._on_site(item))

    def _on_site(self, arrival: Arrival) -> OnSite:
        """Where and when the file began to appear; the operator may have walked on since."""
        if arrival.was_there:
            return OnSite()
        near = [(abs(when_s - arrival.seen_s), here) for when_s, here in self._whereabouts]
        gap_s, here = min(near, key=lambda pair: pair[0], default=(0.0, None))
        here = here if gap_s < 5 else None
        task = self._nearby(here.at if here else None)
        now_s, from_gps = self._site.journal.now()
        time_s = now_s - (time.monotonic() - arrival.seen_s) if from_gps else None
        return OnSite(task.picket if task else None, here, time_s)

    def _take(self, arrival: Arrival, on_site: OnSite) -> None:
        site = self._site
        try:
            done = Importer(site.journal.session, site.survey).take(arrival.file, on_site)
        except InputError as error:
            site.journal.say(error, Level.ALARM)
            return
        for text in done.assumed:
            if text not in self._told:
                self._told.add(text)
                site.journal.say(text)
        for reading in done.readings:
            self._show(reading, done)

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
        self._keep(reading, route.task(setup.picket, setup.component))
        if done.replaced and task and task.key not in route.view.done:
            self.task = route.claim(self.number, task)
        self._judge.ask(self._give_verdict, reading, earlier)

    def _give_verdict(self, reading: Reading, earlier: list[Reading]) -> None:
        if reading is not self._previous:
            return
        verdict = judge_fresh(reading, earlier, self._site.survey)
        self._verdict = reading, verdict
        if verdict.grade is Grade.REMEASURE:
            message = _("{picket} should be measured again.", picket=reading.setup.picket)
            self._site.journal.say(message, Level.ALARM)
