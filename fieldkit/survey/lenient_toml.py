"""Converting a hand-typed survey file to strict TOML, keeping its line numbers."""

import re
from typing import Any

from fieldkit.files.numbers import ambiguous_mark, parse_degrees, parse_number, unambiguous_marks
from fieldkit.i18n import _

_STRING_OR_COMMENT = re.compile(
    r'''("""[\s\S]*?"""|\'\'\'[\s\S]*?\'\'\'|"(?:[^"\\\n]|\\.)*"|'[^'\n]*'|\#.*)'''
)
_FILE_LINE = re.compile(r'^([ \t]*file[ \t]*=[ \t]*")([^"\n]*)', re.IGNORECASE | re.MULTILINE)
_PLAIN_LETTERS = str.maketrans({"\xa0": " ", "\u202f": " ", "\u2212": "-", "\u200b": None})
_TYPOGRAPHIC_QUOTES = re.compile(r"^([ \t]*\w+[ \t]*=[ \t]*)[“«„]([^\"\n“”»]*)[”»“]", re.MULTILINE)
_LONE_VALUE = re.compile(r"^([ \t]*[\w.]+[ \t]*=[ \t]*)([-+]?\w[\w ,.+-]*\w)(?=[ \t]*$)", re.M)
_DECIMAL_COMMA = re.compile(r"(?<=\d),(?=\d)")
_LIST = re.compile(r"\[[-+\d\s,eE]*\]")

_POINT_LINE = re.compile(r"\s*((centre|at|end|via|path|m|n)\s*=|\[+\s*[\"'\d-])", re.IGNORECASE)
_ANGLE_LINE = re.compile(r"\s*(latitude|longitude|azimuth_deg)\s*=", re.IGNORECASE)
_PART = r" ?\d{1,3}(?:[.,]\d+)?"
_ANGLE = re.compile(
    rf"""(["']?)((?:[NSEW] ?)?-?\d{{1,3}}(?:[.,]\d+)?°(?:{_PART}['′’])?"""
    rf"""(?:{_PART}(?:\\?"|″|”|'')?)?(?: ?[NSEWСЮВЗ](?:\.? ?[шд]\.?)?)?)\1""",
    re.IGNORECASE,
)


def strict_toml(text: str) -> str:
    """Correct what is unambiguous: a title line, angles, commas, quotes and Windows paths."""
    lines = text.replace("\r\n", "\n").replace("\r", "\n").split("\n")
    first = next((index for index, line in enumerate(lines) if line.strip()), 0)
    if lines[first].strip() and not re.search(r"^\s*[#\[]|=", lines[first]):
        lines[first] = f"# {lines[first]}"
    text = _TYPOGRAPHIC_QUOTES.sub(r'\1"\2"', "\n".join(map(_strict_angles, lines)))
    text = _FILE_LINE.sub(lambda m: m[1] + re.sub(r"\\\\?", "/", m[2]), text)
    pieces = _STRING_OR_COMMENT.split(text)
    code = [piece.translate(_PLAIN_LETTERS) for piece in pieces[::2]]
    values = (found[2] for piece in code for found in _LONE_VALUE.finditer(piece))
    commas_are_decimal = any(unambiguous_marks(value)[0] == "," for value in values)
    pieces[::2] = [_strict_code(piece, commas_are_decimal) for piece in code]
    return "".join(pieces)


def _strict_angles(line: str) -> str:
    """Rewrite angles, because TOML would read the marks of minutes and seconds as quotes."""

    def in_point(found: re.Match[str]) -> str:
        angle = re.sub(r"""\\?"|''""", "″", found[2]).replace("'", "′")
        return f'"{angle}"'

    def alone(found: re.Match[str]) -> str:
        degrees = parse_degrees(found[2].replace("\\", ""))
        return found[0] if degrees is None else repr(round(degrees, 10))

    respell = alone if _ANGLE_LINE.match(line) else in_point if _POINT_LINE.match(line) else None
    if respell is None or "°" not in line:
        return line
    code, mark, comment = line.partition("#")
    return _ANGLE.sub(respell, code) + mark + comment


def _strict_code(code: str, commas_are_decimal: bool) -> str:
    def lone(found: re.Match[str]) -> str:
        value = found[2]
        if ambiguous_mark(value) == "," and not commas_are_decimal:
            return f'{found[1]}"{value}"'  # as text, 1,000 is refused with its key
        if re.search("[ ,]", value) and (number := parse_number(value)) is not None:
            return found[1] + repr(number)
        return found[1] + ("inf" if value.lower() == "inf" else value)

    return "\n".join(map(_strict_lists, _LONE_VALUE.sub(lone, code).split("\n")))


def _strict_lists(line: str) -> str:
    """Read commas as decimal in a line with semicolons, or if a list makes no sense otherwise."""

    def corrected(found: re.Match[str]) -> str:
        items = re.split(r",\s+", found[0])
        is_point = len(items) == 2 and _POINT_LINE.match(line)
        is_times = re.search(r"\b0,0\d", found[0])
        plain = all(item.count(",") <= 1 for item in items)
        return _DECIMAL_COMMA.sub(".", found[0]) if plain and (is_point or is_times) else found[0]

    if ";" in line:
        return _DECIMAL_COMMA.sub(".", line).replace(";", ",")
    return _LIST.sub(corrected, line)


def lower_keys(value: Any) -> Any:
    """The same tables with every key in lower case."""
    if isinstance(value, list):
        return [lower_keys(item) for item in value]
    if not isinstance(value, dict):
        return value
    lowered: dict[str, Any] = {}
    for key, item in value.items():
        if key.lower() in lowered:
            raise ValueError(_("{key} is given twice, in different letter case", key=key.lower()))
        lowered[key.lower()] = lower_keys(item)
    return lowered
