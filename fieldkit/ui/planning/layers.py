"""The layers that the planning map can show, and the analyses that the screen offers."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pkgutil import resolve_name

from fieldkit.answer import Answer, Progress, WarningMessage
from fieldkit.forward.causes import CAUSES, TARGETS, Cause, has_targets
from fieldkit.i18n import N_, _
from fieldkit.survey.schema import Survey
from planning.arrays import FloatArray


@dataclass(frozen=True, eq=False)
class LayerResult:
    """`values` has the shape (pickets, gates), or (pickets,) for the depth.

    `best_gate`, if given, is the gate to show until the user chooses one.
    """

    values: FloatArray
    caveats: tuple[WarningMessage, ...] = ()
    best_gate: int | None = None


@dataclass(frozen=True)
class MapLayer:
    """A layer of the map. `table` is what the survey file lacks if `is_available` is false."""

    name: str
    title: str
    work: Callable[[Survey, str, Progress], LayerResult]
    is_available: Callable[[Survey], object] = lambda survey: True
    table: str = ""

    @property
    def label(self) -> str:
        return _(self.title).capitalize()


def _contribution(
    names: tuple[str, ...], survey: Survey, component: str, progress: Progress
) -> LayerResult:
    from fieldkit.forward.model import predict
    from fieldkit.forward.types import Receivers

    receivers = Receivers.of(survey).for_components(component)
    prediction = predict(survey, receivers, only=names, progress=progress)
    return LayerResult(prediction.volts(names, component), tuple(prediction.caveats))


def _target(survey: Survey, component: str, progress: Progress) -> LayerResult:
    from fieldkit.forward.detectability import clearest_gate, floor_of
    from fieldkit.forward.model import predict
    from fieldkit.forward.types import Receivers

    receivers = Receivers.of(survey).for_components(component)
    prediction = predict(survey, receivers, only=TARGETS, progress=progress)
    values = prediction.volts(TARGETS, component)
    gate = clearest_gate(values, floor_of(prediction, component).total) if len(values) else None
    return LayerResult(values, tuple(prediction.caveats), gate)


def _residual(survey: Survey, component: str, progress: Progress) -> LayerResult:
    from fieldkit.forward.residual import residual_model
    from fieldkit.survey.to_model import ced_of, points_of

    if survey.ced is None or not survey.pickets:
        return _contribution(("source",), survey, component, progress)
    return LayerResult(residual_model(survey, component).signal(ced_of(survey), points_of(survey)))


def _depth(survey: Survey, component: str, progress: Progress) -> LayerResult:
    from fieldkit.plan.depth.coil_scan import picket_depths

    depths_m, caveats = picket_depths(survey, component, progress=progress)
    return LayerResult(depths_m, tuple(caveats))


def _cause_layer(cause: Cause) -> MapLayer:
    return MapLayer(
        cause.name, cause.title, partial(_contribution, (cause.name,)), cause.is_in, cause.table
    )


RESIDUAL = MapLayer("residual", N_("Residual"), _residual)
TARGET = MapLayer("target", N_("target"), _target, has_targets, "[[target]] / [[halo]]")
DEPTH = MapLayer("depth", N_("Depth"), _depth, lambda survey: survey.pickets, "[[picket]]")
# The digit keys follow this order, in which the relief comes first.
_CAUSES = sorted(
    (each for each in CAUSES if each.tolerance), key=lambda each: each.name != "relief"
)
LAYERS = (RESIDUAL, *map(_cause_layer, _CAUSES), TARGET, DEPTH)

PLACE = N_("Place: find the best position for the CED and move it there")
QUESTIONS = {
    N_("Residual TE: is the CED good enough?"): "fieldkit.plan.residual.answer:residual_answer",
    N_(
        "Power budget: can the transmitter drive this current?"
    ): "fieldkit.plan.budget.answer:budget_answer",
    N_(
        "Depth: which gates are usable, and to what depth?"
    ): "fieldkit.plan.depth.answer:depth_answer",
    N_("Relief: how much does it affect the signal?"): "fieldkit.plan.relief.answer:relief_answer",
    N_(
        "Pipelines: which pickets do they contaminate?"
    ): "fieldkit.plan.pipeline.answer:pipeline_answer",
    PLACE: "fieldkit.plan.place.answer:place_answer",
}
"""Each analysis's title and function. The function is imported when it is chosen."""


def answer(question: str, survey: Survey, progress: Progress) -> Answer:
    progress(_(question), 0.0)
    return resolve_name(QUESTIONS[question])(survey, progress=progress)
