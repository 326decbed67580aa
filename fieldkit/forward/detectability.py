"""The detection floor of a survey, and its rule for when a signal is detectable."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from fieldkit.answer import Progress, no_progress
from fieldkit.forward.causes import INTERFERENCE, uncorrected_shares
from fieldkit.forward.model import Prediction, predict
from fieldkit.forward.noise import noise_v
from fieldkit.forward.residual import assessed_points, residual_model, spread_v
from fieldkit.forward.types import Models, Receivers
from fieldkit.i18n import N_, _
from fieldkit.survey.schema import Survey
from planning.arrays import FloatArray
from planning.detectability import (
    CAUSES,
    DepthOfInvestigation,
    DetectionFloor,
    Window,
    usable_window,
)

LIMITS = (*CAUSES, "change")
"""What can limit a depth: a part of the floor or, on a line, too small a change of voltage."""
LIMIT_TITLES = (N_("noise"), N_("residual TE"), N_("relief"), N_("pipeline"), N_("weak change"))


def assessed_receivers(survey: Survey) -> Receivers:
    """The survey's receivers, with numbered substitute points if it has no pickets yet."""
    if not survey.pickets and not survey.ced:
        raise survey.input_error(_("there are no pickets; add [[picket]] or [[grid]]"))
    receivers = replace(Receivers.of(survey), points=assessed_points(survey))
    return replace(receivers, names=receivers.labels)


def predict_interference(
    survey: Survey,
    receivers: Receivers,
    progress: Progress = no_progress,
    models: Models | None = None,
) -> Prediction:
    """The predicted interference, such as relief and pipelines, as `floor_of` takes it."""
    return predict(survey, receivers, only=INTERFERENCE, models=models, progress=progress)


def floor_of(interference: Prediction, component: str) -> DetectionFloor:
    """The noise and the uncorrectable interference in the coil's volts, shaped (points, gates)."""
    survey, receivers, residual = interference.survey, interference.receivers, np.zeros(1)
    if survey.ced:
        coil = residual_model(survey, component, receivers.gates, receivers.pulse)
        residual = spread_v(survey, receivers.points, coil)
    return DetectionFloor(
        noise_v(survey, receivers.gates), residual, **uncorrected_v(interference, component)
    )


def uncorrected_v(prediction: Prediction, component: str) -> dict[str, FloatArray]:
    """For each kind of interference, the volts that remain after it has been corrected for."""
    shares = uncorrected_shares(prediction.survey)
    return {name: share * prediction.volts(name, component) for name, share in shares.items()}


def window_of(survey: Survey, signal_v: ArrayLike, floor: DetectionFloor) -> Window:
    """The usable gates by the rule in the survey's `[depth]` table."""
    return usable_window(signal_v, floor, survey.depth.ratio, survey.depth.gates)


def clearest_gate(signal_v: FloatArray, background_v: ArrayLike) -> int:
    """The gate at which signals shaped (pickets, gates) stand out best over the whole map.

    The logarithm keeps a few strong pickets from outweighing all the others.
    """
    ratios = np.nan_to_num(signal_v / np.asarray(background_v))
    return int(np.log1p(np.square(ratios)).sum(axis=0).argmax())


def depth_of_investigation(
    survey: Survey, depths_m: FloatArray, signals_v: FloatArray, floor: DetectionFloor
) -> DepthOfInvestigation:
    """The depth of investigation by the same rule, from signals (depths, receivers, gates)."""
    rule = survey.depth
    return DepthOfInvestigation.of(depths_m, signals_v, floor, rule.ratio, rule.gates)
