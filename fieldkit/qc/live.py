"""A verdict in the field, for one reading that has just come in."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

from fieldkit.qc.normalise import kind_of
from fieldkit.qc.predicted import PredictedSignals
from fieldkit.qc.result import run_qc
from fieldkit.qc.verdicts import Verdict
from fieldkit.session.currents.combine import combined
from fieldkit.session.currents.intervals import (
    Interval,
    date_start_s,
    intervals_of,
    stacking_time_s,
)
from fieldkit.session.currents.match_stacked import DAY_S, LogMatch, matched
from fieldkit.session.grade import Grade
from fieldkit.session.merge import MergedSessions
from fieldkit.session.reading import Blocks, Reading, Status
from fieldkit.session.records import CurrentLog
from fieldkit.session.restack import restacked
from fieldkit.survey.schema import Survey

MAX_EARLIER = 60
"""The most earlier readings that are compared, so that the verdict comes quickly."""

Span = tuple[float, float]


@dataclass(frozen=True)
class LiveVerdict(Verdict):
    """`current_a` is the reading's total current: as logged, or else as declared."""

    current_a: float | None = None


def evaluate_live(
    reading: Reading,
    earlier: Sequence[Reading],
    survey: Survey | None,
    read_log: Callable[[Span], CurrentLog | None] = lambda span: None,
    blocks: Blocks | None = None,
) -> LiveVerdict:
    """Apply the QC rules to a new reading and the nearest earlier ones, without any modelling.

    `read_log` gives the records of the session's current log that touch a span of time. It is read
    for one reading at a time, so that the memory needed does not grow over the day. A live reading
    is matched to the log through its `blocks`.
    """
    here = reading.position.at

    def distance_m(other: Reading) -> float:
        if other.setup.picket == reading.setup.picket:
            return 0.0
        return math.dist(here, other.position.at) if here and other.position.at else math.inf

    comparable = [
        other
        for other in earlier
        if kind_of(other) == kind_of(reading)
        and other.setup.uid != reading.setup.uid
        and other.status != Status.DISCARDED
        and not other.setup.is_noise
    ]
    nearest = set(sorted(comparable, key=distance_m, reverse=True)[-MAX_EARLIER:])
    log_during = lru_cache(maxsize=1)(lambda span: combined(read_log(span), survey))
    log, block_counts = None, {}
    if blocks:
        log = log_during((blocks.start_s.min(), (blocks.start_s + blocks.duration_s).max()))
        stack, block_counts[reading.setup.uid] = restacked(reading.setup, blocks, log)
        # It keeps its declared current, like the earlier live readings that it is compared with.
        reading = replace(stack, setup=reading.setup, position=reading.position, status=Status.KEPT)
    setups = [other.setup for other in (*earlier, reading) if other.status != Status.DISCARDED]
    intervals = intervals_of(setups, stacking_time_s(survey))
    compared = (*(other for other in comparable if other in nearest), reading)
    readings, matches = _matched_in_turn(compared, intervals, log_during, survey)
    if span := _span_to_match(reading, intervals):
        log = log_during(span)
    day = MergedSessions(
        tuple(readings), survey, block_counts=block_counts, log=log, matches=matches
    )
    result = run_qc(day, modelled=PredictedSignals())
    found = field_verdict(result.verdict(result.curves[-1]))
    current_a = (stack if blocks else readings[-1]).setup.current_a
    return LiveVerdict(found.reasons, found.remarks, current_a=current_a)


def _matched_in_turn(
    readings: Sequence[Reading],
    intervals: Mapping[int, Interval],
    log_during: Callable[[Span], CurrentLog | None],
    survey: Survey | None,
) -> tuple[list[Reading], dict[int, LogMatch]]:
    """Like `matched`, with each reading's own part of the log."""
    found, matches = [], dict[int, LogMatch]()
    for reading in readings:
        span = _span_to_match(reading, intervals)
        rescaled, match = matched([reading], intervals, log_during(span) if span else None, survey)
        found += rescaled
        matches |= match
    return found, matches


def _span_to_match(reading: Reading, intervals: Mapping[int, Interval]) -> Span | None:
    """The interval of a reading that came already stacked, or its whole day if it has no time."""
    if reading.blocks:
        return None
    if interval := intervals.get(reading.setup.uid):
        return interval.start_s, interval.end_s
    start_s = date_start_s(reading)
    return None if start_s is None else (start_s, start_s + DAY_S)


def field_verdict(verdict: Verdict) -> Verdict:
    """In the field the log may lag behind the reading, so a gap in it is only a remark."""
    return Verdict.of(
        replace(reason, grade=Grade.ACCEPT) if reason.rule == "transmitter" else reason
        for reason in (*verdict.reasons, *verdict.remarks)
    )
