"""Runs the studies of all the planning questions, which share one prediction."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from fieldkit.answer import Progress, no_progress
from fieldkit.forward.causes import INTERFERENCE, TARGETS, has_targets
from fieldkit.forward.detectability import assessed_receivers, floor_of, window_of
from fieldkit.forward.model import Prediction, errors_with_filename, predict
from fieldkit.plan.budget.schedule import estimate_schedule
from fieldkit.plan.budget.study import study_budget
from fieldkit.plan.depth.study import DepthStudy
from fieldkit.plan.on_wires import without_pickets_on_wires
from fieldkit.plan.pipeline.study import PipelineStudy
from fieldkit.plan.relief.study import study_relief
from fieldkit.plan.residual.study import study_residual
from fieldkit.plan.response.study import ResponseStudy
from fieldkit.survey.schema import Survey
from fieldkit.survey.to_model import ced_of

if TYPE_CHECKING:
    from fieldkit.forward.solver3d import Solver3d


@dataclass(frozen=True)
class TargetDetection:
    """How well one component detects the target at its given depth.

    `margin` is the signal divided by the level needed, at the weakest of the best `[depth] pickets`
    pickets. `limit` is the index in `LIMITS` of what limits it there. `window_s` has the first and
    last usable gate at the best picket, if there are any.
    """

    component: str
    pickets: int
    margin: float
    limit: int
    window_s: tuple[float, float] | None

    @property
    def is_detectable(self) -> bool:
        return self.margin >= 1


class DesignStudy:
    """The studies of one survey. Those for which the survey has no input are None.

    `survey` is the `original` without the pickets `on_wires`, which cannot be modelled.
    `detection` and `magnetic_depth` are for `component`, the first that detects the target or, if
    none does, the one that comes closest.
    """

    def __init__(
        self,
        survey: Survey,
        progress: Progress = no_progress,
        solver: "Solver3d | None" = None,
        notify: Callable[[str], None] = lambda text: None,
    ) -> None:
        self.original, self.uses_solver = survey, solver is not None
        with errors_with_filename(survey):
            survey, self.on_wires = without_pickets_on_wires(survey)
            self.survey = survey
            self.ced, self.receivers = ced_of(survey), assessed_receivers(survey)
            models = solver.models if solver else None
            self.prediction: Prediction = predict(
                survey, self.receivers, models=models, progress=progress
            )
            self.budget = study_budget(survey, progress, self.prediction.only(TARGETS))
            self.depth = DepthStudy(
                survey, progress, solver, notify, interference=self.prediction.only(INTERFERENCE)
            )
            self.residual = study_residual(survey, progress, self.prediction)
            self.response = self.relief = self.pipelines = None
            if survey.pickets or survey.lines:
                self.response = ResponseStudy(survey, self.prediction)
                if survey.relief:
                    relief = self.prediction.only("relief")
                    self.relief = study_relief(survey, progress, solver, relief)
            if survey.pipelines:
                self.pipelines = PipelineStudy(survey, progress, self.prediction)
        self.schedule = estimate_schedule(self.budget)
        self.detection = None
        if has_targets(survey):
            detections = map(self._detection, survey.sensor.components)
            self.detection = max(detections, key=lambda found: min(found.margin, 1.0))
        self.component = self.detection.component if self.detection else self.depth.component
        self.magnetic_depth = self.depth.depths["magnetic"]
        if self.component != self.depth.component:
            self.magnetic_depth = self.depth.in_component(self.component)

    def _detection(self, component: str) -> TargetDetection:
        floor = floor_of(self.prediction, component)
        window = window_of(self.survey, self.prediction.volts(TARGETS, component), floor)
        best = np.argsort(-window.margin)[: self.survey.depth.pickets]
        times = self.receivers.gates.times
        window_s = float(times[window.first[best[0]]]), float(times[window.last[best[0]]])
        return TargetDetection(
            component,
            pickets=int(window.detectable.sum()),
            margin=float(window.margin[best[-1]]),
            limit=int(window.limit[best[-1]]),
            window_s=window_s if window.detectable[best[0]] else None,
        )
