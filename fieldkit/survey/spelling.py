"""Survey files as people type and save them, turned into strict TOML line for line."""

import re
from typing import Any

from fieldkit.language import _

_STRING_OR_COMMENT = re.compile(
    r'''("""[\s\S]*?"""|\'\'\'[\s\S]*?\'\'\'|"(?:[^"\\\n]|\\.)*"|'[^'\n]*'|\#.*)'''
)
_FILE_LINE = re.compile(r'^([ \t]*file[ \t]*=[ \t]*")([^"\n]*)', re.IGNORECASE | re.MULTILINE)
_LONE_COMMA = re.compile(
    r"^([^=\n\[{]*=[ \t]*[-+]?\d+),(\d+(?:[eE][-+]?\d+)?[ \t]*)$", re.MULTILINE
)
_PLAIN_LETTERS = str.maketrans({"\xa0": " ", "\u202f": " ", "\u2212": "-", "\u200b": None})


def strict_toml(text: str) -> str:
    """Mend what has only one reading: a title line, decimal commas, semicolons, Windows paths."""
    lines = text.replace("\r\n", "\n").replace("\r", "\n").split("\n")
    first = next((index for index, line in enumerate(lines) if line.strip()), 0)
    if lines[first].strip() and not re.search(r"^\s*[#\[]|=", lines[first]):
        lines[first] = f"# {lines[first]}"
    text = _FILE_LINE.sub(lambda m: m[1] + re.sub(r"\\\\?", "/", m[2]), "\n".join(lines))
    pieces = _STRING_OR_COMMENT.split(text)
    pieces[::2] = [_strict_code(piece) for piece in pieces[::2]]
    return "".join(pieces)


def _strict_code(code: str) -> str:
    lines = _LONE_COMMA.sub(r"\1.\2", code.translate(_PLAIN_LETTERS)).split("\n")
    return "\n".join(
        re.sub(r"(?<=\d),(?=\d)", ".", line).replace(";", ",") if ";" in line else line
        for line in lines
    )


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
