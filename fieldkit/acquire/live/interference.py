"""Which pickets are contaminated according to the plan, or by the present ray currents."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from devices.messages import TransmitterRecord
from devices.settings import TRIM
from fieldkit.acquire.snapshots import Imbalance, Task
from fieldkit.errors import InputError
from fieldkit.forward.detectability import floor_of, predict_interference
from fieldkit.forward.relief import validity_of
from fieldkit.forward.residual import clean_gates, contaminated_by, current_trim, wanted_gate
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
    """A warning for each contaminated task, by its key, and the errors of models that failed."""
    found, failures = {}, list[Exception]()
    coils = [task for task in tasks if task.at and not task.ends]
    for first in range(0, len(coils), _POINTS_AT_ONCE):
        batch = coils[first : first + _POINTS_AT_ONCE]
        points, causes = np.array([task.at for task in batch]), dict[int, str]()
        try:
            causes |= _by_residual(survey, points)
            causes |= _by_interference(survey, points)
        except (InputError, ModelError) as error:
            failures.append(error)
        for index, cause in causes.items():
            task = batch[index]
            found[task.key] = _(
                "The plan marks {picket} as contaminated: {cause}.", picket=task.picket, cause=cause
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


def _by_interference(survey: Survey, points: FloatArray) -> dict[int, str]:
    """Pipelines by the rule of `plan pipeline`; relief by the same rule from `wanted_gate` on."""
    if not (survey.pipelines or survey.relief):
        return {}
    component, gates, found = survey.sensor.components[0], gates_of(survey), dict[int, str]()

    def exceeding(uncorrected_v: ArrayLike, floor: DetectionFloor) -> list[int]:
        excess = margin_of(uncorrected_v, floor, 1.0, survey.depth.gates)
        return np.flatnonzero(excess >= 1).tolist()

    receivers = Receivers(points, gates, pulse_of(survey)).for_components(component)
    floor = floor_of(predict_interference(survey, receivers), component)
    without_pipes = replace(floor, pipeline=0.0)
    if survey.relief:
        is_wanted = np.arange(len(gates)) >= wanted_gate(survey)
        relief_v = np.where(is_wanted, floor.relief, 0.0)
        is_valid = validity_of(survey, points, gates).holds[:, is_wanted]
        certain = _("the relief signal exceeds the noise")
        rough = _("the relief signal exceeds the noise, by a model that is out of its range here")
        for index in exceeding(relief_v, replace(without_pipes, relief=0.0)):
            found[index] = certain if is_valid[index].all() else rough
    if survey.pipelines:
        reason = _("a pipeline's signal exceeds the noise")
        found |= dict.fromkeys(exceeding(floor.pipeline, without_pipes), reason)
    return found


def imbalance(
    survey: Survey, record: TransmitterRecord, trim: tuple[float, ...] | None, remaining: list[Task]
) -> Imbalance:
    """Count the remaining pickets that these currents contaminate, and propose a better trim.

    `trim` is the trim in force, or None without a link to the transmitter. No trim is proposed
    without a link, or while a ray is out of stabilisation and so would not follow it.
    """
    points = np.array(list({task.at for task in remaining if task.at and not task.ends}))
    currents_a = np.array(record.currents_a)

    def count_contaminated(amperes: FloatArray) -> int:
        batches = np.array_split(points, 1 + len(points) // _POINTS_AT_ONCE) if len(points) else []
        return sum(int(contaminated_by(survey, amperes, batch).sum()) for batch in batches)

    found = Imbalance(len(points), count_contaminated(currents_a))
    if trim is None or record.unstable_rays or not (currents_a > 0).all():
        return found
    best = current_trim(survey, currents_a)
    changes = best.ced.currents_a / currents_a
    factors = np.round(np.array(trim) * changes / np.mean(np.array(trim) * changes), 4)
    is_possible = TRIM[0] <= factors.min() and factors.max() <= TRIM[1]
    if not is_possible or best.gain < WORTHWHILE_GAIN or np.abs(changes - 1).max() < SMALLEST_TRIM:
        return found
    after = count_contaminated(best.ced.currents_a)
    if after > found.spoilt:
        return found
    return Imbalance(found.remaining, found.spoilt, tuple(factors.tolist()), after)
