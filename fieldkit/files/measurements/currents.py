"""A transmitter's log as a table: a time, and currents, a stabilisation flag or supply values.

The currents may have a column for each ray, a row for each ray, or one column for their total.
"""

import re
from dataclasses import dataclass
from datetime import timedelta, timezone

import numpy as np
from numpy.typing import NDArray

from fieldkit.errors import InputError
from fieldkit.files.measurements.transmitter_status import (
    STATUS_COLUMNS,
    identify_supply_phases,
    read_stabilisation,
    read_supply,
)
from fieldkit.files.numbers import parse_moment
from fieldkit.files.table import (
    AMPERES,
    VOLTS,
    Column,
    Header,
    TextTable,
    decode_table,
    find_header,
    is_blank,
    read_rows,
)
from fieldkit.files.text import Decoded, at_line, shown
from fieldkit.i18n import _, ngettext
from planning.arrays import FloatArray

RAY_LIMIT = 64
MAX_BAD_LINES = 10

_RAY_CURRENT = "current #,ray # current,current ray #,i #,ray #,ch #,channel #,ток #,ток луча #,"
_RAY_CURRENT += "луч #,канал #"
_RAY_VOLTAGE = "voltage #,ray # voltage,u #,v #,напряжение #,напряжение луча #"
_CLOCK_OR_NUMBER = re.compile(r"\d[-:./]?\d")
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
    *STATUS_COLUMNS,
)
_IDENTIFYING_KEYS = {
    "i1",
    "current",
    "stable",
    "unstable",
    "power",
    "supply_v1",
    "supply_a1",
    "supply_w1",
}


@dataclass(frozen=True, eq=False)
class CurrentTable:
    """A log's records in order of time. Currents and voltages are shaped (records, rays).

    A log of the total current alone has one column, and a log without currents has none.
    """

    times_s: FloatArray  # UTC, since 1970
    currents_a: FloatArray
    voltages_v: FloatArray  # NaN where the log has none
    supply: FloatArray  # (records, 3, phases): volts, amperes and watts, or NaN
    unstable: NDArray[np.bool_] | None  # whether stabilisation was lost, if the log says
    assumed: tuple[str, ...] = ()


def is_current_log(text: str) -> bool:
    header = find_header(text, _COLUMNS)
    found = set(header.columns) if header else set()
    return bool(found & {"time", "date"}) and bool(found & _IDENTIFYING_KEYS)


def decode_log(data: bytes, name: str, encoding: str | None = None) -> Decoded:
    return decode_table(data, name, encoding, is_current_log)


def read_current_log(
    data: bytes, name: str, encoding: str | None = None, utc_offset_h: float | None = None
) -> CurrentTable:
    log = read_log_rows(decode_log(data, name, encoding), name, utc_offset_h, None)
    assert log is not None  # Only a growing file may have no record yet.
    return log


def read_log_rows(
    decoded: Decoded,
    name: str,
    utc_offset_h: float | None = None,
    clock_error_h: float | None = None,
    *,
    skipped_lines: int = 0,
    growing: bool = False,
) -> CurrentTable | None:
    """The records after `skipped_lines`.

    A `growing` file may have no complete record yet. Nobody can correct it while it is written,
    so a few bad lines in it are reported and left out.
    """
    header = _header(decoded.text, name)
    lines = decoded.text.split("\n")
    skipped_lines = max(skipped_lines, header.line)
    # Skipped lines are emptied, so that messages still give the right line numbers. The first row
    # stays if it has no time, because it may give the units.
    first = next((n for n in range(header.line, len(lines)) if lines[n].strip()), len(lines))
    kept = header.line if _CLOCK_OR_NUMBER.search("".join(lines[first : first + 1])) else first + 1
    lines[kept:skipped_lines] = [""] * (skipped_lines - kept)
    if growing and not any(map(str.strip, lines[max(kept, skipped_lines) :])):
        return None
    errors: list[InputError] = []
    while True:
        left_out = [_("A line of the log was left out. {cause}", cause=str(e)) for e in errors]
        assumed = [*decoded.assumed, *left_out, *_unused_columns(header)]
        try:
            table = read_rows("\n".join(lines), name, header)
            assumed += table.notes
            table = _rows_with_time(table, assumed)
            times_s = _times(table, utc_offset_h, assumed) - 3600 * (clock_error_h or 0.0)
            if growing and "ray" in table and "i1" not in table:
                table, times_s = _complete_records(table, times_s, skipped_lines > header.line)
            log = _log(table, times_s, assumed) if table.rows else None
            if log is None and (table.rows or not growing):
                raise InputError(_("the log has no row with a time and every current"), place=name)
            return log
        except InputError as error:
            errors.append(error)
            bad = _line_of(error, name, lines) if growing else None
            if bad is None or len(errors) > MAX_BAD_LINES:
                raise errors[0] from None
            lines[bad] = ""


def _line_of(error: InputError, name: str, lines: list[str]) -> int | None:
    """The index of the line that an error names."""
    filled = (index for index, line in enumerate(lines) if line)
    return next((index for index in filled if at_line(name, index + 1) == error.place), None)


def _unused_columns(header: Header) -> list[str]:
    columns = ", ".join(map(shown, header.unknown()[:20]))
    message = _("These columns of the log were not used: {columns}.", columns=columns)
    return [message] if columns else []


def _header(text: str, name: str) -> Header:
    header = find_header(text, _COLUMNS)
    if header is None or not is_current_log(text):
        expected = "time_utc,current_1_a,current_2_a,…"
        message = _("no header was found; expected {expected}", expected=expected)
        raise InputError(message, place=name)
    header = identify_supply_phases(header)
    if "i1" in header.columns:
        rays = range(1, max(n for n in _NUMBERS if f"i{n}" in header.columns) + 1)
        if missing := [n for n in rays if f"i{n}" not in header.columns]:
            message = _("there is no current for ray {number}", number=missing[0])
            raise InputError(message, place=at_line(name, header.line))
    return header


def _rows_with_time(table: TextTable, assumed: list[str]) -> TextTable:
    blank = [is_blank(cell) for cell in table.texts("time" if "time" in table else "date")]
    if not any(blank):
        return table
    assumed.append(
        ngettext(
            "{count} row has no time and was left out, at line {line}.",
            "{count} rows have no time and were left out, the first at line {line}.",
            sum(blank),
            line=table.lines[blank.index(True)],
        )
    )
    return table.selected([row for row, is_missing in enumerate(blank) if not is_missing])


def _log(table: TextTable, times_s: FloatArray, assumed: list[str]) -> CurrentTable | None:
    """None if every record lacks a current."""
    moments_s, first_rows, records = np.unique(times_s, return_index=True, return_inverse=True)
    if "i1" in table:
        currents, voltages = (values[first_rows] for values in _ray_columns(table))
    else:
        currents = _without_ray_columns(table, first_rows, records)
        voltages = np.full_like(currents, np.nan)
    complete = np.isfinite(currents).all(axis=1)
    if not complete.any():
        return None
    repeated = len(times_s) - len(moments_s) if "i1" in table or "ray" not in table else 0
    assumed += _left_out_notes([table.lines[row] for row in first_rows[~complete]], repeated)
    if currents.shape[1] == 1:
        assumed.append(_("The log gives only the total current, so the rays cannot be compared."))
    unstable = read_stabilisation(table, assumed)
    if unstable is not None:
        # A loss of stabilisation in an incomplete record is given to the complete one before it.
        unstable = np.bincount(np.maximum(np.cumsum(complete) - 1, 0)[records], unstable) > 0
    return CurrentTable(
        moments_s[complete],
        np.abs(currents[complete]),
        np.abs(voltages[complete]),
        read_supply(table)[first_rows[complete]],
        unstable,
        tuple(assumed),
    )


def _ray_columns(table: TextTable) -> tuple[FloatArray, FloatArray]:
    """Currents and voltages by row and ray, with NaN for gaps."""
    rays = [n for n in _NUMBERS if f"i{n}" in table]
    currents, voltages = (
        np.column_stack([table.numbers(f"{symbol}{n}", required=False) for n in rays])
        for symbol in "iu"
    )
    return currents, voltages


def _left_out_notes(incomplete_lines: list[int], repeated: int) -> list[str]:
    notes = []
    if incomplete_lines:
        notes.append(
            ngettext(
                "{count} record lacks a current and was left out, at line {line}.",
                "{count} records lack a current and were left out, the first at line {line}.",
                len(incomplete_lines),
                line=min(incomplete_lines),
            )
        )
    if repeated:
        notes.append(
            ngettext(
                "{count} row repeats the time of an earlier row and was left out.",
                "{count} rows repeat the time of an earlier row and were left out.",
                repeated,
            )
        )
    return notes


def _complete_records(
    table: TextTable, times_s: FloatArray, cut_start: bool
) -> tuple[TextTable, FloatArray]:
    """Drop the incomplete first and last records of a growing log that has a row for each ray."""
    kept = times_s != times_s[0] if cut_start else np.ones(len(times_s), dtype=bool)
    is_last = times_s == times_s[-1]
    if is_last.all() or is_last.sum() < table.numbers("ray").max():
        kept &= ~is_last
    rows = np.flatnonzero(kept)
    return table.selected(rows.tolist()), times_s[rows]


def _times(table: TextTable, utc_offset_h: float | None, assumed: list[str]) -> FloatArray:
    key = "time" if "time" in table else "date"
    in_utc = "utc" in table.columns[key].heading.lower()
    zone = timezone(timedelta(hours=0 if in_utc else utc_offset_h or 0))
    times_s, zoned = [], True
    for row, parts in enumerate(zip(table.texts("date"), table.texts("time"), strict=True)):
        moment = parse_moment(" ".join(parts))
        if moment is None or not 1980 <= moment.year <= 2200:
            raise table.input_error(row, key, "2024-07-31 14:05:00, 31.07.2024 14:05:00")
        zoned &= moment.tzinfo is not None
        times_s.append(moment.replace(tzinfo=moment.tzinfo or zone).timestamp())
    if not (zoned or in_utc) and utc_offset_h is None:
        assumed.append(_("The times have no time zone and were taken as UTC (see --utc-offset)."))
    if (zoned or in_utc) and utc_offset_h:
        assumed.append(_("The log names its time zone, so --utc-offset was not applied to it."))
    return np.array(times_s)


def _without_ray_columns(
    table: TextTable, first_rows: NDArray[np.intp], records: NDArray[np.intp]
) -> FloatArray:
    """The currents of a log with a row for each ray, with only the total, or with none.

    `records` gives the index of the record that each row belongs to.
    """
    if "current" not in table:
        return np.empty((len(first_rows), 0))
    values = table.numbers("current", required=False)
    if "ray" not in table:
        return values[first_rows, None]
    rays = table.numbers("ray")
    if (odd := np.flatnonzero(~np.isin(rays, _NUMBERS))).size:
        expected = _("a count from {least} to {most}", least=1, most=RAY_LIMIT)
        raise table.input_error(int(odd[0]), "ray", expected)
    currents = np.full((len(first_rows), int(rays.max())), np.nan)
    currents[records, rays.astype(int) - 1] = values
    for ray in np.flatnonzero(np.isnan(currents).all(axis=0))[:1]:
        message = _("there is no current for ray {number}", number=ray + 1)
        raise InputError(message, place=at_line(table.name, table.lines[0]))
    return currents
