"""Validators for the values in a survey file. Their messages give the allowed range."""

import math
from contextlib import suppress
from dataclasses import dataclass
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, ValidationInfo

from fieldkit.files.numbers import ambiguous_mark, hemisphere, parse_degrees, parse_number
from fieldkit.files.text import shown
from fieldkit.i18n import _, ngettext

MAX_COORDINATE_M = 1e8
MAX_VERTICES = 100_000


class ConfigTable(BaseModel):
    """A table of the survey file. Change one with `model_copy(update=...)`."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", validate_by_name=True, validate_by_alias=True, defer_build=True
    )


@dataclass(frozen=True, kw_only=True)
class RangeValidator(BeforeValidator):
    """A validator of a number that keeps its limits, so that a form can show them."""

    low: float
    high: float


@dataclass(frozen=True, kw_only=True)
class WordValidator(BeforeValidator):
    """A validator of a word that keeps the allowed words, so that a form can offer them."""

    words: tuple[str, ...]


def as_number(value: object) -> float:
    """A TOML number, or one in quotes with a decimal point or comma."""
    if isinstance(value, str):
        if ambiguous_mark(value) == ",":
            message = _(
                "{value} is ambiguous: write {whole} or {decimal}",
                value=shown(value),
                whole=value.replace(",", ""),
                decimal=value.replace(",", "."),
            )
            raise ValueError(message)
        number = math.inf if value.strip().lower() == "inf" else parse_number(value)
        if number is not None:
            return number
    elif isinstance(value, int | float) and not isinstance(value, bool):
        with suppress(OverflowError):
            if not math.isnan(value):
                return float(value)
    raise ValueError(_("{value} is not a number", value=shown(value)))


def between(low: float, high: float, *, or_infinite: bool = False) -> BeforeValidator:
    def check(value: object) -> float:
        number = as_number(value)
        if low <= number <= high or (or_infinite and number == math.inf):
            return number
        raise ValueError(
            _("{value:g} is outside {low:g} to {high:g}", value=number, low=low, high=high)
        )

    return RangeValidator(check, low=low, high=high)


def whole(low: int, high: int) -> BeforeValidator:
    def check(value: object) -> int:
        number = as_number(value)
        if low <= number <= high and number.is_integer():
            return int(number)
        raise ValueError(
            _(
                "{value:g} is not a whole number from {low} to {high}",
                value=number,
                low=low,
                high=high,
            )
        )

    return RangeValidator(check, low=low, high=high)


def one_of(*words: str) -> BeforeValidator:
    def check(value: object) -> str:
        if (word := str(value).strip().lower()) in words:
            return word
        raise ValueError(
            _("{value} is not one of: {words}", value=shown(value), words=", ".join(words))
        )

    return WordValidator(check, words=words)


def listing(minimum: int, maximum: int) -> BeforeValidator:
    def check(value: object) -> object:
        if not isinstance(value, list | tuple):
            raise ValueError(_("{value} must be a list in square brackets", value=shown(value)))
        if not minimum <= len(value) <= maximum:
            allowed = str(maximum) if minimum == maximum else f"{minimum}–{maximum}"
            raise ValueError(
                ngettext(
                    "the list has {count} entry; it must have {allowed}",
                    "the list has {count} entries; it must have {allowed}",
                    len(value),
                    allowed=allowed,
                )
            )
        return value

    return BeforeValidator(check)


def tables(maximum: int) -> BeforeValidator:
    """Validate a `[[table]]` list. A single `[table]` is accepted as a list of one."""
    count: Any = listing(0, maximum).func
    return BeforeValidator(lambda value: count([value] if isinstance(value, dict) else value))


def _name(value: object) -> str:
    if isinstance(value, str | int) and not isinstance(value, bool):
        text = " ".join(str(value).split())
        if 0 < len(text) <= 200 and text.isprintable():
            return text
    raise ValueError(
        _("{value} is not a name of 1 to 200 printable characters", value=shown(value))
    )


def _point(value: object, info: ValidationInfo) -> tuple[float, float]:
    if (degrees := in_degrees(value)) is not None and info.context:
        return info.context["frame"].from_degrees(*degrees)
    if isinstance(value, list | tuple) and len(value) == 2:
        x, y = as_number(value[0]), as_number(value[1])
        if max(abs(x), abs(y)) <= MAX_COORDINATE_M:
            return x, y
    raise ValueError(
        _(
            "{value} is not a point: write [easting, northing] in metres, with decimal points",
            value=shown(value),
        )
    )


def in_degrees(value: object) -> tuple[float, float] | None:
    """(longitude, latitude) from two quoted angles in either order; None if they are not angles."""
    if not (isinstance(value, list | tuple) and len(value) == 2):
        return None
    if not all(isinstance(part, str) and parse_number(part) is None for part in value):
        return None
    angles = {hemisphere(part): parse_degrees(part) for part in value}
    if None in angles.values():
        return None
    longitude, latitude = angles.get("E", angles.get("W")), angles.get("N", angles.get("S"))
    if longitude is None or latitude is None:
        raise ValueError(_("mark one angle with N or S and the other with E or W"))
    return longitude, latitude


Name = Annotated[str, BeforeValidator(_name)]
Coordinates = Annotated[tuple[float, float], BeforeValidator(_point)]
Trace = Annotated[tuple[Coordinates, ...], listing(2, MAX_VERTICES)]
Azimuth = Annotated[float, between(-360, 360)]
Share = Annotated[float, between(0, 1)]
