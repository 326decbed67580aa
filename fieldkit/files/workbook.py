"""Excel workbooks (.xlsx) as tab-separated text, so that every table reader can read them."""

import csv
import io
import re
import unicodedata
import warnings
import zipfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import datetime, time
from functools import lru_cache
from typing import Any

from fieldkit.errors import InputError
from fieldkit.files.archive import Archive, is_zip
from fieldkit.files.text import TEXT_LIMIT_BYTES, Decoded, require_size, shown
from fieldkit.i18n import _

CELL_LIMIT = 2_000_000

_FORMULA = re.compile(rb"<(\w+:)?f[ >/]")
_MERGED = re.compile(rb'mergeCell ref="([A-Z]{1,3})(\d{1,7}):[A-Z]{1,3}(\d{1,7})"')
_TWO_NUMERIC_CELLS = re.compile(r"\d[^\t\n]{0,40}\t[^\n\d]{0,200}\d")


@dataclass(frozen=True)
class Sheet:
    """Line n of `text` is row n. `uncalculated` is the first formula that has no saved result."""

    title: str
    text: str
    hidden: bool
    uncalculated: str | None


def is_workbook(data: bytes) -> bool:
    return is_zip(data) and b"xl/workbook.xml" in data


def read_workbook(data: bytes, name: str, fits: Callable[[str], bool] | None = None) -> Decoded:
    """The first visible sheet whose text `fits` or, failing that, that has numbers in a row."""
    sheets = _sheets(data, name)
    if not sheets:
        raise InputError(_("the workbook is empty"), place=name)
    chosen = min(
        sheets,
        key=lambda sheet: (
            sheet.hidden,
            not (fits and fits(sheet.text)),
            not _TWO_NUMERIC_CELLS.search(sheet.text[:20_000]),
        ),
    )
    if chosen.uncalculated:
        message = _(
            "the formula in cell {cell} of sheet {sheet} has no saved result; open the workbook "
            "in a spreadsheet program, recalculate it and save it",
            cell=chosen.uncalculated,
            sheet=shown(chosen.title),
        )
        raise InputError(message, place=name)
    others = ", ".join(shown(sheet.title) for sheet in sheets if sheet is not chosen)
    note = _(
        "Only sheet {sheet} was read. These sheets were not: {others}.",
        sheet=shown(chosen.title),
        others=others,
    )
    return Decoded(chosen.text, "xlsx", notes=(note,) if others else ())


@lru_cache(maxsize=1)  # A file is decoded once to recognise its format and again to read it.
def _sheets(data: bytes, name: str) -> tuple[Sheet, ...]:
    """The sheets that are not empty."""
    archive = Archive(data, name)
    parts = {part: archive.read(part) for part in archive.find(".xml", ".rels")}
    _require_cell_count(sum(xml.count(b"<c ") for xml in parts.values()), name)
    checked = io.BytesIO()  # openpyxl has no size limit, so it gets only what was unpacked here.
    with zipfile.ZipFile(checked, "w") as copy:
        for part, xml in parts.items():
            copy.writestr(part, xml)
    try:
        with warnings.catch_warnings(action="ignore"):
            return tuple(_load_sheets(checked, parts, name))
    except (InputError, ImportError):
        raise
    except Exception:  # openpyxl has no error type of its own for a damaged file.
        raise InputError(_("the workbook is damaged"), place=name) from None


def _load_sheets(file: io.BytesIO, parts: dict[str, bytes], name: str) -> Iterator[Sheet]:
    from openpyxl import load_workbook

    for sheet in load_workbook(file, read_only=True, data_only=True, keep_links=False).worksheets:
        xml = parts[sheet._worksheet_path]
        rows = _rows(sheet, name)
        _fill_merged_cells(rows, xml, name)
        uncalculated = None
        if _FORMULA.search(xml):
            formulas = load_workbook(file, read_only=True, keep_links=False)[sheet.title]
            uncalculated = _first_uncalculated(sheet, formulas, parts["xl/workbook.xml"])
        require_size(sum(len(cell) for row in rows for cell in row), TEXT_LIMIT_BYTES, name)
        text = io.StringIO()
        csv.writer(text, delimiter="\t", lineterminator="\n").writerows(rows)
        if uncalculated or any(map(any, rows)):
            yield Sheet(sheet.title, text.getvalue(), sheet.sheet_state != "visible", uncalculated)


def _rows(sheet: Any, name: str) -> list[list[str]]:
    """The cells as text. Rows that hold anything are all as wide as the widest of them."""
    sheet.reset_dimensions()  # Some programs state a wrong size, which would cut the sheet short.
    rows, cells, characters = [], 0, 0
    for row in sheet.iter_rows():
        cells += len(row) or 1
        characters += sum(len(cell.value) for cell in row if isinstance(cell.value, str))
        _require_cell_count(cells, name)
        require_size(characters, TEXT_LIMIT_BYTES, name)
        texts = [_cell_text(cell) for cell in row]
        while texts and not texts[-1]:
            texts.pop()
        rows.append(texts)
    width = max(map(len, rows), default=0)
    _require_cell_count(width * sum(map(bool, rows)), name)
    return [row and row + [""] * (width - len(row)) for row in rows]


def _cell_text(cell: Any) -> str:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, datetime):
        date_only = value.time() == time() and "h" not in cell.number_format.lower()
        return str(value.date() if date_only else value)
    if isinstance(value, int | float):
        style = cell.number_format or ""
        if style.endswith("0%"):
            return f"{100 * value:.15g}%"
        digits = len(style) if set(style) == {"0"} and value % 1 == 0 else 1  # picket 007
        return f"{value:.15g}".zfill(digits)
    return unicodedata.normalize("NFC", " ".join(str(value).split()))


def _fill_merged_cells(rows: list[list[str]], xml: bytes, name: str) -> None:
    """Repeat a cell that is merged downwards, such as a picket's name beside all its gates."""
    from openpyxl.utils import column_index_from_string

    filled = 0
    for letters, first, last in _MERGED.findall(xml):
        column, merged = (
            column_index_from_string(letters.decode()) - 1,
            rows[int(first) - 1 : int(last)],
        )
        filled += len(merged)
        _require_cell_count(filled, name)
        if merged and column < len(merged[0]):
            for row in filter(None, merged[1:]):
                row[column] = merged[0][column]


def _first_uncalculated(values: Any, formulas: Any, workbook_xml: bytes) -> str | None:
    """Programs that cannot calculate save no results, or save zeros and ask for a recalculation."""
    formulas.reset_dimensions()
    results = [
        (formula.coordinate, cell.value)
        for rows in zip(formulas.iter_rows(), values.iter_rows(), strict=True)
        for formula, cell in zip(*rows, strict=True)
        if formula.data_type == "f" and cell.data_type != "str"  # "str" is an empty text
    ]
    only_zeros = b'fullCalcOnLoad="1"' in workbook_xml and not any(v for _cell, v in results)
    return next((cell for cell, value in results if value is None or only_zeros), None)


def _require_cell_count(count: int, name: str) -> None:
    if count > CELL_LIMIT:
        message = _("the workbook has over {limit} cells; save it as CSV", limit=CELL_LIMIT)
        raise InputError(message, place=name)
