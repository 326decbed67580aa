"""The forward model as the live prediction and the demo use it: for one sensor at a time."""

from dataclasses import replace

import numpy as np

from fieldkit.acquire.snapshots import Task
from fieldkit.forward.causes import stored_name
from fieldkit.forward.elevation import survey_box
from fieldkit.forward.model import ForwardModel, Prediction
from fieldkit.forward.source import TabulatedCedCause
from fieldkit.forward.types import ModelSetup, Receivers
from fieldkit.survey.schema import Survey
from planning import Gates, Pulse
from planning.arrays import FloatArray

_MARGIN_M = 200.0
"""How far beyond the planned pickets a sensor may stand and still have its relief modelled."""


def sensor_model(survey: Survey, gates: Gates, pulse: Pulse, coarse: bool = False) -> ForwardModel:
    """A model that takes milliseconds for each new position, once it has been solved."""
    no_receivers = Receivers(np.empty((0, 2)), gates, pulse)
    area = survey_box(survey) + _MARGIN_M * np.array([[-1], [1]])
    setup = ModelSetup(survey, no_receivers, area, coarse=coarse, per_ray=True)
    models = {"source": TabulatedCedCause} if survey.ced else None
    return ForwardModel(setup, models=models, skip_failures=True)


def predict_task(model: ForwardModel, task: Task) -> Prediction:
    """The signal at the task's coil or line."""
    if task.ends:
        return model.predict(replace(model.setup.receivers, lines=np.array([task.ends], float)))
    coil = replace(model.setup.receivers, points=np.array([task.at], float), names=[task.picket])
    return model.predict(coil.for_components(task.component, *model.survey.sensor.components))


def volts_by_cause(prediction: Prediction, task: Task) -> dict[str, FloatArray]:
    """The volts per gate that each cause gives in the task's sensor."""
    if task.ends:
        return {name: part.line_v[0] for name, part in prediction.parts.items()}
    has_ced = prediction.survey.ced is not None
    return {
        stored_name(name) if has_ced else name: prediction.volts(name, task.component)[0]
        for name in prediction.parts
    }
