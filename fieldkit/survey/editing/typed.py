"""Converting between a key's value and the line of text that a form shows for it.

Values are separated by commas or spaces, points and pairs by semicolons, and outlines by bars.
"""

import re
from dataclasses import dataclass
from typing import Any

from fieldkit.errors import InputError
from fieldkit.files.numbers import hemisphere, parse_degrees, parse_number
from fieldkit.files.text import shown
from fieldkit.i18n import _
from fieldkit.survey.crs import Frame
from fieldkit.survey.editing.specs import KeySpec, ValueKind
from fieldkit.survey.values import as_number

_SEPARATORS = (", ", "; ", " | ")
_YES_NO = {"yes": True, "true": True, "да": True, "no": False, "false": False, "нет": False}
_METRES = re.compile(r"(?<=\d)\s*[mм]\b", re.IGNORECASE)
_MAX_POSITION_LENGTH = 100


@dataclass(frozen=True)
class TypedPosition:
    """(longitude, latitude) on WGS 84 if `in_degrees`, otherwise (easting, northing)."""

    xy: tuple[float, float]
    in_degrees: bool

    def in_metres(self, frame: Frame) -> tuple[float, float]:
        easting, northing = frame.from_degrees(*self.xy) if self.in_degrees else self.xy
        return round(easting, 2), round(northing, 2)

    def __str__(self) -> str:
        x, y = self.xy
        if self.in_degrees:
            return f"{abs(y):.7f}°{'NS'[y < 0]}, {abs(x):.7f}°{'EW'[x < 0]}"
        return _("easting {x:.10g} m, northing {y:.10g} m", x=x, y=y)


def parse_position(text: str, *, small_is_degrees: bool) -> TypedPosition:
    """Two angles, or an easting and a northing.

    Angles without N, S, E or W are latitude and then longitude. With `small_is_degrees`, so are
    two plain numbers that could be angles, unless they are followed by "m".
    """
    plain, marked_as_metres = _METRES.subn("", text.strip().strip("[]()"))
    is_degrees = small_is_degrees and not marked_as_metres
    for separator in (";", r",\s", r"\s+", ",") if len(text) <= _MAX_POSITION_LENGTH else ():
        halves = ((plain[: m.start()], plain[m.end() :]) for m in re.finditer(separator, plain))
        readings = {_position(a.strip(), b.strip(), is_degrees) for a, b in halves}
        if len(found := [each for each in readings if each]) == 1:
            return found[0]
    raise InputError(
        _(
            "{text} is not a position; type degrees such as 55.2N 76.5E, or the easting and "
            "northing in metres such as 595400, 6118100",
            text=shown(text),
        )
    )


def _position(first: str, second: str, small_is_degrees: bool) -> TypedPosition | None:
    x, y = parse_number(first), parse_number(second)
    if x is not None and y is not None and not (small_is_degrees and max(abs(x), abs(y)) <= 180):
        return TypedPosition((x, y), in_degrees=False)
    if hemisphere(first) in ("E", "W"):
        first, second = second, first
    letters = f"{hemisphere(first) or ''}{hemisphere(second) or ''}"
    latitude, longitude = parse_degrees(first), parse_degrees(second)
    if latitude is None or longitude is None or letters not in ("", "NE", "NW", "SE", "SW"):
        return None
    is_valid = abs(latitude) <= 90 and abs(longitude) <= 180
    return TypedPosition((longitude, latitude), in_degrees=True) if is_valid else None


def value_text(key: KeySpec, value: Any) -> str:
    """The text for a value as the file holds it, which need not be valid."""
    if isinstance(value, list | tuple):
        level = 1 if key.kind is ValueKind.FILE else min(_nesting(value), len(_SEPARATORS)) - 1
        return _SEPARATORS[level].join(value_text(key, item) for item in value)
    if isinstance(value, bool):
        return _("yes") if value else _("no")
    return "" if value is None else f"{value:.12g}" if isinstance(value, float) else str(value)


def _nesting(value: Any) -> int:
    return 1 + max(map(_nesting, value), default=0) if isinstance(value, list | tuple) else 0


def parse_value(key: KeySpec, text: str, frame: Frame) -> Any:
    """The value to store for typed text, or None if the text is empty. Degrees become metres."""
    if not text.strip():
        return None
    value = _parsed(key, text, key.depth, frame)
    return value[0] if key.accepts_single and len(value) == 1 else value


def _parsed(key: KeySpec, text: str, depth: int, frame: Frame) -> Any:
    if depth:
        level = depth + (key.kind in (ValueKind.POINT, ValueKind.FILE))
        parts = _list_items(text) if level == 1 else text.split(";" if level == 2 else "|")
        return [_parsed(key, part, depth - 1, frame) for part in parts if part.strip()]
    text = text.strip()
    match key.kind:
        case ValueKind.POINT:
            return list(parse_position(text, small_is_degrees=False).in_metres(frame))
        case ValueKind.NUMBER | ValueKind.INTEGER:
            return _number(key, text)
        case ValueKind.YES_NO if text.lower() not in _YES_NO:
            raise InputError(_("type yes or no"))
        case ValueKind.YES_NO:
            return _YES_NO[text.lower()]
        case ValueKind.WORD:
            return text.lower()
    return text


def _list_items(text: str) -> list[str]:
    """A comma between digits is decimal, unless commas are the only separator that is possible."""
    items = re.split(r"[;×\s]+|(?<=\d)[xх](?=\d)|,(?!\d)|(?<!\d),", text.strip(" []"))
    items = [item for item in items if item not in ("", "x", "х")]
    if len(items) == 1 and (items[0].count(",") > 1 or "." in items[0]):
        return items[0].split(",")
    return items


def _number(key: KeySpec, text: str) -> float:
    if key.name in ("latitude", "longitude") and (degrees := parse_degrees(text)) is not None:
        return round(degrees, 10)
    try:
        return as_number(text)
    except ValueError as error:
        raise InputError(str(error)) from None
