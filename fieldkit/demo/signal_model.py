"""The signal that the simulated instruments record, computed by the survey's forward model."""

import threading
from collections.abc import Sequence
from contextvars import copy_context
from dataclasses import replace
from functools import lru_cache, partial
from pathlib import Path

import numpy as np

from devices.settings import ReceiverSettings
from devices.simulators.noise import Noise, gate_centres_s
from fieldkit.acquire.live.sensor_model import predict_task, sensor_model, volts_by_cause
from fieldkit.acquire.settings import pulse_with
from fieldkit.acquire.snapshots import Task
from fieldkit.forward.model import Prediction
from fieldkit.survey.load import load_survey
from fieldkit.survey.schema import Survey
from planning import Gates
from planning.arrays import FloatArray
from planning.kernels import prefer_numpy_kernels

CURRENT_ERRORS = (-0.002, 0.003, -0.008, 0.0, 0.002, -0.001, 0.006, -0.003)
"""The relative errors of the demo's ray currents: small, but enough to make a trim useful."""


def demo_survey() -> Survey:
    return load_survey(Path(__file__).with_name("survey.toml"))


def field_noise(survey: Survey, white_v: float | None = None) -> Noise:
    """The survey's white noise, with mains, drift and lightning in proportion."""
    white_v = white_v or survey.noise.coil_v
    return Noise(
        white_v=white_v,
        offset_v=20 * white_v,
        drift_v_s=0.5 * white_v,
        mains_v=2 * white_v,
        mains_hz=survey.noise.mains_hz,
        spike_share=0.02,
        spike_v=100 * white_v,
    )


class SignalModel:
    """Solves the model once for each set of gates and pulse; later calls only sum the rays."""

    def __init__(self, survey: Survey, coarse: bool = False) -> None:
        self.survey = survey
        # Choose the kernels once, before a model loads numba: compiling would take longer than
        # all the work on coarse meshes.
        with prefer_numpy_kernels(small=coarse):
            self._kernels = copy_context()
        self._lock = threading.Lock()
        self._model = lru_cache(maxsize=4)(partial(sensor_model, survey, coarse=coarse))
        self._prediction = lru_cache(maxsize=16)(self._predict)

    def signal_v(
        self, task: Task, settings: ReceiverSettings, currents_a: Sequence[float] | None = None
    ) -> FloatArray:
        """Volts per gate at the task's sensor, for the survey's ray currents or for these."""
        if task.at is None or (currents_a is not None and not any(currents_a)):
            return np.zeros(len(settings.opens_s))
        with self._lock:
            prediction = self._kernels.run(self._prediction, task, replace(settings, gain=1))
        return np.sum(
            [*volts_by_cause(prediction.with_currents(currents_a), task).values()], axis=0
        )

    def _predict(self, task: Task, settings: ReceiverSettings) -> Prediction:
        edges_s = settings.opens_s, settings.closes_s
        gates = Gates(gate_centres_s(settings).clip(*edges_s), *edges_s)
        return predict_task(self._model(gates, pulse_with(self.survey, settings.pulse)), task)
