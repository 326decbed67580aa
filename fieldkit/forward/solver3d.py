"""Targets and relief by the 3-D solver, in place of the quick models."""

import math
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from importlib.util import find_spec
from pathlib import Path

from fieldkit.answer import Progress
from fieldkit.errors import InputError
from fieldkit.forward.elevation import grid_warnings, terrain_of
from fieldkit.forward.halo import HaloCause, not_in_3d
from fieldkit.forward.solver_cache import DiskFieldCache
from fieldkit.forward.targets import blocks_of
from fieldkit.forward.types import Contribution, Models, ModelSetup, Receivers, Solution
from fieldkit.i18n import _
from fieldkit.paths import state_dir
from fieldkit.survey.schema import Survey
from fieldkit.survey.to_model import earth_of, source_of
from fieldkit.units import seconds, significant
from planning.full.job import SolverJob
from planning.full.scene import DRAFT, FINE, Scene
from planning.threads import usable_cores

MAX_WORKERS = 4
_GIGABYTE = 2**30
_CONTAINER_LIMIT = Path("/sys/fs/cgroup/memory.max")


class Solver3d:
    """Runs the 3-D solver. Before a run starts, its estimated cost is passed to `notify`."""

    def __init__(
        self, fine: bool = False, notify: Callable[[str], None] = lambda text: None
    ) -> None:
        if not (find_spec("emg3d") and find_spec("psutil")):
            raise InputError(_('--solver 3d needs emg3d: run pip install "ced-fieldkit[3d]"'))
        self._quality, self._notify = FINE if fine else DRAFT, notify
        self._cache = DiskFieldCache(state_dir() / "3d")
        self._announced = False
        self._latest: tuple[Survey, Receivers, dict[str, Contribution]] | None = None

    @property
    def models(self) -> Models:
        """The models of relief and targets for a `ForwardModel`. One run gives both parts."""
        solved = {name: partial(_SolverCause, self, name) for name in ("relief", "target")}
        return {**solved, "halo": partial(HaloCause, remarks=[not_in_3d()])}

    def announce(self, surveys: Sequence[Survey], receivers: Receivers) -> None:
        """Report the time and memory that these surveys need, or raise if memory is too short.

        After this call, runs start without an estimate of their own.
        """
        surveys = [survey for survey in surveys if survey.targets or survey.relief]
        jobs = [self._job(survey, receivers) for survey in surveys]
        if not jobs:
            return
        workers = min(map(_workers, surveys, jobs))
        left, total = [job.unsolved(self._cache) for job in jobs], sum(job.solves for job in jobs)
        largest = max(jobs, key=lambda job: job.mesh.cells)
        expected = sum(count * job.solve_s for count, job in zip(left, jobs, strict=True)) / workers
        self._notify(
            _(
                "3-D solver: a mesh of {mesh} cells; frequencies to solve: {left} of {total}. "
                "Expect about {time} and {memory} GB of memory (cores in use: {workers}).",
                mesh=" × ".join(map(str, largest.mesh.shape)),
                left=sum(left),
                total=total,
                time=_rounded_duration(expected + 5 * len(jobs)),
                memory=significant(largest.memory_bytes(workers) / _GIGABYTE, 2),
                workers=workers,
            )
        )
        if sum(left) and not self._announced:
            self._notify(
                _(
                    "The very first run takes a minute longer, to compile emg3d. Finished "
                    "frequencies are kept in {folder}, so an interrupted run resumes.",
                    folder=self._cache.folder,
                )
            )
        self._announced = True

    def part(
        self, name: str, survey: Survey, receivers: Receivers, progress: Progress
    ) -> Contribution:
        """The signal of "relief" or "target". The latest run is kept for the other of the two."""
        if not (self._latest and self._latest[0] is survey and self._latest[1] is receivers):
            self._latest = survey, receivers, self._solve(survey, receivers, progress)
        return self._latest[2][name]

    def _solve(
        self, survey: Survey, receivers: Receivers, progress: Progress
    ) -> dict[str, Contribution]:
        if not self._announced:
            self.announce([survey], receivers)
        job = self._job(survey, receivers)
        tracker = _SolveProgress(progress, job.solves, job.unsolved(self._cache))
        signals = job.run(self._cache, _workers(survey, job), tracker.solved)
        self._cache.prune()
        if self._cache.failure:
            self._notify(
                _("Finished frequencies were not kept: {cause}", cause=self._cache.failure)
            )
        holes = grid_warnings(survey, job.scene.terrain) if job.scene.terrain else []
        return {
            name: Contribution(
                signal.dbdt,
                signal.volts,
                [*signal.caveats, *holes * (name == "relief")],
                signal.floor,
                signal.line_floor,
            )
            for name, signal in signals.items()
        }

    def _job(self, survey: Survey, receivers: Receivers) -> SolverJob:
        scene = Scene(
            earth_of(survey),
            source_of(survey),
            receivers.points,
            receivers.gates,
            receivers.pulse,
            blocks_of(survey),
            terrain_of(survey) if survey.relief else None,
            receivers.lines,
        )
        return SolverJob(scene, self._quality)


@dataclass(frozen=True, eq=False)
class _SolverCause:
    """A `CauseModel` by the 3-D solver.

    The mesh depends on the receivers, so the fields are solved at the first evaluation. They are
    cached on disk, and later receivers that give the same mesh reuse them.
    """

    solver: Solver3d
    name: str
    setup: ModelSetup

    def solve(self, survey: Survey) -> Solution:
        return partial(self.solver.part, self.name, survey)


class _SolveProgress:
    """Reports progress, with the remaining time estimated from the rate so far."""

    def __init__(self, progress: Progress, total: int, left: int) -> None:
        self._progress, self._total, self._left = progress, total, left
        self._first_solve: tuple[float, int] | None = None
        progress(_("3-D solver"), 1 - left / total)

    def solved(self) -> None:
        self._left = max(0, self._left - 1)
        # The rate is measured from the end of the first solve, to leave out the compilation.
        started, left_then = self._first_solve = self._first_solve or (time.monotonic(), self._left)
        task = _("3-D solver")
        if self._left and left_then - self._left >= MAX_WORKERS:
            seconds_per_solve = (time.monotonic() - started) / (left_then - self._left)
            task = _(
                "3-D solver, about {time} left",
                time=_rounded_duration(seconds_per_solve * self._left),
            )
        self._progress(task, 1 - self._left / self._total)


def _rounded_duration(duration_s: float) -> str:
    step = 10 if duration_s < 120 else 60
    return seconds(step * math.ceil(duration_s / step))


def _workers(survey: Survey, job: SolverJob) -> int:
    """As many threads as there are cores and memory for."""
    free = free_bytes()
    for count in range(min(usable_cores(), MAX_WORKERS), 0, -1):
        if job.memory_bytes(count) <= free:
            return count
    raise survey.input_error(
        _(
            "the 3-D mesh of {mesh} cells needs {needed} GB of memory, and {free} GB are free; "
            "use {draft}fewer targets, a smaller area or a shorter span of gates",
            draft="--quality draft, " if job.quality == FINE else "",
            mesh=" × ".join(map(str, job.mesh.shape)),
            needed=significant(job.memory_bytes(1) / _GIGABYTE, 2),
            free=significant(free / _GIGABYTE, 2),
        )
    )


def free_bytes() -> float:
    """The machine's free memory, or the container's limit if that is less."""
    import psutil

    free = float(psutil.virtual_memory().available)
    with suppress(OSError, ValueError):
        return min(free, int(_CONTAINER_LIMIT.read_text(encoding="ascii")))
    return free
