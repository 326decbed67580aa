"""The text, tables and JSON of `plan relief`."""

import math
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from fieldkit.answer import Answer, Progress, Table, no_progress
from fieldkit.i18n import _, ngettext
from fieldkit.plan.relief.plot import draw_relief
from fieldkit.plan.relief.study import ReliefSignal, ReliefStudy, study_relief
from fieldkit.plan.tables import coil_note
from fieldkit.survey.schema import Survey
from fieldkit.units import metres, seconds, volts

if TYPE_CHECKING:
    from fieldkit.forward.solver3d import Solver3d

_ROWS = 12


def relief_answer(
    survey: Survey, progress: Progress = no_progress, solver: "Solver3d | None" = None
) -> Answer:
    study = study_relief(survey, progress, solver)
    title = _("Relief: {survey}", survey=survey.title)
    warnings = [*survey.warnings, *study.prediction.caveats]
    return Answer(
        title, relief_findings(study), _data(study), warnings, partial(draw_relief, study)
    )


def relief_findings(study: ReliefStudy) -> list[str | Table]:
    survey = study.survey
    body: list[str | Table] = [_terrain_text(study), _plane_text(study), _electrode_table(study)]
    if survey.pickets:
        summary = [_summary(study.pickets), *_numerical_note(study.pickets), coil_note(survey)]
        title = _("Relief signal at the most affected pickets")
        body += [" ".join(summary), _signal_table(study.pickets, title, _("Picket"))]
    if survey.lines:
        body.append(_signal_table(study.lines, _("Relief signal on the lines"), _("Line")))
    return body


def _terrain_text(study: ReliefStudy) -> str:
    low, high = study.elevation_range_m
    return _(
        "Elevations in the survey area range from {low:.0f} to {high:.0f} m. The elevation grid "
        "has a spacing of {spacing}.",
        low=low,
        high=high,
        spacing=metres(study.terrain.spacing_m),
    )


def _plane_text(study: ReliefStudy) -> str:
    if study.is_level:
        plane = _("The plane that best fits the wires is level.")
    else:
        plane = _(
            "The plane that best fits the wires dips {slope:.1%} ({angle:.1f}°) towards azimuth "
            "{azimuth:.0f}°.",
            slope=study.plane.slope,
            angle=math.degrees(math.atan(study.plane.slope)),
            azimuth=study.plane.dip_azimuth_deg,
        )
    farthest = max(study.electrodes, key=lambda electrode: abs(electrode.departure_m))
    electrode = _(
        "The electrode farthest from this plane ({name}) is {departure:.1f} m from it.",
        name=farthest.name,
        departure=abs(farthest.departure_m),
    )
    return f"{plane} {electrode}"


def _electrode_table(study: ReliefStudy) -> Table:
    rows = [[e.name, f"{e.elevation_m:.1f}", f"{e.departure_m:+z.1f}"] for e in study.electrodes]
    return Table("", [_("Electrode"), _("Elevation, m"), _("Height above the plane, m")], rows)


def _summary(pickets: ReliefSignal) -> str:
    times = pickets.below_noise_from_s
    affected = times > pickets.times[0]
    if not affected.any():
        return _("The relief signal is below the noise at every picket and gate.")
    if times.max() < math.inf:
        return _(
            "The relief signal is below the noise at every picket from {time} on. Before that it "
            "exceeds the noise at {count} of {all} pickets.",
            time=seconds(times.max()),
            count=affected.sum(),
            all=len(times),
        )
    return _(
        "At the last gate, {time}, the relief signal still exceeds the noise at {count} of {all} "
        "pickets.",
        time=seconds(pickets.times[-1]),
        count=np.isinf(times).sum(),
        all=len(times),
    )


def _numerical_note(pickets: ReliefSignal) -> list[str]:
    if not (count := pickets.may_fade_earlier.sum()):
        return []
    return [
        ngettext(
            "At {count} picket it may fade earlier, because the last value above the noise is "
            "within the solver's numerical error.",
            "At {count} pickets it may fade earlier, because the last value above the noise is "
            "within the solver's numerical error.",
            count,
        )
    ]


def _signal_table(signal: ReliefSignal, title: str, receiver_heading: str) -> Table:
    def from_time(time: float, never: str) -> str:
        if time == signal.times[0]:
            return _("all gates")
        return _("from {time}", time=seconds(time)) if time < math.inf else never

    rows = []
    for i in signal.worst_first[:_ROWS]:
        peak = np.abs(signal.volts[i]).argmax()
        rows.append(
            [
                signal.names[i],
                volts(signal.volts[i, peak]),
                seconds(signal.times[peak]),
                from_time(signal.below_noise_from_s[i], _("above at last gate")),
                from_time(signal.valid_from_s[i], _("invalid at last gate")),
            ]
        )
    columns = [_("Peak"), _("Peak time"), _("Below the noise"), _("Quick model valid")]
    return Table(title, [receiver_heading, *columns], rows)


def _signal_data(signal: ReliefSignal) -> dict[str, Any]:
    return {
        name: {
            "voltage_v": signal.volts[i],
            "below_noise_from_s": signal.below_noise_from_s[i],
            "first_order_holds": signal.valid[i],
        }
        for i, name in enumerate(signal.names)
    }


def _data(study: ReliefStudy) -> dict[str, Any]:
    pickets, lines, plane = study.pickets, study.lines, study.plane
    return {
        "times_s": pickets.times,
        "component": study.survey.sensor.components[0],
        "noise_v": pickets.noise,
        "below_noise_from_s": max(*pickets.below_noise_from_s, *lines.below_noise_from_s, 0),
        "plane": {
            "at": plane.origin,
            "elevation_m": plane.elevation_m,
            "slope": plane.slope,
            "dip_azimuth_deg": None if study.is_level else plane.dip_azimuth_deg,
        },
        "electrodes": [electrode._asdict() for electrode in study.electrodes],
        "pickets": _signal_data(pickets),
        "lines": _signal_data(lines),
    }
