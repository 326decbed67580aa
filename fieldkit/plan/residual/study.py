"""Everything that `plan residual` finds out about a survey, as arrays in the coil's volts."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from fieldkit.answer import Progress
from fieldkit.forward.detectability import judged_stations
from fieldkit.forward.noise import noise_v
from fieldkit.forward.residual import coil_of, tolerances, wanted_gate
from fieldkit.i18n import _
from fieldkit.survey.schema import Survey
from fieldkit.survey.to_model import ced_of
from planning import Ced
from planning.arrays import FloatArray
from planning.engine import checked_pickets
from planning.residual import (
    Defect,
    Levels,
    Zone,
    allowed_errors,
    first_clean_gates,
    with_equal_rays,
    zones,
)

RAY_COUNTS = (4, 6, 8, 16)
TRIALS = 400


@dataclass(frozen=True, eq=False)
class Alternative:
    """An even CED with another number of rays; the curves are the largest over the pickets."""

    rays: int
    signal: FloatArray
    spread: FloatArray
    floor: FloatArray


@dataclass(frozen=True, eq=False)
class ResidualStudy:
    """Arrays are (pickets, gates). Each of `defects` has its signal at its own worst picket.

    What is named loose counts the spread from the tolerances as well as the residual as built.
    """

    survey: Survey
    ced: Ced
    names: list[str]
    points: FloatArray
    times: FloatArray
    wanted: int
    noise: FloatArray
    levels: Levels
    even: FloatArray
    by_kind: dict[str, FloatArray]
    defects: list[tuple[Defect, int]]
    zones: list[Zone]
    loose_zones: list[Zone]
    alternatives: list[Alternative]

    @property
    def spread(self) -> FloatArray:
        return self.levels.spread(*tolerances(self.survey))

    @property
    def clean(self) -> NDArray[np.intp]:
        """Each picket's first clean gate."""
        return first_clean_gates(self.levels.signal, self.noise)

    @property
    def loose_clean(self) -> NDArray[np.intp]:
        return first_clean_gates(self.levels.expected(*tolerances(self.survey)), self.noise)

    @property
    def worst(self) -> int:
        """The picket where the residual stands highest above the noise."""
        return int(np.abs(self.levels.signal / self.noise).max(axis=1).argmax())

    def allowed(self) -> tuple[FloatArray, FloatArray]:
        """Per gate, the errors of currents and of positions that every picket can bear."""
        share, position = allowed_errors(self.levels, self.noise)
        return share.min(axis=0), position.min(axis=0)

    def monte_carlo(self) -> tuple[int, float, float]:
        """Where the spread at the wanted gate is largest, that spread, and the same by trials."""
        picket = int(self.spread[:, self.wanted].argmax())
        at = self.points[[picket]]
        tried = coil_of(self.survey).monte_carlo(self.ced, at, *tolerances(self.survey), TRIALS)
        return picket, float(self.spread[picket, self.wanted]), float(tried[0, self.wanted])

    def time_of(self, gate: int | np.intp) -> float:
        """NaN for the gate after the last, which stands for never."""
        return float(self.times[gate]) if gate < len(self.times) else float("nan")


def study_residual(survey: Survey, progress: Progress) -> ResidualStudy:
    ced, stations = ced_of(survey), judged_stations(survey)
    names, points = list(stations.names), stations.points
    checked_pickets(ced, {picket.name: picket.at for picket in survey.pickets})
    task, noise, wanted = _("The residual TE field"), noise_v(survey), wanted_gate(survey)
    progress(task, 0.0)
    coil = coil_of(survey)
    levels, even = coil.levels(ced, points), coil.signal(with_equal_rays(ced), points)
    progress(task, 0.2)
    by_kind: dict[str, FloatArray] = {}
    defects = []
    for defect in coil.defects(ced, points):
        by_kind[defect.kind] = by_kind.get(defect.kind, 0) + defect.signal
        picket = int(np.abs(defect.signal / noise)[:, wanted:].max(axis=1).argmax())
        defects.append((replace(defect, signal=defect.signal[picket].copy()), picket))
    progress(task, 0.4)
    both = zones(coil, ced, noise), zones(coil, ced, noise, *tolerances(survey))
    alternatives = []
    for done, rays in enumerate(RAY_COUNTS):
        progress(task, 0.6 + 0.1 * done)
        other = coil.levels(replace(with_equal_rays(ced), rays=rays), points)
        curves = np.abs(other.signal), other.spread(*tolerances(survey)), other.floor
        alternatives.append(Alternative(rays, *(curve.max(axis=0) for curve in curves)))
    setting = survey, ced, names, points, stations.gates.times, wanted, noise
    return ResidualStudy(*setting, levels, even, by_kind, defects, *both, alternatives)
