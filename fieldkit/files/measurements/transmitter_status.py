"""The columns of a transmitter's log other than its currents: stabilisation and the supply."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from fieldkit.files.numbers import parse_number
from fieldkit.files.table import AMPERES, VOLTS, Column, Header, TextTable, simplified
from fieldkit.files.text import shown
from fieldkit.i18n import _
from planning.arrays import FloatArray

WATTS = {"w": 1.0, "вт": 1.0, "kw": 1e3, "квт": 1e3}

_STABLE = (
    "stabilised,stable,stabilisation,stabilisation ok,stabilisation flag,stabilisation status,"
    "current stabilised,current stabilisation,stab,stab ok,стабилизация,стабилизация тока,стаб,"
    "флаг стабилизации,признак стабилизации,стабилизирован"
)
_UNSTABLE = (
    "loss of stabilisation,stabilisation lost,stabilisation loss,lost stabilisation,unstable,"
    "no stabilisation,not stabilised,unstabilised,stabilisation alarm,stabilisation fault,"
    "stab lost,stab loss,срыв стабилизации,потеря стабилизации,нет стабилизации,"
    "выход из стабилизации,нарушение стабилизации,отсутствие стабилизации,срыв стаб,срыв"
)
_PHASES = (("a", "а", "l1"), ("b", "в", "l2"), ("c", "с", "l3"))
_SUPPLY = {
    "v": ("u", "voltage", "напряжение", VOLTS),
    "a": ("i", "current", "ток", AMPERES),
    "w": ("p", "power", "мощность", WATTS),
}

_YES = frozenset(("yes", "y", "true", "on", "+", "x", "х", "да", "д", "есть", "истина", "вкл"))
_NO = frozenset(("no", "n", "false", "off", "-", "–", "—", "нет", "н", "ложь", "выкл"))
_STABILISED = frozenset(("ok", "ок", "good", "normal", "stable", "stabilised", "stabilized"))
_STABILISED |= {"норма", "норм", "в норме"}
_LOST = frozenset(("lost", "loss", "fail", "failed", "fault", "alarm", "error", "unstable"))
_LOST |= {"срыв", "потеря", "авария", "сбой", "ошибка"}


def _both_spellings(headings: str) -> str:
    return f"{headings},{headings.replace('stabilis', 'stabiliz')}"


def _supply_column(quantity: str, phase: int) -> Column:
    """A supply column that names no phase is read as the first."""
    symbol, english, russian, units = _SUPPLY[quantity]
    forms = [f"{symbol} #", f"{english} #", f"phase # {english}", f"{english} phase #"]
    forms += [f"supply {english} #", f"supply {symbol} #", f"{russian} фазы #", f"{russian} фаза #"]
    forms += [f"{russian} #", f"{russian} сети #", f"{russian} питания #"]
    headings = [form.replace("#", name) for form in forms for name in _PHASES[phase]]
    headings += [f"supply {english} {phase + 1}", f"{russian} фазы {phase + 1}"]
    if phase == 0 and quantity != "w":
        headings += [f"supply {english}", "supply", f"{russian} сети", f"{russian} питания"]
    return Column(f"supply_{quantity}{phase}", ",".join(headings), units)


STATUS_COLUMNS = (
    Column("stable", _both_spellings(_STABLE)),
    Column("unstable", _both_spellings(_UNSTABLE)),
    Column(
        "power",
        "total power,power total,power,supply power,p total,p,общая мощность,полная мощность,"
        "суммарная мощность,мощность",
        WATTS,
    ),
    *(_supply_column(quantity, phase) for phase in range(3) for quantity in _SUPPLY),
)


def identify_supply_phases(header: Header) -> Header:
    """Reassign the columns that look like output currents but are phases of the power supply.

    "Ia" beside "Ib" is phase A, not a current in amperes. I1 to I3 beside a power column are three
    phases, not three rays.
    """
    columns = dict(header.columns)
    is_ia = "current" in columns and simplified(columns["current"].heading)[-1] in "aа"
    if is_ia and "supply_a1" in columns and "supply_a0" not in columns:
        columns["supply_a0"] = columns.pop("current")
    has_three = all(f"i{n}" in columns for n in (1, 2, 3)) and "i4" not in columns
    if has_three and "power" in columns and simplified(columns["i1"].heading).startswith("i1"):
        for phase in range(3):
            columns[f"supply_a{phase}"] = columns.pop(f"i{phase + 1}")
    if "i1" not in columns:
        for phase in range(3):
            if f"u{phase + 1}" in columns:
                columns.setdefault(f"supply_v{phase}", columns.pop(f"u{phase + 1}"))
    return replace(header, columns=columns)


def read_supply(table: TextTable) -> FloatArray:
    """(rows, 3, phases): volts, amperes and watts. A total power is divided among the phases."""
    supply = np.array(
        [
            [table.numbers(f"supply_{quantity}{phase}", required=False) for phase in range(3)]
            for quantity in _SUPPLY
        ]
    ).transpose(2, 0, 1)
    if "power" in table and "supply_w0" not in table:
        supply[:, 2] = table.numbers("power", required=False)[:, None] / 3
    return supply


def read_stabilisation(table: TextTable, assumed: list[str]) -> NDArray[np.bool_] | None:
    """Whether stabilisation was lost in each row; None if the log does not say."""
    key = next((key for key in ("unstable", "stable") if key in table), None)
    if key is None:
        return None
    words = [text.casefold().removeprefix("'") for text in table.texts(key)]
    lost = {}
    for word in dict.fromkeys(words):
        number = parse_number(word)
        if not word or word in _STABILISED or word in _LOST:
            lost[word] = word in _LOST
        elif word in _YES or word in _NO or number in (0, 1):
            lost[word] = (word in _YES or number == 1) == (key == "unstable")
        else:
            raise table.input_error(words.index(word), key, _("1 or 0, yes or no, OK or lost"))
    heading = shown(table.columns[key].heading)
    if key == "stable" and any(parse_number(word) is not None for word in lost):
        assumed.append(
            _(
                "In column {column}, 1 was taken as stabilised. If 1 marks a fault, head the "
                "column “stabilisation lost”.",
                column=heading,
            )
        )
    if key == "stable" and "" in lost:
        assumed.append(
            _("Empty cells in column {column} were taken as stabilised.", column=heading)
        )
    return np.array([lost[word] for word in words])
