"""Interpreting USF as soundings in volts, with their position, time and loop configuration."""

import math
import re
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from pathlib import PurePath

import numpy as np

from fieldkit.errors import InputError
from fieldkit.files.measurements.sounding import (
    COMPONENT_SPELLINGS,
    COMPONENTS,
    LoopConfiguration,
    Pairs,
    Sounding,
    Soundings,
    clean_gates,
)
from fieldkit.files.measurements.usf.blocks import UsfSection, split_soundings
from fieldkit.files.measurements.usf.sweeps import (
    VoltageUnits,
    column,
    error_style,
    read_sweep,
    stack_sweeps,
    units_of,
)
from fieldkit.files.numbers import parse_moment
from fieldkit.files.text import at_line, decode
from fieldkit.i18n import N_, _
from planning.arrays import FloatArray

_SAME_CHANNEL = ("CHANNEL", "FREQUENCY", "COIL_SIZE", "COIL_LOCATION", "LOOP_SIZE", "COMPONENT")
_ERROR_STYLES = {
    "absolute": N_("The errors were taken as absolute (override with --errors percent)."),
    "percent": N_("The errors were taken as percent (override with --errors absolute)."),
    "fraction": N_("The errors were taken as fractions of their values (see --errors)."),
}


def read_usf(
    data: bytes, name: str, encoding: str | None = None, errors: str | None = None
) -> Soundings:
    """Read a USF file. `errors`, "absolute" or "percent", overrides the detected kind of error."""
    decoded = decode(data, name, encoding)
    groups = split_soundings(decoded.text, name)
    if not groups:
        raise InputError(_("the file has no table with TIME and VOLTAGE columns"), place=name)
    assumed = [*decoded.assumed, *_check_counts(groups)]
    blocks = [block for sweeps in groups for block in sweeps]
    style = errors or error_style(blocks)
    if style and not errors and not blocks[0].text("ERROR_UNITS"):
        assumed.append(_(_ERROR_STYLES[style]))
    soundings = [
        _sounding(sweeps, channel, number, style, assumed)
        for number, group in enumerate(groups, 1)
        for channel, sweeps in _channels(group).items()
    ]
    return clean_gates(soundings, assumed, name)


def _check_counts(groups: list[list[UsfSection]]) -> list[str]:
    """Refuse a file that ends within a table, and return a note if only its counts are wrong."""
    last, rows = groups[-1][-1], [len(block.rows) for block in groups[-1]]
    points = last.number("POINTS") or 0
    of_all_sweeps = last.keys.get("POINTS") is groups[-1][0].keys.get("POINTS") and points > rows[0]
    found = sum(rows) if of_all_sweeps else rows[-1]
    if found < points and not last.closed:
        message = _("the file ends after {found} of {count:g} gates", found=found, count=points)
        raise InputError(message, place=at_line(last.name, last.line + rows[-1] - 1))
    sweeps_short = any(len(group) < (group[0].number("SWEEPS") or 0) for group in groups)
    if sweeps_short or len(groups) < (last.number("SOUNDINGS") or 0):
        return [_("The file holds fewer soundings or sweeps than it declares.")]
    return []


def _channels(blocks: list[UsfSection]) -> dict[str, list[UsfSection]]:
    """Group the sweeps that have the same settings, by channel name. A lone channel needs none."""
    alike: dict[tuple[object, ...], list[UsfSection]] = {}
    for block in blocks:
        settings = tuple(block.text(key) for key in _SAME_CHANNEL)
        key = (_is_noise(block), _times(block).tobytes(), units_of(block), *settings)
        alike.setdefault(key, []).append(block)
    named: dict[str, list[UsfSection]] = {}
    for number, sweeps in enumerate(alike.values(), 1):
        label = sweeps[0].text("CHANNEL") or (str(number) if len(alike) > 1 else "")
        named[f"{label}.{number}" if label in named else label] = sweeps
    return named


def _sounding(
    sweeps: list[UsfSection], channel: str, number: int, style: str | None, assumed: list[str]
) -> Sounding:
    first = sweeps[0]
    units, array = units_of(first), _loop_configuration(first, assumed)
    current_a, area_m2, scales = _to_volts(sweeps, units, array, assumed)
    decay = stack_sweeps([read_sweep(sweep, style) for sweep in sweeps], scales)
    if len(sweeps) > 1:
        assumed.append(_("Sweeps of the same channel were stacked."))
    xy, elevation_m = _location(first)
    epsg = int(first.number("EPSG") or 0)
    if (component := first.text("COMPONENT").lower()) not in COMPONENT_SPELLINGS:
        raise first.input_error("COMPONENT", ", ".join(COMPONENTS))
    if first.text("Z_DIRECTION").upper() == "UP":
        assumed.append(_("Z_DIRECTION is UP; the signs were kept as they are written."))
    return Sounding(
        _name(first, number, assumed),
        _times(first),
        decay.values,
        decay.errors,
        decay.usable,
        *_windows(first),
        current_a=current_a,
        area_m2=area_m2,
        component=COMPONENT_SPELLINGS[component],
        xy=xy,
        degrees=epsg == 4326 and xy is not None and abs(xy[0]) <= 180 and abs(xy[1]) <= 90,
        crs=f"EPSG:{epsg}" if epsg > 0 and epsg != 4326 else None,
        elevation_m=elevation_m,
        taken_at=_taken_at(first),
        visit=int(first.number("READING") or 0) or None,
        part_of=number,
        channel=channel,
        profile=_label(first.text("PROFILE").replace("PROFILE_NAME", "")),
        noise=_is_noise(first),
        sweeps=len(sweeps),
        array=array,
        simulated=bool(first.number("SIMULATED")),
    )


def _to_volts(
    sweeps: list[UsfSection],
    units: VoltageUnits,
    array: LoopConfiguration | None,
    assumed: list[str],
) -> tuple[float | None, float | None, FloatArray]:
    """The mean current, the coil's area, and what turns each sweep into volts at that current."""
    first = sweeps[0]
    if not first.text("VOLTAGE_UNITS"):
        assumed.append(_("The file gives no units, so V/AM2 was assumed."))
    loop_m2 = math.prod(array.loop_m) * array.turns if array and array.loop_m else None
    area_m2 = _positive(first, "COIL_SIZE")
    if area_m2 is None and array and array.kind == "coincident":
        area_m2 = loop_m2
    if area_m2 is None and units.per_area:
        area_m2 = 1.0
        assumed.append(_("The file gives no coil area: voltages are for a coil of 1 m²."))
    if units.per_loop and loop_m2 is None:
        raise first.input_error("LOOP_SIZE", _("a number above zero"))
    scale = units.volts * ((area_m2 or 1.0) if units.per_area else 1.0)
    scales = np.full(len(sweeps), scale * ((loop_m2 or 1.0) if units.per_loop else 1.0))
    currents = np.abs([sweep.number("CURRENT") or 0.0 for sweep in sweeps])
    if not currents.all():
        if _is_noise(first):
            return 0.0, area_m2, scales
        if units.per_ampere:
            assumed.append(_("The file gives no current: voltages are for 1 A."))
        return (1.0 if units.per_ampere else None), area_m2, scales
    mean = float(currents.mean())
    return mean, area_m2, scales * (mean if units.per_ampere else mean / currents)


def _loop_configuration(block: UsfSection, assumed: list[str]) -> LoopConfiguration | None:
    words = block.text("ARRAY").upper()
    sides = [side * _metres(block) for side in block.numbers("LOOP_SIZE")[:2] if side > 0]
    if "CED" in words.split() or not (sides or "LOOP" in words):
        return None
    offset = np.nan_to_num([*block.numbers("COIL_LOCATION"), 0.0, 0.0][:2]) * _metres(block)
    kind = "offset" if offset.any() else "central"
    start_s = block.number("TX_TURNONTIME")
    array = LoopConfiguration(
        kind="coincident" if "SINGLE" in words or "COINCIDENT" in words else kind,
        loop_m=(sides[0], sides[-1]) if sides else None,
        turns=max(1, round(block.number("LOOP_TURNS") or 1)),
        coil_offset_m=(float(offset[0]), float(offset[1])),
        waveform=_pairs(block, "TX_RAMP"),
        ramp_s=block.number("RAMP_TIME"),
        rise_s=block.number("RAMP_TIME_ON"),
        on_s=abs(start_s) if start_s else None,
        frequency_hz=block.number("FREQUENCY") or None,
        delay_s=block.number("TIME_DELAY") or 0.0,
        shift_factor=block.number("FIELD_SHIFT_FACTOR") or 1.0,
        low_pass=_pairs(block, "LOW_PASS"),
        instrument=block.text("INSTRUMENT") or block.text("INSTRUMENTTYPE"),
    )
    if array.delay_s or array.shift_factor != 1:
        assumed.append(_("TIME_DELAY and FIELD_SHIFT_FACTOR are kept, and were not applied."))
    return array


def _name(block: UsfSection, number: int, assumed: list[str]) -> str:
    stem = PurePath(block.name).stem
    if _has_counter_for_name(block):
        assumed.append(
            _("The soundings have only serial numbers, so the picket is named after the file.")
        )
        return stem
    if name := block.text("SOUNDING_NAME"):
        return _label(name)
    assumed.append(_("The sounding has no name, so the picket is named after the file."))
    return stem if (block.number("SOUNDINGS") or number) == 1 else f"{stem}-{number}"


def _label(text: str) -> str:
    """terraTEM writes picket 12 as 12.0000."""
    return re.sub(r"^(\d+)\.0{3,}$", r"\1", text)


def _has_counter_for_name(block: UsfSection) -> bool:
    """terraTEM fills the name and the location with a counter, or zeros, unless they are set."""
    name = block.text("SOUNDING_NAME")
    counter = re.fullmatch(r"\d+\.0{3,}", name)
    return bool(counter) and block.numbers("LOCATION")[:2] in ([1.0, float(name)], [0.0, 0.0])


def _location(block: UsfSection) -> tuple[tuple[float, float] | None, float | None]:
    x, y, z = [*block.numbers("LOCATION"), math.nan, math.nan, math.nan][:3]
    if (
        _has_counter_for_name(block)
        or math.isnan(x + y)
        or (x == y == 0 and not block.text("READING"))
    ):
        return None, None
    plane = 1.0 if block.number("EPSG") else _metres(block)
    return (x * plane, y * plane), None if math.isnan(z) else z * _metres(block)


def _taken_at(block: UsfSection) -> datetime | None:
    day = parse_moment(block.text("DATE"))
    if day is None or not block.text("DAYTIME"):
        return None
    with suppress(ValueError, OverflowError):
        parts = [float(part) for part in block.text("DAYTIME").split(":")]
        hours = sum(part / 60**place for place, part in enumerate(parts))
        moment = day + timedelta(seconds=round(hours * 3600))
        return moment.replace(tzinfo=UTC) if block.text("TIME_ZONE") == "UTC" else moment
    return None


def _times(block: UsfSection) -> FloatArray:
    if block.text("TIME_UNITS").upper()[:1] not in ("", "S"):
        raise block.input_error("TIME_UNITS", "S")
    return np.array([row[block.columns.index("TIME")] for row in block.rows])


def _windows(block: UsfSection) -> tuple[FloatArray | None, FloatArray | None]:
    opens, closes = column(block, "TIMEOPEN"), column(block, "TIMECLOSE")
    if (opens is None or closes is None) and (widths := column(block, "WIDTH")) is not None:
        return _times(block) - widths / 2, _times(block) + widths / 2
    return opens, closes


def _is_noise(block: UsfSection) -> bool:
    return bool(block.number("SWEEP_IS_NOISE"))


def _metres(block: UsfSection) -> float:
    unit = block.text("LENGTH_UNITS").upper() or "M"
    if unit[0] not in "MF":
        raise block.input_error("LENGTH_UNITS", "M, FT")
    return 0.3048 if unit[0] == "F" else 1.0


def _positive(block: UsfSection, key: str) -> float | None:
    return abs(block.number(key) or 0.0) or None


def _pairs(block: UsfSection, key: str) -> Pairs:
    values = block.numbers(key)
    pairs = zip(values[::2], values[1::2], strict=False)
    return tuple(pair for pair in pairs if not math.isnan(sum(pair)))
