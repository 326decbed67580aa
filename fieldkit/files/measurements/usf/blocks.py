"""The syntax of USF: keys, column names and rows, sorted into soundings and their sweeps."""

import math
import re
from dataclasses import dataclass, field
from typing import NamedTuple

from fieldkit.errors import InputError
from fieldkit.files.measurements.sounding import LARGEST
from fieldkit.files.numbers import parse_number
from fieldkit.files.text import at_line, shown
from fieldkit.i18n import _

_SIGNATURE = re.compile(
    r"^[ \t]*(//USF|/(ARRAY|SWEEP_NUMBER|VOLTAGE_UNITS|LOOP_SIZE|SOUNDING_NAME)[ \t]*:)",
    re.IGNORECASE | re.MULTILINE,
)
_BETWEEN_VALUES = re.compile(r"[,;\s]+")
_SYNONYMS = {"SWEEP": "SWEEP_NUMBER", "RAMP_ON_TIME": "RAMP_TIME_ON", "RX_OFFSET": "COIL_LOCATION"}
_SWEEP_KEYS = ("SWEEP_NUMBER", "SWEEP_IS_NOISE", "POINTS", "CHANNEL", "TX_RAMP")
_SOUNDING_KEYS = ("SOUNDING_NAME", "SOUNDING_NUMBER", "SWEEPS")


class UsfKey(NamedTuple):
    text: str
    line: int


@dataclass
class UsfSection:
    """One sweep: its keys, with those of its sounding and its file, and its table."""

    name: str
    line: int
    keys: dict[str, UsfKey]
    columns: list[str]
    rows: list[list[float]] = field(default_factory=list)
    closed: bool = False

    def text(self, key: str) -> str:
        value = self.keys[key].text if key in self.keys else ""
        return value[1:-1].strip() if value[:1] == value[-1:] == '"' else value

    def numbers(self, key: str) -> list[float]:
        """A key's values, with NaN for those marked as missing."""
        if key not in self.keys:
            return []
        return self.parsed(self.text(key), self.keys[key].line)

    def number(self, key: str) -> float | None:
        values = self.numbers(key)
        return values[0] if values and not math.isnan(values[0]) else None

    def parsed(self, text: str, line: int) -> list[float]:
        missing = (self.text("DUMMY").lower(), "nan", "dummy", "*")
        values = []
        for word in _words(text):
            value = math.nan if word.lower() in missing else parse_number(word)
            if value is None or abs(value) > LARGEST:
                message = _("{value} is not a number", value=shown(word))
                raise InputError(message, place=at_line(self.name, line))
            values.append(value)
        return values

    def input_error(self, key: str, expected: str) -> InputError:
        message = _(
            "{key} is {value}; expected {expected}",
            key=key,
            value=shown(self.text(key)),
            expected=expected,
        )
        line = self.keys[key].line if key in self.keys else self.line
        return InputError(message, place=at_line(self.name, line))


def is_usf(text: str) -> bool:
    return _SIGNATURE.search(text[:20_000]) is not None


def split_soundings(text: str, name: str) -> list[list[UsfSection]]:
    """The sweeps of each sounding."""
    reader = _Reader(name)
    for number, line in enumerate(text.split("\n"), 1):
        line = line.strip()
        if line.startswith("/"):
            reader.take_key(line, number)
        elif _words(line) and line[0] not in "#%":
            reader.take_table_line(line, number)
    if reader.pending and reader.soundings:
        last = max(entry.line for entry in reader.pending.values())
        message = _("the file ends before the data of its last sweep")
        raise InputError(message, place=at_line(name, last))
    return reader.soundings


@dataclass
class _Reader:
    name: str
    soundings: list[list[UsfSection]] = field(default_factory=list)
    file_keys: dict[str, UsfKey] = field(default_factory=dict)
    sounding_keys: dict[str, UsfKey] = field(default_factory=dict)
    pending: dict[str, UsfKey] = field(default_factory=dict)
    columns: list[str] = field(default_factory=list)
    block: UsfSection | None = None

    def take_key(self, line: str, number: int) -> None:
        key, _colon, value = line.lstrip("/").partition(":")
        key = "_".join(key.upper().split())
        if key == "END":
            if self.block is not None and self.block.rows:
                self.block.closed, self.block = True, None
            return
        self.block = None
        keys = self.file_keys if line.startswith("//") else self.pending
        keys[_SYNONYMS.get(key, key)] = UsfKey(value.strip(), number)

    def take_table_line(self, line: str, number: int) -> None:
        words = _words(line.upper())
        if "TIME" in words:
            self.columns, self.block = words, None
            return
        if self.block is None:
            if not (self.columns and any(parse_number(word) is not None for word in words[:2])):
                return  # Free text outside any table.
            self.block = self._start_section(number)
        row = self.block.parsed(line, number)
        if len(row) != len(self.columns):
            message = _(
                "the row has {count} values for the columns {columns}",
                count=len(row),
                columns=shown(", ".join(self.columns), 100),
            )
            raise InputError(message, place=at_line(self.name, number))
        self.block.rows.append(row)

    def _start_section(self, line: int) -> UsfSection:
        own, self.pending = self.pending, {}
        if self._starts_sounding(own):
            start = own["SWEEP_NUMBER"].line if "SWEEP_NUMBER" in own else line
            self.sounding_keys = {key: entry for key, entry in own.items() if entry.line < start}
            self.soundings.append([])
            inherited = {}
        else:
            before = self.soundings[-1][-1].keys
            inherited = {key: entry for key, entry in before.items() if key not in _SWEEP_KEYS}
        keys = self.file_keys | inherited | self.sounding_keys | own
        block = UsfSection(self.name, line, keys, self.columns)
        self.soundings[-1].append(block)
        return block

    def _starts_sounding(self, own: dict[str, UsfKey]) -> bool:
        if not self.soundings:
            return True
        before = self.soundings[-1][-1]
        renamed = any(
            key in own and own[key].text != before.keys.get(key, own[key]).text
            for key in _SOUNDING_KEYS
        )
        if renamed or next(iter(own), "SWEEP_NUMBER") == "SWEEP_NUMBER":
            return renamed
        if "SWEEP_NUMBER" in own:
            return own["SWEEP_NUMBER"].text == self.soundings[-1][0].text("SWEEP_NUMBER") or any(
                key in own for key in _SOUNDING_KEYS
            )
        return len(self.soundings[-1]) >= (before.number("SWEEPS") or 1)


def _words(text: str) -> list[str]:
    """Split a row or a list of numbers, ignoring any comment."""
    return [word for word in _BETWEEN_VALUES.split(text.partition("!")[0]) if word]
