"""The positions at which the targets may lie, and their signal there."""

import math
from dataclasses import replace

import numpy as np

from fieldkit.forward.causes import TARGETS, target_bodies
from fieldkit.forward.model import ForwardModel
from fieldkit.survey.schema import Survey
from fieldkit.survey.to_model import ced_of, points_of
from planning import Ced
from planning.arrays import FloatArray

_DEFAULT_SHARE = 0.25  # of the CED's radius, or of the width of the area that the pickets cover


def uncertainty_m(survey: Survey) -> float:
    """The radius within which the targets may lie. They move together, by the largest value.

    The default follows from the layout, whose size reflects the area in which a target is sought.
    """
    given = [body.uncertainty_m for body in target_bodies(survey)]
    default = _DEFAULT_SHARE * min(ced_of(survey).radius_m, _width_m(points_of(survey)))
    return max(default if value is None else value for value in given)


def target_shifts(radius_m: float) -> FloatArray:
    """Four displacements with the mean and covariance of a uniform disc, or one of zero."""
    if not radius_m:
        return np.zeros((1, 2))
    return radius_m / math.sqrt(2) * np.array([[1, 0], [0, 1], [-1, 0], [0, -1]])


def shifted_ceds(ced: Ced, shifts: FloatArray) -> list[Ced]:
    """The CED moved opposite to each displacement of the targets."""
    return [replace(ced, centre=(x, y)) for x, y in (ced.centre - shifts).tolist()]


def shifted_signals_v(targets: ForwardModel, ced: Ced, shifts: FloatArray) -> FloatArray:
    """The targets' volts for each displacement, shaped (components, shifts, pickets, gates).

    The CED and the pickets are moved the opposite way, so that the targets' model is reused.
    """
    receivers, signals = targets.setup.receivers, []
    for shift, moved in zip(shifts, shifted_ceds(ced, shifts), strict=True):
        prediction = targets.with_ced(moved).predict(
            replace(receivers, points=receivers.points - shift, checked=False)
        )
        signals.append([prediction.volts(TARGETS, c) for c in targets.survey.sensor.components])
    return np.array(signals).swapaxes(0, 1)


def _width_m(points: FloatArray) -> float:
    """The smallest extent of the points in any direction."""
    angles = np.radians(np.arange(0, 180, 5))
    extents = np.ptp(points @ [np.cos(angles), np.sin(angles)], axis=0) if len(points) else [0]
    return float(np.round(np.min(extents)))
