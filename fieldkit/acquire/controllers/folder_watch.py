"""The controller of a folder in which the receiver's own program saves its files."""

import time
from collections import deque
from dataclasses import replace
from pathlib import Path

from devices.link import LinkState
from fieldkit.acquire.context import StationContext
from fieldkit.acquire.controllers.gps import guidance
from fieldkit.acquire.controllers.picket import PicketController, picket_name
from fieldkit.acquire.snapshots import Level, LinkView, Phase, ReceiverView, Task, TaskKey
from fieldkit.acquire.watched.assignment import SaveTiming
from fieldkit.acquire.watched.file_store import SavedFile, WatchedFileStore
from fieldkit.acquire.watched.headers import header_text
from fieldkit.acquire.watched.move_reading import readings_of_file
from fieldkit.acquire.watched.questions import FileQuestion, open_questions
from fieldkit.acquire.watched.stays import RecentPositions, Stay
from fieldkit.errors import InputError
from fieldkit.exchange.importing.watch import POLL_S, Arrival, FolderWatch
from fieldkit.files.measurements.sounding import Soundings
from fieldkit.i18n import _, ngettext, translate
from fieldkit.qc.verdicts import Grade, Verdict
from fieldkit.session.reading import Reading, Status

_RETRY_S = 2.0
_TOGETHER_S = 1.0
"""Files that appear within this time of each other were saved together."""
_GATHER_S = 1.25
"""A file is stored this long after it appeared, when those saved with it have been read too."""
_MAX_AT_ONE_PICKET = 4


class FolderController(PicketController):
    """Stores each saved file at once. `questions` are about the unconfirmed readings."""

    poll_every_s = POLL_S

    def __init__(self, folder: Path, context: StationContext) -> None:
        self._watch = FolderWatch(folder, follow_log=context.logs.follow)
        super().__init__(0, context)
        self.questions: tuple[FileQuestion, ...] = open_questions(context.journal.session.notes())
        self._files = WatchedFileStore(context)
        self._positions = RecentPositions()
        self._waiting: deque[tuple[Arrival, Stay]] = deque()
        self._recent: deque[tuple[float, str]] = deque(maxlen=1000)
        self._retry_at = 0.0
        self._last_saved_s = 0.0
        self._to_repeat: TaskKey | None = None
        self._just_measured: Reading | None = None
        self._reported: set[str] = set()
        self._earlier: Reading | None = None
        self._problem = ""
        self._shown: tuple[Task | None, Reading | None] = None, None

    @property
    def port(self) -> str:
        return str(self._watch.folder)

    def discard(self) -> None:
        self._worker.submit(self._discard)

    def confirm(self, uid: int) -> None:
        """Confirm that the reading with this uid is stored at the right picket and component."""
        self._worker.submit(self._confirm, uid)

    def move(
        self, uid: int, picket: str, component: str | None = None, on_the_spot: bool = False
    ) -> None:
        """Move any reading that came from a file. It gets a new uid and counts as confirmed.

        `on_the_spot` says that it was measured where and when its file was saved.
        """
        self._worker.submit(self._move, uid, picket, component, on_the_spot)

    def view(self) -> ReceiverView:
        reading, here = self._previous, self._context.position
        view = ReceiverView(
            self.number,
            LinkView(self.port, LinkState.LOST if self._problem else LinkState.UP, self._problem),
            Phase.READY,
            self._status(reading),
            task=self.task,
            guidance=guidance(self._context.survey, self.task, here.at if here else None),
            reading=reading,
            previous=self._earlier,
            noise=self._noise,
            is_unconfirmed=reading is not None and self._is_unconfirmed(reading),
        )
        return self._with_verdict(self._with_prediction(view))

    def current_reading(self) -> tuple[Task | None, Reading | None]:
        return self._shown if self._previous else (None, None)

    def _is_unconfirmed(self, reading: Reading) -> bool:
        stored = reading.setup.details["file"], reading.setup.picket
        return any((question.file, question.picket) == stored for question in self.questions)

    def _status(self, reading: Reading | None) -> str:
        text = (
            _kept_as(reading)
            if reading
            else _("Waiting for the receiver's program to save a file.")
        )
        if count := len(self.questions):
            text += " " + ngettext(
                "{count} file is unconfirmed (press U).",
                "{count} files are unconfirmed (press U).",
                count,
            )
        return text

    def _poll(self) -> None:
        now_s, gps = time.monotonic(), self._context.gps
        if gps and (here := gps.standing()):
            self._positions.add(now_s, here, self._gps_time_s(now_s))
        is_there = self._watch.folder.is_dir()
        if is_there:
            self._problem = ""
        for item in self._watch.poll(now_s):
            if isinstance(item, InputError):
                self._problem = "" if is_there else translate(item)
                self._context.journal.notify(self._problem or _not_kept(item), Level.WARNING)
            else:
                self._queue(item)
        while self._waiting and now_s >= max(
            self._retry_at, self._waiting[0][0].seen_s + _GATHER_S
        ):
            try:
                self._take(*self._waiting[0])
            except InputError as error:
                if self._context.journal.session.write_failure:
                    self._retry_at = now_s + _RETRY_S
                    return
                self._context.journal.notify(error, Level.ALARM)
            except Exception:
                self._waiting.popleft()
                raise
            self._waiting.popleft()

    def _gps_time_s(self, monotonic_s: float) -> float | None:
        now_s, from_gps = self._context.journal.now()
        return now_s - (time.monotonic() - monotonic_s) if from_gps else None

    def _queue(self, arrival: Arrival) -> None:
        """Note where and when the file began to appear; the operator may have walked on since."""
        stay = replace(self._positions.at(arrival.seen_s), until_s=self._gps_time_s(arrival.seen_s))
        self._waiting.append((arrival, stay))
        if isinstance(content := arrival.file.content, Soundings) and not arrival.was_there:
            self._recent.append((arrival.seen_s, header_text(content.soundings[-1])))

    def _is_in_batch(self, arrival: Arrival) -> bool:
        """Whether it was saved with the files of other pickets, or before the watch began."""
        headers = [text for at_s, text in self._recent if abs(at_s - arrival.seen_s) < _TOGETHER_S]
        return arrival.was_there or len(set(headers)) > 1 or len(headers) > _MAX_AT_ONE_PICKET

    def _take(self, arrival: Arrival, stay: Stay) -> None:
        if stay.since_s and stay.until_s and self._last_saved_s < stay.until_s - 2 * _TOGETHER_S:
            stay = replace(stay, since_s=max(stay.since_s, self._last_saved_s))
        in_batch = self._is_in_batch(arrival)
        saving = SavedFile(None if in_batch else stay, self.task, self._chosen, self._to_repeat)
        stored = self._files.store(arrival.file, saving)
        done = stored.imported
        for text in done.assumed:
            self._report_once(text)
        if done.known and not (done.readings or done.records or arrival.was_there):
            message = _("{file} holds nothing new, so nothing is added.", file=Path(done.name).name)
            self._context.journal.notify(message)
        if not done.readings:
            return
        if stored.timing is SaveTiming.PRESENT:
            self._last_saved_s = stay.until_s or 0.0
        self._reload_questions()
        for reading in done.readings:
            self._show(reading, done.replaced, advance=stored.timing is SaveTiming.PRESENT)
        self._context.journal.notify(f"{_kept_as(done.readings[-1])} {stored.remark}".strip())

    def _report_once(self, assumption: str) -> None:
        if assumption not in self._reported:
            self._reported.add(assumption)
            if " --" in assumption or "(--" in assumption:
                assumption += " " + _("That is an option of fieldkit import.")
            self._context.journal.notify(assumption)

    def _show(self, reading: Reading, replaced: tuple[int, ...], *, advance: bool) -> None:
        """Show a stored reading and ask for its verdict.

        The task moves on if `advance` is set, or if this reading completes it.
        """
        if reading.setup.is_noise:
            self._keep_noise(reading)
            return
        route, setup = self._context.route, reading.setup
        if self._previous and self._previous.setup.uid not in replaced:
            self._earlier = self._previous
        if route.listed:
            self._context.journal.note("", Status.KEPT, setup.uid, list=route.listed)
        own = route.task(setup.picket, setup.component)
        self._shown = own, reading
        if advance:
            self._just_measured = reading
        self._request_verdict(reading, replaced)
        if advance or (self.task and self.task.key == own.key):
            self._to_repeat = None
            self._keep(reading, own)
        else:
            route.keep(reading)
            self._previous = reading

    def _verdict_arrived(self, reading: Reading, verdict: Verdict) -> None:
        """A reading that must be measured again becomes the task once more."""
        super()._verdict_arrived(reading, verdict)
        setup = reading.setup
        is_fresh = "saved" in setup.details and setup.details.get("timed_by") != "track"
        is_old_file = "first_uid" in setup.details and reading is not self._just_measured
        is_last = reading is self._previous and not (self._chosen or is_old_file)
        route = self._context.route
        own = route.task(setup.picket, setup.component)
        if is_last and is_fresh and verdict.grade is Grade.REMEASURE:
            self._to_repeat, self.task = own.key, route.claim(self.number, own)
        elif is_last and self._to_repeat == own.key:  # It was judged again, with a better result.
            self._to_repeat, self.task = None, route.advance(self.number, own)

    def _reload_questions(self) -> None:
        self.questions = open_questions(self._context.journal.session.notes())

    def _discard(self) -> None:
        self._discard_last()
        self._reload_questions()

    def _confirm(self, uid: int) -> None:
        setup = self._files.confirm(uid).setup
        self._reload_questions()
        message = _(
            "{picket} {component} is confirmed.", picket=setup.picket, component=setup.component
        )
        self._context.journal.notify(message)

    def _move(self, uid: int, picket: str, component: str | None, on_the_spot: bool) -> None:
        name = picket_name(picket)
        route, session = self._context.route, self._context.journal.session
        old = readings_of_file(session, uid)
        was = old[0].setup.picket, old[0].setup.component
        to = route.task(name, component or was[1]).key
        if to == was and not on_the_spot:
            self._confirm(uid)
            return
        moved = self._files.move(old, to, on_the_spot)
        for key in {(r.setup.picket, r.setup.component) for r in old}:
            route.reconsider(session, key)
        uids = tuple(reading.setup.uid for reading in old)
        is_last = self._previous is not None and self._previous.setup.uid in uids
        is_recent = self._just_measured is not None and self._just_measured.setup.uid in uids
        # Only a file that was measured just now says where the crew is and what comes next.
        advance = (is_recent or (is_last and on_the_spot)) and not self._chosen
        self._reload_questions()
        for reading in moved:
            self._show(reading, uids, advance=advance)
        message = _("{old} is moved to {new}.", old=" ".join(was), new=" ".join(to))
        self._context.journal.notify(_kept_as(moved[0]) if to == was else message)


def _not_kept(error: InputError) -> str:
    advice = _("Nothing from this file is kept. Correct it, or save it again.")
    return f"{translate(error).rstrip('.')}. {advice}"


def _kept_as(reading: Reading) -> str:
    setup = reading.setup
    return _(
        "{file} is kept as {picket} {component}.",
        file=setup.details["file"],
        picket=setup.picket,
        component=setup.component,
    )
