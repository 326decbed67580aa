"""Matching readings that came already stacked to the current log."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from fieldkit.files.measurements.sounding import LoopConfiguration
from fieldkit.session.currents.intervals import Basis, Interval, date_start_s
from fieldkit.session.currents.log_means import LogMeans
from fieldkit.session.currents.sources import CurrentSource
from fieldkit.session.reading import Reading, Setup
from fieldkit.session.records import CurrentLog
from fieldkit.session.restack import COVERED_SHARE
from fieldkit.survey.schema import Survey
from fieldkit.survey.settings import QcConfig
from planning.arrays import FloatArray

DAY_S = 86_400.0
STATED_CURRENT_SHARE = 0.2
"""A file's current that is farther than this from the log's is reported."""


@dataclass(frozen=True, eq=False)
class LogMatch:
    """What the log says of a stacked reading's interval.

    `logged_share` is of the interval; `idle_share` and `unstable_share` are of its logged part.
    `stated_a` is the file's current, and `rescaled` tells whether `total_a` replaced it.
    """

    interval: Interval
    logged_share: float
    idle_share: float
    unstable_share: float
    unstable_rays: tuple[int, ...]
    stated_a: float | None
    total_a: float | None = None
    currents_a: FloatArray | None = None
    targets_a: FloatArray | None = None
    source: CurrentSource | None = None
    rescaled: bool = False

    @property
    def stated_difference(self) -> float:
        """The difference between the file's current and the log's, relative to the log's."""
        return abs(self.stated_a / self.total_a - 1) if self.stated_a and self.total_a else 0.0


def uses_logged_source(setup: Setup, survey: Survey | None) -> bool:
    """False for a noise record, and for a loop sounding within a survey of another source."""
    has_loop = LoopConfiguration.stored_in(setup.details) and setup.details.get("format") != "tsikl"
    return not setup.is_noise and not (has_loop and survey and (survey.ced or survey.wires))


def matched(
    readings: Iterable[Reading],
    intervals: Mapping[int, Interval],
    log: CurrentLog | None,
    survey: Survey | None,
) -> tuple[list[Reading], dict[int, LogMatch]]:
    """The readings with their logged currents, and the match of each stacked reading by uid."""
    found, matches = [], {}
    for reading in readings:
        setup = reading.setup
        interval = None if reading.blocks else intervals.get(setup.uid)
        if log is not None and interval and uses_logged_source(setup, survey):
            matches[setup.uid] = _match(setup, interval, log)
        elif log is not None and (day := _steady_day(reading, log, survey)):
            # The reading was taken at some time when the output was on, so pauses do not count.
            match = _match(setup, day, log, min_share=0.0)
            matches[setup.uid] = replace(match, logged_share=1.0, idle_share=0.0)
        if setup.uid in matches and matches[setup.uid].rescaled:
            setup = replace(setup, current_a=matches[setup.uid].total_a)
        found.append(replace(reading, setup=setup))
    return found, matches


def _steady_day(reading: Reading, log: CurrentLog, survey: Survey | None) -> Interval | None:
    """For a reading with only a date: that day's log, if the time of day makes no difference."""
    setup = reading.setup
    is_loop = survey is not None and LoopConfiguration.stored_in(setup.details) is not None
    if setup.time_s is not None or is_loop or (start_s := date_start_s(reading)) is None:
        return None
    rows = np.arange(*np.searchsorted(log.start_s, [start_s, start_s + DAY_S]))
    rows = rows[log.running[rows]]
    if log.alarmed[rows].any() or log.unstable[rows].any():
        return None
    if not len(rows := rows[log.rays[rows] > 0]):
        return None
    # The extreme records are left out, since they are those of switching on and off.
    low_a, high_a = np.percentile(log.currents_a[rows], [1, 99], axis=0)
    if (high_a - low_a > (survey.qc if survey else QcConfig()).ray_imbalance * high_a).any():
        return None
    end_s = log.start_s[rows[-1]] + log.duration_s[rows[-1]]
    return Interval(float(log.start_s[rows[0]]), float(end_s), Basis.DATE)


def _match(
    setup: Setup, interval: Interval, log: CurrentLog, min_share: float = COVERED_SHARE
) -> LogMatch:
    """The total current is taken only if it is known for `min_share` of the time."""
    means = LogMeans(log, np.array([interval.start_s]), np.array([interval.duration_s]))
    covered_s = float(means.covered_s[0])
    match = LogMatch(
        interval,
        min(covered_s / interval.duration_s, 1.0),
        float(means.idle_s[0]) / (covered_s or 1.0),
        float(means.unstable_s[0]) / (covered_s or 1.0),
        tuple((np.flatnonzero(means.unstable_rays[0]) + 1).tolist()),
        setup.current_a,
    )
    if means.rays_known_s[0]:
        match = replace(match, currents_a=means.currents_a[0], targets_a=means.targets_a[0])
    known_s = means.total_known_s[0]
    if not known_s or known_s < min_share * (interval.duration_s - means.idle_s[0]):
        return match
    match = replace(match, total_a=float(means.total_a[0]), source=_main_source(log, interval))
    keeps_own = match.stated_difference > STATED_CURRENT_SHARE and _may_be_scaled(setup)
    return replace(match, rescaled=not keeps_own)


def _may_be_scaled(setup: Setup) -> bool:
    """Whether the file's current may be a scale of its voltages rather than amperes.

    A Tsikl file's includes turns and gain. A USF file per ampere that states no current has 1 A.
    """
    kind = setup.details.get("format")
    return kind == "tsikl" or (kind == "usf" and setup.current_a == 1)


def _main_source(log: CurrentLog, interval: Interval) -> CurrentSource:
    """The best source that gives currents in the interval."""
    first, last = np.searchsorted(log.start_s, [interval.start_s, interval.end_s], "right")
    near = slice(max(first - 1, 0), last)
    present = set(log.source[near][log.rays[near] > 0].tolist())
    return next(source for source in CurrentSource if source in present)
