"""A stacked decay as another program's file gives it, whatever the format."""

from dataclasses import dataclass, field
from datetime import datetime

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Pairs = tuple[tuple[float, float], ...]

COMPONENTS = ("z", "phi", "r", "x", "y", "line")


@dataclass(frozen=True)
class Array:
    """The transmitter loop and the recording system of an ordinary sounding.

    None or empty means that the file does not say. The delay and the shift factor are kept as
    stated and have not been applied to the gates.
    """

    kind: str = ""  # "central", "offset" or "coincident"
    loop_m: tuple[float, float] | None = None  # sides along x and y
    turns: int = 1
    coil_offset_m: tuple[float, float] = (0.0, 0.0)  # from the loop's centre, along its sides
    waveform: Pairs = ()  # (time in s from the start of the turn-off, share of the current)
    ramp_s: float | None = None
    rise_s: float | None = None
    on_s: float | None = None  # start of turn-on to start of turn-off
    frequency_hz: float | None = None  # as the file states it
    delay_s: float = 0.0
    shift_factor: float = 1.0
    low_pass: Pairs = ()  # (cut-off in Hz, order)
    instrument: str = ""


@dataclass(frozen=True, eq=False)
class Sounding:
    """One decay in volts as measured, not divided by current or area, with times in seconds."""

    name: str
    times_s: Floats
    voltage_v: Floats
    error_v: Floats  # NaN where the file gives none
    usable: NDArray[np.bool_]
    opens_s: Floats | None = None
    closes_s: Floats | None = None
    current_a: float | None = None
    area_m2: float | None = None
    component: str | None = None
    xy: tuple[float, float] | None = None  # easting or longitude first
    degrees: bool = False
    crs: str | None = None
    elevation_m: float | None = None
    taken_at: datetime | None = None  # the instrument's clock; naive when its zone is unknown
    visit: int | None = None
    channel: str = ""  # tells apart the decays of one visit, such as two moments
    profile: str = ""
    noise: bool = False
    sweeps: int = 1
    array: Array | None = None
    remarks: dict[str, str] = field(default_factory=dict)  # whatever else the file says


@dataclass(frozen=True)
class Soundings:
    """The decays of one file, with a sentence for everything that had to be assumed."""

    soundings: tuple[Sounding, ...]
    assumed: tuple[str, ...] = ()
