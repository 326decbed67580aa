"""Warnings about readings that could not be matched to the current log, or only doubtfully."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from fieldkit.i18n import _, ngettext
from fieldkit.session.currents.intervals import Interval
from fieldkit.session.currents.match_stacked import LogMatch, uses_logged_source
from fieldkit.session.currents.sources import IMPORTED, CurrentSource, source_name
from fieldkit.session.reading import Reading
from fieldkit.session.records import CurrentLog
from fieldkit.survey.schema import Survey
from planning.arrays import FloatArray

HOUR_S = 3600.0
ZONE_SHIFTS_H = (np.arange(-14.0, 15), np.arange(-14, 14.1, 0.25))
"""Whole hours are tried before the rarer zones."""
MIN_MISSED = 3
"""A log's clock is questioned if the log misses this many readings, and a quarter of all."""


def log_warnings(
    readings: Sequence[Reading],
    intervals: Mapping[int, Interval],
    matches: Mapping[int, LogMatch],
    log: CurrentLog | None,
    survey: Survey | None,
) -> Iterator[str]:
    """`log` holds the records as stored, before their sources are combined."""
    if log is None:
        return
    relevant = [r for r in readings if uses_logged_source(r.setup, survey)]
    times_s = np.array(
        [_middle_s(r, intervals[r.setup.uid]) for r in relevant if r.setup.uid in intervals]
    )
    for source in CurrentSource:
        if len(times_s) and (log.source == source).any():
            yield from _clock_warning(log, source, times_s)
    if (~log.synced & (log.source != CurrentSource.DRIVER)).any():
        yield _(
            "Some ray currents were timed by the laptop's clock, without GPS. If that clock was "
            "wrong, they are matched to the wrong readings."
        )
    untimed = [r for r in relevant if r.setup.uid not in intervals and r.setup.uid not in matches]
    if unzoned := sum("clock" in r.setup.details for r in untimed):
        yield ngettext(
            "{count} reading was not matched to the current log because its clock names no time"
            " zone. Import its file again with --utc-offset.",
            "{count} readings were not matched to the current log because their clock names no "
            "time zone. Import their files again with --utc-offset.",
            unzoned,
        )
    if len(untimed) > unzoned:
        yield ngettext(
            "{count} reading was not matched to the current log because it has no time of day. "
            "A Tsikl file is timed only in a watched folder, with GPS; its date is enough only "
            "if the log has steady currents for that day.",
            "{count} readings were not matched to the current log because they have no time of "
            "day. A Tsikl file is timed only in a watched folder, with GPS; its date is enough "
            "only if the log has steady currents for that day.",
            len(untimed) - unzoned,
        )
    if unscaled := sum(m.total_a is not None and not m.rescaled for m in matches.values()):
        yield ngettext(
            "{count} reading was not rescaled: the current in its file differs from the log's "
            "by more than a fifth, and may include turns and gain.",
            "{count} readings were not rescaled: the current in their files differs from the "
            "log's by more than a fifth, and may include turns and gain.",
            unscaled,
        )


def simulated_currents_warning(path: Path) -> str:
    return _(
        "{file} holds currents that are marked as simulated, but not all the readings are. Unless "
        "a real meter was read through a program on that laptop, leave the file out.",
        file=path.name,
    )


def _middle_s(reading: Reading, interval: Interval) -> float:
    """The middle of the interval, or the start for a reading recorded in blocks."""
    return interval.start_s if reading.blocks else (interval.start_s + interval.end_s) / 2


def _clock_warning(log: CurrentLog, source: CurrentSource, times_s: FloatArray) -> Iterator[str]:
    rows = np.flatnonzero(log.source == source)
    rows = rows[np.argsort(log.start_s[rows])]
    starts_s, ends_s = log.start_s[rows], log.start_s[rows] + log.duration_s[rows]

    def covered(shift_h: float) -> int:
        """How many readings the log covers if its clock is this far ahead."""
        shifted_s = times_s + shift_h * HOUR_S
        latest = np.searchsorted(starts_s, shifted_s, "right") - 1
        return int(((latest >= 0) & (shifted_s < ends_s[latest])).sum())

    missed = len(times_s) - covered(0)
    misses_all = missed == len(times_s)
    if source not in IMPORTED:
        if misses_all and (log.source == source).all():
            advice = _(
                "Check the clock and time zone that gave the readings their times "
                "(--utc-offset of `fieldkit import`)."
            )
            yield f"{_missed_all(source, starts_s[0], ends_s[-1], times_s)} {advice}"
        return
    if not misses_all and missed < max(MIN_MISSED, len(times_s) / 4):
        return
    centred_h = (starts_s[0] + ends_s[-1] - times_s.min() - times_s.max()) / 2 / HOUR_S
    shifts_h = np.concatenate(ZONE_SHIFTS_H if misses_all else ZONE_SHIFTS_H[:1])
    best_h = max(shifts_h, key=lambda h: (covered(h), h.is_integer(), -abs(h - centred_h)))
    fitted = covered(best_h)
    if misses_all:
        problem = _missed_all(source, starts_s[0], ends_s[-1], times_s)
    elif fitted == len(times_s):
        problem = _(
            "The current log misses {missed} of {count} readings. Unless it is incomplete, its "
            "time zone is wrong, and the other readings were given the wrong currents.",
            missed=missed,
            count=len(times_s),
        )
    else:
        return
    if fitted:
        others = [h for h in ZONE_SHIFTS_H[0] if h != best_h and covered(h) == fitted]
        advice = _zone_advice(best_h, others, fitted, len(times_s))
    else:
        advice = _(
            "No time zone fits: the log is of another day, or its clock is off by about "
            "{hours:+.1f} h. In that case import it again into the same session, "
            "adding --clock-error with the exact number of hours.",
            hours=centred_h,
        )
    yield f"{problem} {advice}"


def _missed_all(source: CurrentSource, first_s: float, last_s: float, times_s: FloatArray) -> str:
    return _(
        "The current records ({source}) cover none of the readings; a wrong clock or time zone "
        "is the likely cause. They run {log}, and the readings {readings}.",
        source=source_name(source),
        log=_span(first_s, last_s),
        readings=_span(times_s.min(), times_s.max()),
    )


def _zone_advice(shift_h: float, others_h: Sequence[float], fitted: int, count: int) -> str:
    text = _(
        "If its clock is {hours:+g} h from UTC, the log covers {fitted} of {count}. Import it "
        "again into the same session, adding --clock-error {hours:g} (or --utc-offset {hours:g}, "
        "if its times name no zone).",
        hours=shift_h,
        fitted=fitted,
        count=count,
    )
    if not others_h:
        return text
    hours = ", ".join(f"{h:+g}" for h in others_h)
    others = _("These offsets fit as well, so check the log's clock: {hours} h.", hours=hours)
    return f"{text} {others}"


def _span(first_s: float, last_s: float) -> str:
    first, last = (datetime.fromtimestamp(min(max(t, 0), 1e10), UTC) for t in (first_s, last_s))
    return _(
        "from {first} to {last} UTC", first=f"{first:%Y-%m-%d %H:%M}", last=f"{last:%Y-%m-%d %H:%M}"
    )
