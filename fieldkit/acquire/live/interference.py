"""Which pickets the plan marks as spoilt, and which the present currents would spoil."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from devices.messages import TransmitterRecord
from devices.settings import TRIM
from fieldkit.acquire.snapshots import Imbalance, Task
from fieldkit.errors import InputError
from fieldkit.forward.detectability import floor_of
from fieldkit.forward.model import predict
from fieldkit.forward.pipelines import coil_volts, pipe_currents
from fieldkit.forward.quick import validity_of
from fieldkit.forward.residual import clean_gates, current_trim, spoilt_by, wanted_gate
from fieldkit.forward.types import Receivers
from fieldkit.i18n import _
from fieldkit.survey.schema import Survey
from fieldkit.survey.to_model import gates_of, pulse_of
from fieldkit.units import seconds
from planning import ModelError
from planning.arrays import FloatArray
from planning.detectability import DetectionFloor, margin_of

WORTHWHILE_GAIN = 1.3
SMALLEST_TRIM = 0.002
"""A smaller change is lost in the ripple of the currents."""
_POINTS_AT_ONCE = 1000


def contaminated_in_plan(
    survey: Survey, tasks: list[Task]
) -> tuple[dict[tuple[str, str], str], list[Exception]]:
    """The spoilt tasks with their reasons, and the failures of causes that cannot be modelled."""
    found, failures = {}, list[Exception]()
    coils = [task for task in tasks if task.at and not task.ends]
    for first in range(0, len(coils), _POINTS_AT_ONCE):
        some = coils[first : first + _POINTS_AT_ONCE]
        points, causes = np.array([task.at for task in some]), dict[int, str]()
        try:
            causes |= _by_residual(survey, points)
            causes |= _by_ground(survey, points)
        except (InputError, ModelError) as error:
            failures.append(error)
        for index, cause in causes.items():
            task = some[index]
            found[task.key] = _(
                "The plan marks {picket} as spoilt: {cause}.", picket=task.picket, cause=cause
            )
    return found, failures


def _by_residual(survey: Survey, points: FloatArray) -> dict[int, str]:
    if survey.ced is None:
        return {}
    times_s, clean, wanted = (
        gates_of(survey).times,
        clean_gates(survey, points),
        wanted_gate(survey),
    )
    return {
        index: _("residual TE is above the noise until {time}", time=seconds(times_s[gate - 1]))
        for index, gate in enumerate(clean)
        if gate > wanted
    }


def _by_ground(survey: Survey, points: FloatArray) -> dict[int, str]:
    """Pipelines by the rule of `plan pipeline`; relief likewise, in the gates wanted clean."""
    if not (survey.pipelines or survey.relief):
        return {}
    component, found = survey.sensor.components[0], dict[int, str]()

    def outweighing(uncorrected_v: ArrayLike, floor: DetectionFloor) -> list[int]:
        excess = margin_of(uncorrected_v, floor, 1.0, survey.depth.gates)
        return np.flatnonzero(excess >= 1).tolist()

    relief = predict(
        survey, Receivers(points, gates_of(survey), pulse_of(survey)), only=("relief",)
    )
    floor = floor_of(relief, component)
    if survey.relief:
        is_wanted = np.arange(len(gates_of(survey))) >= wanted_gate(survey)
        spoilt = outweighing(np.where(is_wanted, floor.relief, 0.0), replace(floor, relief=0.0))
        holds = validity_of(survey, points, gates_of(survey)).holds[:, is_wanted]
        sure = _("relief outweighs the noise")
        rough = _("relief outweighs the noise, by a quick model that is out of its range here")
        found |= {index: sure if holds[index].all() else rough for index in spoilt}
    if survey.pipelines:
        pipes_v = coil_volts(survey, pipe_currents(survey), points, component)
        spoilt = outweighing(survey.tolerance.pipeline_share * pipes_v, floor)
        found |= dict.fromkeys(spoilt, _("a pipeline outweighs the noise"))
    return found


def imbalance(
    survey: Survey, record: TransmitterRecord, trim: tuple[float, ...] | None, remaining: list[Task]
) -> Imbalance:
    """`trim` is the one in force, or None without a transmitter link, when no other is offered.

    A ray out of stabilisation would not follow a new trim either.
    """
    points = np.array(list({task.at for task in remaining if task.at and not task.ends}))
    currents_a = np.array(record.currents_a)

    def spoilt(amperes: FloatArray) -> int:
        batches = np.array_split(points, 1 + len(points) // _POINTS_AT_ONCE) if len(points) else []
        return sum(int(spoilt_by(survey, amperes, some).sum()) for some in batches)

    found = Imbalance(len(points), spoilt(currents_a))
    if trim is None or record.unstable_rays or not (currents_a > 0).all():
        return found
    best = current_trim(survey, currents_a)
    changes = best.ced.currents_a / currents_a
    factors = np.round(np.array(trim) * changes / np.mean(np.array(trim) * changes), 4)
    is_possible = TRIM[0] <= factors.min() and factors.max() <= TRIM[1]
    if not is_possible or best.gain < WORTHWHILE_GAIN or np.abs(changes - 1).max() < SMALLEST_TRIM:
        return found
    after = spoilt(best.ced.currents_a)
    if after > found.spoilt:
        return found
    return Imbalance(found.remaining, found.spoilt, tuple(factors.tolist()), after)
