"""The data that a QC rule receives about one reading."""

from collections.abc import Callable
from dataclasses import dataclass

from fieldkit.qc.gate_matrix import GateMatrix
from fieldkit.qc.normalise import NormalisedReading
from fieldkit.qc.position_check import Offset
from fieldkit.qc.stats.deviation import Deviation
from fieldkit.qc.stats.noise import DayNoise
from fieldkit.qc.verdicts import VerdictReason
from fieldkit.session.merge import MergedSessions
from fieldkit.session.restack import BlockCounts
from fieldkit.survey.settings import QcConfig
from planning.arrays import FloatArray


@dataclass(frozen=True)
class Conflict:
    """Another reading that this one contradicts or duplicates.

    It is `resolved` if the neighbours or a third visit show that this reading is the faulty one.
    """

    other: NormalisedReading
    value: float
    threshold: float
    resolved: bool


@dataclass(frozen=True, eq=False)
class RuleContext:
    """One row of a gate matrix, with what is known about it.

    The fields after `offset` are set only after the readings have been compared. `confirmed` means
    that a repeat agrees with the reading. `anomaly_v` is the amplitude of the day's anomaly at each
    gate.
    """

    day: MergedSessions
    matrix: GateMatrix
    noise: DayNoise
    row: int
    offset: Offset | None = None
    deviation: Deviation | None = None
    confirmed: bool = False
    repeat: Conflict | None = None
    distant_repeat: Conflict | None = None
    copy: Conflict | None = None
    other_components: tuple[NormalisedReading, ...] = ()
    anomaly_v: FloatArray | None = None

    @property
    def curve(self) -> NormalisedReading:
        return self.matrix.curves[self.row]

    @property
    def limits(self) -> QcConfig:
        return self.day.limits

    @property
    def block_counts(self) -> BlockCounts | None:
        return self.day.block_counts.get(self.curve.uid)

    def significant_deviation(self, *faults: str) -> Deviation | None:
        """The deviation from the neighbours or the repeat, if significant and one of `faults`."""
        found = self.deviation
        if found and found.fault in faults and found.sigmas > self.limits.sigmas:
            return found
        return None


Rule = Callable[[RuleContext], VerdictReason | None]
