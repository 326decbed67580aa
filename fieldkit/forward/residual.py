"""The residual TE field in the survey's coil, fast enough for the live screens.

The CED is the survey's as built, and `points` are by default its pickets.
"""

from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fieldkit.forward.noise import noise_v
from fieldkit.i18n import _
from fieldkit.survey.schema import Survey
from fieldkit.survey.to_model import ced_of, earth_of, gates_of, points_of, pulse_of
from planning import Ced, Gates, Pulse
from planning.arrays import FloatArray
from planning.residual import ResidualModel, Zone, first_clean_gates, with_equal_rays, zones

if TYPE_CHECKING:
    from planning.corrections import CurrentTrim, LayoutCorrection, Move

_MIN_FITTED, _MAX_FITTED = 30, 400
_cached_model = lru_cache(maxsize=16)(ResidualModel.over)


def residual_model(
    survey: Survey,
    component: str | None = None,
    gates: Gates | None = None,
    pulse: Pulse | None = None,
) -> ResidualModel:
    """The model of the survey's coil over its layers, by default along its first component."""
    timing = gates or gates_of(survey), pulse or pulse_of(survey)
    axis = component or survey.sensor.components[0]
    return _cached_model(earth_of(survey), *timing, axis, survey.sensor.area_m2)


def tolerances(survey: Survey) -> tuple[float, float]:
    """The standard errors of a ray's current (relative) and of an electrode's position (m)."""
    return survey.tolerance.current_share, survey.tolerance.position_m


def wanted_gate(survey: Survey) -> int:
    """The gate from which the pickets should be clean; the middle one unless the file says."""
    times, start = gates_of(survey).times, survey.tolerance.clean_from_s
    return len(times) // 2 if start is None else int(np.abs(np.log(times / start)).argmin())


def spread_v(survey: Survey, points: FloatArray, coil: ResidualModel) -> FloatArray:
    """The standard deviation that the tolerances give the residual, shaped (points, gates).

    Modelling cannot remove this part.
    """
    return coil.levels(ced_of(survey), points).spread(*tolerances(survey))


def clean_gates(survey: Survey, points: FloatArray | None = None) -> NDArray[np.intp]:
    """For each point, the first gate from which the residual stays under the noise.

    It is the number of gates if none is clean. A point counts as contaminated if its first clean
    gate is later than `wanted_gate`.
    """
    signal = residual_model(survey).signal(ced_of(survey), _points(survey, points))
    return first_clean_gates(signal, noise_v(survey))


def keep_out_zone(survey: Survey) -> Zone:
    """Where the residual as built is not yet under the noise at `wanted_gate`."""
    return zones(residual_model(survey), ced_of(survey), noise_v(survey))[wanted_gate(survey)]


def contaminated_by(
    survey: Survey, currents_a: ArrayLike, points: FloatArray | None = None
) -> NDArray[np.bool_]:
    """Which points are contaminated by the imbalance of these measured currents.

    At such a point, at `wanted_gate` or later, the imbalance adds more than the root sum of squares
    of the noise, the planned residual and the spread from the electrodes' positions. Currents that
    cancel the planned residual, as a trim does, contaminate nothing.
    """
    ced, coil, points = ced_of(survey), residual_model(survey), _points(survey, points)
    measured = ced.with_currents(np.abs(np.asarray(currents_a, float)))
    planned = ced.with_currents(ced.currents_a * measured.currents_a.sum() / ced.currents_a.sum())
    levels = coil.levels(planned, points)
    tolerated = np.hypot(noise_v(survey), levels.expected(0, survey.tolerance.position_m))
    signal = coil.signal(measured, points)
    worsened = np.minimum(np.abs(signal - levels.signal), np.abs(signal))
    return first_clean_gates(worsened, tolerated) > wanted_gate(survey)


def electrode_moves(survey: Survey) -> "list[Move]":
    """The moves of one electrode that help most, the best first; none for a faultless CED."""
    from planning.corrections import best_moves

    ced = ced_of(survey)
    return best_moves(residual_model(survey), ced, *_fit_points(survey, ced))


def ray_to_straighten(survey: Survey) -> "tuple[int, LayoutCorrection] | None":
    """The number of the bent ray whose straightening helps most, and the improvement."""
    from planning.corrections import best_straightening

    ced = ced_of(survey)
    return best_straightening(residual_model(survey), ced, *_fit_points(survey, ced))


def current_trim(survey: Survey, currents_a: ArrayLike | None = None) -> "CurrentTrim":
    """The currents that best cancel the layout's errors, within the transmitter's limits.

    The gain is counted from `currents_a`, by default those in the survey, whose total is kept.
    """
    from planning.corrections import best_trim

    ced, limits = ced_of(survey), survey.transmitter
    if currents_a is not None:
        ced = ced.with_currents(np.abs(np.asarray(currents_a, float)))
    if ced.currents_a.sum() <= 0:
        raise survey.input_error(
            _("the total current of the rays is zero, so there is nothing to trim")
        )
    share = ced.currents_a.mean()
    low, high = share * (1 - limits.trim_share), share * (1 + limits.trim_share)
    lowest, highest = (a / ced.rays for a in (limits.least_current_a, limits.most_current_a))
    # A current outside the transmitter's range causes only a warning, so it is still trimmed.
    if lowest <= share <= highest:
        low, high = max(low, lowest), min(high, highest)
    return best_trim(residual_model(survey), ced, *_fit_points(survey, ced), low, high)


def assessed_points(survey: Survey) -> FloatArray:
    """The pickets or, if there are none yet, points on rings at two to four radii."""
    return points_of(survey) if survey.pickets else _rings(ced_of(survey))


def _rings(ced: Ced) -> FloatArray:
    turns = np.exp(1j * np.radians(np.arange(5, 360, 13)))
    return ced.centre + ced.radius_m * np.outer([2, 3, 4], turns).reshape(-1, 1).view(float)


def _points(survey: Survey, points: FloatArray | None) -> FloatArray:
    return points_of(survey) if points is None else np.asarray(points, float).reshape(-1, 2)


def _fit_points(survey: Survey, ced: Ced) -> tuple[FloatArray, FloatArray]:
    """The points that a correction is fitted to, and the level that it cannot remove at each."""
    points = points_of(survey)
    if len(points) < _MIN_FITTED:
        # A correction fitted to a few pickets would improve them but worsen the area between them.
        points = np.concatenate([points, _rings(ced)])
    points = points[np.unique(np.linspace(0, len(points) - 1, _MAX_FITTED).astype(int))]
    even = residual_model(survey).levels(with_equal_rays(ced), points)
    return points, np.hypot(noise_v(survey), even.expected(*tolerances(survey)))
