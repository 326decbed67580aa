"""Reading tables as spreadsheets and people save them, and writing CSV."""

import csv
import io
import math
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from itertools import islice

import numpy as np

from fieldkit.errors import InputError
from fieldkit.files.measurements.sounding import LARGEST
from fieldkit.files.numbers import ambiguous_mark, parse_number, unambiguous_marks
from fieldkit.files.skipped_rows import SkippedRows
from fieldkit.files.text import Decoded, at_line, decode, one_line, shown
from fieldkit.files.workbook import is_workbook, read_workbook
from fieldkit.i18n import _
from planning.arrays import FloatArray

ROW_LIMIT = 1_000_000
TITLE_LINES = 30

METRES = {"m": 1.0, "м": 1.0, "metres": 1.0, "meters": 1.0, "km": 1e3, "км": 1e3, "ft": 0.3048}
SECONDS = {"s": 1.0, "sec": 1.0, "с": 1.0, "сек": 1.0, "ms": 1e-3, "мс": 1e-3, "мсек": 1e-3}
SECONDS |= {"us": 1e-6, "μs": 1e-6, "мкс": 1e-6}
VOLTS = {"v": 1.0, "в": 1.0, "mv": 1e-3, "мв": 1e-3, "uv": 1e-6, "μv": 1e-6, "мкв": 1e-6}
VOLTS |= {"nv": 1e-9, "нв": 1e-9}
AMPERES = {"a": 1.0, "а": 1.0, "ma": 1e-3, "ма": 1e-3, "ka": 1e3, "ка": 1e3}
AMPERES |= dict.fromkeys(("amp", "amps", "amperes", "ампер"), 1.0)

_TOP_CHARACTERS = 20_000
_SEPARATORS = (";", "\t", ",", "|", " ")
_NO_VALUE = frozenset(("", "-", "–", "—", "nan", "na", "n/a", "#n/a", "#н/д", "null", "none"))
_NO_VALUE |= {"--", "---", "н/д"}
_FORMULA_STARTS = ("=", "+", "-", "@")
_PUNCTUATION = re.compile(r"[^\w№%/]|_")
_ONLY_DIGITS = re.compile(r"[-+.\deE]*", re.ASCII)


@dataclass(frozen=True, eq=False)
class Column:
    """A column that a reader knows: its headings, best first, and the units they may end in."""

    key: str
    headings: str  # comma-separated, in lower case
    units: Mapping[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class MatchedColumn:
    """A column found in a header: its position and, if the heading has a unit, the factor to SI."""

    position: int
    heading: str
    scale: float | None = None
    unit: str = ""  # as `Column.units` spells it
    units: Mapping[str, float] = field(default_factory=dict)  # all that the column may have


@dataclass(frozen=True)
class TextTable:
    name: str
    separator: str
    columns: dict[str, MatchedColumn]
    rows: list[list[str]]
    lines: list[int]
    notes: tuple[str, ...] = ()  # on the rows that were skipped

    def __contains__(self, key: str) -> bool:
        return key in self.columns

    def selected(self, rows: Sequence[int]) -> "TextTable":
        """The table with only these rows."""
        return replace(
            self, rows=[self.rows[row] for row in rows], lines=[self.lines[row] for row in rows]
        )

    def texts(self, key: str) -> list[str]:
        """A column's cells; all empty if the table lacks it."""
        if key not in self:
            return [""] * len(self.rows)
        return [_without_formula_guard(cell) for cell in self._cells(key)]

    def numbers(self, key: str, *, required: bool = True) -> FloatArray:
        """A column in SI. Unless it is required, NaN stands for an empty cell."""
        if key not in self:
            return np.full(len(self.rows), np.nan)
        cells = self._cells(key)
        values = None if self._holds_commas else _plain_numbers(cells)
        if values is None:
            values = np.array([self._number(key, row, required) for row in range(len(cells))])
        if (huge := np.flatnonzero(np.abs(values) > LARGEST)).size:
            raise self.input_error(int(huge[0]), key, _("a number"))
        return values * (self.columns[key].scale or 1.0)

    def input_error(self, row: int, key: str, expected: str) -> InputError:
        found = self.columns[key]
        message = _(
            "column {column} holds {value}; expected {expected}",
            column=shown(found.heading),
            value=shown(self.rows[row][found.position]),
            expected=expected,
        )
        return InputError(message, place=at_line(self.name, self.lines[row]))

    def _cells(self, key: str) -> list[str]:
        position = self.columns[key].position
        return [row[position] for row in self.rows]

    def _number(self, key: str, row: int, required: bool) -> float:
        cell = self.rows[row][self.columns[key].position].removeprefix("'")
        if not required and is_blank(cell):
            return math.nan
        if key.endswith("_percent"):
            cell = cell.removesuffix("%").strip()
        if mark := ambiguous_mark(cell):
            cell = self._disambiguate(cell, mark, key, row)
        value = parse_number(cell)
        if value is None:
            raise self.input_error(row, key, _("a number"))
        return value

    def _disambiguate(self, cell: str, mark: str, key: str, row: int) -> str:
        """Decide from the table's other numbers whether "1,234" means 1.234 or 1234."""
        for marks in (self._marks[key], set().union(*self._marks.values())):
            decimals, groups = {pair[0] for pair in marks}, {pair[1] for pair in marks}
            if (mark in decimals) != (mark in groups):
                return cell if mark in decimals else cell.replace(mark, "")
            if decimals - {None}:
                break
        else:
            if mark != self.separator:
                return cell
        raise self.input_error(
            row, key, _("an unambiguous number: remove the thousands separators")
        )

    @cached_property
    def _marks(self) -> dict[str, set[tuple[str | None, str | None]]]:
        return {key: set(map(unambiguous_marks, set(self._cells(key)))) for key in self.columns}

    @cached_property
    def _holds_commas(self) -> bool:
        return any("," in "".join(row) for row in self.rows)


@dataclass(frozen=True)
class Header:
    separator: str
    line: int
    cells: list[str]
    columns: dict[str, MatchedColumn]

    def unknown(self) -> list[str]:
        read = {found.position for found in self.columns.values()}
        return [cell for position, cell in enumerate(self.cells) if cell and position not in read]


def decode_table(
    data: bytes, name: str, encoding: str | None = None, fits: Callable[[str], bool] | None = None
) -> Decoded:
    """Decode a text file or a workbook. Of several sheets, the first that `fits` is preferred."""
    return read_workbook(data, name, fits) if is_workbook(data) else decode(data, name, encoding)


def is_blank(cell: str) -> bool:
    """Whether a cell is empty or holds a mark for a missing value, such as NaN or a dash."""
    return cell.lower() in _NO_VALUE


def simplified(heading: str) -> str:
    """A heading without its case, spaces and punctuation: "Время, мс" is "времямс"."""
    plain = heading.casefold().replace("ё", "е").replace("²", "2")
    return _PUNCTUATION.sub("", plain)


def find_header(text: str, columns: tuple[Column, ...]) -> Header | None:
    """The row near the top, under any separator, that names the most known columns."""
    top = text[:_TOP_CHARACTERS]
    best = None
    for separator in _SEPARATORS:
        try:
            for line, cells in islice(_split(top, separator, ""), TITLE_LINES):
                found = _match(cells, columns) if len(cells) > 1 else {}
                if len(found) > (len(best.columns) if best else 1):
                    best = Header(separator, line, cells, found)
        except InputError:
            continue
    return best


def read_rows(text: str, name: str, header: Header) -> TextTable:
    """Read the rows under a header. The table's notes count the rows that hold no data."""
    width = len(header.cells)
    _refuse_duplicate_columns(header, name)
    rows: list[list[str]] = []
    lines, columns = [], header.columns
    first_key = next((key for key, found in columns.items() if found.position == 0), "picket")
    skipped = SkippedRows(header.line, header.cells, first_key in ("picket", "profile"))
    for line, cells in _split(text, header.separator, name):
        if skipped.skips(line, cells, rows):
            continue
        if not rows and (with_units := _with_units(columns, cells, at_line(name, line))):
            columns = with_units
            skipped.add_units(line, cells)
            continue
        if any(cells[width:]):
            message = _(
                "the row has {count} cells and the header {width}; with decimal commas, "
                "separate the columns by semicolons",
                count=len(cells),
                width=width,
            )
            raise InputError(message, place=at_line(name, line))
        rows.append(cells + [""] * (width - len(cells)))
        lines.append(line)
    if not rows:
        raise InputError(_("the table has a header and no rows"), place=name)
    return TextTable(name, header.separator, columns, rows, lines, skipped.notes())


def require_columns(header: Header, name: str, keys: Iterable[str]) -> None:
    if missing := [key for key in keys if key not in header.columns]:
        message = _(
            "the header lacks {missing}; it has {found}",
            missing=", ".join(missing),
            found=", ".join(shown(cell) for cell in header.cells[:20] if cell),
        )
        raise InputError(message, place=at_line(name, header.line))


def first_row(text: str, fits: Callable[[list[str]], bool]) -> Header | None:
    """For a table without a header, make one up above the first row that `fits`."""
    for separator in _SEPARATORS:
        try:
            for line, cells in islice(_split(text[:_TOP_CHARACTERS], separator, ""), TITLE_LINES):
                if fits(cells):
                    numbers = [f"#{position + 1}" for position in range(len(cells))]
                    return Header(separator, line - 1, numbers, {})
        except InputError:
            continue
    return None


def write_table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> bytes:
    """CSV in UTF-8. Text never becomes a spreadsheet's formula; None and NaN are empty cells."""
    stream = io.StringIO()
    writer = csv.writer(stream, lineterminator="\n")
    writer.writerow(headings)
    writer.writerows([_csv_cell(cell) for cell in row] for row in rows)
    text = stream.getvalue()
    # Without the byte-order mark, Excel shows Russian names as garbage.
    return text.encode("utf-8" if text.isascii() else "utf-8-sig")


def _csv_cell(cell: object) -> object:
    if isinstance(cell, float):
        return f"{cell:.15g}" if math.isfinite(cell) else ""
    if isinstance(cell, str):
        text = cell if cell.isprintable() else one_line(cell)
        return "'" + text if text.lstrip().startswith(_FORMULA_STARTS) else text
    return cell


def _without_formula_guard(cell: str) -> str:
    return cell[1:] if cell[:1] == "'" and cell[1:].lstrip().startswith(_FORMULA_STARTS) else cell


def _plain_numbers(cells: list[str]) -> FloatArray | None:
    """Parse a column of plain numbers quickly; None if any cell needs the full parser."""
    if not _ONLY_DIGITS.fullmatch("".join(cells)):
        return None
    try:
        return np.array(cells, dtype=float)
    except ValueError:
        return None


def _split(text: str, separator: str, name: str) -> Iterator[tuple[int, list[str]]]:
    """The rows that hold anything, each with the line it starts on."""
    if text.count("\n") > ROW_LIMIT:
        raise InputError(_("the table has over {limit} rows", limit=ROW_LIMIT), place=name)
    source: Iterable[str] = io.StringIO(text)
    if separator == " ":
        source = (line.replace("\t", " ").strip() for line in source)
    reader = csv.reader(source, delimiter=separator, skipinitialspace=True)
    line = 1
    try:
        for row in reader:
            cells = [cell.strip().strip("\ufeff\u200b") for cell in row]
            if any(cells):
                yield line, cells
            line = reader.line_num + 1
    except csv.Error:
        message = _("a cell is too long; a quotation mark may be left open")
        raise InputError(message, place=at_line(name, line)) from None


def _with_units(
    columns: dict[str, MatchedColumn], cells: list[str], place: str
) -> dict[str, MatchedColumn] | None:
    """The columns with the units that this row gives them; None if it is not a row of units."""
    stated = {
        key: cell
        for key, found in columns.items()
        for cell in cells[found.position : found.position + 1]
        if not is_blank(cell) and cell != found.heading
    }
    units = {
        key: next((u for u in columns[key].units if simplified(u) == simplified(cell)), "")
        for key, cell in stated.items()
    }
    if all(map(is_blank, cells)):  # dashes in place of units
        return columns
    if not any(units.values()) or any(parse_number(cell) is not None for cell in stated.values()):
        return None
    updated = dict(columns)
    for key, unit in units.items():
        found = columns[key]
        differs = found.unit and (found.scale, "/" in found.unit) != (
            found.units.get(unit),
            "/" in unit,
        )
        if found.units and (not unit or differs):
            message = _(
                "column {column} cannot have the unit {unit}",
                column=shown(found.heading),
                unit=shown(stated[key]),
            )
            raise InputError(message, place=place)
        if unit:
            updated[key] = replace(found, scale=found.units[unit], unit=unit)
        elif simplified(stated[key]) == "utc" and "utc" not in found.heading.lower():
            updated[key] = replace(found, heading=f"{found.heading} UTC")
    return updated


def _match(cells: list[str], columns: tuple[Column, ...]) -> dict[str, MatchedColumn]:
    spellings = _spellings(columns)
    named = [
        (spelling, position)
        for position, cell in enumerate(cells[:200])
        if (spelling := spellings.get(simplified(cell)))
    ]
    named.sort(key=lambda pair: (pair[0][1], pair[1]), reverse=True)  # The best is stored last.
    return {
        column.key: MatchedColumn(at, cells[at], column.units.get(unit), unit, column.units)
        for (column, _rank, unit), at in named
    }


@cache
def _spellings(columns: tuple[Column, ...]) -> dict[str, tuple[Column, tuple[bool, int], str]]:
    """Each accepted heading: its column, its rank and its unit. Ratios such as V/A rank last."""
    found: dict[str, tuple[Column, tuple[bool, int], str]] = {}
    for column in columns:
        for rank, heading in enumerate(column.headings.split(",")):
            for unit in ("", *column.units):
                spelling = simplified(heading + unit)
                found.setdefault(spelling, (column, ("/" in spelling, rank), unit))
    return found


def _refuse_duplicate_columns(header: Header, name: str) -> None:
    headings = [simplified(cell) for cell in header.cells]
    for found in header.columns.values():
        if headings.count(simplified(found.heading)) > 1:
            message = _("two columns are headed {heading}; keep one", heading=shown(found.heading))
            raise InputError(message, place=at_line(name, header.line))
