"""The noise that planning expects, until some has been measured."""

import numpy as np

from fieldkit.survey.schema import Survey
from fieldkit.survey.to_model import gates_of
from planning import Gates
from planning.arrays import FloatArray

REFERENCE_S = 1e-3
PULSE_PER_GATE = 5
"""A pulse this many times longer than the latest gate acts as a step, to 1 % on a half-space."""


def pair_s(survey: Survey) -> float:
    """The duration of a positive and a negative pulse; without `[pulse]`, what the gates need."""
    if survey.pulse:
        return 2 * (survey.pulse.on_s + survey.pulse.off_s)
    return 2 * (PULSE_PER_GATE + 1) * max(gates_of(survey).closes_s)


def noise_v(
    survey: Survey,
    gates: Gates | None = None,
    *,
    line: bool = False,
    stacking_s: float | None = None,
) -> FloatArray:
    """The standard error at each gate after stacking, by default for the survey's time limit.

    It falls as t^−1/2 from the level at 1 ms, and with the square root of the number of pulse
    pairs.
    """
    level = survey.noise.line_v if line else survey.noise.coil_v
    stacked = survey.stacking.time_limit_s if stacking_s is None else stacking_s
    pairs = max(1.0, stacked / pair_s(survey))
    return level / np.sqrt(pairs * (gates or gates_of(survey)).times / REFERENCE_S)
