"""Everything that `plan residual` finds out about a survey, as arrays in the coil's volts."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from fieldkit.answer import Progress
from fieldkit.language import _
from fieldkit.plan.floor import judged_stations
from fieldkit.plan.noise import noise_v
from fieldkit.plan.parts import Real
from fieldkit.plan.residual.signal import coil_of, tolerances, wanted_gate
from fieldkit.survey.physical import ced_of
from fieldkit.survey.schema import Survey
from planning import Ced
from planning.engine import checked_pickets
from planning.residual import Defect, Levels, Zone, allowed_errors, evened, first_clean_gates, zones

RAY_COUNTS = (4, 6, 8, 16)
TRIALS = 400


@dataclass(frozen=True, eq=False)
class Alternative:
    """An even CED with another number of rays; the curves are the largest over the pickets."""

    rays: int
    signal: Real
    spread: Real
    floor: Real


@dataclass(frozen=True, eq=False)
class Study:
    """Arrays are (pickets, gates). Each of `defects` has its signal at its own worst picket.

    What is named loose counts the spread from the tolerances as well as the residual as built.
    """

    survey: Survey
    ced: Ced
    names: list[str]
    points: Real
    times: Real
    wanted: int
    noise: Real
    levels: Levels
    even: Real
    by_kind: dict[str, Real]
    defects: list[tuple[Defect, int]]
    zones: list[Zone]
    loose_zones: list[Zone]
    alternatives: list[Alternative]

    @property
    def spread(self) -> Real:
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

    def allowed(self) -> tuple[Real, Real]:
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


def study_residual(survey: Survey, progress: Progress) -> Study:
    ced, stations = ced_of(survey), judged_stations(survey)
    names, points = list(stations.names), stations.points
    checked_pickets(ced, {picket.name: picket.at for picket in survey.pickets})
    task, noise, wanted = _("The residual TE field"), noise_v(survey), wanted_gate(survey)
    progress(task, 0.0)
    coil = coil_of(survey)
    levels, even = coil.levels(ced, points), coil.signal(evened(ced), points)
    progress(task, 0.2)
    by_kind: dict[str, Real] = {}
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
        other = coil.levels(replace(evened(ced), rays=rays), points)
        curves = np.abs(other.signal), other.spread(*tolerances(survey)), other.floor
        alternatives.append(Alternative(rays, *(curve.max(axis=0) for curve in curves)))
    setting = survey, ced, names, points, stations.gates.times, wanted, noise
    return Study(*setting, levels, even, by_kind, defects, *both, alternatives)
