"""The score of a CED: how well it detects the targets at the pickets.

A picket's margin is the targets' signal divided by the detection threshold of the survey's
`[depth]` rule, so a margin of 1 is just detectable. The score is exp(mean ln(1 + margin)) − 1. It
is close to the mean margin when margins are small, and a few very good pickets cannot make up for
many that detect nothing. The mean is over the pickets and over the targets' possible positions.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from fieldkit.answer import Progress, WarningMessage
from fieldkit.forward.causes import INTERFERENCE, TARGETS, target_bodies
from fieldkit.forward.detectability import floor_of, uncorrected_v, window_of
from fieldkit.forward.model import ForwardModel, Prediction, predict
from fieldkit.forward.noise import noise_v
from fieldkit.forward.residual import residual_model, tolerances
from fieldkit.forward.types import Models, ModelSetup, Receivers
from fieldkit.plan.layout.grid import clear_of_ced
from fieldkit.plan.place.uncertainty import (
    shifted_ceds,
    shifted_signals_v,
    target_shifts,
    uncertainty_m,
)
from fieldkit.survey.schema import Survey
from fieldkit.survey.to_model import gates_of, points_of, pulse_of, with_ced
from planning import Ced
from planning.arrays import FloatArray
from planning.detectability import CAUSES, DetectionFloor, margin_of

_PICKETS_SEARCHED, _PICKETS_RANKED = 64, 1000
_CACHED_CEDS = 40
_PICKETS_PER_SHIFT = 32  # in the search, if the targets' position is uncertain


@dataclass(frozen=True, eq=False)
class SiteScore:
    """The score of one CED, with counts out of the `picket_count` pickets that were scored.

    `limits` counts the usable pickets by the part of the floor that limits them. The counts and
    `score_as_planned` are for the targets at their planned position.
    `score_without` gives the score if one kind of interference were absent.
    """

    ced: Ced
    score: float
    score_as_planned: float
    picket_count: int
    detecting: int
    in_ring: int
    limits: dict[str, int]
    score_without: dict[str, float]
    caveats: list[WarningMessage]


class CoarseScorer:
    """Fast scores for a search, from coarse models that are built once for all `ceds`."""

    def __init__(self, survey: Survey, ceds: Sequence[Ced], corners: FloatArray) -> None:
        self._shifts = target_shifts(uncertainty_m(survey))
        self._is_uncertain = len(self._shifts) > 1
        count = _PICKETS_PER_SHIFT if self._is_uncertain else _PICKETS_SEARCHED
        setup = ModelSetup(survey, _sample_pickets(survey, count), corners, ceds, coarse=True)
        self._relief = ForwardModel(setup, only="relief")
        self._targets = ForwardModel(setup, only=TARGETS)
        self._others = ForwardModel(setup, only={*INTERFERENCE} - {"relief"})
        self._signals: dict[Ced, FloatArray] = {}

    def scores(self, ceds: Sequence[Ced]) -> list[float]:
        """The score of one CED, or rougher scores of several with the same centre.

        Relief, and targets at several positions, take longest, so they are solved only for the
        middle radius. They are scaled to the others by current times area, like the field far from
        a CED.
        """
        middle, scores = ceds[len(ceds) // 2], []
        relief = self._relief.with_ced(middle).predict().parts
        middle_v = self._target_v(middle)
        for ced in ceds:
            scale = ced.current_a * ced.radius_m**2 / (middle.current_a * middle.radius_m**2)
            scaled = {name: replace(part, dbdt=scale * part.dbdt) for name, part in relief.items()}
            others = self._others.with_ced(ced).predict()
            interference = replace(others, parts={**others.parts, **scaled})
            if self._is_uncertain or ced is middle:
                signal = scale * middle_v
            else:
                signal = self._target_v(ced)
            usable = clear_of_ced(others.survey, ced, others.receivers.points)[:, None]
            scores.append(_score(others.survey, signal * usable, _floor(interference, ced)))
        return scores

    def _target_v(self, ced: Ced) -> FloatArray:
        """A ring that stands well clear of an uncertain target is solved at one rotation only."""
        key = replace(ced, azimuth_deg=0.0) if self._is_uncertain else ced
        if key not in self._signals:
            if len(self._signals) >= _CACHED_CEDS:
                del self._signals[next(iter(self._signals))]
            self._signals[key] = shifted_signals_v(self._targets, ced, self._shifts)
        return self._signals[key]


def score_sites(survey: Survey, ceds: Sequence[Ced]) -> Iterator[SiteScore]:
    """Score each CED with the quick models at their normal resolution.

    The targets' equations are factorised once for all of them. A CED over a target is ruled out
    wherever exactly the target lies, so it is scored for the planned position only.
    """
    receivers = _sample_pickets(survey, _PICKETS_RANKED)
    shifts = target_shifts(uncertainty_m(survey))
    shifted = [moved for ced in ceds for moved in shifted_ceds(ced, shifts)] if shifts.any() else []
    setup = ModelSetup(survey, receivers, ceds=[*ceds, *shifted], for_detection=True)
    targets = ForwardModel(setup, only=TARGETS)
    for ced in ceds:
        others = predict(with_ced(survey, ced), receivers, only=INTERFERENCE)
        parts = {**others.parts, **targets.with_ced(ced).predict().parts}
        covers = any(math.dist(b.centre, ced.centre) < ced.radius_m for b in target_bodies(survey))
        shifted_v = shifted_signals_v(targets, ced, shifts) if shifts.any() and not covers else None
        yield _site_score(replace(others, parts=parts), ced, shifted_v)


def check_site(survey: Survey, ced: Ced, models: Models, progress: Progress) -> SiteScore:
    """Score one CED with other models, such as the 3-D solver's, at the planned position only."""
    receivers, causes = _sample_pickets(survey, _PICKETS_RANKED), {*TARGETS, *INTERFERENCE}
    moved = with_ced(survey, ced)
    prediction = predict(moved, receivers, only=causes, models=models, progress=progress)
    return _site_score(prediction, ced, None)


def _site_score(prediction: Prediction, ced: Ced, shifted_v: FloatArray | None) -> SiteScore:
    """`shifted_v` is the targets' signal at their possible positions, if these are uncertain."""
    survey, components = prediction.survey, prediction.survey.sensor.components
    usable, floor = clear_of_ced(survey, ced, prediction.receivers.points), _floor(prediction, ced)
    signal = np.array([[prediction.volts(TARGETS, c)] for c in components]) * usable[:, None]
    scored = signal if shifted_v is None else shifted_v * usable[:, None]
    # Pickets are counted as in `plan depth`, with the field of equal rays taken as corrected.
    spread = np.array([[floor_of(prediction, c).residual] for c in components])
    window = window_of(survey, signal, replace(floor, residual=spread))
    limits = np.take_along_axis(window.limit, window.margin.argmax(axis=0)[None], 0)[0, 0, usable]
    removable = ["residual", *(name for name in prediction.parts if name in INTERFERENCE)]
    return SiteScore(
        ced,
        _score(survey, scored, floor),
        _score(survey, signal, floor),
        len(usable),
        int(window.detectable.any(axis=0).sum()),
        int((~usable).sum()),
        {cause: int((limits == index).sum()) for index, cause in enumerate(CAUSES)},
        {name: _score(survey, scored, replace(floor, **{name: 0.0})) for name in removable},
        prediction.caveats,
    )


def _floor(prediction: Prediction, ced: Ced) -> DetectionFloor:
    """The floor in volts, shaped (components, 1, pickets, gates) to suit any shift of the targets.

    The residual of equal rays counts in full, since a good place should need no correction for it.
    """
    survey, points = prediction.survey, prediction.receivers.points
    components = survey.sensor.components
    residual = [
        [residual_model(survey, c).levels(ced, points).expected(*tolerances(survey))]
        for c in components
    ]
    uncorrected = [uncorrected_v(prediction, c) for c in components]
    interference = {name: np.array([[one[name]] for one in uncorrected]) for name in INTERFERENCE}
    return DetectionFloor(noise_v(survey), np.array(residual), **interference)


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
    receivers = Receivers(points[chosen], gates_of(survey), pulse_of(survey), names=names)
    return receivers.for_components(*survey.sensor.components)
