"""Soundings as USF, with a few keys of our own that other readers skip."""

import math
from collections.abc import Iterable, Iterator, Sequence
from datetime import UTC
from itertools import groupby

import numpy as np

from fieldkit.files.measurements.sounding import LoopConfiguration, Sounding
from fieldkit.files.text import one_line

DUMMY = "99999"

_ARRAYS = {"central": "CENTRAL LOOP TEM", "coincident": "SINGLE LOOP TEM"}


def write_usf(soundings: Sequence[Sounding], epsg: int | None = None) -> bytes:
    """Consecutive decays with the same picket and visit become the sweeps of one sounding."""
    visits = [list(group) for _key, group in groupby(soundings, lambda s: (s.name, s.visit))]
    lines = ["//USF: Universal Sounding Format", f"//SOUNDINGS: {len(visits)}"]
    lines += [f"//EPSG: {epsg}"] if epsg else []
    lines += [f"//DUMMY: {DUMMY}", "//ERROR_UNITS: ABSOLUTE", "//END"]
    for number, sweeps in enumerate(visits, 1):
        lines += ["", *_keys(_sounding_keys(sweeps, number))]
        for sweep_number, sweep in enumerate(sweeps, 1):
            lines += ["", *_keys(_sweep_keys(sweep, sweep_number)), "/END", *_table(sweep), "/END"]
    return "\r\n".join([*lines, ""]).encode("utf-8")


def write_pygimli_usf(soundings: Sequence[Sounding], epsg: int | None = None) -> bytes:
    """USF for pyGIMLi's reader, which differs from the specification in these ways.

    It copies every key up to the first that contains SWEEP onto all soundings, so the file's header
    has such a key, and each decay is a sounding with all its own keys. It takes voltages per
    ampere but not per m², and errors from ST_DEV. It knows no masks, dummy values or loop turns.
    """
    lines = ["//USF: Universal Sounding Format", f"//SOUNDINGS: {len(soundings)}"]
    lines += [f"//EPSG: {epsg}"] if epsg else []
    lines += ["//ERROR_UNITS: ABSOLUTE", f"//TOTAL_SWEEPS: {len(soundings)}", "//END"]
    for number, sounding in enumerate(soundings, 1):
        turns = sounding.array.turns if sounding.array else 1
        current_a = (sounding.current_a or 0.0) * turns
        columns = {"TIME": sounding.times_s, "VOLTAGE": sounding.voltage_v / (current_a or 1.0)}
        if np.isfinite(sounding.error_v[sounding.usable]).any():
            columns["ST_DEV"] = sounding.error_v / (current_a or 1.0)
        rows = np.column_stack(list(columns.values()))[sounding.usable]
        keys = _sounding_keys([sounding], number) | _sweep_keys(sounding, 1)
        keys |= {
            "SOUNDING_NAME": sounding.name,
            "VOLTAGE_UNITS": "V/AMP" if current_a else "V",
            "CURRENT": _listed([current_a or None]),
            "POINTS": len(rows),
            "LOOP_TURNS": None,
            "INSTRUMENT": None,  # The reader divides a terraTEM's errors by 100.
        }
        if sounding.xy and sounding.elevation_m is None:
            keys["LOCATION"] = _listed(sounding.xy)
        lines.append("")
        lines += [  # A space would become part of a name, and a second colon stops the reader.
            f"/{key}:{one_line(str(value)).replace(':', '_')}"
            for key, value in keys.items()
            if value not in (None, "") and (value != DUMMY or key == "SOUNDING_NAME")
        ]
        lines += ["/END", ", ".join(columns)]
        lines += [*(", ".join(f"{value:.12g}" for value in row) for row in rows), "/END"]
    return "\r\n".join([*lines, ""]).encode("utf-8")


def _sounding_keys(sweeps: list[Sounding], number: int) -> dict[str, object]:
    first = sweeps[0]
    array = first.array
    keys: dict[str, object] = {
        "ARRAY": _ARRAYS.get(array.kind, "FIXED LOOP TEM") if array else "CED TEM",
        "SOUNDING_NAME": f'"{first.name}"',
        "SOUNDING_NUMBER": number,
        "READING": first.visit,
        "SIMULATED": 1 if first.simulated else None,
        "PROFILE": first.profile,
        "SWEEPS": len(sweeps),
        "LENGTH_UNITS": "M",
        "VOLTAGE_UNITS": _units(first)[0],
    }
    if first.xy is not None:
        keys["LOCATION"] = _listed([*first.xy, first.elevation_m])
    if moment := first.taken_at:
        moment = moment.astimezone(UTC) if moment.tzinfo else moment
        keys["DATE"] = f"{moment:%Y%m%d}"
        keys["DAYTIME"] = f"{moment.hour + moment.minute / 60 + moment.second / 3600:.5f}"
        keys["TIME_ZONE"] = "UTC" if moment.tzinfo else None
    return keys | (_loop_keys(array) if array else {})


def _loop_keys(array: LoopConfiguration) -> dict[str, object]:
    return {
        "INSTRUMENT": array.instrument,
        "LOOP_SIZE": _listed(array.loop_m or ()),
        "LOOP_TURNS": array.turns,
        "COIL_LOCATION": _listed(array.coil_offset_m),
    }


def _sweep_keys(sweep: Sounding, number: int) -> dict[str, object]:
    keys: dict[str, object] = {
        "SWEEP_NUMBER": number,
        "CHANNEL": sweep.channel,
        "COMPONENT": sweep.component,
        "SWEEP_IS_NOISE": int(sweep.noise),
        "VOLTAGE_UNITS": _units(sweep)[0],
        "CURRENT": _listed([sweep.current_a]),
        "COIL_SIZE": _listed([sweep.area_m2]),
        "POINTS": len(sweep.times_s),
    }
    if array := sweep.array:
        keys |= {
            "COIL_LOCATION": _listed(array.coil_offset_m),
            "FREQUENCY": _listed([array.frequency_hz]),
            "RAMP_TIME": _listed([array.ramp_s]),
            "RAMP_TIME_ON": _listed([array.rise_s]),
            "TX_TURNONTIME": _listed([-array.on_s if array.on_s else None]),
            "TIME_DELAY": _listed([array.delay_s]),
            "FIELD_SHIFT_FACTOR": _listed([array.shift_factor]),
            "TX_RAMP": _listed(value for node in array.waveform for value in node),
            "LOW_PASS": _listed(value for stage in array.low_pass for value in stage),
        }
    return keys


def _units(sweep: Sounding) -> tuple[str, float]:
    """The usual V/AM2 where the current and the area are known, and what to divide by."""
    names = (("V", "V/M2"), ("V/AMP", "V/AM2"))
    divisor = (sweep.current_a or 1.0) * (sweep.area_m2 or 1.0)
    return names[bool(sweep.current_a)][bool(sweep.area_m2)], divisor


def _table(sweep: Sounding) -> Iterator[str]:
    divisor = _units(sweep)[1]
    columns = {
        "INDEX": range(1, len(sweep.times_s) + 1),
        "TIME": sweep.times_s,
        "VOLTAGE": sweep.voltage_v / divisor,
        "ERROR_BAR": sweep.error_v / divisor,
        "MASK": sweep.usable.astype(int),
    }
    if sweep.opens_s is not None and sweep.closes_s is not None:
        columns |= {"TIMEOPEN": sweep.opens_s, "TIMECLOSE": sweep.closes_s}
    yield ", ".join(columns)
    yield from map(_listed, zip(*columns.values(), strict=True))


def _listed(values: Iterable[float | None]) -> str:
    texts = (None if v is None or math.isnan(v) else f"{v:.12g}" for v in values)
    # The dummy is compared as text, so a true 99999 only needs another spelling.
    return ", ".join({None: DUMMY, DUMMY: f"{DUMMY}.0"}.get(text, text or "") for text in texts)


def _keys(keys: dict[str, object]) -> list[str]:
    stated = {key: value for key, value in keys.items() if value not in (None, "")}
    return [f"/{key}: {one_line(str(value))}" for key, value in stated.items()]
