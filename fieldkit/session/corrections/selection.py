"""Choosing the readings that a correction applies to."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from difflib import get_close_matches
from fnmatch import fnmatchcase

from fieldkit.errors import InputError
from fieldkit.files.numbers import parse_moment
from fieldkit.i18n import _, ngettext
from fieldkit.session.currents.match_stacked import DAY_S
from fieldkit.session.reading import Reading, label_of

MAX_NAMED = 8
"""The most names that a message lists."""


@dataclass(frozen=True)
class ReadingSelection:
    """A reading is selected if it meets every condition that is given.

    `pickets` are names or patterns such as "P3-*". `start` and `end` are times as typed. A picket's
    name must identify one reading, unless `several` is set.
    """

    pickets: Sequence[str] = ()
    visit: int | None = None
    component: str | None = None
    channel: str | None = None
    receiver: str | None = None
    start: str | None = None
    end: str | None = None
    several: bool = False

    @property
    def is_unrestricted(self) -> bool:
        conditions = self.visit, self.component, self.channel, self.receiver, self.start, self.end
        return not self.pickets and all(condition is None for condition in conditions)

    def among(self, readings: Sequence[Reading]) -> list[Reading]:
        """The selected readings. A condition that leaves none is an error."""
        found = list(readings)
        if self.pickets:
            names = set().union(*(_picket_names(found, picket) for picket in self.pickets))
            found = [reading for reading in found if reading.setup.picket in names]
        for field in ("receiver", "component", "channel", "visit"):
            if (wanted := getattr(self, field)) is not None:
                found = _with_value(found, field, str(wanted))
        if self.start is not None or self.end is not None:
            found = _in_period(found, self.start, self.end)
        counts = Counter(reading.setup.picket for reading in found)
        for picket in self.pickets:
            if counts.keys().isdisjoint(_picket_names(readings, picket)):
                message = _("no reading of this picket meets the other conditions")
                raise InputError(message, place=f"--picket {picket}")
        return found

    def require_unambiguous(self, selected: Sequence[Reading]) -> None:
        for picket in () if self.several else self.pickets:
            same = [r for r in selected if r.setup.picket.casefold() == picket.strip().casefold()]
            if len(same) > 1:
                message = ngettext(
                    "{count} reading matches: {readings}. Choose one with --visit, --component "
                    "or --channel, or add --all to correct them all",
                    "{count} readings match: {readings}. Choose one with --visit, --component "
                    "or --channel, or add --all to correct them all",
                    len(same),
                    readings=listed([label_of(reading) for reading in same]),
                )
                raise InputError(message, place=f"--picket {picket}")


def listed(names: Sequence[str]) -> str:
    return ", ".join(names[:MAX_NAMED]) + (", …" if len(names) > MAX_NAMED else "")


def _picket_names(readings: Sequence[Reading], typed: str) -> set[str]:
    """The picket of exactly this name or else, ignoring case, those that match it as a pattern."""
    names, pattern = {reading.setup.picket for reading in readings}, typed.strip().casefold()
    if typed in names:
        return {typed}
    if found := {n for n in names if n.casefold() == pattern or fnmatchcase(n.casefold(), pattern)}:
        return found
    message = _("there is no reading at this picket")
    if similar := get_close_matches(typed, sorted(names)):
        message += "; " + _("similar names: {names}", names=listed(similar))
    raise InputError(message, place=f"--picket {typed}")


def _with_value(readings: Sequence[Reading], field: str, wanted: str) -> list[Reading]:
    values = [str(getattr(reading.setup, field)) for reading in readings]
    pairs = zip(readings, values, strict=True)
    if found := [reading for reading, value in pairs if value.casefold() == wanted.casefold()]:
        return found
    message = _("no reading matches")
    if present := sorted(set(filter(None, values))):
        message += "; " + _("the choices are: {values}", values=listed(present))
    raise InputError(message, place=f"--{field} {wanted}")


def _in_period(readings: Sequence[Reading], start: str | None, end: str | None) -> list[Reading]:
    """The readings that began in the period. Its end includes the whole day or minute given."""
    times_s = [time_s for reading in readings if (time_s := reading.setup.time_s) is not None]
    if untimed := [label_of(reading) for reading in readings if reading.setup.time_s is None]:
        message = _(
            "these readings have no time in UTC, so a period cannot select them: {readings}",
            readings=listed(untimed),
        )
        raise InputError(message)
    first_s = min(times_s) if start is None else _span_s(start, times_s, "--from")[0]
    last_s = max(times_s) + 1 if end is None else _span_s(end, times_s, "--to")[1]
    pairs = zip(readings, times_s, strict=True)
    if found := [reading for reading, time_s in pairs if first_s <= time_s < last_s]:
        return found
    message = _(
        "no reading began in this period; the readings run from {first} to {last} UTC",
        first=utc_text(min(times_s)),
        last=utc_text(max(times_s)),
    )
    raise InputError(message)


def _span_s(typed: str, times_s: Sequence[float], option: str) -> tuple[float, float]:
    """The start and end of the day, minute or second that was typed. The default zone is UTC."""
    text = typed.strip()
    if re.fullmatch(r"\d\d?:\d\d(:\d\d)?", text):
        if len(dates := {utc_text(time_s)[:10] for time_s in times_s}) > 1:
            message = _("the readings span several days, so give the date too")
            raise InputError(message, place=f"{option} {typed}")
        text = f"{dates.pop()} {'0' * (text[1] == ':')}{text}"
    if (moment := parse_moment(text)) is None:
        message = _("this is not a time; write it as 2025-07-15 06:30")
        raise InputError(message, place=f"{option} {typed}")
    start_s = (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()
    clock = re.search(r"\d:\d\d(:\d\d)?", text)
    return start_s, start_s + (DAY_S if clock is None else 1 if clock[1] else 60)


def utc_text(time_s: float) -> str:
    return datetime.fromtimestamp(min(max(time_s, 0), 1e10), UTC).strftime("%Y-%m-%d %H:%M")
