"""A queue of background models, which are cancelled when the operator changes the survey."""

import time
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from functools import partial
from typing import Any

from fieldkit.answer import Progress
from fieldkit.ui.dialog_app import DialogApp, JobCancelled, error_text

MAX_UNUSED_RESULTS = 4
"""This many results that are no longer requested are cached, in case the operator returns."""

Job = Callable[[Progress], Any]


@dataclass(frozen=True)
class JobFailure:
    text: str


class JobQueue:
    """Runs one job at a time. Each waits `debounce_s` first, in case another key follows."""

    def __init__(self, debounce_s: float = 0.0) -> None:
        self.progress: tuple[str, float] | None = None
        self._debounce_s = debounce_s
        self._requested: dict[Hashable, Job] = {}
        self._results: dict[Hashable, Any] = {}
        self._current: Hashable | None = None

    def result(self, name: Hashable) -> Any:
        """The job's result, a `JobFailure`, or None if it has not finished."""
        return self._results.get(name)

    def pending(self, name: Hashable) -> bool:
        return name in self._requested and name not in self._results

    def request(self, app: DialogApp, jobs: dict[Hashable, Job]) -> None:
        """Run these named jobs in order, and cancel any other."""
        self._requested = jobs
        for name in [name for name in self._results if name not in jobs][:-MAX_UNUSED_RESULTS]:
            del self._results[name]
        due = next((name for name in jobs if name not in self._results), None)
        if due is not None and self._current is None:
            self._current, self.progress = due, ("", 0.0)
            app.run_in_thread(partial(self._work, due, jobs[due]), partial(self._finish, due))

    def _work(self, name: Hashable, job: Job) -> Any:
        def report(task: str, fraction: float) -> None:
            if name not in self._requested:
                raise JobCancelled
            self.progress = (task, fraction)

        try:
            time.sleep(self._debounce_s)
            report("", 0.0)
            return job(report)
        except JobCancelled:
            return None
        except Exception as error:
            return JobFailure(error_text(error))

    def _finish(self, name: Hashable, result: Any) -> None:
        self._current = self.progress = None
        if result is not None:
            self._results[name] = result
