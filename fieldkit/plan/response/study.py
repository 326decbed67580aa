"""Predicts the signal of every cause, and chooses a picket and gate to show in detail."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fieldkit.answer import Progress, no_progress
from fieldkit.errors import InputError
from fieldkit.files.text import shown
from fieldkit.forward.causes import CAUSES, TARGETS, has_targets
from fieldkit.forward.detectability import clearest_gate
from fieldkit.forward.model import Prediction, errors_with_filename, predict
from fieldkit.forward.noise import noise_v
from fieldkit.forward.types import Models
from fieldkit.i18n import _
from fieldkit.plan.on_wires import without_pickets_on_wires
from fieldkit.survey.schema import Survey
from fieldkit.survey.to_model import gates_of
from planning.arrays import FloatArray

TOTAL = "total"


@dataclass(frozen=True)
class ResponseView:
    """What to show in detail. The study chooses whatever is None."""

    time_s: float | None = None
    picket: str | None = None
    component: str | None = None
    part: str | None = None

    def check(self, survey: Survey) -> None:
        """Refuse a choice that the survey does not have."""
        if self != ResponseView() and not survey.pickets:
            raise survey.input_error(_("there are no pickets; add [[picket]] or [[grid]]"))
        parts = (TOTAL, *(cause.name for cause in CAUSES if cause.is_in(survey)))
        for option, value, words in (
            ("--component", self.component, components_of(survey)),
            ("--part", self.part, parts),
        ):
            if value is not None and value not in words:
                listed = ", ".join(words)
                message = _("{value} is not one of: {words}", value=shown(value), words=listed)
                raise InputError(message, place=option)
        if self.picket is not None and self.picket not in (p.name for p in survey.pickets):
            message = _("there is no picket {name} off the wires", name=shown(self.picket))
            raise InputError(message, place="--picket")
        gates = gates_of(survey)
        low, high = min(gates.opens_s) / 2, 2 * max(gates.closes_s)
        if self.time_s is not None and not low <= self.time_s <= high:
            message = _(
                "{time:g} s is outside the gates, which run from {first:g} to {last:g} s",
                time=self.time_s,
                first=gates.times[0],
                last=gates.times[-1],
            )
            raise InputError(message, place="--time")


@dataclass(frozen=True, eq=False)
class ResponseStudy:
    """The first of `survey`'s components is shown. The pickets `on_wires` are not in `survey`."""

    survey: Survey
    prediction: Prediction
    view: ResponseView = ResponseView()
    on_wires: Sequence[str] = ()

    @property
    def mapped_parts(self) -> list[str]:
        """The parts to map: the chosen one, or the total and each kind of target."""
        if self.view.part:
            return [self.view.part]
        return [TOTAL, *(name for name in self.prediction.parts if name in TARGETS)]

    @cached_property
    def example(self) -> tuple[int, int]:
        """The indices of the picket and gate to show.

        Unless the view names them, they are where the chosen part or the target stands out most.
        Without either: the middle one of the gates above the noise, and its strongest picket.
        """
        receivers, view = self.prediction.receivers, self.view
        noise, signal = noise_v(self.survey), self.prediction.volts()
        part = view.part if view.part not in (None, TOTAL, "source") else None
        if part or has_targets(self.survey):
            total, signal = signal, self.prediction.volts(part or TARGETS)
            gate = clearest_gate(signal, np.hypot(noise, total - signal))
        else:
            above_noise = np.flatnonzero((np.abs(signal) > noise).any(axis=0))
            gate = int(above_noise[len(above_noise) // 2]) if len(above_noise) else 0
        if view.time_s is not None:
            gate = int(np.abs(np.log(receivers.gates.times / view.time_s)).argmin())
        if view.picket is not None:
            return receivers.names.index(view.picket), gate
        return int(np.abs(signal[:, gate]).argmax()), gate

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
    view: ResponseView | None = None,
) -> ResponseStudy:
    require_receivers(survey)
    with errors_with_filename(survey):
        survey, on_wires = without_pickets_on_wires(survey)
    view = view or ResponseView()
    view.check(survey)
    if view.component:
        sensor = survey.sensor.model_copy(update={"components": (view.component,)})
        survey = survey.model_copy(update={"sensor": sensor})
    return ResponseStudy(survey, predict(survey, models=models, progress=progress), view, on_wires)


def components_of(survey: Survey) -> tuple[str, ...]:
    return ("x", "y", "z", "r", "phi") if survey.ced else ("x", "y", "z")


def require_receivers(survey: Survey) -> None:
    if not survey.pickets and not survey.lines:
        raise survey.input_error(
            _("the survey has no receivers; add [[picket]], [[grid]] or [[line]]")
        )
