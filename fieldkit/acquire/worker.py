"""A thread that runs jobs in order, so that the caller never waits."""

import threading
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from queue import Empty, SimpleQueue

from fieldkit import crash
from fieldkit.acquire.journal import Journal
from fieldkit.acquire.snapshots import Level
from fieldkit.errors import is_user_error
from fieldkit.i18n import translate


class Worker:
    """Runs submitted jobs, and shows any failure to the operator.

    `poll` is called before and after every job, on `wake`, and every `every_s` seconds.
    """

    def __init__(
        self,
        name: str,
        journal: Journal,
        poll: Callable[[], None] = lambda: None,
        every_s: float | None = None,
    ) -> None:
        self._every_s = every_s
        self._journal = journal
        self._poll = poll
        self._jobs: SimpleQueue[Callable[[], None] | None] = SimpleQueue()
        self._count_lock = threading.Lock()
        self._unfinished = 0
        self._closing = False
        self._woken = False
        self._last_failure = ""
        self._thread = threading.Thread(target=self._work, name=name, daemon=True)

    @property
    def idle(self) -> bool:
        return not self._unfinished

    def open(self) -> None:
        self._thread.start()

    def submit(self, job: Callable[..., object], *arguments: object) -> None:
        with self._count_lock:
            self._unfinished += 1
        self._jobs.put(partial(self._attempt, partial(job, *arguments)))

    def wake(self) -> None:
        if not self._woken:
            self._woken = True
            self._jobs.put(None)

    def close(self, wait_s: float | None = None) -> None:
        """Finish the jobs already submitted, waiting at most `wait_s`."""
        self._closing = True
        self._jobs.put(None)
        if self._thread.is_alive():
            self._thread.join(wait_s)

    def _work(self) -> None:
        while not (self._closing and self.idle):
            job = None
            with suppress(Empty):
                job = self._jobs.get(timeout=self._every_s)
            self._woken = False
            if job or not self._closing:
                self._poll_safely()
            if job:
                job()
                self._poll_safely()

    def _attempt(self, job: Callable[[], object]) -> None:
        try:
            job()
        except Exception as error:
            self._report(error)
        with self._count_lock:
            self._unfinished -= 1

    def _poll_safely(self) -> None:
        try:
            self._poll()
        except Exception as error:
            # A lasting failure is reported once, not at every poll.
            if translate(error) != self._last_failure:
                self._last_failure = translate(error)
                self._report(error)
        else:
            self._last_failure = ""

    def _report(self, error: Exception) -> None:
        if is_user_error(error):
            self._journal.notify(error, Level.WARNING)
        else:
            self._journal.notify(crash.advice(crash.record(error)), Level.ALARM)
