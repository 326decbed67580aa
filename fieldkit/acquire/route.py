"""The day's tasks: which there are, which are done, and which comes next."""

import math
import threading
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import replace

from fieldkit.acquire.snapshots import RouteView, Task, TaskKey
from fieldkit.session.ced_groups import taken_elsewhere
from fieldkit.session.corrections.apply import apply_corrections, with_corrected_names
from fieldkit.session.moved_pickets import moved_places, moves_in
from fieldkit.session.reading import Reading, Setup, Status
from fieldkit.session.records import statuses
from fieldkit.session.store import Session
from fieldkit.survey.schema import Survey
from fieldkit.survey.to_model import planned_places
from planning.geometry import Point

_DETOUR = 2.5
"""The next task stays on the profile unless another picket is this many times nearer."""


def planned_tasks(survey: Survey) -> list[Task]:
    coils = [
        Task(picket.name, component, picket.at)
        for picket in survey.pickets
        for component in dict.fromkeys(survey.sensor.components)
    ]
    lines = [Task(line.name, "line", line.middle, (line.m, line.n)) for line in survey.lines]
    return coils + lines


class Route:
    """The task list shared by the receivers of one laptop, so that no two take the same task.

    If `listed` is the id of a task list, the tasks are walked in their order, and only readings
    accepted under that id count as done.
    """

    def __init__(self, survey: Survey, tasks: Iterable[Task], listed: str | None = None) -> None:
        self.listed = listed
        self.view = RouteView(tuple(tasks))
        self._components = tuple(dict.fromkeys(survey.sensor.components))
        self._index = {task.key: index for index, task in enumerate(self.view.tasks)}
        self._known = {task.key: task for task in (*planned_tasks(survey), *self.view.tasks)}
        self.planned = planned_places(survey)
        self.moved: Mapping[str, Point] = {}
        self.elsewhere: frozenset[int] = frozenset()
        """The uids of the session's readings that were taken under another CED position."""
        self._survey = survey
        self._claims: dict[int, Task | None] = {}
        self._visits: Counter[TaskKey] = Counter()
        self._lock = threading.RLock()

    def recall(self, session: Session) -> list[Setup]:
        """Restore progress from a session file. Returns each task's latest kept setup."""
        self.elsewhere = taken_elsewhere(session, self._survey)
        setups = self._setups_here(session)
        for setup in setups:
            if not setup.is_noise:
                self._visits[_key(setup)] = max(self._visits[_key(setup)], setup.visit)
        self.move(moved_places(moves_in(session.notes(), self.planned)))
        kept = _kept(session, setups)
        self.view = replace(self.view, done=self._done(session, kept))
        return list({_key(setup): setup for setup in kept}.values())

    def reconsider(self, session: Session, key: TaskKey) -> None:
        """After a reading of this task was discarded or corrected, find its latest kept one."""
        kept = _kept(session, [setup for setup in self._setups_here(session) if _key(setup) == key])
        reading = next(iter(kept_readings(session, kept[-1:])), None)
        done = self._done(session, kept)
        with self._lock:
            readings = {other: r for other, r in self.view.readings.items() if other != key}
            self.view = replace(
                self.view,
                done=self.view.done - {key} | done,
                readings=readings | ({key: reading} if reading else {}),
            )

    def show(self, readings: Iterable[Reading]) -> None:
        """Add earlier readings to the map, except at tasks that were measured since."""
        earlier = {_key(reading.setup): reading for reading in readings}
        with self._lock:
            self.view = replace(self.view, readings={**earlier, **self.view.readings})

    def keep(self, reading: Reading) -> None:
        key = _key(reading.setup)
        with self._lock:
            self._visits[key] = max(self._visits[key], reading.setup.visit)
            readings = {other: r for other, r in self.view.readings.items() if other != key}
            readings[key] = reading  # last, so that the order is that of recording
            self.view = replace(self.view, done=self.view.done | {key}, readings=readings)

    def move(self, places: Mapping[str, Point]) -> None:
        """Give these pickets new places, for guidance, the map and the order of walking."""
        with self._lock:
            self.moved = {**self.moved, **places}
            self._known = {key: self.placed(task) for key, task in self._known.items()}
            self.view = replace(self.view, tasks=tuple(map(self.placed, self.view.tasks)))

    def placed(self, task: Task) -> Task:
        """The task at its picket's present place."""
        at = None if task.ends else self.moved.get(task.picket)
        return replace(task, at=at) if at else task

    def picket_at(self, at: Point, within_m: float) -> Task | None:
        """The task at the nearest picket within this distance, done or not."""
        coils = (task for task in self._known.values() if not task.ends)
        nearest = min(coils, key=lambda task: _distance(task, at), default=None)
        return self.task(nearest.picket) if nearest and _distance(nearest, at) <= within_m else None

    def mark_contaminated(self, reasons: Mapping[TaskKey, str]) -> None:
        with self._lock:
            self.view = replace(self.view, contaminated=reasons)

    def new_visit(self, task: Task) -> int:
        with self._lock:
            self._visits[task.key] += 1
            return self._visits[task.key]

    def task(self, picket: str, component: str | None = None) -> Task:
        """The planned task of this name, its first undone component if none is given."""
        named = [task for task in self._known.values() if task.picket == picket] or [
            task for task in self._known.values() if task.picket.casefold() == picket.casefold()
        ]
        if not named:
            return Task(picket, component or self._components[0])
        if component is None:
            return min(named, key=lambda task: task.key in self.view.done)
        other = Task(named[0].picket, component, named[0].at)
        return self._known.get(other.key, other)

    def claim(self, number: int, task: Task | None) -> Task | None:
        with self._lock:
            self._claims[number] = task
        return task

    def release(self, number: int) -> None:
        with self._lock:
            self._claims.pop(number, None)

    def claimed(self, but: int | None = None) -> list[Task]:
        with self._lock:
            return [task for number, task in self._claims.items() if task and number != but]

    def advance(self, number: int, last: Task | None) -> Task | None:
        """Claim the task that follows `last` for this receiver."""
        with self._lock:
            if not self.view.tasks:
                return self.claim(number, self._unplanned(number))
            free = self._free(number, last)
            return self.claim(number, self._following(free, last) if free else None)

    def step(self, number: int, task: Task | None, steps: int) -> Task | None:
        """Claim the task that is `steps` further on in the list, whether done or not."""
        if not (tasks := self.view.tasks):
            return task
        index = self._index.get(task.key) if task else None
        return self.claim(number, tasks[0 if index is None else (index + steps) % len(tasks)])

    def free_near(self, number: int, task: Task, at: Point, within_m: float) -> Task | None:
        """An undone task at the picket where a receiver stands."""
        with self._lock:
            near = [t for t in self._free(number, task) if _distance(t, at) <= within_m]
        return min(near, key=lambda t: _distance(t, at), default=None)

    def _setups_here(self, session: Session) -> list[Setup]:
        setups = (setup for setup in session.setups() if setup.uid not in self.elsewhere)
        return with_corrected_names(setups, session.notes())

    def _done(self, session: Session, kept: list[Setup]) -> frozenset[TaskKey]:
        marks = {
            note.reading: note.data.get("list")
            for note in session.notes()
            if note.kind == Status.KEPT
        }
        return frozenset(_key(s) for s in kept if self.listed in (None, marks.get(s.uid)))

    def _free(self, number: int, last: Task | None) -> list[Task]:
        taken = {task.key for task in self.claimed(but=number)}
        free = [task for task in self.view.remaining if task.key not in taken]
        # With a receiver for each component, none has to change its coil.
        if last and len(self._claims) >= max(2, len(self._components)):
            return [task for task in free if task.component == last.component] or free
        return free

    def _following(self, free: list[Task], last: Task | None) -> Task:
        if last is None:
            return free[0]
        index = self._index.get(last.key, -1)
        ahead = next((task for task in free if self._index[task.key] > index), free[0])
        if self.listed or (at := last.at) is None:
            return ahead
        behind = [task for task in free if self._index[task.key] < index][-1:]
        nearest = min(free, key=lambda task: _distance(task, at))
        reach_m = _DETOUR * _distance(nearest, at)
        along = min((ahead, *behind), key=lambda task: round(_distance(task, at), 1))
        along = along if _distance(along, at) <= reach_m else nearest
        return next(task for task in free if task.picket == along.picket)

    def _unplanned(self, number: int) -> Task:
        """The next task of a survey without pickets, which are then numbered from 1."""
        taken = self.view.done | {task.key for task in self.claimed(but=number)}
        tasks = (Task(str(n), c) for n in range(1, len(taken) + 2) for c in self._components)
        return next(task for task in tasks if task.key not in taken)


def kept_readings(session: Session, setups: Iterable[Setup]) -> list[Reading]:
    """The readings with their corrections, except those of a ray's current, which need a model."""
    readings = list(filter(None, (session.reading(setup, Status.KEPT) for setup in setups)))
    return apply_corrections(readings, session.notes(), lambda reading: None)[0]


def _key(setup: Setup) -> TaskKey:
    return setup.picket, setup.component


def _kept(session: Session, setups: list[Setup]) -> list[Setup]:
    status, raw = statuses(session.notes()), session.block_counts()

    def is_kept(setup: Setup) -> bool:
        came_stacked = "slot" not in setup.details and setup.uid not in raw
        return status[setup.uid] is Status.KEPT if setup.uid in status else came_stacked

    return [setup for setup in setups if is_kept(setup) and not setup.is_noise]


def _distance(task: Task, at: Point) -> float:
    return math.dist(task.at, at) if task.at else math.inf
