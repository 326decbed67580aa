"""Immutable snapshots of a station for the screens, with texts already translated."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from devices.errors import Notice
from devices.link import Link, LinkState
from devices.messages import Alarm, Output, TransmitterRecord
from devices.nmea import Quality
from devices.settings import TransmitterSettings
from fieldkit.answer import WarningMessage
from fieldkit.i18n import translate
from fieldkit.session.currents.sources import CurrentSource
from fieldkit.session.reading import Reading
from planning.arrays import FloatArray
from planning.geometry import Point

TaskKey = tuple[str, str]
"""A picket's name and a component."""


class Level(StrEnum):
    """The severity of a message. An alarm rings the terminal bell."""

    INFO = "info"
    WARNING = "warning"
    ALARM = "alarm"


@dataclass(frozen=True)
class Message:
    """A message to the operator. `number` counts up, so a screen knows which it has shown.

    A message that `says_off` reports that the transmitter is off. It is shown only while the
    transmitter confirms that.
    """

    number: int
    time_s: float
    level: Level
    text: str
    says_off: bool = False


@dataclass(frozen=True)
class LinkView:
    """The state of a port. `synced` is None if unknown; `problem` gives a fault and advice."""

    port: str
    state: LinkState
    problem: str = ""
    synced: bool | None = None
    serial: str = ""
    simulated: bool = False

    @classmethod
    def of(cls, link: Link, instrument: str, synced: bool | None) -> "LinkView":
        identity, problem = getattr(link, "identity", None), link.problem
        return cls(
            link.port,
            link.state,
            notice_text(problem, instrument) if problem else "",
            synced if link.state is LinkState.UP else None,
            identity.serial if identity else "",
            bool(identity and identity.simulated),
        )


def notice_text(notice: Notice, instrument: str) -> str:
    """A driver's notice, translated. One that names a port begins with the instrument's name."""
    text = translate(notice)
    return f"{instrument}: {text}" if "port" in notice.values else text


@dataclass(frozen=True)
class Task:
    """One component at one picket. A grounded line has `ends`, and `at` is its middle."""

    picket: str
    component: str
    at: Point | None = None
    ends: tuple[Point, Point] | None = None
    why: str = ""

    @property
    def key(self) -> TaskKey:
        return self.picket, self.component


@dataclass(frozen=True, eq=False)
class RouteView:
    """The day's tasks and progress.

    `readings` holds each task's latest kept reading. `contaminated` gives the reason why the
    predicted interference makes a task unusable.
    """

    tasks: tuple[Task, ...] = ()
    done: frozenset[TaskKey] = frozenset()
    readings: Mapping[TaskKey, Reading] = field(default_factory=dict)
    contaminated: Mapping[TaskKey, str] = field(default_factory=dict)

    @property
    def remaining(self) -> list[Task]:
        return [task for task in self.tasks if task.key not in self.done]


@dataclass(frozen=True)
class GpsView:
    """`at` is None without a fix, and when the survey is not tied to the globe."""

    link: LinkView
    quality: Quality = Quality.NONE
    satellites: int | None = None
    at: Point | None = None
    longitude_deg: float | None = None
    latitude_deg: float | None = None


@dataclass(frozen=True)
class Guidance:
    """The way to the picket, and where the axis of a coil on edge must point.

    Azimuths are from true north, as a handheld GPS shows them; from grid north without a CRS.
    """

    distance_m: float | None = None
    bearing_deg: float | None = None
    arrived: bool = False
    coil_azimuth_deg: float | None = None


@dataclass(frozen=True, eq=False)
class PredictionView:
    """Volts per gate that the plan predicts at the sensor.

    `parts` has those of "residual", "relief", "pipeline" and "target" that the survey describes
    ("source" for a line, or without a CED). `doubt_v` is the uncertainty that cannot be corrected
    afterwards. `is_depth_rough` says that the target is beyond the range of the model that finds
    the depth of investigation.
    """

    times_s: FloatArray
    parts: Mapping[str, FloatArray]
    doubt_v: FloatArray
    measured_currents: bool = False
    caveats: tuple[WarningMessage, ...] = ()
    is_depth_rough: bool = False


@dataclass(frozen=True, eq=False)
class StackAdvice:
    """The usable gates and depth of the stack so far, and whether to stack longer."""

    usable: NDArray[np.bool_]
    window_s: tuple[float, float] | None
    depth_m: float | None
    worth_more: bool
    advice: str


@dataclass(frozen=True)
class LiveResult:
    """A prediction and advice. They arrive late, so they name their task and reading uid."""

    key: TaskKey
    reading: int | None
    prediction: PredictionView | None
    stack_advice: StackAdvice | None


class Phase(StrEnum):
    READY = "ready"
    TESTING = "testing"
    TRIAL = "trial"
    STACKING = "stacking"
    PAUSED = "paused"
    STACKED = "stacked"


@dataclass(frozen=True)
class ReceiverView:
    """The state of a receiver or a watched folder.

    `reading` is the growing stack, made of blocks that are on disk, and `noise` is the last noise
    record. `status` is one sentence on what is happening. A `question` waits for the controller's
    `confirm` or `dismiss`.
    """

    number: int
    link: LinkView
    phase: Phase = Phase.READY
    status: str = ""
    question: str = ""
    task: Task | None = None
    guidance: Guidance = Guidance()
    reading: Reading | None = None
    previous: Reading | None = None
    noise: Reading | None = None
    progress: float = 0.0
    battery_v: float | None = None
    prediction: PredictionView | None = None
    stack_advice: StackAdvice | None = None
    verdict: str = ""
    reasons: tuple[str, ...] = ()
    is_unconfirmed: bool = False


@dataclass(frozen=True, eq=False)
class History:
    """The rays' deviations and resistances over the day, thinned to a few hundred rows."""

    times_s: FloatArray
    deviations: FloatArray
    resistances_ohm: FloatArray


@dataclass(frozen=True)
class Imbalance:
    """How many remaining pickets the imbalance would make unusable, now and after `trim`.

    The field names are stored in the session's "trim" events.
    """

    remaining: int
    spoilt: int
    trim: tuple[float, ...] | None = None
    spoilt_after_trim: int = 0


@dataclass(frozen=True)
class CurrentsView:
    """The ray currents from the best source. `deviations` are empty while none are known to flow.

    `age_s` is negative for a time in the future. `supply` is the record with the supply's values,
    and `is_unstable` a log's flag. `problem` says that a watched log has a wrong clock.
    """

    latest: TransmitterRecord | None = None
    deviations: tuple[float, ...] = ()
    resistances_ohm: tuple[float, ...] = ()
    trim: tuple[float, ...] = ()
    history: History | None = None
    imbalance: Imbalance | None = None
    source: CurrentSource | None = None
    is_fresh: bool = False
    age_s: int = 0
    supply: TransmitterRecord | None = None
    is_unstable: bool = False
    problem: str = ""
    is_supply_fresh: bool = False


@dataclass(frozen=True)
class TransmitterView:
    """`settings` are what `arm` sends; None until the survey or operator gives possible ones.

    `output` is None unless the transmitter has just reported it.
    """

    link: LinkView
    output: Output | None = None
    status: str = ""
    question: str = ""
    settings: TransmitterSettings | None = None
    alarms: tuple[Alarm, ...] = ()
    latest: TransmitterRecord | None = None

    @property
    def may_be_live(self) -> bool:
        """An unknown state counts as live."""
        return self.output is not Output.OFF


@dataclass(frozen=True)
class DiskView:
    path: Path
    free_mb: int | None = None
    problem: str = ""


@dataclass(frozen=True)
class StationView:
    """The whole station. An unchanged part is the same object as in the previous view."""

    changes: int
    disk: DiskView
    route: RouteView
    receivers: tuple[ReceiverView, ...] = ()
    watched: ReceiverView | None = None
    transmitter: TransmitterView | None = None
    gps: GpsView | None = None
    messages: tuple[Message, ...] = ()
    busy: str = ""
    currents: CurrentsView = CurrentsView()
    meter: LinkView | None = None
