"""Predicts the signal of every cause, and chooses a picket and gate to show in detail."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fieldkit.answer import Progress, no_progress
from fieldkit.forward.causes import TARGETS, has_targets
from fieldkit.forward.model import Prediction, predict
from fieldkit.forward.noise import noise_v
from fieldkit.forward.types import Models
from fieldkit.i18n import _
from fieldkit.survey.schema import Survey
from planning.arrays import FloatArray


@dataclass(frozen=True, eq=False)
class ResponseStudy:
    survey: Survey
    prediction: Prediction

    @cached_property
    def example(self) -> tuple[int, int]:
        """The indices of the picket and gate at which the target stands out most.

        Without a target: the middle one of the gates above the noise, and its strongest picket.
        """
        noise, total = noise_v(self.survey), self.prediction.volts()
        if not has_targets(self.prediction.survey):
            above_noise = np.flatnonzero((np.abs(total) > noise).any(axis=0))
            gate = int(above_noise[len(above_noise) // 2]) if len(above_noise) else 0
            return int(np.abs(total[:, gate]).argmax()), gate
        target = self.prediction.volts(TARGETS)
        ratios = np.abs(target) / np.hypot(noise, total - target)
        return divmod(int(ratios.argmax()), len(noise))

    @property
    def line_parts_v(self) -> dict[str, FloatArray]:
        """The voltage of each cause that has an electric field, shaped (lines, gates)."""
        parts = self.prediction.parts
        return {name: part.line_v for name, part in parts.items() if part.line_v is not None}

    @property
    def line_total_v(self) -> FloatArray:
        return np.sum([*self.line_parts_v.values()], axis=0)


def study_response(
    survey: Survey,
    progress: Progress = no_progress,
    models: Models | None = None,
) -> ResponseStudy:
    require_receivers(survey)
    return ResponseStudy(survey, predict(survey, models=models, progress=progress))


def require_receivers(survey: Survey) -> None:
    if not survey.pickets and not survey.lines:
        raise survey.input_error(
            _("the survey has no receivers; add [[picket]], [[grid]] or [[line]]")
        )
