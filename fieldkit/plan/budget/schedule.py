"""Estimates the days in the field from the rates of work in `[schedule]`."""

import math
from dataclasses import dataclass

import numpy as np

from fieldkit.plan.budget.study import BudgetStudy
from fieldkit.plan.route_order import walking_order
from fieldkit.survey.schema import Survey
from fieldkit.survey.to_model import ced_of, points_of
from planning.arrays import FloatArray

MAX_DAILY_TRIP_SHARE = 0.5
"""If the trip to the pickets and back would take more of the day, the crews stay near them."""


@dataclass(frozen=True)
class FieldSchedule:
    """The working hours that pass during each task, with the work shared between the crews.

    A station is a picket or a receiver line, and `route_m` is the length of a route through all.
    `stays_near_pickets` is true if the daily trip was limited by `MAX_DAILY_TRIP_SHARE`.
    """

    survey: Survey
    laying_out_h: dict[str, float]
    measuring_h: dict[str, float]
    picking_up_h: float
    wire_m: float
    route_m: float
    stays_near_pickets: bool

    @property
    def hours(self) -> dict[str, float]:
        """Every task, in the order of the work."""
        return {**self.laying_out_h, **self.measuring_h, "picking_up": self.picking_up_h}

    @property
    def stage_days(self) -> dict[str, float]:
        day_h = self.survey.schedule.day_h
        return {
            "laying_out": sum(self.laying_out_h.values()) / day_h,
            "measuring": sum(self.measuring_h.values()) / day_h,
            "picking_up": self.picking_up_h / day_h,
        }

    @property
    def days(self) -> float:
        return sum(self.stage_days.values())


def estimate_schedule(study: BudgetStudy) -> FieldSchedule:
    survey, rates = study.survey, study.survey.schedule
    wire_m, rays = sum(study.ray_lengths_m), len(study.ray_lengths_m)
    laying_out = {
        "wire": wire_m / 1000 / rates.wire_km_per_h / min(rates.crews, rays),
        "electrodes": (rays + 1) * rates.electrode_min / 60 / min(rates.crews, rays + 1),
        "transmitter": rates.transmitter_min / 60,
    }
    middles = np.reshape([line.middle for line in survey.lines], (-1, 2))
    stations = np.vstack([points_of(survey), middles]) - ced_of(survey).centre
    route_m, trip_share, measuring = 0.0, 0.0, {}
    if len(stations):
        route_m = _route_length(stations)
        crews = min(rates.crews, len(stations))
        measuring = {task: hours / crews for task, hours in _crew_hours(study, route_m).items()}
        # Each day, every crew goes from the CED's centre to its stations and back.
        trip_h = 2 * float(np.hypot(*stations.T).mean()) / 1000 / rates.travel_km_per_h
        trip_share = trip_h / rates.day_h
        share = min(trip_share, MAX_DAILY_TRIP_SHARE)
        measuring["daily_trips"] = sum(measuring.values()) * share / (1 - share)
    return FieldSchedule(
        survey,
        laying_out,
        measuring,
        picking_up_h=rates.pick_up_share * sum(laying_out.values()),
        wire_m=wire_m,
        route_m=route_m,
        stays_near_pickets=trip_share > MAX_DAILY_TRIP_SHARE,
    )


def repeated_share(survey: Survey) -> float:
    """The share of the stations that are visited twice, as a check or because they failed QC."""
    return survey.qc.repeat_share + survey.schedule.remeasure_share


def _route_length(stations: FloatArray) -> float:
    """From the first station to the last, starting near the CED's centre, which is at (0, 0)."""
    ordered = stations[walking_order(stations, np.zeros(2))]
    return float(np.hypot(*np.diff(ordered, axis=0).T).sum())


def _crew_hours(study: BudgetStudy, route_m: float) -> dict[str, float]:
    """The hours that a single crew would need at the stations and between them."""
    survey, rates = study.survey, study.survey.schedule
    picket_min = rates.picket_min + (len(survey.sensor.components) - 1) * rates.component_min
    travel = route_m / 1000 / rates.travel_km_per_h
    setting_up = (len(survey.pickets) * picket_min + len(survey.lines) * rates.line_min) / 60
    lines_s = len(survey.lines) * survey.stacking.time_limit_s
    stacking = (float(study.picket_times_s.sum()) + lines_s) / 3600
    # A route through scattered points in a given area grows as the square root of their number.
    share = repeated_share(survey)
    repeats = share * (setting_up + stacking) + math.sqrt(share) * travel
    return {"travel": travel, "setting_up": setting_up, "stacking": stacking, "repeats": repeats}
