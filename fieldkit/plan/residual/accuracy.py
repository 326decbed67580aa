"""How accurately the CED must be built for the survey's target to stay detectable."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from fieldkit.answer import Progress, WarningMessage
from fieldkit.forward.causes import INTERFERENCE, TARGETS
from fieldkit.forward.detectability import floor_of, window_of
from fieldkit.forward.model import ForwardModel, Prediction
from fieldkit.forward.residual import tolerances
from fieldkit.forward.types import ModelSetup, Receivers
from fieldkit.survey.schema import Survey
from fieldkit.survey.settings import ToleranceConfig
from fieldkit.survey.to_model import ced_of
from planning.arrays import FloatArray
from planning.residual import ResidualLevels

_PICKET_SHARES = (0.5, 0.9)
_MAX_ERROR = 0.1  # of the current and of the radius; the spread is computed to first order


@dataclass(frozen=True)
class RequiredAccuracy:
    """The standard errors at which the target is still detectable at this many pickets.

    If `capped`, larger errors may do as well, but they are beyond the range of the model.
    """

    pickets: int
    current_share: float
    position_m: float
    capped: bool


@dataclass(frozen=True, eq=False)
class TargetAccuracy:
    """The number of pickets that detect the target, and the accuracy that this needs.

    `detecting` is with the survey's tolerances, and `detecting_without_errors` with none.
    `required` starts with the number of pickets that the `[depth]` rule asks for. It is empty if
    even a CED without errors does not detect the target at that many. `modelled` is false if
    a cause of signal could not be modelled, which `caveats` then explains.
    """

    detecting: int
    detecting_without_errors: int
    required: list[RequiredAccuracy]
    modelled: bool
    caveats: list[WarningMessage]


def target_accuracy(
    survey: Survey,
    receivers: Receivers,
    levels: ResidualLevels,
    progress: Progress,
    known: Prediction | None,
) -> TargetAccuracy:
    """Scale both tolerances together until the target is just detectable, as in `plan depth`."""
    setup = ModelSetup(survey, receivers)
    model = ForwardModel(setup, only={*TARGETS, *INTERFERENCE}, skip_failures=True)
    prediction = known or model.predict(progress=progress)
    signal, floor = prediction.volts(TARGETS), floor_of(prediction, survey.sensor.components[0])
    share, position = tolerances(survey)
    if not (share and position):
        share, position = ToleranceConfig().current_share, ToleranceConfig().position_m
    others = np.square(floor.parts[[0, 2, 3]]).sum(axis=0)
    spare = np.square(signal / survey.depth.ratio) - others
    factors = _allowed_factors(spare, levels.spread(share, position), survey.depth.gates)
    possible, least = len(factors), min(survey.depth.pickets, len(signal))
    counts = {least, *(max(least, math.ceil(part * possible)) for part in _PICKET_SHARES)}
    cap = _MAX_ERROR / max(share, position / ced_of(survey).radius_m)
    required = []
    for count in sorted(counts) if possible >= least else ():
        factor = min(float(factors[count - 1]), cap)
        required.append(RequiredAccuracy(count, factor * share, factor * position, factor == cap))
    detecting = int(window_of(survey, signal, floor).detectable.sum())
    return TargetAccuracy(
        detecting, possible, required, not prediction.failures, prediction.caveats
    )


def _allowed_factors(spare_variance: FloatArray, spread_v: FloatArray, run: int) -> FloatArray:
    """For the pickets that can detect the target, how many times the spread may grow.

    The largest factor comes first.
    """
    factors = np.sqrt(np.fmax(spare_variance, 0)) / np.maximum(spread_v, 1e-100)
    runs = sliding_window_view(factors, min(run, factors.shape[1]), axis=1)
    best = runs.min(axis=-1).max(axis=-1)
    return np.sort(best[best > 0])[::-1]
