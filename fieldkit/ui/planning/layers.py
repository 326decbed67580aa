"""The layers that the planning map can show, and the analyses that the screen offers."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pkgutil import resolve_name

from fieldkit.answer import Answer, Progress
from fieldkit.i18n import N_, _
from fieldkit.survey.schema import Survey
from planning.arrays import FloatArray


@dataclass(frozen=True, eq=False)
class LayerResult:
    """`values` has the shape (pickets, gates), or (pickets,) for the depth."""

    values: FloatArray
    caveats: tuple[str, ...] = ()


@dataclass(frozen=True)
class MapLayer:
    """`missing_text` is shown in place of the layer when `is_available` is false."""

    name: str
    title: str
    work: Callable[[Survey, str, Progress], LayerResult]
    is_available: Callable[[Survey], object] = lambda survey: True
    missing_text: str = ""


def _contribution(name: str, survey: Survey, component: str, progress: Progress) -> LayerResult:
    from fieldkit.forward.model import predict

    prediction = predict(survey, only=(name,), progress=progress)
    return LayerResult(prediction.volts(name, component), tuple(prediction.caveats))


def _residual(survey: Survey, component: str, progress: Progress) -> LayerResult:
    from fieldkit.forward.residual import coil_of
    from fieldkit.survey.to_model import ced_of, points_of

    if survey.ced is None or not survey.pickets:
        return _contribution("source", survey, component, progress)
    return LayerResult(coil_of(survey, component).signal(ced_of(survey), points_of(survey)))


def _depth(survey: Survey, component: str, progress: Progress) -> LayerResult:
    from fieldkit.plan.depth.coil_scan import picket_depths

    depths_m, caveats = picket_depths(survey, component, progress=progress)
    return LayerResult(depths_m, tuple(caveats))


RESIDUAL = MapLayer("residual", N_("Residual"), _residual)
DEPTH = MapLayer(
    "depth",
    N_("Depth"),
    _depth,
    lambda survey: survey.pickets,
    N_("The survey file has no pickets."),
)
LAYERS = (
    RESIDUAL,
    MapLayer(
        "relief",
        N_("Relief"),
        partial(_contribution, "relief"),
        lambda survey: survey.relief,
        N_("The survey file has no [relief]."),
    ),
    MapLayer(
        "pipeline",
        N_("Pipeline"),
        partial(_contribution, "pipeline"),
        lambda survey: survey.pipelines,
        N_("The survey file has no [[pipeline]]."),
    ),
    MapLayer(
        "target",
        N_("Target"),
        partial(_contribution, "target"),
        lambda survey: survey.targets,
        N_("The survey file has no [[target]]."),
    ),
    DEPTH,
)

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
"""Each is imported only when asked."""


def answer(question: str, survey: Survey, progress: Progress) -> Answer:
    progress(_(question), 0.0)
    return resolve_name(QUESTIONS[question])(survey, progress=progress)
