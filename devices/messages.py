"""The messages between the host (the laptop) and an instrument, independent of their encoding.

Times are POSIX seconds in UTC from the instrument's GPS, and `synced` says whether it had GPS time.
Time stands still during a leap second, so it never runs backwards.
"""

from dataclasses import dataclass
from enum import StrEnum
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from devices.settings import ReceiverSettings, TransmitterSettings, gain_for


class Kind(StrEnum):
    TRANSMITTER = "transmitter"
    RECEIVER = "receiver"


class Output(StrEnum):
    """Whether the transmitter feeds the rays."""

    OFF = "off"
    ARMED = "armed"
    RUNNING = "running"


class Alarm(StrEnum):
    """Insulation, overload and overheating also switch the output off."""

    STABILISATION = "stabilisation"
    INSULATION = "insulation"
    OVERLOAD = "overload"
    OVERHEATING = "overheating"


class Reason(StrEnum):
    """Why an instrument refuses a command."""

    UNSUPPORTED = "unsupported"
    BUSY = "busy"
    LIMITS = "limits"
    NOT_CONFIGURED = "not_configured"
    NOT_ARMED = "not_armed"
    ALARM = "alarm"


# From the host to either instrument.


@dataclass(frozen=True)
class Hello:
    """Opens every connection. Answered by `Identity`, a status, and whatever is unacknowledged."""


@dataclass(frozen=True)
class Stop:
    """End the receiver's run, or switch the transmitter's output off and disarm it."""


@dataclass(frozen=True)
class Acknowledge:
    """A block or log record is on disk and may be forgotten. It gets no answer."""

    stream: int
    sequence: int


# From the host to a receiver.


@dataclass(frozen=True)
class SelfTest:
    """Check and calibrate the channel. Answered by `SelfTestResult`."""


@dataclass(frozen=True)
class Trial:
    """Measure four pulses at the lowest gain. Answered by `TrialResult`."""

    settings: ReceiverSettings


@dataclass(frozen=True)
class StartRun:
    """Measure blocks until told to stop, or until there are `max_blocks` (0: no limit)."""

    run_id: int
    max_blocks: int
    settings: ReceiverSettings


# From the host to the transmitter.


@dataclass(frozen=True)
class Configure:
    """Accepted only while the output is not running. Disarms, and clears the trim."""

    settings: TransmitterSettings


@dataclass(frozen=True)
class Trim:
    """A factor on each ray's equal share of the current."""

    factors: tuple[float, ...]


@dataclass(frozen=True)
class Arm:
    """Allow one `Start` with the same token, for `ARMED_FOR_S`."""

    token: int


@dataclass(frozen=True)
class Start:
    """Switch the output on. `token` must be that of the preceding `Arm`."""

    token: int


# Answers.


@dataclass(frozen=True)
class Done:
    """The command was carried out."""


@dataclass(frozen=True)
class Refused:
    reason: Reason


@dataclass(frozen=True)
class Identity:
    """`boot_id` changes whenever the instrument restarts."""

    kind: Kind
    model: str
    serial: str
    boot_id: int
    simulated: bool


@dataclass(frozen=True)
class SelfTestResult:
    """The result of `SelfTest`.

    `calibration` is the measured reference voltage divided by the true one. Blocks are already
    corrected by it.
    """

    passed: bool
    calibration: float
    offset_v: float
    battery_v: float


@dataclass(frozen=True)
class TrialResult:
    """The largest voltage at the sensor in any gate of any pulse."""

    peak_v: float

    @property
    def gain(self) -> int:
        return gain_for(self.peak_v)


# Sent by an instrument without a request.


@dataclass(frozen=True, eq=False)
class Block:
    """Gated voltages of consecutive pulses, of which the first is positive.

    `volts` has shape (4, gates): the means of the positive and of the negative pulses in the
    block's first half, then the same for its second half, at the sensor (gain divided out).
    `sequence` counts from 0 within a run.
    """

    run_id: int
    sequence: int
    start_s: float
    duration_s: float
    pulses: int
    synced: bool
    saturated: NDArray[np.bool_]
    volts: NDArray[np.float32]


@dataclass(frozen=True)
class ReceiverStatus:
    """`run_id` and `blocks` describe the latest run (0: none); `waiting` blocks await the host."""

    boot_id: int
    time_s: float
    synced: bool
    running: bool
    run_id: int
    blocks: int
    waiting: int
    battery_v: float


@dataclass(frozen=True)
class TransmitterRecord:
    """Means over the pulse tops from `start_s` for `duration_s`, per ray and per supply phase.

    `targets_a` are the currents asked for, trim included. `unstable_rays` count from 1, and
    `sequence` from 0 within a boot.
    """

    boot_id: int
    sequence: int
    start_s: float
    duration_s: float
    synced: bool
    running: bool
    targets_a: tuple[float, ...]
    currents_a: tuple[float, ...]
    voltages_v: tuple[float, ...]
    supply_v: tuple[float, ...]
    supply_a: tuple[float, ...]
    supply_w: tuple[float, ...]
    insulation_ohm: float
    unstable_rays: tuple[int, ...]
    alarms: tuple[Alarm, ...]


@dataclass(frozen=True)
class TransmitterStatus:
    """The present state. `latest` keeps the screen live while older records are still `waiting`."""

    boot_id: int
    time_s: float
    synced: bool
    output: Output
    alarms: tuple[Alarm, ...]
    settings: TransmitterSettings | None
    trim: tuple[float, ...]
    waiting: int
    latest: TransmitterRecord | None


Command: TypeAlias = Hello | Stop | SelfTest | Trial | StartRun | Configure | Trim | Arm | Start
Answer: TypeAlias = Done | Refused | Identity | SelfTestResult | TrialResult
Status: TypeAlias = ReceiverStatus | TransmitterStatus
Record: TypeAlias = Block | TransmitterRecord
Message: TypeAlias = Command | Acknowledge | Answer | Status | Record


def acknowledgement(record: Record) -> Acknowledge:
    """Blocks are counted per run, and the transmitter's records per boot."""
    stream = record.run_id if isinstance(record, Block) else record.boot_id
    return Acknowledge(stream, record.sequence)
