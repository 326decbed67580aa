"""Estimating when an imported reading was taken, since its file gives one time at most."""

import re
from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import UTC, datetime
from enum import StrEnum

from fieldkit.files.numbers import parse_moment
from fieldkit.i18n import _
from fieldkit.session.reading import Reading, Setup
from fieldkit.survey.schema import Survey
from fieldkit.survey.settings import StackingConfig

MIN_INTERVAL_S = 0.1
"""Times closer than this belong to one measurement, such as the channels of one file."""


class Basis(StrEnum):
    """What the reading's time means."""

    SAVED = "saved"
    TRACK = "track"
    CLOCK = "clock"
    DATE = "date"


@dataclass(frozen=True)
class Interval:
    """The time during which a reading was taken, in UTC seconds since 1970."""

    start_s: float
    end_s: float
    basis: Basis

    @property
    def duration_s(self) -> float:
        return self.end_s - self.start_s

    def __str__(self) -> str:
        start, end = (datetime.fromtimestamp(t, UTC) for t in (self.start_s, self.end_s))
        basis = {
            Basis.SAVED: _("ending when the file was saved"),
            Basis.TRACK: _("the stay at the picket in the GPS track"),
            Basis.CLOCK: _("starting at the time in the file"),
            Basis.DATE: _("the whole log of the file's date"),
        }[self.basis]
        return f"{start:%H:%M:%S}–{end:%H:%M:%S} UTC, {basis}"


def stacking_time_s(survey: Survey | None) -> float:
    stacking = survey.stacking if survey else StackingConfig()
    return stacking.duration_s or stacking.time_limit_s


def intervals_of(setups: Iterable[Setup], stacking_s: float) -> dict[int, Interval]:
    """The interval of each reading that has a time, by uid. `setups` are of one session."""
    timed = [(s, s.time_s) for s in setups if s.time_s is not None and 1e5 < s.time_s < 1e10]
    times_of = defaultdict(list)
    for setup, time_s in sorted(timed, key=lambda pair: pair[1]):
        times_of[setup.receiver].append(time_s)
    return {s.uid: _interval(s, time_s, times_of[s.receiver], stacking_s) for s, time_s in timed}


def date_start_s(reading: Reading) -> float | None:
    """The start of the date in a Tsikl file: local solar midnight, or UTC without a position."""
    details = reading.setup.details
    dates = re.findall(r"\b\d\d?\.\d\d?\.\d{2,4}\b", details.get("comment", ""))
    date = parse_moment(dates[-1]) if dates and details.get("format") == "tsikl" else None
    if date is None:
        return None
    return date.replace(tzinfo=UTC).timestamp() - reading.position.solar_offset_s


def _interval(setup: Setup, time_s: float, times_s: list[float], stacking_s: float) -> Interval:
    """`times_s` are those of all the receiver's readings, in order."""
    basis = _basis(setup)
    if basis == Basis.CLOCK:
        following = times_s[bisect_right(times_s, time_s + MIN_INTERVAL_S) :][:1]
        return Interval(time_s, min([time_s + stacking_s, *following]), basis)
    arrival_s = setup.details.get("since_s")
    if basis == Basis.TRACK and arrival_s:
        start_s = arrival_s
    else:
        previous = times_s[: bisect_left(times_s, time_s - MIN_INTERVAL_S)][-1:]
        start_s = max(time_s - stacking_s, arrival_s or 0.0, *previous)
    return Interval(min(start_s, time_s - MIN_INTERVAL_S), time_s, basis)


def _basis(setup: Setup) -> Basis:
    """A Tsikl file holds no time of day, so its reading was timed when the file was saved."""
    timed_by = setup.details.get("timed_by")
    if timed_by == Basis.TRACK:
        return Basis.TRACK
    is_saved = timed_by == Basis.SAVED or setup.details.get("format") == "tsikl"
    return Basis.SAVED if is_saved else Basis.CLOCK
