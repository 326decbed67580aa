"""The text, table and JSON of the days in the field, for `plan budget` and `plan report`."""

import math
from typing import Any

import numpy as np

from fieldkit.answer import Table
from fieldkit.i18n import N_, _, ngettext
from fieldkit.plan.budget.schedule import FieldSchedule, repeated_share
from fieldkit.units import metres, seconds, significant


def days_text(schedule: FieldSchedule) -> str:
    """The total and its stages, to follow the words "Days in the field"."""
    rates, stages = schedule.survey.schedule, schedule.stage_days
    # Rounding the running total makes the stages that are shown add up to the total.
    ends = np.cumsum([*stages.values()]).round(1)
    return ngettext(
        "{days:.1f} with {count} crew working {hours:g} h a day: {laying_out:.1f} to lay out, "
        "{measuring:.1f} to measure and {picking_up:.1f} to pick up. Plan for {whole}.",
        "{days:.1f} with {count} crews working {hours:g} h a day: {laying_out:.1f} to lay out, "
        "{measuring:.1f} to measure and {picking_up:.1f} to pick up. Plan for {whole}.",
        rates.crews,
        days=ends[-1],
        hours=rates.day_h,
        whole=math.ceil(ends[-1]),
        **dict(zip(stages, np.diff(ends, prepend=0), strict=True)),
    )


def schedule_body(schedule: FieldSchedule) -> list[str | Table]:
    tasks = _tasks(schedule)
    rows = [[*tasks[task], f"{hours:.1f}"] for task, hours in schedule.hours.items()]
    body: list[str | Table] = [
        _("Days in the field: {days}", days=days_text(schedule)),
        Table("", [_("Task"), _("Rate"), _("Hours")], rows),
        _(
            "The crews share the work, so the hours are elapsed time. The rates are "
            "assumptions, set in the survey's [schedule] table. Getting to the site, bad weather "
            "and breakdowns are not counted."
        ),
    ]
    if not schedule.measuring_h:
        body.append(_("The survey has no pickets or lines, so no measuring is counted."))
    return body


def schedule_warnings(schedule: FieldSchedule) -> list[str]:
    if not schedule.stays_near_pickets:
        return []
    return [
        _(
            "At {speed:g} km/h the trip to the pickets and back takes more than half of each day. "
            "Only half is counted, as if the crews stayed nearer to the pickets. If they drive, "
            "raise travel_km_per_h in [schedule].",
            speed=schedule.survey.schedule.travel_km_per_h,
        )
    ]


def schedule_data(schedule: FieldSchedule) -> dict[str, Any]:
    return {
        "days": schedule.days,
        **{f"{stage}_days": days for stage, days in schedule.stage_days.items()},
        "hours": schedule.hours,
        "route_m": schedule.route_m,
        "rates": schedule.survey.schedule.model_dump(),
    }


def _tasks(schedule: FieldSchedule) -> dict[str, tuple[str, str]]:
    """The title and the rate of each task."""
    survey, rates = schedule.survey, schedule.survey.schedule
    at_speed = N_("{length} at {speed:g} km/h")
    return {
        "wire": (
            _("Laying wire"),
            _(at_speed, length=metres(schedule.wire_m), speed=rates.wire_km_per_h),
        ),
        "electrodes": (_("Electrodes"), _("{minutes:g} min each", minutes=rates.electrode_min)),
        "transmitter": (
            _("Transmitter"),
            _("{minutes:g} min to connect and test", minutes=rates.transmitter_min),
        ),
        "travel": (
            _("Between pickets"),
            _(at_speed, length=metres(schedule.route_m), speed=rates.travel_km_per_h),
        ),
        "setting_up": (_("Setting up"), _setting_up_rates(schedule)),
        "stacking": (
            _("Stacking"),
            _("up to {time} per reading", time=seconds(survey.stacking.time_limit_s)),
        ),
        "repeats": (
            _("Repeats"),
            _("{share} % of the readings", share=significant(100 * repeated_share(survey))),
        ),
        "daily_trips": (
            _("Daily trips"),
            _("from the CED and back at {speed:g} km/h", speed=rates.travel_km_per_h),
        ),
        "picking_up": (
            _("Picking up"),
            _("{share} % of the time to lay out", share=significant(100 * rates.pick_up_share)),
        ),
    }


def _setting_up_rates(schedule: FieldSchedule) -> str:
    survey, rates = schedule.survey, schedule.survey.schedule
    parts = [_("{minutes:g} min per picket", minutes=rates.picket_min)]
    if len(survey.sensor.components) > 1:
        parts.append(_("{minutes:g} min per further component", minutes=rates.component_min))
    if survey.lines:
        parts.append(_("{minutes:g} min per line", minutes=rates.line_min))
    return ", ".join(parts)
