"""A reading, which is one decay at one picket, and the types that it is made of."""

import secrets
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import UTC, datetime
from enum import StrEnum
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from fieldkit.session.details import SetupDetails
from fieldkit.stacking import Stack, block_decays, stack
from planning import Gates, Pulse

if TYPE_CHECKING:
    from fieldkit.survey.schema import Survey

SATURATED_SHARE = 0.2
"""A gate counts as saturated if it saturates in more than this share of the blocks."""


def new_uid() -> int:
    """A random identifier, so that laptops need not agree on their numbering."""
    return secrets.randbits(62) + 1


@lru_cache(maxsize=16)
def _shared(gates: Gates) -> Gates:
    """One object for equal gates, which take more memory than the rest of a reading."""
    return gates


class Status(StrEnum):
    """Whether the operator kept or discarded a reading. Imported readings start as kept."""

    OPEN = "open"
    KEPT = "kept"
    DISCARDED = "discarded"


@dataclass(frozen=True)
class Setup:
    """The settings and identity of a reading, which are fixed when it begins.

    `component` is z, phi, r or line. `visit` numbers the visits to a picket within one file.
    `current_a` is the declared current, not the logged one. `survey` and `original` are the digests
    of the stored survey and of the imported file.
    """

    picket: str
    component: str
    gates: Gates
    uid: int = field(default_factory=new_uid)
    visit: int = 1
    pulse: Pulse | None = None
    current_a: float | None = None
    sensor_area_m2: float | None = None
    is_noise: bool = False
    time_s: float | None = None
    receiver: str = ""
    gain: float | None = None
    sync_overridden: bool = False
    simulated: bool = False
    survey: str | None = None
    original: str | None = None
    details: SetupDetails = field(default_factory=SetupDetails)

    def __post_init__(self) -> None:
        object.__setattr__(self, "gates", _shared(self.gates))

    @property
    def channel(self) -> str:
        """Distinguishes the decays of one visit in an imported file, such as two moments."""
        return self.details.get("channel", "")


@dataclass(frozen=True)
class Position:
    """A GPS fix, the mean of several with their scatter, or a position from a file."""

    easting_m: float | None = None
    northing_m: float | None = None
    longitude_deg: float | None = None
    latitude_deg: float | None = None
    elevation_m: float | None = None
    time_s: float | None = None
    quality: str = ""
    fixes: int = 0
    scatter_m: float | None = None

    @property
    def at(self) -> tuple[float, float] | None:
        if self.easting_m is None or self.northing_m is None:
            return None
        return self.easting_m, self.northing_m

    @property
    def degrees(self) -> tuple[float, float] | None:
        if self.longitude_deg is None or self.latitude_deg is None:
            return None
        return self.longitude_deg, self.latitude_deg

    @property
    def solar_offset_s(self) -> float:
        """How far local solar time is ahead of UTC; 0 if the longitude is unknown."""
        return 240 * (self.longitude_deg or 0.0)


@dataclass(frozen=True, eq=False)
class Blocks:
    """A reading's raw blocks in order, as arrays whose first axis is the block."""

    sequence: NDArray[np.int64]
    start_s: NDArray[np.float64]
    duration_s: NDArray[np.float64]
    pulses: NDArray[np.int64]
    synced: NDArray[np.bool_]
    saturated: NDArray[np.bool_]
    volts: NDArray[np.float32]

    def __len__(self) -> int:
        return len(self.sequence)

    def decays_v(self) -> NDArray[np.float64]:
        return block_decays(self.volts, self.pulses)

    def stacked(self) -> Stack:
        return stack(self.decays_v())

    def saturated_gates(self) -> NDArray[np.bool_]:
        """The gates that saturate repeatedly. One block hit by lightning does not count."""
        return self.saturated.sum(axis=0) > SATURATED_SHARE * len(self)


@dataclass(frozen=True, eq=False)
class Reading:
    """Volts at the sensor as measured, per gate. NaN is a missing value or an unknown error.

    `masked` marks gates not to be trusted: saturated, or so marked in an imported file.
    `blocks` is 0 for a reading that came already stacked. `survey` is the survey stored with the
    reading; it is filled in when sessions are merged. `ray_currents_a` is set only if the currents
    of some rays, the `corrected_rays`, have been corrected.
    """

    setup: Setup
    voltage_v: NDArray[np.float64]
    error_v: NDArray[np.float64]
    masked: NDArray[np.bool_]
    position: Position = Position()
    status: Status = Status.KEPT
    blocks: int = 0
    survey: "Survey | None" = None
    ray_currents_a: NDArray[np.float64] | None = None
    corrected_rays: frozenset[int] = frozenset()

    @property
    def times_s(self) -> NDArray[np.float64]:
        return self.setup.gates.times


def stack_as_recorded(setup: Setup, blocks: Blocks) -> Reading:
    """The stack of all the blocks, without regard to the current log."""
    stacked, masked = blocks.stacked(), blocks.saturated_gates()
    return Reading(
        setup, stacked.voltage_v, stacked.error_v, masked, status=Status.OPEN, blocks=len(blocks)
    )


def label_of(reading: Reading) -> str:
    """A name made of the picket, the visit and the component, such as "P12/2 z"."""
    setup = reading.setup
    return f"{setup.picket}/{setup.visit} {setup.component} {setup.channel}".rstrip()


def date_of(reading: Reading) -> str:
    """The date by local solar time, so that midnight UTC does not split a working day."""
    time_s = reading.setup.time_s
    if time_s is None or not 1e5 < time_s < 1e10:
        return reading.setup.details.get("clock", "")[:10]
    local_s = time_s + reading.position.solar_offset_s
    return datetime.fromtimestamp(local_s, UTC).date().isoformat()


def kind_of(setup: Setup) -> tuple[str, str, bool, str]:
    """A key that is equal for a reading and its repeats."""
    return setup.picket, setup.component, setup.is_noise, setup.channel


def stated_crs(setups: Iterable[Setup]) -> str | None:
    """The CRS that was chosen when files were imported into a session without a survey."""
    return next((setup.details["crs"] for setup in setups if "crs" in setup.details), None)
