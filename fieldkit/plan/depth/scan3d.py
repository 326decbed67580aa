"""Solves the target in 3-D at a few depths around its limit of detection."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from fieldkit.answer import Progress
from fieldkit.forward.causes import TARGETS, has_targets
from fieldkit.forward.detectability import floor_of, window_of
from fieldkit.forward.elevation import terrain_of
from fieldkit.forward.model import Prediction, errors_with_filename, predict
from fieldkit.forward.solver3d import Solver3d
from fieldkit.forward.types import Receivers
from fieldkit.i18n import _
from fieldkit.plan.depth.coil_scan import DepthScan
from fieldkit.survey.schema import Survey
from fieldkit.units import metres
from planning.detectability import DetectionFloor

STEP = 1.6  # ratio between neighbouring depths
MAX_TOPS = 6
_NEAR = 0.1  # a depth within this fraction of the target's own is not solved separately


@dataclass(frozen=True, eq=False)
class DepthScan3d:
    """The scan's targets under the survey's relief. `notify` announces the next depths."""

    coil_scan: DepthScan
    receivers: Receivers
    solver: Solver3d
    progress: Progress
    notify: Callable[[str], None]

    def run(self, guess_m: float, quick: Prediction) -> tuple[dict[float, Prediction], Prediction]:
        """Return the target's signal by depth, and the `quick` interference with 3-D relief.

        It solves the target's own depth and up to two around the first-order estimate, then adds
        depths until the target is detected at one and not detected at a deeper one.
        """
        own, tops = self.coil_scan.top_m, self._first_tops(guess_m)
        text = _(
            "Solving in 3-D with the top of the target at {tops}. Up to {more} more depths follow "
            "if the limit of detection is not between these.",
            tops=", ".join(map(metres, tops)),
            more=MAX_TOPS - len(tops),
        )
        self._announce(text, tops)
        solved = {top: self._solved(top) for top in tops}
        relief = {name: part for name, part in solved[own].parts.items() if name == "relief"}
        interference = replace(quick, parts={**quick.parts, **relief})
        floor = floor_of(interference, self.coil_scan.survey.sensor.components[0])
        while len(solved) < MAX_TOPS and (following := self._next_top(solved, floor)):
            top, text = following
            self._announce(text, [top])
            solved[top] = self._solved(top)
        return dict(sorted(solved.items())), interference

    def _first_tops(self, guess_m: float) -> list[float]:
        own = self.coil_scan.top_m
        middle = own if math.isnan(guess_m) else guess_m
        around = np.clip(middle * STEP ** np.array([-0.5, 0.5]), *self._ends_m)
        # `_next_top` needs a solved top within the ends, which the target's own may not be.
        apart = (np.abs(around - own) > _NEAR * own) | (own < self._ends_m[0])
        return sorted({own, *around[apart].round(1).tolist()})

    def _next_top(
        self, solved: dict[float, Prediction], floor: DetectionFloor
    ) -> tuple[float, str] | None:
        """The next top and why it is needed; None once the depth is bracketed or out of reach."""
        shallowest, deepest = self._ends_m
        detected = [top for top, signal in solved.items() if _is_detected(signal, floor)]
        if not detected and (least := min(top for top in solved if top >= shallowest)) > shallowest:
            top = max(round(least / STEP**2, 1), shallowest)
            return top, _(
                "The target is not detectable at any of these depths, so {top} is solved next.",
                top=metres(top),
            )
        if max(solved) in detected and max(solved) < deepest:
            top = min(max(round(max(solved) * STEP, 1), shallowest), deepest)
            return top, _(
                "The target is still detectable at {last}, so {top} is solved next.",
                last=metres(max(solved)),
                top=metres(top),
            )
        return None

    @property
    def _ends_m(self) -> tuple[float, float]:
        """The range of depths, rounded like the tops so that an end is not solved twice."""
        ends = np.maximum(self.coil_scan.tops_m[[0, -1]], buried_from_m(self.coil_scan))
        first, last = ends.round(1).tolist()
        return first, last

    def _announce(self, text: str, tops: list[float]) -> None:
        self.notify(text)
        surveys = [
            survey for survey in map(self._survey_at, tops) if has_targets(survey) or survey.relief
        ]
        with errors_with_filename(self.coil_scan.survey):
            self.solver.announce(surveys, self.receivers)

    def _solved(self, top_m: float) -> Prediction:
        """Predict the target at this depth; at its own depth, also the relief signal."""

        def progress(task: str, share: float) -> None:
            self.progress(_("Top at {top}: {task}", top=metres(top_m), task=task), share)

        parts = ("relief", *TARGETS) if top_m == self.coil_scan.top_m else TARGETS
        survey, models = self._survey_at(top_m), self.solver.models
        return predict(survey, self.receivers, only=parts, models=models, progress=progress)

    def _survey_at(self, top_m: float) -> Survey:
        """The survey with the target at this depth. Inside an insulating base it has no target."""
        survey = self.coil_scan.survey_at(top_m)
        if has_targets(survey) or top_m == self.coil_scan.top_m:
            return survey
        return survey.model_copy(update={"relief": None})


def buried_from_m(coil_scan: DepthScan) -> float:
    """The shallowest top at which every block is below the ground at its own centre."""
    if not coil_scan.survey.relief:
        return 0.0
    places = [coil_scan.ced.centre, *(block.centre for block in coil_scan.blocks)]
    datum, *ground = terrain_of(coil_scan.survey).elevations(places)
    bare = datum - np.array(ground) - [block.top_m for block in coil_scan.blocks]
    return coil_scan.top_m + float(bare.max())


def _is_detected(signal: Prediction, floor: DetectionFloor) -> bool:
    seen = window_of(signal.survey, signal.volts(TARGETS), floor).detectable
    return bool(seen.sum() >= min(signal.survey.depth.pickets, len(seen)))
