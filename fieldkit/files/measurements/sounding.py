"""A stacked decay as another program's file gives it, whatever the format."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fieldkit.errors import InputError
from fieldkit.files.text import one_line, shown
from fieldkit.i18n import _, ngettext
from planning.arrays import FloatArray

Pairs = tuple[tuple[float, float], ...]

COMPONENTS = ("z", "phi", "r", "x", "y", "line")
COMPONENT_SPELLINGS: dict[str, str | None] = {
    f"{prefix}{name}{suffix}": component
    for component, names in {"z": "z", "phi": "phi φ фи", "r": "r", "x": "x х", "y": "y у"}.items()
    for name in names.split()
    for prefix, suffix in (("", ""), ("b", ""), ("h", ""), ("db", "/dt"), ("db", "dt"), ("db", ""))
}
COMPONENT_SPELLINGS |= {**dict.fromkeys(("line", "mn", "er", "линия"), "line"), "": None}
GATE_LIMIT = 2000
EARLIEST_GATE_S = 1e-7
LATEST_GATE_S = 1000.0
LARGEST = 1e60
"""The largest number accepted: above any measurement, yet products of a few stay finite."""


@dataclass(frozen=True)
class LoopConfiguration:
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

    @classmethod
    def stored_in(cls, details: Mapping[str, Any]) -> "LoopConfiguration | None":
        """The array of an imported loop sounding, from its `Setup.details`."""
        stored = details.get("array")
        return cls(**{key: _tuples(value) for key, value in stored.items()}) if stored else None


def _tuples(value: Any) -> Any:
    return tuple(map(_tuples, value)) if isinstance(value, list) else value


@dataclass(frozen=True, eq=False)
class Sounding:
    """One decay in volts as measured, not divided by current or area, with times in seconds."""

    name: str
    times_s: FloatArray
    voltage_v: FloatArray
    error_v: FloatArray  # NaN where the file gives none
    usable: NDArray[np.bool_]
    opens_s: FloatArray | None = None
    closes_s: FloatArray | None = None
    current_a: float | None = None
    area_m2: float | None = None
    component: str | None = None
    xy: tuple[float, float] | None = None  # easting or longitude first
    degrees: bool = False
    crs: str | None = None
    elevation_m: float | None = None
    taken_at: datetime | None = None  # the instrument's clock; naive when its zone is unknown
    visit: int | None = None  # only where the file counts the visits
    part_of: int | None = None  # decays of a file that share it were recorded in one visit
    channel: str = ""  # tells apart the decays of one visit, such as two moments
    profile: str = ""
    noise: bool = False
    sweeps: int = 1
    array: LoopConfiguration | None = None
    comment: str = ""
    simulated: bool = False
    turn_off_s: float = 0.0  # subtracted from the file's times, to match a Podbor pulse file

    def normalised(self) -> FloatArray:
        """Volts per ampere and per m² of coil, as far as those are known."""
        return self.voltage_v / ((self.current_a or 1.0) * (self.area_m2 or 1.0))


@dataclass(frozen=True)
class Soundings:
    """The decays of one file, with a sentence for everything that had to be assumed."""

    soundings: tuple[Sounding, ...]
    assumed: tuple[str, ...] = ()


def clean_gates(soundings: Iterable[Sounding], assumed: Iterable[str], name: str) -> Soundings:
    """The last step of every reader: keep the gates with a value after time zero, and sort them."""
    stated = list(soundings)
    kept = [
        sounding for sounding in (_clean_sounding(s, name) for s in stated) if len(sounding.times_s)
    ]
    if not kept:
        raise InputError(_("the file holds no gate with a value after time zero"), place=name)
    notes = list(dict.fromkeys(assumed))
    if lost := sum(len(s.times_s) for s in stated) - sum(len(s.times_s) for s in kept):
        notes.append(
            ngettext(
                "{count} gate was left out: it has no value or is before time zero.",
                "{count} gates were left out: they have no value or are before time zero.",
                lost,
            )
        )
    return Soundings(tuple(kept), tuple(notes))


def time_unit_problem(times_s: FloatArray) -> str | None:
    """The message for sorted gate times that no TEM receiver can record; None if they are possible.

    One gate may be earlier than the limit, because some receivers record through time zero.
    """
    if not len(times_s) or (times_s[:2].max() >= EARLIEST_GATE_S and times_s[-1] <= LATEST_GATE_S):
        return None
    return _(
        "the gates run from {first:g} to {last:g} s, outside the possible {least:g} to {most:g} s; "
        "check the unit of time (µs in TEM-FAST files, ms in Tsikl files, s in USF)",
        first=times_s[0],
        last=times_s[-1],
        least=EARLIEST_GATE_S,
        most=LATEST_GATE_S,
    )


def _clean_sounding(sounding: Sounding, name: str) -> Sounding:
    valid = np.flatnonzero((sounding.times_s > 0) & (np.abs(sounding.voltage_v) < LARGEST))
    order = valid[np.argsort(sounding.times_s[valid])]
    times_s = sounding.times_s[order]
    if len(order) > GATE_LIMIT:
        message = _(
            "picket {picket} has {count} gates; at most {limit} are read",
            picket=shown(sounding.name),
            count=len(order),
            limit=GATE_LIMIT,
        )
        raise InputError(message, place=name)
    if (twice := times_s[1:][np.diff(times_s) == 0]).size:
        message = _(
            "picket {picket} has two gates at {time:g} s",
            picket=shown(sounding.name),
            time=twice[0],
        )
        raise InputError(message, place=name)
    if problem := time_unit_problem(times_s):
        raise InputError(f"{shown(sounding.name)}: {problem}", place=name)
    opens_s = closes_s = None
    if sounding.opens_s is not None and sounding.closes_s is not None:
        opens, closes = sounding.opens_s[order], sounding.closes_s[order]
        if ((opens > 0) & (opens <= times_s) & (times_s <= closes) & (opens < closes)).all():
            opens_s, closes_s = opens, closes
    return replace(
        sounding,
        name=one_line(sounding.name),
        profile=one_line(sounding.profile),
        comment=one_line(sounding.comment),
        times_s=times_s,
        voltage_v=sounding.voltage_v[order],
        error_v=sounding.error_v[order],
        usable=sounding.usable[order],
        opens_s=opens_s,
        closes_s=closes_s,
    )
