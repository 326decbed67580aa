"""The text export of the TEM-FAST 48."""

import re
from contextlib import suppress
from datetime import datetime
from itertools import pairwise
from pathlib import PurePath

import numpy as np

from fieldkit.errors import InputError
from fieldkit.files.measurements.sounding import (
    LARGEST,
    LoopConfiguration,
    Sounding,
    Soundings,
    clean_gates,
)
from fieldkit.files.numbers import leading_numbers, parse_number
from fieldkit.files.text import at_line, decode, shown
from fieldkit.i18n import _
from planning.arrays import FloatArray

BINARY_START = b"$$$$$$$$"

_FIRST_LINE = re.compile(r"^[ \t]*TEM-FAST.*Date", re.IGNORECASE | re.MULTILINE)
_MONTHS = "janfebmaraprmayjunjulaugsepoctnovdec"


def is_temfast(text: str) -> bool:
    return _FIRST_LINE.search(text[:5000]) is not None


def read_temfast(data: bytes, name: str, encoding: str | None = None) -> Soundings:
    decoded = decode(data, name, encoding)
    lines = decoded.text.split("\n")
    starts = [index for index, line in enumerate(lines) if _FIRST_LINE.match(line[:200])]
    soundings = [
        _sounding(lines[start:end], start + 1, name)
        for start, end in pairwise([*starts, len(lines)])
    ]
    note = _("TURN was counted once, for the transmitter, as the instrument itself does.")
    turned = any(s.array and s.array.turns > 1 for s in soundings)
    return clean_gates(soundings, [*decoded.assumed, *([note] if turned else [])], name)


def _sounding(lines: list[str], first_line: int, name: str) -> Sounding:
    place = at_line(name, first_line)
    heading = next(
        (i for i, line in enumerate(lines) if line.lower().split()[:1] == ["channel"]), 0
    )
    if not heading:
        raise InputError(_("the sounding has no table headed Channel"), place=place)
    header = "\n".join(lines[:heading])
    current_a = _stated(header, r"\bI *=", "I=", place)
    loop_m = _stated(header, r"T-LOOP *\(m\)", "T-LOOP", place)
    coil_m = _stated(header, r"R-LOOP *\(m\)", "R-LOOP", place)
    turns = max(1, round(_stated(header, "TURN *=", "TURN=", place)))
    x, y, z = (parse_number(_after(header, rf"\b{axis} *=", r"\S+")) or 0.0 for axis in "xyz")
    gates = _gates(lines[heading + 1 :], first_line + heading + 1, name)
    empty = (gates[:, 2] == 0) & (gates[:, 3] == 0)
    kind = "coincident" if loop_m == coil_m else "central"
    return Sounding(
        _after(header, "#Set") or PurePath(name).stem,
        gates[:, 1] * 1e-6,
        np.where(empty, np.nan, gates[:, 2] * current_a),
        np.abs(gates[:, 3]) * current_a,
        ~empty,
        current_a=current_a,
        area_m2=coil_m**2,
        xy=(x, y) if x or y else None,
        elevation_m=z if x or y or z else None,
        taken_at=_taken_at(_after(header, "Date:")),
        profile=_after(header, "Place:"),
        array=LoopConfiguration(kind, (loop_m, loop_m), turns, instrument="TEM-FAST 48"),
        comment=_after(header, "Comments:"),
    )


def _after(header: str, label: str, value: str = ".*") -> str:
    found = re.search(rf"{label}[ \t]*({value})", header, re.IGNORECASE)
    return found[1].strip() if found else ""


def _stated(header: str, pattern: str, label: str, place: str) -> float:
    text = _after(header, pattern, r"[-+\d.,eE]+")
    value = parse_number(text)
    if value is None or not 0 < value < 1e6:
        message = _(
            "{key} is {value}; expected {expected}",
            key=label,
            value=shown(text),
            expected=_("a number above zero"),
        )
        raise InputError(message, place=place)
    return value


def _gates(lines: list[str], first_line: int, name: str) -> FloatArray:
    rows = []
    for number, line in enumerate(lines, first_line):
        values = leading_numbers(line)[:4]
        if len(values) == 4 and max(map(abs, values)) < LARGEST:
            rows.append(values)
        elif line.strip():
            message = _(
                "found {value}; expected {expected}",
                value=shown(line),
                expected=_("channel, time in µs, V/A and its error"),
            )
            raise InputError(message, place=at_line(name, number))
    return np.array(rows).reshape(-1, 4)


def _taken_at(text: str) -> datetime | None:
    """From "Wed May 25 10:43:39 2022", in English whatever the laptop's language."""
    with suppress(ValueError):
        _weekday, month, day, clock, year = text.lower().split()
        number = _MONTHS.index(month) // 3 + 1
        return datetime.strptime(f"{year} {number} {day} {clock}", "%Y %m %d %H:%M:%S")
    return None
