"""Keeps the models' results in step with a survey that changes under the operator's keys."""

import time
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from functools import partial
from typing import Any

from fieldkit.answer import Progress
from fieldkit.ui.app import Abandoned, FieldkitApp, in_words

KEPT = 4
"""So many unwanted results are remembered, to look back at without working them out again."""

Job = Callable[[Progress], Any]


@dataclass(frozen=True)
class Failure:
    text: str


class JobQueue:
    """Runs one job at a time. Slow jobs wait `settle_s` first, in case another key follows."""

    def __init__(self, settle_s: float = 0.0) -> None:
        self.progress: tuple[str, float] | None = None
        self._settle_s = settle_s
        self._wanted: dict[Hashable, Job] = {}
        self._results: dict[Hashable, Any] = {}
        self._running: Hashable | None = None

    def result(self, name: Hashable) -> Any:
        """What the job returned, a `Failure`, or None while it is not done."""
        return self._results.get(name)

    def pending(self, name: Hashable) -> bool:
        return name in self._wanted and name not in self._results

    def want(self, shell: FieldkitApp, jobs: dict[Hashable, Job]) -> None:
        """These jobs, by their names and in this order; any other is abandoned."""
        self._wanted = jobs
        for name in [name for name in self._results if name not in jobs][:-KEPT]:
            del self._results[name]
        due = next((name for name in jobs if name not in self._results), None)
        if due is not None and self._running is None:
            self._running, self.progress = due, ("", 0.0)
            shell.run_in_thread(partial(self._work, due, jobs[due]), partial(self._finish, due))

    def _work(self, name: Hashable, job: Job) -> Any:
        def report(task: str, share: float) -> None:
            if name not in self._wanted:
                raise Abandoned
            self.progress = (task, share)

        try:
            time.sleep(self._settle_s)
            report("", 0.0)
            return job(report)
        except Abandoned:
            return None
        except Exception as error:
            return Failure(in_words(error))

    def _finish(self, name: Hashable, result: Any) -> None:
        self._running = self.progress = None
        if result is not None:
            self._results[name] = result
