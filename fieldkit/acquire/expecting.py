"""What the survey's models expect of one task, for any currents in the rays."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from fieldkit.acquire.views import Floats, Point, Task
from fieldkit.plan.parts import Stations
from fieldkit.plan.prediction import CAUSES, Prediction, predict
from fieldkit.plan.residual import coil_of
from fieldkit.survey.physical import ced_of
from fieldkit.survey.schema import Survey
from planning import Gates, Pulse

SAME_PLACE_M = 5.0
"""Within what GPS can tell, the slow models are not run again. The residual always is."""


@dataclass(frozen=True, eq=False)
class Expected:
    """Volts per gate. Where there are `rays_v`, per ampere, they make the residual."""

    others_v: Mapping[str, Floats]
    rays_v: Floats | None = None
    currents_a: Floats | None = None
    caveats: tuple[str, ...] = ()

    def parts_v(self, currents_a: Sequence[float] | None = None) -> dict[str, Floats]:
        """For the survey's currents, or for these. All but the residual go with their total."""
        if self.currents_a is None:
            return dict(self.others_v)
        flowing = self.currents_a if currents_a is None else np.asarray(currents_a)
        share = flowing.sum() / self.currents_a.sum()
        residual = {} if self.rays_v is None else {"residual": flowing @ self.rays_v}
        return residual | {name: share * volts for name, volts in self.others_v.items()}


class Expectations:
    """Runs the slow models once for all `tasks`, and again only for a place that is not theirs."""

    def __init__(self, survey: Survey, gates: Gates, pulse: Pulse, tasks: Iterable[Task]) -> None:
        self.survey, self.gates, self.pulse = survey, gates, pulse
        self.points = list(dict.fromkeys(task.at for task in tasks if task.at and not task.ends))
        self._planned = self._predict(self.points) if self.points else None
        self._elsewhere: dict[object, Prediction] = {}

    def at(self, task: Task) -> Expected:
        assert task.at is not None
        ced = ced_of(self.survey) if self.survey.ced else None
        currents_a = ced.currents_a if ced else None
        if task.ends:
            found = self._remembered(task.ends, lambda: self._predict([], [task.ends]))
            lines = {name: p.line_v[0] for name, p in found.parts.items() if p.line_v is not None}
            return Expected(lines, None, currents_a, tuple(found.caveats))
        found, row = self._nearest(task.at)
        others = {name: found.volts(name, task.component)[row] for name in found.parts}
        if ced is None:
            return Expected(others, caveats=tuple(found.caveats))
        coil = coil_of(self.survey, task.component, self.gates, self.pulse)
        rays_v = coil.per_ampere(ced.wires, np.array([task.at]), ced.centre)[:, 0]
        return Expected(others, rays_v, currents_a, tuple(found.caveats))

    def _nearest(self, at: Point) -> tuple[Prediction, int]:
        for found in filter(None, (self._planned, *self._elsewhere.values())):
            distances = np.hypot(*(found.stations.points - at).T)
            if distances.min(initial=math.inf) <= SAME_PLACE_M:
                return found, int(distances.argmin())
        return self._remembered(at, lambda: self._predict([at])), 0

    def _remembered(self, place: object, compute: Callable[[], Prediction]) -> Prediction:
        if place not in self._elsewhere:
            self._elsewhere = dict([*self._elsewhere.items()][-15:]) | {place: compute()}
        return self._elsewhere[place]

    def _predict(self, points: Sequence[Point], lines: Sequence[object] = ()) -> Prediction:
        ends = np.array(lines, float).reshape(-1, 2, 2)
        stations = Stations(np.array(points, float).reshape(-1, 2), self.gates, self.pulse, ends)
        by_ray = self.survey.ced is not None and not lines
        only = [cause.name for cause in CAUSES if not (by_ray and cause.name == "source")]
        return predict(self.survey, stations, only=only)
