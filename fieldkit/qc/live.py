"""A verdict in the field, for one reading that has just come in."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from fieldkit.qc.normalise import kind_of
from fieldkit.qc.predicted import PredictedSignals
from fieldkit.qc.result import run_qc
from fieldkit.qc.verdicts import Verdict
from fieldkit.session.currents.combine import combined
from fieldkit.session.currents.intervals import intervals_of, stacking_time_s
from fieldkit.session.currents.match_stacked import matched
from fieldkit.session.grade import Grade
from fieldkit.session.merge import MergedSessions
from fieldkit.session.reading import Blocks, Reading, Status
from fieldkit.session.records import CurrentLog
from fieldkit.session.restack import restacked
from fieldkit.survey.schema import Survey

MAX_EARLIER = 60
"""The most earlier readings that are compared, so that the verdict comes quickly."""


@dataclass(frozen=True)
class LiveVerdict(Verdict):
    """`current_a` is the reading's total current: as logged, or else as declared."""

    current_a: float | None = None


def evaluate_live(
    reading: Reading,
    earlier: Sequence[Reading],
    survey: Survey | None,
    log: CurrentLog | None = None,
    blocks: Blocks | None = None,
) -> LiveVerdict:
    """Apply the QC rules to a new reading and the nearest earlier ones, without any modelling.

    `log` is the session's current log. A live reading is matched to it through its `blocks`.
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
    log, block_counts = combined(log, survey), {}
    if blocks:
        stack, block_counts[reading.setup.uid] = restacked(reading.setup, blocks, log)
        # It keeps its declared current, like the earlier live readings that it is compared with.
        reading = replace(stack, setup=reading.setup, position=reading.position, status=Status.KEPT)
    setups = [other.setup for other in (*earlier, reading) if other.status != Status.DISCARDED]
    intervals = intervals_of(setups, stacking_time_s(survey))
    compared = (*(other for other in comparable if other in nearest), reading)
    readings, matches = matched(compared, intervals, log, survey)
    day = MergedSessions(
        tuple(readings), survey, block_counts=block_counts, log=log, matches=matches
    )
    result = run_qc(day, modelled=PredictedSignals())
    found = field_verdict(result.verdict(result.curves[-1]))
    current_a = (stack if blocks else readings[-1]).setup.current_a
    return LiveVerdict(found.reasons, found.remarks, current_a=current_a)


def field_verdict(verdict: Verdict) -> Verdict:
    """In the field the log may lag behind the reading, so a gap in it is only a remark."""
    return Verdict.of(
        replace(reason, grade=Grade.ACCEPT) if reason.rule == "transmitter" else reason
        for reason in (*verdict.reasons, *verdict.remarks)
    )
