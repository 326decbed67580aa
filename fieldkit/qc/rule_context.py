"""Everything that the rules may know of one reading."""

from collections.abc import Callable
from dataclasses import dataclass

from fieldkit.qc.gate_matrix import GateMatrix
from fieldkit.qc.normalise import NormalisedReading
from fieldkit.qc.position_check import Offset
from fieldkit.qc.stats.deviation import Deviation
from fieldkit.qc.stats.noise import DayNoise
from fieldkit.qc.verdicts import Reason
from fieldkit.session.merge import MergedSessions
from fieldkit.session.restack import BlockCounts
from fieldkit.survey.thresholds import Thresholds
from planning.arrays import FloatArray


@dataclass(frozen=True)
class Conflict:
    """Another reading that this one contradicts, or copies.

    It is `settled` when the neighbours or a third visit show that this one is at fault.
    """

    other: NormalisedReading
    value: float
    threshold: float
    settled: bool


@dataclass(frozen=True, eq=False)
class RuleContext:
    """The fields after `offset` are filled once the readings have been compared."""

    day: MergedSessions
    sheet: GateMatrix
    noise: DayNoise
    row: int
    offset: Offset | None = None
    departure: Deviation | None = None
    vouched: bool = False
    repeat: Conflict | None = None
    elsewhere: Conflict | None = None
    copy: Conflict | None = None
    other_components: tuple[NormalisedReading, ...] = ()
    anomaly_v: FloatArray | None = None

    @property
    def curve(self) -> NormalisedReading:
        return self.sheet.curves[self.row]

    @property
    def limits(self) -> Thresholds:
        return self.day.limits

    @property
    def tally(self) -> BlockCounts | None:
        return self.day.tallies.get(self.curve.uid)

    def departs_by(self, *faults: str) -> Deviation | None:
        """The departure from the neighbours or the repeat, if it is real and of such a fault."""
        found = self.departure
        if found and found.fault in faults and found.sigmas > self.limits.sigmas:
            return found
        return None


Rule = Callable[[RuleContext], Reason | None]
