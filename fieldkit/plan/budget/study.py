"""Computes the transmitter's load, the recommended pulse and the stacking times."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from fieldkit.answer import Progress, no_progress
from fieldkit.forward.causes import TARGETS, has_targets
from fieldkit.forward.model import Prediction, errors_with_filename, predict
from fieldkit.forward.noise import PULSE_PER_GATE, noise_v, pair_s
from fieldkit.plan.transmitter_limits import highest_currents, load_of
from fieldkit.survey.schema import Survey
from fieldkit.survey.to_model import ced_of, gates_of
from planning.arrays import FloatArray
from planning.budget import Load, whole_periods

_CONSECUTIVE_GATES = 3  # that must reach the target error


@dataclass(frozen=True, eq=False)
class BudgetStudy:
    """What the survey needs from the transmitter and from the receiver crew.

    `current_limits_a` is the highest total current allowed by "voltage", "power" and "current".
    `needed_s` is the stacking time needed to reach the target error, shaped (pickets, components).
    Without a target or pickets, `prediction` is None and `needed_s` is infinite.
    """

    survey: Survey
    load: Load
    ray_lengths_m: list[float]
    current_limits_a: dict[str, float]
    recommended_on_s: float
    recommended_off_s: float
    prediction: Prediction | None
    needed_s: FloatArray

    @property
    def range_v(self) -> tuple[float, float] | None:
        """The lowest voltage range that is high enough, preferring one that covers every ray."""
        volts = self.load.volts
        enough = [span for span in self.survey.transmitter.ranges_v if span[1] >= volts.max()]
        return min(enough, key=lambda span: (span[0] > volts.min(), span[1]), default=None)

    @property
    def limited_by(self) -> str:
        """The key of the lowest current limit."""
        return min(self.current_limits_a, key=self.current_limits_a.__getitem__)

    @property
    def ray_resistances_ohm(self) -> FloatArray:
        return self.load.wires_ohm + self.load.electrodes_ohm

    @property
    def limiting_ray(self) -> int:
        """The number of the ray that reaches the maximum voltage first."""
        return int(self.ray_resistances_ohm.argmax()) + 1

    @property
    def electrode_to_improve(self) -> int:
        """The number of the electrode with the largest voltage drop; 0 is the centre."""
        # The centre carries the current of every ray, so its resistance counts once for each.
        centre_ohm = self.load.centre_ohm * len(self.ray_lengths_m)
        outer_ohm = self.load.electrodes_ohm[self.limiting_ray - 1]
        return 0 if centre_ohm > outer_ohm else self.limiting_ray

    @property
    def picket_times_s(self) -> FloatArray:
        """The stacking time at each picket, with every reading cut off at the time limit."""
        limit_s = max(self.survey.stacking.time_limit_s, pair_s(self.survey))
        return np.minimum(self.needed_s, limit_s).sum(axis=1)


def study_budget(
    survey: Survey, progress: Progress = no_progress, known: Prediction | None = None
) -> BudgetStudy:
    """`known` is a prediction at the survey's pickets, if the targets are already modelled."""
    with errors_with_filename(survey):
        ced = ced_of(survey)
        load = load_of(survey, ced)
    prediction = None
    needed_s = np.full((len(survey.pickets), len(survey.sensor.components)), np.inf)
    if has_targets(survey) and survey.pickets:
        prediction = known or predict(survey, only=TARGETS, progress=progress)
        needed_s = _stacking_times(survey, prediction)
    gates, mains_hz = gates_of(survey), survey.noise.mains_hz
    return BudgetStudy(
        survey,
        load,
        ray_lengths_m=[wire.length_m for wire in ced.wires],
        current_limits_a=highest_currents(survey, load),
        recommended_on_s=whole_periods(PULSE_PER_GATE * max(gates.times_s), mains_hz),
        recommended_off_s=whole_periods(max(gates.closes_s), mains_hz),
        prediction=prediction,
        needed_s=needed_s,
    )


def _stacking_times(survey: Survey, prediction: Prediction) -> FloatArray:
    """Noise falls as the square root of the number of pulse pairs that are stacked."""
    pair = pair_s(survey)
    signal = np.stack([prediction.volts(TARGETS, c) for c in survey.sensor.components], axis=1)
    ratios = survey.stacking.target_error * np.abs(signal) / noise_v(survey, stacking_s=pair)
    runs = sliding_window_view(ratios, min(_CONSECUTIVE_GATES, ratios.shape[-1]), axis=-1)
    best = runs.min(axis=-1).max(axis=-1)
    return pair * np.ceil(np.maximum(best, 1e-100) ** -2)
