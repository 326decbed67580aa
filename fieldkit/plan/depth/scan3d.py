"""The target lowered with the 3-D solver, at the few depths around where it is lost."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from fieldkit.answer import Progress
from fieldkit.forward.causes import TARGETS, has_targets
from fieldkit.forward.detectability import floor_of, window_of
from fieldkit.forward.elevation import terrain_of
from fieldkit.forward.model import Prediction, errors_with_filename, predict
from fieldkit.forward.solver3d import FullSolver
from fieldkit.forward.types import Receivers
from fieldkit.i18n import _
from fieldkit.plan.depth.coil_scan import DepthScan
from fieldkit.survey.schema import Survey
from fieldkit.units import metres
from planning.detectability import DetectionFloor

STEP = 1.6  # between the tops that are solved
MAX_TOPS = 6
_NEAR = 0.1  # of the target's own top: one so near it is not worth a solve


@dataclass(frozen=True, eq=False)
class DepthScan3d:
    """The probe's targets under the survey's relief. `say` is told which tops come next."""

    probe: DepthScan
    stations: Receivers
    solver: FullSolver
    progress: Progress
    say: Callable[[str], None]

    def run(self, guess_m: float, quick: Prediction) -> tuple[dict[float, Prediction], Prediction]:
        """The target's signal by its top, in order, and the `quick` disturbances with 3-D relief.

        The tops are its own, up to two around the quick model's depth, and more from there on until
        it is seen at one and lost at a deeper one.
        """
        own, tops = self.probe.top_m, self._first_tops(guess_m)
        words = _(
            "Tops to solve in 3-D: {tops}. Up to {more} more follow if the target is not lost "
            "between these.",
            tops=", ".join(map(metres, tops)),
            more=MAX_TOPS - len(tops),
        )
        self._announce(words, tops)
        solved = {top: self._solved(top) for top in tops}
        relief = {name: part for name, part in solved[own].parts.items() if name == "relief"}
        disturbed = replace(quick, parts={**quick.parts, **relief})
        floor = floor_of(disturbed, self.probe.survey.sensor.components[0])
        while len(solved) < MAX_TOPS and (further := self._further(solved, floor)):
            top, words = further
            self._announce(words, [top])
            solved[top] = self._solved(top)
        return dict(sorted(solved.items())), disturbed

    def _first_tops(self, guess_m: float) -> list[float]:
        own = self.probe.top_m
        middle = own if math.isnan(guess_m) else guess_m
        around = np.clip(middle * STEP ** np.array([-0.5, 0.5]), *self._ends_m)
        # `_further` needs a solved top within the ends, which the target's own may not be.
        apart = (np.abs(around - own) > _NEAR * own) | (own < self._ends_m[0])
        return sorted({own, *around[apart].round(1).tolist()})

    def _further(
        self, solved: dict[float, Prediction], floor: DetectionFloor
    ) -> tuple[float, str] | None:
        """The next top and why it is needed; None once the depth is bracketed or out of reach."""
        shallowest, deepest = self._ends_m
        seen = [top for top, signal in solved.items() if _is_seen(signal, floor)]
        if not seen and (least := min(top for top in solved if top >= shallowest)) > shallowest:
            top = max(round(least / STEP**2, 1), shallowest)
            return top, _(
                "The target is seen at none of these tops, so one more is solved: {top}.",
                top=metres(top),
            )
        if max(solved) in seen and max(solved) < deepest:
            top = min(max(round(max(solved) * STEP, 1), shallowest), deepest)
            return top, _(
                "The target is still seen at {last}, so one more top is solved: {top}.",
                last=metres(max(solved)),
                top=metres(top),
            )
        return None

    @property
    def _ends_m(self) -> tuple[float, float]:
        """Rounded like the tops, so that one at an end is not solved again beside itself."""
        ends = np.maximum(self.probe.tops_m[[0, -1]], buried_from_m(self.probe))
        first, last = ends.round(1).tolist()
        return first, last

    def _announce(self, words: str, tops: list[float]) -> None:
        self.say(words)
        surveys = [
            survey for survey in map(self._lowered, tops) if has_targets(survey) or survey.relief
        ]
        with errors_with_filename(self.probe.survey):
            self.solver.announce(surveys, self.stations)

    def _solved(self, top_m: float) -> Prediction:
        """The relief comes with any top, and is taken from the target's own."""

        def progress(task: str, share: float) -> None:
            self.progress(_("Top at {top}: {task}", top=metres(top_m), task=task), share)

        parts = ("relief", *TARGETS) if top_m == self.probe.top_m else TARGETS
        survey, models = self._lowered(top_m), self.solver.models
        return predict(survey, self.stations, only=parts, models=models, progress=progress)

    def _lowered(self, top_m: float) -> Survey:
        """Inside an insulating base nothing is left of the target, and so nothing to solve."""
        survey = self.probe.survey_at(top_m)
        if has_targets(survey) or top_m == self.probe.top_m:
            return survey
        return survey.model_copy(update={"relief": None})


def buried_from_m(probe: DepthScan) -> float:
    """The least top at which no block stands out of the ground at its centre, as in a valley."""
    if not probe.survey.relief:
        return 0.0
    places = [probe.ced.centre, *(block.centre for block in probe.blocks)]
    datum, *ground = terrain_of(probe.survey).elevations(places)
    bare = datum - np.array(ground) - [block.top_m for block in probe.blocks]
    return probe.top_m + float(bare.max())


def _is_seen(signal: Prediction, floor: DetectionFloor) -> bool:
    seen = window_of(signal.survey, signal.volts(TARGETS), floor).seen
    return bool(seen.sum() >= min(signal.survey.depth.pickets, len(seen)))
