"""Reading and writing whole files, and decoding text as people save it."""

import codecs
import math
import re
import unicodedata
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

from fieldkit.errors import InputError
from fieldkit.files.atomic import staged_write
from fieldkit.files.inputs import record_input
from fieldkit.files.signatures import wrong_binary_format
from fieldkit.i18n import _

MEGABYTE = 2**20
TEXT_LIMIT_BYTES = 64 * MEGABYTE

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_LETTERS_BY_FREQUENCY = "оеаинтсрвлкмдпуяыьгзбчйхжшюцщэфъё"
# Control characters other than tab and line feed, and marks that reverse the direction of text.
_CONTROLS = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ufffe\uffff]")
_RESERVED_ON_WINDOWS = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\.|$)", re.IGNORECASE)


@dataclass(frozen=True)
class Decoded:
    """Text with normalised line ends. `guessed` means the encoding was inferred from letters."""

    text: str
    encoding: str
    guessed: bool = False
    notes: tuple[str, ...] = ()

    @property
    def assumed(self) -> tuple[str, ...]:
        if not self.guessed:
            return self.notes
        return (_("The text was read as {encoding}.", encoding=self.encoding), *self.notes)


def read_bytes(path: str | Path, limit_bytes: int = TEXT_LIMIT_BYTES) -> bytes:
    path = Path(path)
    try:
        if path.is_dir():
            raise InputError(_("this is a folder; give a file"), place=path)
        require_size(path.stat().st_size, limit_bytes, str(path))
        with path.open("rb") as stream:
            data = stream.read(limit_bytes + 1)
    except FileNotFoundError:
        raise InputError(_("there is no such file"), place=path) from None
    except (OSError, ValueError) as error:
        message = _("the file cannot be read: {cause}", cause=_cause(error))
        raise InputError(message, place=path) from None
    require_size(len(data), limit_bytes, str(path))
    record_input(path)
    return data


def require_size(size_bytes: int, limit_bytes: int, name: str) -> None:
    if size_bytes > limit_bytes:
        message = _(
            "the file is {size:.1f} MB; the limit is {limit:g} MB",
            size=size_bytes / MEGABYTE,
            limit=limit_bytes / MEGABYTE,
        )
        raise InputError(message, place=name)


def write_bytes(path: str | Path, data: bytes) -> None:
    """Replace any file in one step. Outputs are written by `fieldkit.files.outputs` instead."""
    with staged_write(Path(path), data) as rename:
        rename()


def decode(data: bytes, name: str, encoding: str | None = None) -> Decoded:
    """Decode by the byte-order mark, or else by `encoding`, as UTF-8, or by a guessed code page."""
    if message := wrong_binary_format(data):
        raise InputError(message, place=name)
    binary = InputError(_("this is a binary file, where text was expected"), place=name)
    chosen = _marked_encoding(data) or encoding
    if chosen is None and b"\x00" in data.rstrip(b"\x00\x1a"):
        raise binary
    guessed = chosen is None and not _is_utf8(data, name)
    chosen = chosen or (_code_page(data) if guessed else "utf-8")
    try:
        text = data.decode(chosen)
    except LookupError:
        message = _(
            "there is no encoding {encoding}; try utf-8, utf-16, cp1251 or cp866", encoding=chosen
        )
        raise InputError(message, place=name) from None
    except ValueError:
        if chosen != encoding and not data.startswith(tuple(mark for mark, _name in _MARKS)):
            raise binary from None
        raise InputError(_("this is not {encoding} text", encoding=chosen), place=name) from None
    text = text.lstrip("\ufeff").rstrip("\x00\x1a")  # DOS ends a file with Ctrl-Z.
    if "\x00" in text:
        raise binary
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return Decoded(unicodedata.normalize("NFC", text), chosen, guessed)


def at_line(name: str, line: int) -> str:
    """The place of an error in a text file; lines count from 1."""
    return _("{name}, line {line}", name=name, line=line)


def shown(value: object, width: int = 40) -> str:
    """Shorten a value from a user's file and make it printable for a message. Text is quoted."""
    text = f"{value:g}" if isinstance(value, float) else str(value).strip()
    text = "".join(c if c.isprintable() else " " for c in text[: width + 1])
    text = text if len(text) <= width else f"{text[:width]}…"
    return f'"{text}"' if isinstance(value, str) else text


def without_controls(text: str) -> str:
    """Replace control characters by spaces. Tabs and line feeds are kept."""
    return _CONTROLS.sub(" ", text)


def one_line(text: str) -> str:
    """A name or note on one line, without control characters or repeated spaces."""
    return " ".join(without_controls(text).split())


def safe_name(name: str) -> str:
    """A picket's name as a file name that every system accepts."""
    cleaned = re.sub(r"[^\w.+-]+", "_", name)[:80].strip(".") or "_"
    return f"_{cleaned}" if _RESERVED_ON_WINDOWS.match(cleaned) else cleaned


def _cause(error: Exception) -> str:
    return getattr(error, "strerror", None) or str(error)


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Unmarked UTF-16: the high byte of a Latin or Cyrillic character is 0 or 4.
    for start, encoding in ((1, "utf-16-le"), (0, "utf-16-be")):
        high, low = data[start:2000:2], data[1 - start : 2000 : 2]
        if 0 in high and 0 not in low and high.count(0) + high.count(4) > 0.75 * len(high):
            return encoding
    return None


def _is_utf8(data: bytes, name: str) -> bool:
    """UTF-8 with a stray byte is refused, since any code page would garble all its letters."""
    try:
        data.decode("utf-8")
    except UnicodeDecodeError as error:
        text = data[max(0, error.start - MEGABYTE) : error.start + MEGABYTE].decode(
            errors="replace"
        )
        bad = text.count("\ufffd")
        if len(text) - len(text.encode("ascii", "ignore")) - bad <= 4 * bad:
            return False
        place = at_line(name, data.count(b"\n", 0, error.start) + 1)
        message = _("a byte here is not UTF-8 like the rest; retype the line")
        raise InputError(message, place=place) from None
    return True


def _code_page(data: bytes) -> str:
    """Guess cp1252 if the non-ASCII letters are inside Latin words, otherwise a Russian page."""
    first = len(data) - len(data.lstrip(bytes(range(128))))
    sample = data[max(0, first - 1) : first + MEGABYTE]
    non_ascii = re.findall(rb"[\x80-\xaf\xc0-\xff]", sample)
    inside = re.findall(rb"(?<=[a-z])[\xc0-\xff]|[\xc0-\xff](?=[a-z])", sample)
    if len(inside) > len(non_ascii) / 2:
        return "cp1252"
    return max(
        ("cp1251", "cp866"), key=lambda page: _russian_likelihood(sample.decode(page, "replace"))
    )


def _russian_likelihood(text: str) -> float:
    text = re.sub(r"(?<=\d)[°\xa0’”]", "", text)
    score = 0.0
    for character, count in Counter(text).items():
        if not character.isascii():
            rank = _LETTERS_BY_FREQUENCY.find(character.lower())
            odds = rank + 3 if rank >= 0 else 15 if character in "№°µ«»–—" else 1000
            score -= count * math.log(odds)
    return score
