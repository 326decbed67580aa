"""Computes the relief signal at the receivers and the electrodes' heights above a plane."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fieldkit.answer import Progress, no_progress
from fieldkit.forward.causes import without_targets
from fieldkit.forward.elevation import source_places, survey_box, terrain_of
from fieldkit.forward.model import Prediction, predict
from fieldkit.forward.noise import noise_v
from fieldkit.forward.relief import validity_of
from fieldkit.plan.response.study import require_receivers
from fieldkit.survey.schema import Survey
from fieldkit.survey.to_model import source_of
from planning.arrays import BoolArray, FloatArray
from planning.detectability import first_lasting
from planning.relief.terrain import Plane, Terrain

if TYPE_CHECKING:
    from fieldkit.forward.solver3d import Solver3d

_MIN_SLOPE = 5e-4  # a plane with a smaller slope counts as level


class ElectrodeHeight(NamedTuple):
    """`departure_m` is the height above the plane that best fits the wires."""

    name: str
    at: FloatArray
    elevation_m: float
    departure_m: float


@dataclass(frozen=True, eq=False)
class ReliefSignal:
    """The relief signal at the pickets or on the lines.

    `volts`, its numerical error `floor` and `valid` are shaped (receivers, gates). `valid` is true
    where the quick model, which is of first order in the relief, is within its range.
    """

    names: list[str]
    times: FloatArray
    volts: FloatArray
    noise: FloatArray
    valid: BoolArray
    floor: FloatArray

    @cached_property
    def below_noise_from_s(self) -> FloatArray:
        return self._true_from_s(np.abs(self.volts) <= self.noise)

    @cached_property
    def valid_from_s(self) -> FloatArray:
        return self._true_from_s(self.valid)

    @property
    def may_fade_earlier(self) -> BoolArray:
        """The receivers at which the last value above the noise may be numerical error."""
        negligible = np.abs(self.volts) <= np.maximum(self.noise, self.floor)
        return self._true_from_s(negligible) < self.below_noise_from_s

    @property
    def worst_first(self) -> NDArray[np.intp]:
        """Receivers ordered by how long the signal exceeds the noise, then by how much."""
        return np.lexsort((-np.abs(self.volts / self.noise).max(axis=1), -self.below_noise_from_s))

    def _true_from_s(self, condition: BoolArray) -> FloatArray:
        """Per receiver, the time from which the condition stays true; infinite if it ends false."""
        return np.append(self.times, math.inf)[first_lasting(condition)]


@dataclass(frozen=True, eq=False)
class ReliefStudy:
    """`is_quick` is false if the signal comes from the 3-D solver."""

    survey: Survey
    terrain: Terrain
    plane: Plane
    prediction: Prediction
    pickets: ReliefSignal
    lines: ReliefSignal
    is_quick: bool

    @property
    def is_level(self) -> bool:
        return self.plane.slope < _MIN_SLOPE

    @cached_property
    def electrodes(self) -> list[ElectrodeHeight]:
        names, points = source_places(self.survey)
        elevations = self.terrain.elevations(points)
        departures = elevations - self.plane.at(points)
        return list(map(ElectrodeHeight, names, points, elevations, departures))

    @property
    def elevation_range_m(self) -> tuple[float, float]:
        """The lowest and highest ground in the survey area."""
        south_west, north_east = survey_box(self.survey)
        x, y = np.linspace(south_west, north_east, 80).T
        elevations = self.terrain.elevations(np.stack(np.meshgrid(x, y), axis=-1))
        return elevations.min(), elevations.max()


def study_relief(
    survey: Survey,
    progress: Progress = no_progress,
    solver: "Solver3d | None" = None,
    known: Prediction | None = None,
) -> ReliefStudy:
    """`known` is a prediction of the relief alone, if it is already modelled."""
    terrain = terrain_of(survey)
    require_receivers(survey)
    no_targets = without_targets(survey)
    models = solver.models if solver else None
    prediction = known or predict(no_targets, only=("relief",), models=models, progress=progress)
    plane = terrain.plane_under(source_of(survey))
    return ReliefStudy(survey, terrain, plane, prediction, *_signals(prediction), solver is None)


def _signals(prediction: Prediction) -> tuple[ReliefSignal, ReliefSignal]:
    """The signal at the pickets and on the lines."""
    survey, receivers = prediction.survey, prediction.receivers
    valid = validity_of(survey, receivers.positions, receivers.gates).holds
    count, times = len(receivers.points), receivers.gates.times
    line_v = prediction.parts["relief"].line_v
    assert line_v is not None
    both_ends = valid[count::2] & valid[count + 1 :: 2]
    coil_v, floor_v = prediction.volts(), prediction.floor_v()
    line_noise, line_floor = noise_v(survey, line=True), prediction.line_floor_v()
    return (
        ReliefSignal([*receivers.names], times, coil_v, noise_v(survey), valid[:count], floor_v),
        ReliefSignal([*receivers.line_names], times, line_v, line_noise, both_ends, line_floor),
    )
