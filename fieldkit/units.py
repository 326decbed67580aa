"""SI quantities as screens show them: 30 µs, 4.2 mV, 1.5 km."""

import math
from typing import Self

from fieldkit.i18n import N_, _

_SECONDS = ((1.0, N_("s")), (1e-3, N_("ms")), (1e-6, N_("µs")))
_LONG_TIMES = ((3600.0, N_("h")), (60.0, N_("min")))
_VOLTS = ((1.0, N_("V")), (1e-3, N_("mV")), (1e-6, N_("µV")), (1e-9, N_("nV")), (1e-12, N_("pV")))
_METRES = ((1e3, N_("km")), (1.0, N_("m")))
_AMPERES = ((1.0, N_("A")),)
MISSING = "–"


def seconds(value: float) -> str:
    return _scaled(value, _LONG_TIMES if abs(value) >= 120 else _SECONDS)


def volts(value: float) -> str:
    return _scaled(value, _VOLTS)


def metres(value: float) -> str:
    return _scaled(value, _METRES)


def amperes(value: float) -> str:
    return _scaled(value, _AMPERES, digits=4)


def significant(value: float, digits: int = 3) -> str:
    """Format a number to `digits` significant digits, without an exponent in everyday ranges."""
    if math.isnan(value):
        return MISSING
    rounded = float(f"{value:.{digits}g}") + 0.0
    return f"{rounded:.0f}" if 10**digits <= abs(rounded) < 1e9 else f"{rounded:.{digits}g}"


def distinct(**numbers: float) -> dict[str, float]:
    """Values for one message, such as a misfit and its limit, that must not look equal.

    Where a format such as `.0%` would round two different magnitudes to the same text, up to three
    more digits are shown.
    """
    magnitudes = {abs(float(value)) for value in numbers.values()}
    return {name: _DistinctNumber(value, magnitudes) for name, value in numbers.items()}


class _DistinctNumber(float):
    _magnitudes: set[float]

    def __new__(cls, value: float, magnitudes: set[float]) -> Self:
        number = super().__new__(cls, value)
        number._magnitudes = magnitudes
        return number

    def __format__(self, spec: str) -> str:
        sign, _dot, rest = spec.partition(".")
        for extra in range(4 if rest else 0):
            finer = f"{sign}.{int(rest[:-1]) + extra}{rest[-1]}"
            if len({format(each, finer) for each in self._magnitudes}) == len(self._magnitudes):
                return format(float(self), finer)
        return format(float(self), spec)


def _scaled(value: float, units: tuple[tuple[float, str], ...], digits: int = 3) -> str:
    if not math.isfinite(value):
        return MISSING
    size = float(f"{abs(value):.{digits}g}") or 1.0
    scale, unit = next((pair for pair in units if size >= pair[0]), units[-1])
    return f"{significant(value / scale, digits)} {_(unit)}"
