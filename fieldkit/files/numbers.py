"""Numbers, angles and dates as people type them. Each parser gives None for anything else."""

import math
import re
from datetime import UTC, datetime, timedelta

_SIGNS = str.maketrans({"−": "-", "–": "-", "Е": "e", "е": "e", "D": "e", "d": "e", "E": "e"})
_PLAIN = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)(e[+-]?\d+)?", re.ASCII)
_GROUPED = re.compile(
    r"[+-]?[1-9]\d{0,2}(?P<group>[ \xa0\u202f\u2009'’.,])\d{3}((?P=group)\d{3})*"
    r"((?!(?P=group))[.,]\d*)?",
    re.ASCII,
)
_AMBIGUOUS = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}", re.ASCII)
_MAX_LENGTH = 64

_HEMISPHERES = {"n": "N", "с": "N", "s": "S", "ю": "S", "e": "E", "е": "E", "в": "E"}
_HEMISPHERES |= {"w": "W", "з": "W"}
_LETTER = r"[nsewсюевз](?:\.? ?[шд]\.?)?"
_PART = r"\d+(?:[.,]\d+)?"
_ANGLE = re.compile(
    rf"(?P<before>{_LETTER})? *(?P<sign>[+-])? *(?P<degrees>{_PART})"
    rf"(?:(?: *[°º˚d:] *| +)(?:(?P<minutes>{_PART})"
    rf"(?:(?: *['′’`´:] *| +)(?:(?P<seconds>{_PART}) *(?:[\"″”“]|['′’]{{2}})?)?)?)?)?"
    rf" *(?P<after>{_LETTER})?"
)
_DATE_PATTERNS = ("%d.%m.%Y", "%d.%m.%y", "%Y/%m/%d", "%Y.%m.%d", "%d-%b-%Y", "%d %b %Y")
_CLOCK_PATTERNS = (" %H:%M:%S", " %H:%M:%S.%f", " %H:%M", "")
_EXCEL_EPOCH = datetime(1899, 12, 30)


def parse_number(text: str) -> float | None:
    """A finite number with a decimal point or comma, digit groups or a Fortran exponent.

    A single mark, as in "1,234", is read as decimal. `ambiguous_mark` detects such numbers.
    """
    text = text.strip().translate(_SIGNS)
    if len(text) > _MAX_LENGTH:
        return None
    if not _PLAIN.fullmatch(text):
        grouped = _GROUPED.fullmatch(text)
        if grouped is None:
            return None
        text = text.replace(grouped["group"], "")
    value = float(text.replace(",", "."))
    return value if math.isfinite(value) else None


def leading_numbers(line: str) -> list[float]:
    """The numbers that a line starts with, up to its label."""
    numbers = []
    for word in line.replace(";", " ").split():
        value = parse_number(word.rstrip(","))
        if value is None:
            break
        numbers.append(value)
    return numbers


def ambiguous_mark(text: str) -> str | None:
    """The mark of a number like "1,234", which may be decimal or may group thousands."""
    found = _AMBIGUOUS.fullmatch(text.translate(_SIGNS))
    return found[1] if found else None


def unambiguous_marks(text: str) -> tuple[str | None, str | None]:
    """The decimal mark and the thousands separator of a number, or None where it is unclear."""
    if ambiguous_mark(text) or parse_number(text) is None:
        return None, None
    grouped = _GROUPED.fullmatch(text.translate(_SIGNS))
    group = grouped["group"] if grouped else None
    return next((mark for mark in ".," if mark in text and mark != group), None), group


def parse_degrees(text: str) -> float | None:
    """Decimal degrees from 55.7267, 55°43'36.1", N55 43.602 or 55°43′36,1″ с.ш."""
    angle = _match_angle(text)
    if angle is None:
        return None
    parts = [angle[part] for part in ("degrees", "minutes", "seconds") if angle[part]]
    values = [float(part.replace(",", ".")) for part in parts]
    if not all(part.isdigit() for part in parts[:-1]) or any(v >= 60 for v in values[1:]):
        return None
    value = sum(v / 60**place for place, v in enumerate(values))
    if value > 360:
        return None
    return -value if angle["sign"] == "-" or hemisphere(text) in ("S", "W") else value


def hemisphere(text: str) -> str | None:
    """N, S, E or W, where an angle names one."""
    angle = _match_angle(text)
    letter = angle and (angle["before"] or angle["after"])
    return _HEMISPHERES[letter[0]] if letter else None


def parse_moment(text: str) -> datetime | None:
    """A date and time: ISO, day first with points, Unix seconds or a spreadsheet's serial.

    It is naive unless the text gives a zone. 01/02/2024 is ambiguous, and gives None.
    """
    text = " ".join(text.split())
    if text.upper().endswith((" UTC", " GMT")):
        text = text[:-4] + "Z"
    try:
        return datetime.fromisoformat(text.upper())
    except ValueError:
        pass
    if (number := parse_number(text)) is not None:
        if 20_000 < number < 80_000:
            return _EXCEL_EPOCH + timedelta(milliseconds=round(number * 86_400_000))
        return datetime.fromtimestamp(number, UTC) if 3e8 < number < 4e9 else None
    if slashed := re.match(r"(\d\d?)/(\d\d?)/(?=\d{4})", text):
        day, month = sorted(map(int, slashed.groups()), reverse=True)
        if day > 12 or day == month:
            text = f"{day}.{month}.{text[slashed.end() :]}"
    for date in _DATE_PATTERNS:
        for clock in _CLOCK_PATTERNS:
            try:
                return datetime.strptime(text.replace(",", "."), date + clock)
            except ValueError:
                continue
    return None


def _match_angle(text: str) -> re.Match[str] | None:
    text = " ".join(text.replace("−", "-").lower().split())
    angle = _ANGLE.fullmatch(text) if len(text) <= _MAX_LENGTH else None
    return None if angle is None or (angle["before"] and angle["after"]) else angle
