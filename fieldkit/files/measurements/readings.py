"""Stacked readings as a table with a row per gate."""

import math
from collections.abc import Iterator, Mapping, Sequence
from datetime import UTC, datetime
from typing import TypeVar

import numpy as np

from fieldkit.errors import InputError
from fieldkit.files.measurements.sounding import (
    COMPONENT_SPELLINGS,
    COMPONENTS,
    Sounding,
    Soundings,
    clean_gates,
)
from fieldkit.files.numbers import parse_moment
from fieldkit.files.places.lists import NAME, POSITION, PROFILE, position_keys, read_positions
from fieldkit.files.table import (
    AMPERES,
    METRES,
    SECONDS,
    VOLTS,
    Column,
    TextTable,
    decode_table,
    find_header,
    read_rows,
    require_columns,
    simplified,
    write_table,
)
from fieldkit.files.text import shown
from fieldkit.i18n import _
from planning.arrays import FloatArray

HEADINGS = (
    *("picket", "reading", "easting_m", "northing_m", "component", "time_s", "voltage_v"),
    *("error_v", "current_a", "sensor_area_m2"),
    *("usable", "channel", "open_s", "close_s", "elevation_m", "taken_at", "simulated"),
)

_T = TypeVar("_T")
_SQUARE_METRES = dict.fromkeys(("m2", "м2", "sq m", "кв м"), 1.0)
_DIVISORS = ("/a", "/а", "/amp", "/m2", "/м2", "/am2", "/ам2", "/a/m2", "/а/м2", "/m2/a", "/м2/а")
_VOLTAGE_UNITS = {**VOLTS, **{unit + per: VOLTS[unit] for unit in VOLTS for per in _DIVISORS}}
_VOLTAGE = "voltage,emf,signal,u,напряжение,эдс,сигнал"
_VOLTAGE_PER_AMPERE = "e/i,u/i,v/i,emf/i,эдс/i,е/i,эдс/ток"
_ERROR = "error,err,std,sigma,uncertainty,ошибка,погрешность,ско"
_COLUMNS = (
    NAME,
    PROFILE,
    *POSITION,
    Column("reading", "reading,visit,repeat,замер,номер замера,№ замера,измерение,дубль,повтор"),
    Column("component", "component,comp,компонента,компонент,составляющая"),
    Column("time_s", "time,gate time,delay,t,время,задержка,время задержки", SECONDS),
    Column("voltage_v", f"{_VOLTAGE},{_VOLTAGE_PER_AMPERE}", _VOLTAGE_UNITS),
    Column("error_v", _ERROR, _VOLTAGE_UNITS),
    Column("error_percent", _ERROR.replace(",", "%,") + "%,error percent,error pct"),
    Column("current_a", "current,i,ток,сила тока", AMPERES),
    Column(
        "sensor_area_m2",
        "sensor area,coil area,area,площадь датчика,площадь,эффективная площадь,момент датчика",
        _SQUARE_METRES,
    ),
    Column("usable", "usable,mask,годно"),
    Column("simulated", "simulated"),
    Column("channel", "channel"),
    Column("ced", "ced"),
    Column("open_s", "open", SECONDS),
    Column("close_s", "close", SECONDS),
    Column("elevation_m", "elevation,altitude,высота,отметка", METRES),
    Column("taken_at", "taken at,time utc,utc,timestamp,дата и время"),
)
_PER_READING_KEYS = ("current_a", "sensor_area_m2", "elevation_m")
_FLAGS = dict.fromkeys(("1", "true", "yes", "да", "истина", ""), True)
_FLAGS |= dict.fromkeys(("0", "false", "no", "нет", "ложь"), False)


def is_readings(text: str) -> bool:
    header = find_header(text, _COLUMNS)
    identifying = {"voltage_v", "reading", "component", "sensor_area_m2"}
    return header is not None and not identifying.isdisjoint(header.columns)


def read_readings(data: bytes, name: str, encoding: str | None = None) -> Soundings:
    decoded = decode_table(data, name, encoding, is_readings)
    header = find_header(decoded.text, _COLUMNS)
    if header is None:
        message = _("no header was found; expected {expected}", expected=",".join(HEADINGS[:10]))
        raise InputError(message, place=name)
    require_columns(header, name, ("picket", "time_s", "voltage_v"))
    if any(column.key in header.columns for column in POSITION):
        require_columns(header, name, position_keys(header.columns))
    table = read_rows(decoded.text, name, header)
    if len(labels := sorted(set(table.texts("ced")) - {""})) > 1:
        message = _(
            "the file holds readings of several CED positions ({labels}); export each with --ced, "
            "and import it with its own survey",
            labels=shown(", ".join(labels)),
        )
        raise InputError(message, place=name)
    assumed = [*decoded.assumed, *table.notes, *_assumed_units(table)]
    if unknown := header.unknown():
        assumed.append(
            _("These columns were not used: {columns}.", columns=", ".join(map(shown, unknown)))
        )
    return clean_gates(list(_soundings(table, assumed)), assumed, name)


def write_readings(
    soundings: Sequence[Sounding], added: Sequence[Mapping[str, Sequence[object]]] = ()
) -> bytes:
    """`added` holds, for each sounding, further columns with a value per gate."""
    added = added or [{}] * len(soundings)
    headings = list(dict.fromkeys(key for columns in added for key in columns))
    rows: list[tuple[object, ...]] = []
    for s, columns in zip(soundings, added, strict=True):
        blank = [None] * len(s.times_s)
        start = (s.name, s.visit, *(s.xy or (None, None)), s.component)
        end = (s.elevation_m, s.taken_at.isoformat(timespec="seconds") if s.taken_at else None)
        gates = zip(
            *(values.tolist() for values in (s.times_s, s.voltage_v, s.error_v, s.usable)),
            blank if s.opens_s is None else s.opens_s.tolist(),
            blank if s.closes_s is None else s.closes_s.tolist(),
            *(columns.get(key, blank) for key in headings),
            strict=True,
        )
        for time, volts, error, usable, opens, closes, *more in gates:
            gate = (time, volts, error, s.current_a, s.area_m2, int(usable), s.channel)
            rows.append((*start, *gate, opens, closes, *end, int(s.simulated), *more))
    return write_table([*HEADINGS, *headings], rows)


def _assumed_units(table: TextTable) -> Iterator[str]:
    for key, unit in (("time_s", _("s")), ("voltage_v", _("V")), ("error_v", _("V"))):
        if key in table and table.columns[key].scale is None:
            if key == "error_v" and any(_divided_by(table, "voltage_v")):
                message = _(
                    "column {column} needs a unit, because the voltages are normalised",
                    column=shown(table.columns[key].heading),
                )
                raise InputError(message, place=table.name)
            heading = shown(table.columns[key].heading)
            yield _(
                "Column {column} gives no unit, so {unit} was assumed.", column=heading, unit=unit
            )


def _soundings(table: TextTable, assumed: list[str]) -> Iterator[Sounding]:
    numbers = _numbers(table)
    positions = read_positions(table, required=False)
    assumed += positions.assumed
    usable = np.array(_choices(table, "usable", _FLAGS, "0, 1"))
    simulated = _choices(table, "simulated", {**_FLAGS, "": False}, "0, 1")
    components = _choices(table, "component", COMPONENT_SPELLINGS, ", ".join(COMPONENTS))
    names, channels, profiles, stamps = map(
        table.texts, ("picket", "channel", "profile", "taken_at")
    )
    visits = [None if math.isnan(visit) else int(visit) for visit in numbers["reading"].tolist()]
    if "" in names:
        raise table.input_error(names.index(""), "picket", _("a picket's name"))
    assumed += _similar_names(names)
    keys = list(zip(names, visits, components, channels, profiles, strict=True))
    for rows in _grouped(keys, numbers["time_s"].tolist(), assumed):
        first = rows[0]
        current_a, area_m2, elevation_m = (
            _single(table, k, numbers[k], rows) for k in _PER_READING_KEYS
        )
        if current_a is None and _divided_by(table, "voltage_v")[0]:
            current_a = 1.0
            assumed.append(_("The file gives no current: voltages are for 1 A."))
        if area_m2 is None and _divided_by(table, "voltage_v")[1]:
            area_m2 = 1.0
            assumed.append(_("The file gives no coil area: voltages are for a coil of 1 m²."))
        voltage_v, error_v = (
            numbers[key][rows] * _to_volts(table, key, current_a, area_m2, first)
            for key in ("voltage_v", "error_v")
        )
        placed = positions.xy[rows][np.isfinite(positions.xy[rows]).all(axis=1)]
        yield Sounding(
            names[first],
            numbers["time_s"][rows],
            voltage_v,
            error_v,
            usable[rows],
            numbers["open_s"][rows],
            numbers["close_s"][rows],
            current_a=current_a or None,
            area_m2=area_m2 or None,
            component=components[first],
            xy=(float(placed[0, 0]), float(placed[0, 1])) if len(placed) else None,
            degrees=positions.degrees,
            elevation_m=elevation_m,
            taken_at=_moment(table, stamps[first], first),
            visit=visits[first],
            channel=channels[first],
            profile=profiles[first],
            simulated=simulated[first],
        )


def _similar_names(names: list[str]) -> list[str]:
    """A note on the first two names that differ only in letter case."""
    spellings: dict[str, str] = {}
    for name in dict.fromkeys(names):
        if (other := spellings.setdefault(name.casefold(), name)) != name:
            one, other = shown(other), shown(name)
            return [_("{one} and {other} were read as different pickets.", one=one, other=other)]
    return []


def _divided_by(table: TextTable, key: str) -> tuple[bool, bool]:
    """Whether a column of voltages is per ampere, and whether it is per m² of the coil."""
    found = table.columns.get(key, table.columns["voltage_v"])  # Errors in % follow the voltage.
    divisor = found.unit.partition("/")[2]
    named = simplified(found.heading).startswith(tuple(_VOLTAGE_PER_AMPERE.split(",")))
    return named or "a" in divisor or "а" in divisor, "2" in divisor


def _to_volts(
    table: TextTable, key: str, current_a: float | None, area_m2: float | None, row: int
) -> float:
    """The factor that turns a reading's normalised values into volts as measured."""
    factor = 1.0
    divisors = {"current_a": current_a, "sensor_area_m2": area_m2}
    for (column, value), divided in zip(divisors.items(), _divided_by(table, key), strict=True):
        if divided and not value:
            culprit = column if column in table else key
            raise table.input_error(row, culprit, _("a current and a coil area above zero"))
        factor *= value if divided and value else 1.0
    return factor


def _numbers(table: TextTable) -> dict[str, FloatArray]:
    optional = ("voltage_v", "error_v", "reading", "open_s", "close_s", *_PER_READING_KEYS)
    numbers = {key: table.numbers(key, required=False) for key in optional}
    numbers["time_s"] = table.numbers("time_s")
    if "error_v" not in table:
        shares = table.numbers("error_percent", required=False) / 100
        numbers["error_v"] = np.abs(shares * numbers["voltage_v"])
    for key in ("error_v", "current_a", "sensor_area_m2"):
        if (negative := np.flatnonzero(numbers[key] < 0)).size:
            raise table.input_error(int(negative[0]), key, _("a number that is not negative"))
    visits = np.nan_to_num(numbers["reading"], nan=1.0)
    if (odd := np.flatnonzero((visits % 1 != 0) | (visits < 0) | (visits > 1e6))).size:
        raise table.input_error(int(odd[0]), "reading", _("a whole number"))
    return numbers


def _grouped(
    keys: Sequence[tuple[object, ...]], times_s: list[float], assumed: list[str]
) -> list[list[int]]:
    """The rows of each reading, which may be in any order. A repeated gate starts a new reading."""
    readings: dict[tuple[object, ...], list[int]] = {}
    repeats: dict[tuple[object, ...], int] = {}
    for row, (key, time) in enumerate(zip(keys, times_s, strict=True)):
        repeat = repeats[key, time] = repeats.get((key, time), -1) + 1
        readings.setdefault((key, repeat), []).append(row)
    if any(repeats.values()):
        assumed.append(_("Repeated gates at a picket were taken as another reading."))
    return list(readings.values())


def _single(table: TextTable, key: str, values: FloatArray, rows: list[int]) -> float | None:
    """A value that is the same for a whole reading. Rows after the first may leave it empty."""
    stated = np.array(rows)[np.isfinite(values[rows])]
    if not stated.size:
        return None
    first = float(values[stated[0]])
    if (other := stated[np.abs(values[stated] - first) > 1e-6 * abs(first)]).size:
        expected = _("{value:g}, as in the other rows of this reading", value=first)
        raise table.input_error(int(other[0]), key, expected)
    return first


def _choices(table: TextTable, key: str, meanings: Mapping[str, _T], allowed: str) -> list[_T]:
    cells = table.texts(key)
    plain = {cell: simplified(cell) for cell in dict.fromkeys(cells)}
    for cell, word in plain.items():
        if word not in meanings:
            raise table.input_error(cells.index(cell), key, allowed)
    return [meanings[plain[cell]] for cell in cells]


def _moment(table: TextTable, text: str, row: int) -> datetime | None:
    moment = parse_moment(text) if text else None
    if text and moment is None:
        raise table.input_error(row, "taken_at", "2024-07-31 14:05:00, 31.07.2024 14:05:00")
    in_utc = moment and not moment.tzinfo and "utc" in table.columns["taken_at"].heading.lower()
    return moment.replace(tzinfo=UTC) if moment and in_utc else moment
