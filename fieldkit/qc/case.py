"""Everything that the rules may know of one reading."""

from collections.abc import Callable
from dataclasses import dataclass

from fieldkit.qc.curves import Curve, Floats
from fieldkit.qc.day import Day
from fieldkit.qc.departure import Departure
from fieldkit.qc.matching import Tally
from fieldkit.qc.noise import DayNoise
from fieldkit.qc.sheet import Sheet
from fieldkit.qc.siting import Offset
from fieldkit.qc.verdicts import Reason
from fieldkit.survey.thresholds import Thresholds


@dataclass(frozen=True)
class Dispute:
    """Another reading that this one contradicts, or copies.

    It is `settled` when the neighbours or a third visit show that this one is at fault.
    """

    other: Curve
    value: float
    threshold: float
    settled: bool


@dataclass(frozen=True, eq=False)
class Case:
    """The fields after `offset` are filled once the readings have been compared."""

    day: Day
    sheet: Sheet
    noise: DayNoise
    row: int
    offset: Offset | None = None
    departure: Departure | None = None
    vouched: bool = False
    repeat: Dispute | None = None
    elsewhere: Dispute | None = None
    copy: Dispute | None = None
    other_components: tuple[Curve, ...] = ()
    anomaly_v: Floats | None = None

    @property
    def curve(self) -> Curve:
        return self.sheet.curves[self.row]

    @property
    def limits(self) -> Thresholds:
        return self.day.limits

    @property
    def tally(self) -> Tally | None:
        return self.day.tallies.get(self.curve.uid)

    def departs_by(self, *faults: str) -> Departure | None:
        """The departure from the neighbours or the repeat, if it is real and of such a fault."""
        found = self.departure
        if found and found.fault in faults and found.sigmas > self.limits.sigmas:
            return found
        return None


Rule = Callable[[Case], Reason | None]
