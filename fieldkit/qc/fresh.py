"""A verdict in the field, for one reading that has just come in."""

import math
from collections.abc import Sequence

from fieldkit.qc.control import control
from fieldkit.qc.curves import kind_of
from fieldkit.qc.day import Day
from fieldkit.qc.modelled import Modelled
from fieldkit.qc.verdicts import Verdict
from fieldkit.session.reading import Reading, Status
from fieldkit.survey.schema import Survey

MOST_EARLIER = 60


def judge_fresh(reading: Reading, earlier: Sequence[Reading], survey: Survey | None) -> Verdict:
    """By the night's rules, among the nearest earlier readings, without any modelling."""
    here = reading.position.at

    def distance_m(other: Reading) -> float:
        if other.setup.picket == reading.setup.picket:
            return 0.0
        return math.dist(here, other.position.at) if here and other.position.at else math.inf

    alike = [
        other
        for other in earlier
        if kind_of(other) == kind_of(reading)
        and other.setup.uid != reading.setup.uid
        and other.status != Status.DISCARDED
        and not other.setup.is_noise
    ]
    nearest = set(sorted(alike, key=distance_m, reverse=True)[-MOST_EARLIER:])
    day = Day((*(other for other in alike if other in nearest), reading), survey)
    judged = control(day, modelled=Modelled())
    return judged.verdict(judged.curves[-1])
