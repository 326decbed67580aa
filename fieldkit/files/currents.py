"""A transmitter's log of currents as a table: a time and a column per ray, or a row per ray."""

from dataclasses import dataclass
from datetime import timedelta, timezone

import numpy as np

from fieldkit.errors import InputError
from fieldkit.files.numbers import parse_moment
from fieldkit.files.sounding import Floats
from fieldkit.files.table import AMPERES, VOLTS, Column, Table, find_header, read_rows
from fieldkit.files.text import at_line, decode
from fieldkit.language import _

RAY_LIMIT = 64

_RAY_CURRENT = "current #,ray # current,current ray #,i #,ray #,ch #,channel #,ток #,ток луча #,"
_RAY_CURRENT += "луч #,канал #"
_RAY_VOLTAGE = "voltage #,ray # voltage,u #,v #,напряжение #,напряжение луча #"
_NUMBERS = range(1, RAY_LIMIT + 1)
_COLUMNS = (
    Column(
        "time",
        "time utc,utc,gps time,time gps,timestamp,datetime,date time,time,time s,время utc,"
        "время gps,дата и время,дата время,время",
    ),
    Column("date", "date,date utc,дата"),
    Column("ray", "ray,луч,номер луча,№ луча"),
    Column("current", "total current,current total,total,current,i,общий ток,ток", AMPERES),
    *(Column(f"i{n}", _RAY_CURRENT.replace("#", str(n)), AMPERES) for n in _NUMBERS),
    *(Column(f"u{n}", _RAY_VOLTAGE.replace("#", str(n)), VOLTS) for n in _NUMBERS),
)


@dataclass(frozen=True, eq=False)
class Currents:
    """In order of time; (records, rays). A log of the total alone has one column."""

    times_s: Floats  # UTC, since 1970
    currents_a: Floats
    voltages_v: Floats  # NaN where the log has none
    assumed: tuple[str, ...] = ()


def is_current_log(text: str) -> bool:
    header = find_header(text, _COLUMNS)
    found = set(header.columns) if header else set()
    return bool(found & {"time", "date"}) and bool(found & {"i1", "current"})


def read_current_log(
    data: bytes, name: str, encoding: str | None = None, utc_offset_h: float | None = None
) -> Currents:
    decoded = decode(data, name, encoding)
    header = find_header(decoded.text, _COLUMNS)
    if header is None or not is_current_log(decoded.text):
        expected = "time_utc,current_1_a,current_2_a,…"
        message = _("no header was found; expected {expected}", expected=expected)
        raise InputError(message, place=name)
    table = read_rows(decoded.text, name, header)
    assumed = list(decoded.assumed)
    times_s = _times(table, utc_offset_h, assumed)
    if "i1" in table:
        rays = range(1, max(n for n in _NUMBERS if f"i{n}" in table) + 1)
        if missing := [n for n in rays if f"i{n}" not in table]:
            message = _("there is no current for ray {number}", number=missing[0])
            raise InputError(message, place=at_line(name, header.line))
        currents = np.column_stack([table.numbers(f"i{n}") for n in rays])
        voltages = np.column_stack([table.numbers(f"u{n}", required=False) for n in rays])
    else:
        times_s, currents = _by_ray(table, times_s)
        voltages = np.full_like(currents, np.nan)
    if currents.shape[1] == 1:
        assumed.append(_("The log gives only the total current, so the rays cannot be compared."))
    times_s, order = np.unique(times_s, return_index=True)
    return Currents(times_s, np.abs(currents[order]), np.abs(voltages[order]), tuple(assumed))


def _times(table: Table, utc_offset_h: float | None, assumed: list[str]) -> Floats:
    key = "time" if "time" in table else "date"
    in_utc = "utc" in table.columns[key].heading.lower()
    zone = timezone(timedelta(hours=0 if in_utc else utc_offset_h or 0))
    times_s, zoned = [], True
    for row, parts in enumerate(zip(table.texts("date"), table.texts("time"), strict=True)):
        moment = parse_moment(" ".join(parts))
        if moment is None or not 1980 <= moment.year <= 2200:
            raise table.refusal(row, key, "2024-07-31 14:05:00, 31.07.2024 14:05:00")
        zoned &= moment.tzinfo is not None
        times_s.append(moment.replace(tzinfo=moment.tzinfo or zone).timestamp())
    if not (zoned or in_utc) and utc_offset_h is None:
        assumed.append(_("The times name no zone and were taken as UTC (see --utc-offset)."))
    return np.array(times_s)


def _by_ray(table: Table, times_s: Floats) -> tuple[Floats, Floats]:
    values = table.numbers("current")
    if "ray" not in table:
        return times_s, values[:, None]
    rays = table.numbers("ray")
    if (odd := np.flatnonzero(~np.isin(rays, _NUMBERS))).size:
        expected = _("a count from {least} to {most}", least=1, most=RAY_LIMIT)
        raise table.refusal(int(odd[0]), "ray", expected)
    moments, first_rows, records = np.unique(times_s, return_index=True, return_inverse=True)
    currents = np.full((len(moments), int(rays.max())), np.nan)
    currents[records, rays.astype(int) - 1] = values
    for record, ray in np.argwhere(np.isnan(currents))[:1]:
        message = _("there is no current for ray {number}", number=ray + 1)
        raise InputError(message, place=at_line(table.name, table.lines[first_rows[record]]))
    return moments, currents
