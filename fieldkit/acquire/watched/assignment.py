"""Deciding which picket and component a watched file belongs to, and whether to ask."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from enum import Enum, auto

from fieldkit.acquire.snapshots import TaskKey


class SaveTiming(Enum):
    """Where a reading's position and time come from."""

    PRESENT = auto()  # the GPS at the moment when the file was saved
    TRACK = auto()  # a stay at the picket in the stored GPS track, if there is one
    FIRST = auto()  # the earlier version of a file that was saved again


class Disagreement(Enum):
    """Why the operator is asked."""

    ELSEWHERE = auto()  # the header names a picket away from the GPS position
    UNPLANNED = auto()  # the header names a picket that the plan lacks
    OTHER_TASK = auto()  # the task is another picket or component than the file's
    OFF_PICKET = auto()  # the header names nothing, and the GPS is not at the task
    NO_PICKET = auto()  # the file was saved later and names no planned picket
    OTHER_DAY = auto()  # the header's date is not today's
    COMPONENT = auto()  # nothing tells which of several components it is
    SAVED_AGAIN = auto()  # it replaces a reading, but may be a new one under the same name


@dataclass(frozen=True)
class Evidence:
    """What the file, the GPS and the operator's task say at the moment when a file is saved."""

    header: str | None = None  # the picket that the file names
    label: str | None = None  # the component that the file names
    task: TaskKey | None = None
    task_chosen: bool = False  # by the operator, rather than proposed by the program
    near: Sequence[str] | None = None  # pickets at the GPS position, nearest first; None: no fix
    in_batch: bool = False
    other_day: bool = False
    stayed: bool = False  # the GPS track has a stay at the header's picket on the file's date
    replaces: TaskKey | None = None  # the reading of an earlier version of this file
    to_repeat: TaskKey | None = None  # the reading that was just judged "remeasure"
    pickets: Collection[str] = ()  # those that are planned or were measured at a known position
    tasks: Sequence[TaskKey] = ()
    done: Collection[TaskKey] = ()
    usual_components: Sequence[str] = ("z",)

    def components(self, picket: str | None) -> list[str]:
        planned = [component for name, component in self.tasks if name == picket]
        return planned or list(self.usual_components)

    def remaining(self, picket: str | None) -> list[str]:
        """The components still to be measured at a picket."""
        keys = [(picket, component) for component in self.components(picket)]
        return [key[1] for key in keys if key not in self.done or key == self.to_repeat]


@dataclass(frozen=True)
class Assignment:
    """Without a `picket`, the file is named as `fieldkit import` would name it."""

    picket: str | None
    component: str
    timing: SaveTiming
    doubt: Disagreement | None = None


def assign(e: Evidence) -> Assignment:
    """Where to store a file now. With a `doubt` it is stored there as unconfirmed."""
    if e.replaces and not (e.task_chosen and e.task != e.replaces and not e.in_batch):
        return _saved_again(e, e.replaces)
    picket, timing, doubt = _saved_later(e) if e.in_batch or e.other_day else _saved_singly(e)
    component, component_doubt = _component(e, picket, timing)
    return Assignment(picket, component, timing, doubt or component_doubt)


def _saved_again(e: Evidence, first: TaskKey) -> Assignment:
    picket = first[0]
    is_there = not e.in_batch and (e.near is None or picket in e.near)
    if is_there and first == e.to_repeat:
        return Assignment(*first, SaveTiming.PRESENT)
    other_component = is_there and not e.label and bool(e.remaining(picket))
    if e.near is None:
        other_picket = not (e.in_batch or e.header)
    else:
        other_picket = not is_there and any(e.remaining(other) for other in e.near)
    doubt = Disagreement.SAVED_AGAIN if other_component or other_picket else None
    return Assignment(*first, SaveTiming.FIRST, doubt)


def _saved_later(e: Evidence) -> tuple[str | None, SaveTiming, Disagreement | None]:
    if e.in_batch:
        is_known = e.header in e.pickets
        doubt = None if is_known or not e.tasks else Disagreement.NO_PICKET
        return e.header if is_known else None, SaveTiming.TRACK, doubt
    # The date of a single file may be wrong only because the receiver's clock is.
    picket, _timing, doubt = _saved_singly(e)
    if e.stayed:
        return e.header, SaveTiming.TRACK, None
    return picket, SaveTiming.TRACK, doubt if e.near is None else Disagreement.OTHER_DAY


def _saved_singly(e: Evidence) -> tuple[str | None, SaveTiming, Disagreement | None]:
    task = e.task[0] if e.task else None
    if e.header is None:
        return _unnamed(e, task)
    if e.header not in e.pickets:
        agreed = e.header == task or not (e.tasks or e.task_chosen)
        picket = e.near[0] if e.near and not agreed else e.header
        return picket, SaveTiming.PRESENT, None if agreed else Disagreement.UNPLANNED
    if e.near is None:
        if e.header == task:
            return e.header, SaveTiming.PRESENT, None
        return e.header, SaveTiming.TRACK, Disagreement.OTHER_TASK
    if e.header in e.near:
        overruled = e.task_chosen and e.header != task
        return e.header, SaveTiming.PRESENT, Disagreement.OTHER_TASK if overruled else None
    saved_on_the_way = e.stayed and not e.near and e.remaining(e.header)
    return e.header, SaveTiming.TRACK, None if saved_on_the_way else Disagreement.ELSEWHERE


def _unnamed(e: Evidence, task: str | None) -> tuple[str | None, SaveTiming, Disagreement | None]:
    if e.near and task not in e.near and not e.task_chosen:
        return e.near[0], SaveTiming.PRESENT, None
    if task is None:
        return None, SaveTiming.PRESENT, Disagreement.NO_PICKET
    is_away = e.near is not None and task in e.pickets and task not in e.near
    return task, SaveTiming.PRESENT, Disagreement.OFF_PICKET if is_away else None


def _component(
    e: Evidence, picket: str | None, timing: SaveTiming
) -> tuple[str, Disagreement | None]:
    asked = e.task[1] if e.task and e.task[0] == picket and not e.in_batch else None
    if e.label:
        insisted = e.task_chosen or e.task == e.to_repeat
        conflicts = insisted and asked not in (None, e.label)
        return e.label, Disagreement.OTHER_TASK if conflicts else None
    if asked:
        return asked, None
    components, remaining = e.components(picket), e.remaining(picket)
    is_clear = len(components) == 1 or (timing is SaveTiming.PRESENT and remaining)
    return (remaining or components)[0], None if is_clear else Disagreement.COMPONENT
