"""The picket file of the Tsikl receivers and the Podbor system, and Podbor's pulse file.

Both follow the published descriptions; no file from a real instrument was at hand.
"""

import math
import re
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from itertools import count as count_from
from pathlib import PurePath
from typing import NamedTuple

import numpy as np

from fieldkit.errors import InputError
from fieldkit.files.measurements.sounding import (
    COMPONENTS,
    GATE_LIMIT,
    LARGEST,
    LoopConfiguration,
    Pairs,
    Sounding,
    Soundings,
    clean_gates,
)
from fieldkit.files.numbers import leading_numbers, parse_moment, parse_number
from fieldkit.files.text import at_line, decode, one_line, shown
from fieldkit.i18n import _, ngettext

PULSE_NODE_LIMIT = 20
NAME_LENGTH = 12  # Podbor keeps no more of the site, profile and picket
COIL_SIDE_M = 1.0
MILLI = 1e-3
SIMULATED = "SIMULATED"

_LABEL = re.compile(
    r"\t|\s{2,}|\s[-–!;:/]*\s*(?=(пикет|профиль|picket|profile)\W*$)", re.IGNORECASE
)
_COMPONENT = re.compile(rf"component=({'|'.join(COMPONENTS)})\b")
_GAIN = re.compile(r"\bgain=(\S+)")
_FULL_NAME = re.compile(r"\b(?:picket|profile)=(.+)")
_DATE = re.compile(r"\s*\d\d?\.\d\d?\.\d\d(\d\d)?(\s|$)")


@dataclass(frozen=True)
class PulseFile:
    """Podbor's pulse. `nodes` is empty for an ideal step.

    Each node is a time in seconds from the start of the turn-off, and a multiple of the picket's
    current. The turn-off starts at `turn_off_s` on the file's own time axis.
    """

    nodes: Pairs = ()
    turn_off_s: float = 0.0

    @property
    def peak(self) -> float:
        return max((share for _time, share in self.nodes), key=abs, default=1.0)

    def timed(self, sounding: Sounding) -> Sounding:
        """A picket file's sounding with its gates timed from the start of the turn-off.

        A picket file shares the pulse file's time axis. If that would put most of its gates before
        the turn-off, it cannot do so, and the sounding is returned as it is.
        """
        times_s = sounding.times_s - self.turn_off_s
        after = times_s > 1e-9 * abs(self.turn_off_s)
        if sounding.turn_off_s or 2 * after.sum() <= len(after):
            return sounding
        return replace(
            sounding,
            times_s=times_s[after],
            voltage_v=sounding.voltage_v[after],
            error_v=sounding.error_v[after],
            usable=sounding.usable[after],
            turn_off_s=self.turn_off_s,
        )


class _Line(NamedTuple):
    number: int
    text: str

    def numbers(self, count: int, meaning: str, name: str) -> list[float]:
        values = leading_numbers(self.text)
        if len(values) < count or max(map(abs, values[:count])) > LARGEST:
            message = _(
                "found {value}; expected {expected}", value=shown(self.text), expected=meaning
            )
            raise InputError(message, place=at_line(name, self.number))
        return values


def is_tsikl(text: str) -> bool:
    return _numbers_start(text[:10_000].split("\n")) is not None


def read_tsikl(data: bytes, name: str, encoding: str | None = None) -> Soundings:
    decoded = decode(data, name, encoding)
    lines = decoded.text.split("\n")
    start = _numbers_start(lines)
    body = _filled_lines(lines, start or 0)
    if start is None or len(body) < 4:
        raise InputError(_("the eight header lines of a Tsikl file are incomplete"), place=name)
    titles = lines[:4] if start == 4 else ["", "", "", *filter(str.strip, lines[:start])][-4:]
    area_name, _date, profile, picket = (_LABEL.split(title.strip())[0].strip() for title in titles)
    sizes = body[0].numbers(4, _("transmitter side, receiver side, offset and angle"), name)
    current = body[1].numbers(1, _("the current"), name)
    elevation_m, x, y = body[2].numbers(3, _("elevation, X and Y"), name)[:3]
    gates = _gates(body[3:], name)
    gain = _gain(body[1], name)
    sounding = Sounding(
        _full_name(picket, body[3]) or PurePath(name).stem,
        gates[:, 0] * MILLI,
        gates[:, 1] * MILLI,
        np.full(len(gates), np.nan),
        np.ones(len(gates), bool),
        current_a=abs(current[0]) / gain or None,
        area_m2=sizes[1] ** 2 * gain or None,
        component=label[1] if (label := _COMPONENT.search(body[1].text)) else None,
        xy=(x, y) if x or y else None,
        elevation_m=elevation_m if x or y or elevation_m else None,
        profile=_full_name(profile, body[2]),
        array=_array(sizes, current[1:3]),
        comment=" ".join(f"{area_name} {titles[1]}".split()),
        simulated=area_name == SIMULATED,
    )
    note = _(
        "Tsikl files hold no errors and no time of day; their current includes turns and gain."
    )
    return clean_gates([sounding], [*decoded.assumed, note], name)


def short_names(names: Iterable[str]) -> dict[str, str]:
    """Each name cut to the length that Podbor keeps. Names that would clash are numbered."""
    cut = {name: name[:NAME_LENGTH].rstrip() for name in names}
    uses = Counter(short.casefold() for short in cut.values())
    numbers = count_from(1)
    for name in sorted(cut):
        if len(name) > NAME_LENGTH and uses[cut[name].casefold()] > 1:
            endings = (f"~{number}" for number in numbers)
            candidates = (name[: NAME_LENGTH - len(ending)] + ending for ending in endings)
            cut[name] = next(short for short in candidates if short.casefold() not in uses)
    return cut


def write_tsikl(
    sounding: Sounding,
    area_name: str,
    short: Mapping[str, str] | None = None,
    coil_side_m: float | None = None,
) -> bytes:
    """Usable gates only, since the format cannot mark the others. A CED's side is written as 0.

    `short` is from `short_names`, for all the files of an export. Labels, which other readers skip,
    hold the gain, the component and any name that was shortened.
    """
    array = sounding.array or LoopConfiguration()
    sides = array.loop_m or (0.0, 0.0)
    east, north = array.coil_offset_m
    side_m, coil_m = math.sqrt(sides[0] * sides[1]), _coil_side_m(sounding, coil_side_m)
    gain = sounding.area_m2 / coil_m**2 if sounding.area_m2 else 1.0
    current = (sounding.current_a or 0.0) * array.turns * gain
    times_s = sounding.times_s + sounding.turn_off_s  # on the axis of the pulse file again
    gates = np.column_stack([times_s, sounding.voltage_v])[sounding.usable] / MILLI
    rows = [
        (side_m, coil_m, math.hypot(east, north), math.degrees(math.atan2(north, east))),
        (current, *(sides if sides[0] != sides[1] else ())),
        (sounding.elevation_m or 0.0, *(sounding.xy or (0.0, 0.0))),
        (len(gates),),
        *gates.tolist(),
        (0,),
    ]
    site = SIMULATED if sounding.simulated else one_line(area_name)[:NAME_LENGTH].rstrip()
    date = f"{sounding.taken_at:%d.%m.%Y}" if sounding.taken_at else ""
    profile, picket = one_line(sounding.profile), one_line(sounding.name)
    short = short or short_names([profile, picket])
    lines = [site, date, short[profile], short[picket]]
    lines += [" ".join(f"{value:.12g}" for value in row) for row in rows]
    lines[5] += "" if math.isclose(gain, 1) else f"  gain={gain:.12g}"
    lines[5] += "" if sounding.component in (None, "z") else f"  component={sounding.component}"
    lines[6] += "" if short[profile] == profile else f"  profile={profile}"
    lines[7] += "" if short[picket] == picket else f"  picket={picket}"
    text = "\r\n".join([*lines, ""])
    try:
        return text.encode("cp1251")
    except UnicodeEncodeError:
        return text.encode("utf-8")  # Better a name that Podbor garbles than one that is lost.


def is_pulse(text: str) -> bool:
    lines = _filled_lines(text[:10_000].split("\n"), 0)
    counts = [len(leading_numbers(line.text)) for line in lines]
    if counts[:1] != [1] or len(text) > 10_000:
        return False
    return counts[1:2] == [2] or (len(counts) == 1 and leading_numbers(lines[0].text)[0] in (0, 1))


def read_pulse(data: bytes, name: str, encoding: str | None = None) -> PulseFile:
    lines = _filled_lines(decode(data, name, encoding).text.split("\n"), 0) or [_Line(1, "")]
    count = _count(lines[0], 0, PULSE_NODE_LIMIT, name)
    if count < 2:
        return PulseFile()
    nodes = _pairs(lines, count, _("a time in ms and a relative current"), name)
    times_s, currents = nodes[:, 0] * MILLI, nodes[:, 1]
    if (late := np.flatnonzero(np.diff(times_s) < 0)).size:
        message = _("the times of a pulse must not decrease")
        raise InputError(message, place=at_line(name, lines[late[0] + 2].number))
    if currents[0] or currents[-1] or not currents.any():
        message = _("a pulse must start at zero current, rise and end at zero")
        raise InputError(message, place=at_line(name, lines[1 if currents[0] else count].number))
    # The turn-off is the last run of falling current, less any slow droop of the top before it.
    level = np.abs(currents) / np.abs(currents).max()
    top = int(np.flatnonzero(level >= 0.5)[-1])
    while top > 1 and level[top - 1] > level[top] and not _droops(times_s, level, top):
        top -= 1
    moved = zip((times_s - times_s[top]).tolist(), currents.tolist(), strict=True)
    return PulseFile(tuple(moved), float(times_s[top]))


def _gain(line: _Line, name: str) -> float:
    """The coil's effective area over its side squared, from the label that our export adds."""
    label = _GAIN.search(line.text)
    gain = parse_number(label[1]) if label else 1.0
    if gain is None or not 1e-12 < gain < 1e12:
        expected = _("a number above zero")
        message = _(
            "{key} is {value}; expected {expected}",
            key="gain",
            value=shown(line.text),
            expected=expected,
        )
        raise InputError(message, place=at_line(name, line.number))
    return gain


def _full_name(short: str, line: _Line) -> str:
    """The name that our export shortened and put in a label, unless it was changed since."""
    label = _FULL_NAME.search(line.text)
    stem = re.sub(r"~\d+$", "", short)
    return label[1].strip() if label and stem and label[1].startswith(stem) else short


def _coil_side_m(sounding: Sounding, stated_m: float | None) -> float:
    """The coil's real side; 0 for a line. Tsikl and TEM-FAST files gave the area as a side."""
    array = sounding.array or LoopConfiguration()
    if not sounding.area_m2:
        return 0.0
    if array.kind == "coincident" and array.loop_m:
        return math.sqrt(math.prod(array.loop_m))
    if stated_m is None and array.instrument.startswith(("Tsikl", "TEM-FAST")):
        return math.sqrt(sounding.area_m2)
    return stated_m or COIL_SIDE_M


def _droops(times_s: np.ndarray, level: np.ndarray, node: int) -> bool:
    """Whether the current falls ten times more slowly into a node than from there to the end."""
    before = (level[node - 1] - level[node]) * (times_s[-1] - times_s[node])
    return bool(10 * before < level[node] * (times_s[node] - times_s[node - 1]))


def _numbers_start(lines: list[str]) -> int | None:
    """The index of line 5, found by the shape of lines 5 to 8 or by the date in line 2."""
    for start in (4, *range(min(len(lines), 12))):
        header = _filled_lines(lines[: start + 10], start)[:4]
        counts = [len(leading_numbers(line.text)) for line in header]
        if len(counts) == 4 and counts[0] >= 4 and counts[1] and counts[2] >= 3 > counts[3] > 0:
            return start
    dated = len(lines) > 1 and _DATE.match(lines[1]) and parse_moment(lines[1].split()[0])
    return 4 if dated and len(lines[1].split()) < 4 else None


def _filled_lines(lines: list[str], start: int) -> list[_Line]:
    return [_Line(n, text) for n, text in enumerate(lines[start:], start + 1) if text.strip()]


def _gates(lines: list[_Line], name: str) -> np.ndarray:
    count = _count(lines[0], 1, GATE_LIMIT, name)
    gates = _pairs(lines, count, _("a time in ms and a voltage in mV"), name)
    for line in lines[count + 1 :]:
        if any(leading_numbers(line.text)):
            message = ngettext(
                "the file has more data than the {count} gate that it declares",
                "the file has more data than the {count} gates that it declares",
                count,
            )
            raise InputError(message, place=at_line(name, line.number))
    return gates


def _count(line: _Line, minimum: int, maximum: int, name: str) -> int:
    expected = _("a count from {least} to {most}", least=minimum, most=maximum)
    count = line.numbers(1, expected, name)[0]
    if count % 1 or not minimum <= count <= maximum:
        message = _("found {value}; expected {expected}", value=shown(line.text), expected=expected)
        raise InputError(message, place=at_line(name, line.number))
    return int(count)


def _pairs(lines: list[_Line], count: int, meaning: str, name: str) -> np.ndarray:
    """The rows that follow their count in `lines[0]`."""
    if len(lines) <= count:
        message = _(
            "the file ends after {found} of {count} rows", found=len(lines) - 1, count=count
        )
        raise InputError(message, place=at_line(name, lines[-1].number))
    return np.array([line.numbers(2, meaning, name)[:2] for line in lines[1 : count + 1]])


def _array(sizes: list[float], sides: list[float]) -> LoopConfiguration | None:
    side_m, coil_m, offset_m, angle = sizes[0], sizes[1], sizes[2], math.radians(sizes[3])
    rectangular = len(sides) == 2 and min(sides) > 0
    if side_m <= 0 and not rectangular:
        return None
    return LoopConfiguration(
        kind="offset" if offset_m else "coincident" if coil_m == side_m else "central",
        loop_m=(sides[0], sides[1]) if rectangular else (side_m, side_m),
        coil_offset_m=(offset_m * math.cos(angle), offset_m * math.sin(angle)),
        instrument="Tsikl",
    )
