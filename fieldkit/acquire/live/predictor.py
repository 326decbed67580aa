"""Predictions during acquisition. It reads the controllers and hands them its results."""

import math
from dataclasses import dataclass, replace
from functools import lru_cache, partial

import numpy as np

from fieldkit.acquire.context import StationContext
from fieldkit.acquire.controllers.picket import PicketController
from fieldkit.acquire.live.advice import KnownSignal, stack_advice
from fieldkit.acquire.live.interference import contaminated_in_plan, imbalance
from fieldkit.acquire.live.sensor_model import predict_task, sensor_model, volts_by_cause
from fieldkit.acquire.settings import AcquisitionSettings
from fieldkit.acquire.snapshots import Level, LiveResult, PredictionView, Task
from fieldkit.errors import InputError
from fieldkit.forward.causes import INTERFERENCE, uncorrected_shares
from fieldkit.forward.model import ForwardModel
from fieldkit.forward.residual import residual_model
from fieldkit.i18n import _, translate
from fieldkit.plan.depth.coil_scan import DepthScan
from fieldkit.session.reading import Reading
from fieldkit.survey.schema import Survey
from fieldkit.survey.to_model import ced_of, pulse_of
from planning import Gates, ModelError, Pulse
from planning.arrays import FloatArray
from planning.detectability import DetectionFloor

MIN_MOVE_M = 1.0
MIN_CURRENT_CHANGE = 0.003
"""Smaller changes are GPS scatter and ripple. They are not recomputed, to save the battery."""
_MAX_WARNINGS = 20


@dataclass(frozen=True)
class _Sensor:
    """Everything that a prediction depends on.

    `scale` accounts for a coil area or a total current that differs from the survey's.
    """

    task: Task
    gates: Gates
    pulse: Pulse
    scale: float
    currents_a: tuple[float, ...] | None

    def matches(self, other: "_Sensor") -> bool:
        def identity(sensor: "_Sensor") -> object:
            return sensor.task.key, sensor.gates, sensor.pulse, sensor.scale

        moved_m = math.dist(self.task.at or (0, 0), other.task.at or (0, 0))
        is_same = identity(self) == identity(other) and moved_m < MIN_MOVE_M
        return is_same and _currents_match(self.currents_a, other.currents_a)


class LivePredictor:
    """Keeps each receiver's prediction and advice, and the rays' imbalance, up to date."""

    def __init__(self, context: StationContext) -> None:
        self._context, self.survey = context, context.survey
        self._has_model = bool(self.survey.layers and (self.survey.ced or self.survey.wires))
        self._models = lru_cache(maxsize=3)(partial(_new_models, self.survey))
        self._settings = lru_cache(maxsize=1)(partial(AcquisitionSettings.of, self.survey))
        self._predicted: dict[int, tuple[_Sensor, PredictionView | None, KnownSignal]] = {}
        self._advised_readings: dict[int, Reading | None] = {}
        self._imbalance_inputs: tuple[tuple[float, ...] | None, object] = None, None
        self._plan_checked = not self._has_model
        self._warned: set[str] = set()

    def refresh(self, controllers: list[PicketController]) -> None:
        """Recompute whatever has changed since the last call."""
        if not self._plan_checked and controllers:
            self._plan_checked = True
            with self._context.journal.doing(_("Checking the plan. The first run takes longer.")):
                self._mark_contaminated()
        for controller in controllers:
            self._update_receiver(controller)
        if self._has_model and self.survey.ced:
            self._update_imbalance()

    def _mark_contaminated(self) -> None:
        route = self._context.route
        marks, failures = contaminated_in_plan(self.survey, list(route.view.tasks))
        route.mark_contaminated(marks)
        for error in failures:
            self._warn_once(_("The plan cannot be checked: {cause}", cause=translate(error)))

    def _update_receiver(self, controller: PicketController) -> None:
        task, reading = controller.current_reading()
        sensor = self._sensor(task, reading) if task else None
        cached = self._predicted.get(controller.number)
        is_new = sensor is not None and not (cached and sensor.matches(cached[0]))
        if sensor and is_new:
            cached = self._predicted[controller.number] = sensor, *self._predict(sensor)
        prediction, known_signal = cached[1:] if sensor and cached else (None, KnownSignal())
        old = controller.live_result
        if task and (
            is_new
            or old is None
            or old.key != task.key
            or reading is not self._advised_readings.get(controller.number)
        ):
            self._advised_readings[controller.number] = reading
            has_errors = (
                reading is not None
                and not reading.setup.is_noise
                and np.isfinite(reading.error_v).any()
            )
            advice = (
                stack_advice(self.survey, reading, known_signal) if reading and has_errors else None
            )
            controller.live_result = LiveResult(
                task.key, reading.setup.uid if reading else None, prediction, advice
            )

    def _sensor(self, task: Task, reading: Reading | None) -> _Sensor | None:
        """The sensor at its GPS position once it is measuring, and at its picket before that."""
        survey, status = self.survey, self._context.transmitter_status
        if not self._has_model or task.component not in ("z", "phi", "r", "line"):
            return None
        if reading is None:
            settings = self._settings(status.settings if status else None)
            gates, pulse, area_m2, current_a = settings.gates, settings.pulse, None, None
        elif "array" in (setup := reading.setup).details or setup.is_noise:
            return None  # an ordinary loop sounding has a source of its own
        else:
            gates, pulse = setup.gates, setup.pulse or pulse_of(survey)
            area_m2, current_a = setup.sensor_area_m2, setup.current_a
            if (
                (at := reading.position.at)
                and not task.ends
                and not survey.frame.position_problem(at)
            ):
                task = replace(task, at=at)
        if task.at is None or (task.component == "line") != bool(task.ends):
            return None
        currents_a = self._currents_a()
        scale = area_m2 / survey.sensor.area_m2 if area_m2 and not task.ends else 1.0
        if current_a and survey.ced and currents_a is None:
            scale *= current_a / survey.ced.current_a
        return _Sensor(task, gates, pulse, scale, currents_a)

    def _currents_a(self) -> tuple[float, ...] | None:
        """The measured ray currents, if they fit the survey's CED."""
        record, ced = self._context.currents.flowing, self.survey.ced
        fits = record and ced and len(record.currents_a) == ced.rays and sum(record.currents_a) > 0
        return record.currents_a if record and fits else None

    def _predict(self, sensor: _Sensor) -> tuple[PredictionView | None, KnownSignal]:
        try:
            model, depth_scan = self._models(sensor.gates, sensor.pulse)
            prediction = predict_task(model, sensor.task).with_currents(sensor.currents_a)
        except (InputError, ModelError) as error:
            self._warn_once(_("There is no prediction: {cause}", cause=translate(error)))
            return None, KnownSignal()
        model.keep_only_solutions()
        for caveat in model.unsolved.values():
            self._warn_once(caveat)
        parts = {
            name: sensor.scale * v for name, v in volts_by_cause(prediction, sensor.task).items()
        }
        known_signal = self._known_signal(sensor, parts, depth_scan)
        doubt_v = np.broadcast_to(known_signal.floor.total, len(sensor.gates))
        is_measured = sensor.currents_a is not None
        is_rough = depth_scan is not None and depth_scan.is_invalid_at(depth_scan.top_m)
        return PredictionView(
            sensor.gates.times, parts, doubt_v, is_measured, tuple(prediction.caveats), is_rough
        ), known_signal

    def _known_signal(
        self, sensor: _Sensor, parts: dict[str, FloatArray], depth_scan: DepthScan | None
    ) -> KnownSignal:
        survey, task, tolerance = self.survey, sensor.task, self.survey.tolerance
        shares = uncorrected_shares(survey).items()
        floor = DetectionFloor(0.0, **{name: s * parts.get(name, 0.0) for name, s in shares})
        known_v = sum(parts.get(name, 0.0) for name in ("residual", *INTERFERENCE))
        if depth_scan is None or "residual" not in parts:
            return KnownSignal(known_v, floor)
        ced, point, scale = ced_of(survey), np.array([task.at]), sensor.scale
        if sensor.currents_a:
            scale *= sum(sensor.currents_a) / ced.currents_a.sum()
        levels = residual_model(survey, task.component, sensor.gates, sensor.pulse).levels(
            ced, point
        )
        share = 0.0 if sensor.currents_a else tolerance.current_share
        floor = replace(floor, residual=scale * levels.spread(share, tolerance.position_m)[0])
        signals_v = scale * depth_scan.signals_v(point, task.component)
        return KnownSignal(
            known_v,
            floor,
            lambda detection_floor: float(depth_scan.reach(signals_v, detection_floor).depth_m[0]),
        )

    def _update_imbalance(self) -> None:
        currents, status, route = (
            self._context.currents,
            self._context.transmitter_status,
            self._context.route.view,
        )
        record, currents_a = currents.flowing, self._currents_a()
        if not (record and currents_a):
            currents.imbalance = None
            return
        if not currents.has_settled(record):
            return
        trim = status.trim if status else None
        other_inputs = route.done, trim, record.unstable_rays
        is_known = other_inputs == self._imbalance_inputs[1] and _currents_match(
            currents_a, self._imbalance_inputs[0]
        )
        if not (currents.imbalance and is_known):
            self._imbalance_inputs = currents_a, other_inputs
            currents.imbalance = imbalance(self.survey, record, trim, route.remaining)

    def _warn_once(self, text: str) -> None:
        if text not in self._warned and len(self._warned) < _MAX_WARNINGS:
            self._warned.add(text)
            self._context.journal.notify(text, Level.WARNING)


def _new_models(
    survey: Survey, gates: Gates, pulse: Pulse
) -> tuple[ForwardModel, DepthScan | None]:
    depth_scan = DepthScan(survey, gates, pulse) if survey.ced else None
    return sensor_model(survey, gates, pulse), depth_scan


def _currents_match(one_a: tuple[float, ...] | None, other_a: tuple[float, ...] | None) -> bool:
    if one_a is None or other_a is None:
        return one_a is other_a
    return np.allclose(one_a, other_a, rtol=MIN_CURRENT_CHANGE, atol=0)
