"""Warnings for the values in a survey given with --survey that do not replace recorded ones."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from fieldkit.i18n import ngettext
from fieldkit.session.reading import Reading
from fieldkit.survey.schema import Survey
from fieldkit.survey.to_model import ced_of

SAME_CURRENT = 1e-3
"""Currents that differ by less than this fraction count as equal."""


def survey_conflicts(
    survey: Survey, readings: Sequence[Reading], has_ray_log: Callable[[Reading], bool]
) -> list[str]:
    """Only values that differ from those of the survey stored with a reading are reported."""
    return [*_area(survey, readings), *_currents(survey, readings, has_ray_log)]


def _area(survey: Survey, readings: Sequence[Reading]) -> list[str]:
    area_m2 = survey.sensor.area_m2
    count = sum(
        not math.isclose(reading.setup.sensor_area_m2 or area_m2, area_m2)
        and not (reading.survey and reading.survey.sensor.area_m2 == area_m2)
        for reading in readings
        if reading.setup.component != "line"
    )
    if not count or "area_m2" not in survey.sensor.model_fields_set:
        return []
    warning = ngettext(
        "The survey's coil area of {area:g} m² is not applied to {count} reading, which keeps the "
        "area recorded with it. To change that, use fieldkit correct with --area {area:g}.",
        "The survey's coil area of {area:g} m² is not applied to {count} readings, which keep the "
        "area recorded with them. To change that, use fieldkit correct with --area {area:g}.",
        count,
        area=area_m2,
    )
    return [warning]


def _currents(
    survey: Survey, readings: Sequence[Reading], has_ray_log: Callable[[Reading], bool]
) -> list[str]:
    """Without a log the survey's shares of the current take effect, but its total never does."""
    if survey.ced is None:
        return []
    given_a = ced_of(survey).currents_a
    surveys = {id(reading.survey): reading.survey for reading in readings}
    unchanged = {key for key, stored in surveys.items() if _has_currents(stored, given_a)}
    changed = [r for r in readings if id(r.survey) not in unchanged]
    logged = [r for r in changed if has_ray_log(r) or r.corrected_rays]
    total_a = float(given_a.sum())
    declared = sum(
        not math.isclose(reading.setup.current_a or total_a, total_a, rel_tol=SAME_CURRENT)
        for reading in set(changed) - set(logged)
    )
    by_log = ngettext(
        "The survey's ray currents are not applied to {count} reading, whose currents were logged "
        "or corrected. To change them, use fieldkit correct with --ray and --ray-current.",
        "The survey's ray currents are not applied to {count} readings, whose currents were logged "
        "or corrected. To change them, use fieldkit correct with --ray and --ray-current.",
        len(logged),
    )
    by_total = ngettext(
        "The survey's total current of {current:g} A is not applied to {count} reading, which "
        "keeps its recorded total; QC takes only each ray's share from the survey. To change the "
        "total, use fieldkit correct with --current.",
        "The survey's total current of {current:g} A is not applied to {count} readings, which "
        "keep their recorded total; QC takes only each ray's share from the survey. To change the "
        "total, use fieldkit correct with --current.",
        declared,
        current=total_a,
    )
    return [by_log] * bool(logged) + [by_total] * bool(declared)


def _has_currents(survey: Survey | None, currents_a: np.ndarray) -> bool:
    if survey is None or survey.ced is None or survey.ced.rays != len(currents_a):
        return False
    return np.allclose(ced_of(survey).currents_a, currents_a, rtol=SAME_CURRENT)
