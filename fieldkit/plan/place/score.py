"""The score of a CED: how well it detects the targets at the pickets.

A picket's margin is the targets' signal divided by the detection threshold of the survey's
`[depth]` rule, so a margin of 1 is just detectable. The score is exp(mean ln(1 + margin)) − 1. It
is close to the mean margin when margins are small, and a few very good pickets cannot make up for
many that detect nothing.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from fieldkit.answer import WarningMessage
from fieldkit.forward.causes import INTERFERENCE, TARGETS
from fieldkit.forward.detectability import floor_of, uncorrected_v, window_of
from fieldkit.forward.model import ForwardModel, Prediction, predict
from fieldkit.forward.noise import noise_v
from fieldkit.forward.residual import residual_model, tolerances
from fieldkit.forward.types import ModelSetup, Receivers
from fieldkit.plan.layout.grid import MIN_OFFSET_RADII
from fieldkit.survey.schema import Survey
from fieldkit.survey.to_model import gates_of, points_of, pulse_of, with_ced
from planning import Ced
from planning.arrays import FloatArray
from planning.detectability import CAUSES, DetectionFloor, margin_of

_PICKETS_SEARCHED, _PICKETS_RANKED = 64, 1000


@dataclass(frozen=True, eq=False)
class SiteScore:
    """The score of one CED, with counts out of the `picket_count` pickets that were scored.

    `limits` counts the pickets outside the ring by the part of the floor that limits them.
    `score_without` gives the score if one kind of interference were absent.
    """

    ced: Ced
    score: float
    picket_count: int
    detecting: int
    in_ring: int
    limits: dict[str, int]
    score_without: dict[str, float]
    caveats: list[WarningMessage]


class CoarseScorer:
    """Fast scores for a search, from coarse models that are built once for all `ceds`."""

    def __init__(self, survey: Survey, ceds: Sequence[Ced], corners: FloatArray) -> None:
        receivers = _sample_pickets(survey, _PICKETS_SEARCHED)
        setup = ModelSetup(survey, receivers, corners, ceds, coarse=True)
        self._relief = ForwardModel(setup, only="relief")
        self._others = ForwardModel(setup, only={*TARGETS, *INTERFERENCE} - {"relief"})

    def scores(self, ceds: Sequence[Ced]) -> list[float]:
        """The score of one CED, or rougher scores of several with the same centre.

        Relief takes longest, so it is solved only for the middle radius. It is scaled to the others
        by current times area, like the field far from a CED.
        """
        middle, scores = ceds[len(ceds) // 2], []
        relief = self._relief.with_ced(middle).predict().parts
        for ced in ceds:
            scale = ced.current_a * ced.radius_m**2 / (middle.current_a * middle.radius_m**2)
            scaled = {name: replace(part, dbdt=scale * part.dbdt) for name, part in relief.items()}
            others = self._others.with_ced(ced).predict()
            prediction = replace(others, parts={**others.parts, **scaled})
            scores.append(_score(prediction.survey, *_signal_and_floor(prediction, ced)))
        return scores


def score_sites(survey: Survey, ceds: Sequence[Ced]) -> Iterator[SiteScore]:
    """Score each CED with the quick models at their normal resolution.

    The targets' equations are factorised once for all of them.
    """
    receivers = _sample_pickets(survey, _PICKETS_RANKED)
    targets = ForwardModel(ModelSetup(survey, receivers, ceds=ceds), only=TARGETS)
    for ced in ceds:
        others = predict(with_ced(survey, ced), receivers, only=INTERFERENCE)
        parts = {**others.parts, **targets.with_ced(ced).predict().parts}
        yield _site_score(replace(others, parts=parts), ced)


def _site_score(prediction: Prediction, ced: Ced) -> SiteScore:
    survey, receivers = prediction.survey, prediction.receivers
    signal, floor = _signal_and_floor(prediction, ced)
    outside = _outside_ring(ced, receivers.points)
    # Pickets are counted as in `plan depth`, with the field of equal rays taken as corrected.
    spread = np.array([floor_of(prediction, c).residual for c in survey.sensor.components])
    window = window_of(survey, signal, replace(floor, residual=spread))
    limits = np.take_along_axis(window.limit, window.margin.argmax(axis=0)[None], 0)[0][outside]
    removable = ["residual", *(name for name in prediction.parts if name in INTERFERENCE)]
    return SiteScore(
        ced,
        _score(survey, signal, floor),
        len(outside),
        int(window.detectable.any(axis=0).sum()),
        int((~outside).sum()),
        {cause: int((limits == index).sum()) for index, cause in enumerate(CAUSES)},
        {name: _score(survey, signal, replace(floor, **{name: 0.0})) for name in removable},
        prediction.caveats,
    )


def _signal_and_floor(prediction: Prediction, ced: Ced) -> tuple[FloatArray, DetectionFloor]:
    """The target's volts and their floor, shaped (components, pickets, gates).

    The residual of equal rays counts in full, since a good place should need no correction for it.
    """
    survey, points = prediction.survey, prediction.receivers.points
    components = survey.sensor.components
    residual = [
        residual_model(survey, c).levels(ced, points).expected(*tolerances(survey))
        for c in components
    ]
    uncorrected = [uncorrected_v(prediction, c) for c in components]
    interference = {name: np.array([one[name] for one in uncorrected]) for name in INTERFERENCE}
    signal = np.array([prediction.volts(TARGETS, c) for c in components])
    floor = DetectionFloor(noise_v(survey), np.array(residual), **interference)
    return signal * _outside_ring(ced, points)[:, None], floor


def _outside_ring(ced: Ced, points: FloatArray) -> np.ndarray:
    return np.hypot(*(points - ced.centre).T) >= MIN_OFFSET_RADII * ced.radius_m


def _score(survey: Survey, signal: FloatArray, floor: DetectionFloor) -> float:
    margins = margin_of(signal, floor, survey.depth.ratio, survey.depth.gates).max(axis=0)
    return float(np.expm1(np.log1p(margins).mean()))


def _sample_pickets(survey: Survey, limit: int) -> Receivers:
    """At most `limit` pickets, each the farthest from those chosen before it."""
    points = points_of(survey)
    chosen = list(range(len(points)))
    if len(points) > limit:
        # Start with the picket nearest the middle, so that no side is favoured.
        chosen, gaps = [], -np.hypot(*(points - points.mean(axis=0)).T)
        for _turn in range(limit):
            chosen.append(int(gaps.argmax()))
            away = np.hypot(*(points - points[chosen[-1]]).T)
            gaps = np.minimum(gaps, away) if len(chosen) > 1 else away
    names = [survey.pickets[index].name for index in chosen]
    timing, horizontal = (gates_of(survey), pulse_of(survey)), survey.sensor.components != ("z",)
    return Receivers(points[chosen], *timing, names=names, horizontal=horizontal)
