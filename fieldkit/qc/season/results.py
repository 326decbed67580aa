"""QC of each CED position in a set of files, and the accepted readings for interpretation."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from fieldkit.answer import Progress, no_progress
from fieldkit.qc.normalise import NormalisedReading
from fieldkit.qc.result import QcResult, run_qc
from fieldkit.session.grade import Grade
from fieldkit.session.merge import restack_positions
from fieldkit.survey.ced_position import has_source
from fieldkit.survey.schema import Survey
from planning.arrays import FloatArray

if TYPE_CHECKING:
    from fieldkit.forward.solver3d import Solver3d


@dataclass(frozen=True, eq=False)
class AcceptedReading:
    """A reading that QC accepted, corrected and with the chosen signals subtracted.

    `values` and `errors` are in V/(A·m²) for a coil and in V/A for a grounded line, at
    `curve.times_s`; only the gates in `curve.valid` count. The current is the source's total, and
    an error that the file did not state is NaN.
    """

    curve: NormalisedReading
    values: FloatArray
    errors: FloatArray


@dataclass(frozen=True, eq=False)
class AcceptedPosition:
    """The accepted readings of the CED position labelled `ced`, in the frame of its `survey`.

    `result` has the other readings, the warnings and the fitted faults of the source.
    """

    ced: str
    survey: Survey | None
    readings: Sequence[AcceptedReading]
    result: QcResult


def run_qc_by_position(
    paths: Iterable[Path | str],
    survey: Survey | None = None,
    progress: Progress = no_progress,
    solver: "Solver3d | None" = None,
    ced: str | None = None,
) -> list[QcResult]:
    """One result for each CED position in the files, oldest first."""
    positions = restack_positions(paths, survey, progress, ced)
    return [run_qc(position, progress, solver=solver) for position in positions]


def accepted_by_position(
    paths: Iterable[Path | str],
    survey: Survey | None = None,
    progress: Progress = no_progress,
    solver: "Solver3d | None" = None,
    ced: str | None = None,
) -> list[AcceptedPosition]:
    """The readings that QC accepts, for each CED position. Repeats are not averaged."""
    positions = []
    for result in run_qc_by_position(paths, survey, progress, solver, ced):
        curves = [c for c in result.curves if result.verdict(c).grade == Grade.ACCEPT]
        readings = [_per_unit(curve, result.day.survey) for curve in curves]
        positions.append(AcceptedPosition(result.day.ced, result.day.survey, readings, result))
    return positions


def _per_unit(curve: NormalisedReading, survey: Survey | None) -> AcceptedReading:
    """A current or coil area that the reading does not state is taken from the survey."""
    setup = curve.reading.setup
    current_a, area_m2 = setup.current_a, setup.sensor_area_m2
    if survey and has_source(survey):
        wires_a = sum(abs(wire.current_a) for wire in survey.wires)
        current_a = current_a or (survey.ced.current_a if survey.ced else wires_a)
        area_m2 = area_m2 or survey.sensor.area_m2
    divisor = (current_a or 1.0) * (1.0 if curve.component == "line" else area_m2 or 1.0)
    values = curve.values_v / curve.scale / divisor
    return AcceptedReading(curve, values, curve.reading.error_v / abs(divisor))
