"""How well a CED shows the targets over the pickets.

A picket's margin is the target's signal over what the survey's `[depth]` rule asks of it, so 1
is just seen. The score is exp(mean ln(1 + margin)) − 1: it follows the margin where that is
small, and a few brilliant pickets cannot make up for many blind ones.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from fieldkit.answer import Progress
from fieldkit.forward.detectability import floor_of, window_of
from fieldkit.forward.elevation import hole_warnings, terrain_of
from fieldkit.forward.model import Prediction, predict
from fieldkit.forward.noise import noise_v
from fieldkit.forward.pipelines import pipes_of
from fieldkit.forward.quick import relief_model, relief_warnings, target_model, validity_of
from fieldkit.forward.residual import coil_of, tolerances
from fieldkit.forward.types import Contribution, Receivers
from fieldkit.plan.layout.grid import RING_CLEARANCE
from fieldkit.survey.schema import Survey
from fieldkit.survey.to_model import ced_of, earth_of, gates_of, points_of, pulse_of, with_ced
from planning import Ced
from planning.arrays import FloatArray
from planning.detectability import CAUSES, DetectionFloor, margin_of
from planning.pipeline.network import PipeNetwork

_PICKETS_SEARCHED, _PICKETS_RANKED = 64, 1000


@dataclass(frozen=True, eq=False)
class SiteScore:
    """A CED by the full quick models. Counts are of the `judged` pickets.

    `limits` counts those outside the ring by what limits them, and `without` is the score if
    one disturbance were gone.
    """

    ced: Ced
    score: float
    judged: int
    seen: int
    in_ring: int
    limits: dict[str, int]
    without: dict[str, float]
    caveats: list[str]


class CoarseScorer:
    """Scores for a search: coarse models, built once for all `ceds`, at a spread of pickets."""

    def __init__(self, survey: Survey, ceds: Sequence[Ced], corners: FloatArray) -> None:
        self._survey, self._stations = survey, _stations(survey, _PICKETS_SEARCHED)
        self._target = target_model(survey, coarse=True)
        self._relief = relief_model(survey, coarse=True, room=corners) if survey.relief else None
        self._level = survey.sensor.components != ("z",)
        self._pipes = None
        if survey.pipelines:
            self._pipes = PipeNetwork(
                earth_of(survey),
                pipes_of(survey),
                ceds,
                self._stations.gates,
                self._stations.pulse,
                receivers=self._stations.points,
                finest_m=max(ced.radius_m for ced in ceds) / 2,
                fineness=0.6,
            )

    def scores(self, ceds: Sequence[Ced]) -> list[float]:
        """For one CED, or more roughly for several of different radii about one centre.

        Relief costs most, so it is solved for the middle one and scaled to the others as the
        field far from a CED is: by current times area.
        """
        if self._relief is None:
            return [self._score(ced, {}) for ced in ceds]
        middle = ceds[len(ceds) // 2]
        relief = self._relief.excite(middle).dbdt(self._stations.points, self._level)
        unit = relief / (middle.current_a * middle.radius_m**2)
        return [self._score(c, {"relief": unit * c.current_a * c.radius_m**2}) for c in ceds]

    def _score(self, ced: Ced, fields: dict[str, FloatArray]) -> float:
        points = self._stations.points
        fields["target"] = self._target.excite(ced).dbdt(points, self._level)
        if self._pipes:
            currents = self._pipes.excite(ced)
            fields["pipeline"] = np.zeros_like(fields["target"])
            fields["pipeline"][2] = currents.vertical(points)
            if self._level:
                fields["pipeline"][:2] = currents.horizontal(points)
        parts = {name: Contribution(field) for name, field in fields.items()}
        prediction = Prediction(with_ced(self._survey, ced), self._stations, parts)
        return _score(self._survey, *_against_floor(prediction, ced))


def rate(survey: Survey, ced: Ced) -> SiteScore:
    moved, stations = with_ced(survey, ced), _stations(survey, _PICKETS_RANKED)
    upright = {"relief": _upright_relief} if survey.sensor.components == ("z",) else {}
    prediction = predict(moved, stations, only=("target", "relief", "pipeline"), models=upright)
    signal, floor = _against_floor(prediction, ced)
    outside = _outside_ring(ced, stations.points)
    # Pickets are counted as in `plan depth`, with the even rays' field taken as corrected.
    spread = np.array([floor_of(prediction, c).residual for c in survey.sensor.components])
    window = window_of(survey, signal, replace(floor, residual=spread))
    limits = np.take_along_axis(window.limit, window.margin.argmax(axis=0)[None], 0)[0][outside]
    disturbances = ["residual", *(name for name in prediction.parts if name != "target")]
    return SiteScore(
        ced,
        _score(survey, signal, floor),
        len(outside),
        int(window.seen.any(axis=0).sum()),
        int((~outside).sum()),
        {cause: int((limits == index).sum()) for index, cause in enumerate(CAUSES)},
        {name: _score(survey, signal, replace(floor, **{name: 0.0})) for name in disturbances},
        prediction.caveats,
    )


def _upright_relief(survey: Survey, stations: Receivers, progress: Progress) -> Contribution:
    """The relief's part with only its z component, which takes well under half the time."""
    currents = relief_model(survey).excite(ced_of(survey))
    caveats = hole_warnings(survey, terrain_of(survey))
    caveats += relief_warnings(validity_of(survey, stations.points, stations.gates), stations.gates)
    return Contribution(currents.dbdt(stations.points, horizontal=False), caveats=caveats)


def _against_floor(prediction: Prediction, ced: Ced) -> tuple[FloatArray, DetectionFloor]:
    """The target's volts and their floor, shaped (components, pickets, gates).

    The residual of even rays counts in full, since a good place should need no correction for it.
    """
    survey, points = prediction.survey, prediction.stations.points
    components, shares = survey.sensor.components, survey.tolerance

    def volts(part: str) -> FloatArray:
        return np.array([prediction.volts(part, component) for component in components])

    residual = [
        coil_of(survey, c).levels(ced, points).expected(*tolerances(survey)) for c in components
    ]
    relief, pipeline = (
        shares.relief_share * volts("relief"),
        shares.pipeline_share * volts("pipeline"),
    )
    signal = volts("target") * _outside_ring(ced, points)[:, None]
    return signal, DetectionFloor(noise_v(survey), np.array(residual), relief, pipeline)


def _outside_ring(ced: Ced, points: FloatArray) -> np.ndarray:
    return np.hypot(*(points - ced.centre).T) >= RING_CLEARANCE * ced.radius_m


def _score(survey: Survey, signal: FloatArray, floor: DetectionFloor) -> float:
    margins = margin_of(signal, floor, survey.depth.ratio, survey.depth.gates).max(axis=0)
    return float(np.expm1(np.log1p(margins).mean()))


def _stations(survey: Survey, most: int) -> Receivers:
    """At most so many pickets, each the farthest from those taken before it."""
    points = points_of(survey)
    chosen = list(range(len(points)))
    if len(points) > most:
        # The picket nearest the middle goes first, and keeps the spread free of a favoured side.
        chosen, gaps = [], -np.hypot(*(points - points.mean(axis=0)).T)
        for _turn in range(most):
            chosen.append(int(gaps.argmax()))
            away = np.hypot(*(points - points[chosen[-1]]).T)
            gaps = np.minimum(gaps, away) if len(chosen) > 1 else away
    names = [survey.pickets[index].name for index in chosen]
    return Receivers(points[chosen], gates_of(survey), pulse_of(survey), names=names)
