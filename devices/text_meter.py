"""Driver of a current meter that prints a line of numbers per sample. Nothing is sent to it."""

import re
from collections.abc import Callable, Sequence

from devices.errors import Notice
from devices.meter import Meter, MeterSettings, Sample

_LONGEST_LINE = 4096
_DATE_OR_TIME = re.compile(
    r"(?<![\w.])(?:\d{4}-\d\d-\d\dT?|\d\d?[./]\d\d?[./]\d{2,4}(?!\d))"
    r"|(?<![\d.])\d\d?:\d\d:\d\d(?:\.\d+|,\d+(?=[\s;]))?(?:[+-]\d\d:\d\d)?"
)
_COMMAS_SEPARATE = re.compile(r"\d\.\d|\d,[+-]?\d+,\S")
_DECIMAL_COMMA = re.compile(r"(?<=\d),(?=\d)")
# A name such as I1 or CH_2, and the channel's number in "CH 1:" or "1=".
_LABEL = re.compile(r"(?<![\w.])(?:[^\W\d]\w*+(?!\.\d)|\d++\s*[:=])")
_NUMBER = re.compile(r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?", re.ASCII)


def numbers_in(line: str) -> list[float]:
    """The numbers of a line, without its labels, units, date and time of day.

    Commas separate numbers if the line has a decimal point or a sequence such as `1,2,3`.
    Otherwise a comma between two digits is a decimal comma.
    """
    line = _DATE_OR_TIME.sub(" ", line.replace("−", "-"))
    if not _COMMAS_SEPARATE.search(line):
        line = _DECIMAL_COMMA.sub(".", line)
    return [float(number) for number in _NUMBER.findall(_LABEL.sub(" ", line))]


class TextMeter(Meter):
    """`columns` count from 1. A line that does not hold `count` numbers is not used."""

    def __init__(
        self,
        port: str,
        settings: MeterSettings,
        columns: Sequence[int],
        count: int,
        clock: Callable[[], tuple[float, bool]],
        on_sample: Callable[[Sample], None],
        on_notice: Callable[[Notice], None] | None = None,
    ) -> None:
        super().__init__(port, settings, clock, on_sample, on_notice)
        self._columns, self._count = columns, count
        self._unfinished = b""
        self._in_first_line = True

    def _prepare_connection(self) -> int:
        self._unfinished, self._in_first_line, self._failure = b"", True, None
        return self._settings.baud

    def _receive(self, data: bytes) -> bool:
        *lines, rest = re.split(rb"[\r\n]", self._unfinished + data)
        if lines and self._in_first_line:
            # The port may have been opened in the middle of a number.
            lines, self._in_first_line = lines[1:], False
        if len(rest) > _LONGEST_LINE:
            rest, self._in_first_line = b"", True
        self._unfinished = rest
        understood = [self._handle_line(line) for line in lines]
        return any(understood)

    def _handle_line(self, line: bytes) -> bool:
        try:
            text = line.decode()
        except UnicodeDecodeError:
            text = line.decode("cp1251", "replace")
        numbers = numbers_in(text)
        if len(numbers) == self._count:
            return self._deliver([numbers[column - 1] for column in self._columns])
        if numbers:
            self._failure = Notice(
                "A line from the meter on {port} has {found} numbers instead of {count}: {line!r}. "
                "Check baud, columns and numbers_per_line in [meter].",
                port=self._device,
                found=len(numbers),
                count=self._count,
                line=text[:60],
            )
        return False
