"""Applies measured electrodes and a grid of pickets to a survey, and lists what to stake out."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fieldkit.answer import Progress, no_progress
from fieldkit.i18n import _
from fieldkit.plan.layout.built import Electrodes, as_built, planned_electrodes
from fieldkit.plan.layout.grid import PicketGrid, in_keep_out, picket_grid
from fieldkit.plan.layout.stakes import Stake, stakes_of
from fieldkit.plan.residual.corrections import CorrectionStudy, study_corrections
from fieldkit.survey.schema import Survey
from fieldkit.survey.to_model import ced_of, with_ced
from planning import Ced
from planning.geometry import Point


@dataclass(frozen=True)
class ElectrodeOffset:
    """Where an electrode is, and its distance and direction from the planned position."""

    electrode: int
    at: Point
    off_m: float
    azimuth_deg: float


@dataclass(frozen=True, eq=False)
class AsBuilt:
    """`design_changed` is true if the whole ring has another radius or azimuth than planned."""

    ced: Ced
    offsets: list[ElectrodeOffset]
    unmeasured: list[int]
    design_changed: bool
    corrections: CorrectionStudy


@dataclass(frozen=True, eq=False)
class LayoutStudy:
    """`survey` is the `original` with the measured electrodes and the new grid, if any."""

    original: Survey
    survey: Survey
    built: AsBuilt | None
    grid: PicketGrid | None

    @cached_property
    def stakes(self) -> list[Stake]:
        return stakes_of(self.survey)

    @property
    def names_in_keep_out(self) -> list[str]:
        points = np.array([(stake.easting_m, stake.northing_m) for stake in self.stakes])
        return [self.stakes[i].name for i in np.flatnonzero(in_keep_out(self.survey, points))]


def study_layout(
    survey: Survey,
    progress: Progress = no_progress,
    *,
    electrodes: Electrodes | None = None,
    make_grid: bool = False,
    step_m: float | None = None,
) -> LayoutStudy:
    original, planned, grid = survey, ced_of(survey), None
    ced = None if electrodes is None else as_built(survey, electrodes)
    if ced:
        survey = with_ced(survey, ced)
    if make_grid:
        progress(_("Laying out"), 0.0)
        grid = picket_grid(survey, step_m)
        survey = survey.model_copy(update={"pickets": tuple(grid.pickets)})
    if ced is None or electrodes is None:
        return LayoutStudy(original, survey, None, grid)
    progress(_("Laying out"), 0.3)
    built = AsBuilt(
        ced,
        offsets=[_offset(planned, number, at) for number, at in sorted(electrodes.items())],
        unmeasured=[number for number in range(ced.rays + 1) if number not in electrodes],
        design_changed=(ced.radius_m, ced.azimuth_deg) != (planned.radius_m, planned.azimuth_deg),
        corrections=study_corrections(survey),
    )
    return LayoutStudy(original, survey, built, grid)


def _offset(planned: Ced, number: int, at: Point) -> ElectrodeOffset:
    east, north = (at - planned_electrodes(planned.as_designed())[number]).tolist()
    azimuth_deg = math.degrees(math.atan2(east, north)) % 360
    return ElectrodeOffset(number, at, math.hypot(east, north), azimuth_deg)
