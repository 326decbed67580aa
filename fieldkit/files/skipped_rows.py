"""Finding and counting the rows of a table that hold no data."""

import math
from collections import defaultdict

from fieldkit.files.numbers import parse_degrees, parse_number
from fieldkit.files.text import shown
from fieldkit.i18n import N_, _, ngettext

_POSSIBLE_NAMES = ("total", "sum", "сумма")
_TOTAL_LABELS = (*_POSSIBLE_NAMES, "totals", "итого", "всего")


class SkippedRows:
    """Titles, comments, repeated headers, units and totals.

    `starts_with_name` says that the first column may hold names, so that "Sum" may be a picket.
    """

    def __init__(self, header_line: int, header: list[str], starts_with_name: bool) -> None:
        self._header_line, self._header = header_line, header
        self._starts_with_name = starts_with_name
        self._units: list[str] = []
        self._lines: dict[str, list[int]] = defaultdict(list)
        self._names: dict[str, int] = {}  # labels of totals that are names, and their first lines
        self._summed_rows = 0  # the number of data rows above the latest row of totals

    def skips(self, line: int, cells: list[str], rows: list[list[str]]) -> bool:
        """Whether a row holds no data. `rows` are the data rows above it."""
        if cells == self._header and line == self._header_line:
            return True
        if line <= self._header_line:
            kind = N_("above the table")
        elif cells in (self._header, self._units):
            kind = N_("repeated header")
        elif cells[0].startswith(("#", "//")) and not any(map(_is_value, cells[1:])):
            kind = N_("comment")
        elif cells[0].casefold().rstrip(":") in _TOTAL_LABELS and self._is_total(line, cells, rows):
            kind = N_("totals")
        else:
            return False
        self._lines[kind].append(line)
        return True

    def add_units(self, line: int, cells: list[str]) -> None:
        self._units = cells
        self._lines[N_("units")].append(line)

    def notes(self) -> tuple[str, ...]:
        skipped = [
            ngettext(
                "{count} row was skipped ({kind}), at line {line}.",
                "{count} rows were skipped ({kind}), the first at line {line}.",
                len(lines),
                kind=_(kind),
                line=lines[0],
            )
            for kind, lines in self._lines.items()
        ]
        kept = [
            _(
                "{name} at line {line} was read as a name, because its numbers are not totals.",
                name=shown(name),
                line=line,
            )
            for name, line in self._names.items()
        ]
        return (*skipped, *kept)

    def _is_total(self, line: int, cells: list[str], rows: list[list[str]]) -> bool:
        """A row with the label of a total is data if it has values that are not column sums."""
        may_be_name = self._starts_with_name and cells[0].casefold() in _POSSIBLE_NAMES
        if not may_be_name or sum(map(_is_value, cells[1:])) < 2:
            return True
        if cells[0] in self._names:
            return False
        if _holds_sums(cells, rows[self._summed_rows :]) or _holds_sums(cells, rows):
            self._summed_rows = len(rows)
            return True
        self._names[cells[0]] = line
        return False


def _is_value(cell: str) -> bool:
    return parse_number(cell) is not None or parse_degrees(cell) is not None


def _holds_sums(cells: list[str], rows: list[list[str]]) -> bool:
    """Whether most of the row's non-zero numbers are the sums of their columns in `rows`."""
    width = len(rows[0]) if rows else 0
    # Totals may be rounded, but a picket's coordinates may be close to those of the one above it.
    tolerance = 1e-3 if len(rows) > 1 else 1e-12
    matches = [
        math.isclose(value, sum(parse_number(row[at]) or 0.0 for row in rows), rel_tol=tolerance)
        for at, value in enumerate(map(parse_number, cells[:width]))
        if value
    ]
    # A reading may repeat most numbers of a single row above it, but not all of them.
    return bool(matches) and (all(matches) if len(rows) == 1 else 2 * sum(matches) > len(matches))
