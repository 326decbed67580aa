"""The first page of the report, written for a client. Its length does not grow with the survey."""

import math

import numpy as np

from fieldkit.answer import Table
from fieldkit.forward.causes import target_bodies
from fieldkit.i18n import _, ngettext
from fieldkit.plan.budget.schedule_answer import days_text
from fieldkit.plan.depth.cells import GAP_MARK, depth_cell, intervals_text
from fieldkit.plan.report.risks import risks_of
from fieldkit.plan.report.study import DesignStudy
from fieldkit.plan.tables import rough_metres
from fieldkit.units import amperes, metres, seconds, significant, volts

_OTHER_RISKS = 2
_MAX_CRS_CHARACTERS = 40


def verdict_text(study: DesignStudy) -> str:
    """Whether the target is detectable."""
    detection = study.detection
    if detection is None:
        return _(
            "No target is specified, so this report does not say whether one is detectable. The "
            "depth below is for a standard conductive block."
        )
    top, ratio = metres(study.depth.coil_scan.top_m), significant(detection.margin, 2)
    if not detection.is_detectable:
        verdict = _(
            "The target is not expected to be detectable. With its top at {top}, it gives "
            "{share} % of the signal needed.",
            top=top,
            share=math.floor(100 * detection.margin) or "< 1",
        )
    else:
        verdict = _(
            "The target is expected to be detectable. With its top at {top}, it stands out at "
            "{count} of {all} pickets, and its signal is {ratio} times the level needed.",
            top=top,
            count=detection.pickets,
            all=len(study.receivers.points),
            ratio=ratio,
        )
    sentences = [verdict]
    if study.survey.haloes:
        sentences.append(_("This rests on the halo hypothesis."))
    if len(target_bodies(study.survey)) > 1:
        sentences.append(_("The bodies are assessed together, not one by one."))
    if not study.survey.pickets:
        sentences.append(_("No pickets are planned yet, so trial points around the CED are used."))
    return " ".join(sentences)


def summary_table(study: DesignStudy) -> Table:
    main_risk, *others = risks_of(study)
    rows = [
        [_("Depth of investigation"), _depth_text(study)],
        [_("Position of the CED"), _position_text(study)],
        [_("Size of the CED"), _size_text(study)],
        [_("Current"), _current_text(study)],
        [_("Pulse"), _pulse_text(study)],
        [_("Gates"), _gates_text(study)],
        [_("Measurements"), _receivers_text(study)],
        [_("Days in the field"), days_text(study.schedule)],
        [_("Main risk"), main_risk],
    ]
    if others:
        rows.append([_("Other risks"), " ".join(others[:_OTHER_RISKS])])
    return Table("", [_("Subject"), _("Design")], rows)


def _depth_text(study: DesignStudy) -> str:
    doi = study.magnetic_depth
    if np.isnan(doi.depth_m[0]):
        return _("The body is not detectable at any depth that was tried.")
    text = _(
        "{depth} to the top of the body, in component {component}.",
        depth=depth_cell(doi).removesuffix(GAP_MARK),
        component=study.component,
    )
    sentences = [text, *intervals_text(doi)]
    if study.survey.haloes:
        sentences.append(_("For a halo this is the top of the halo, not of the reservoir."))
    return " ".join(sentences)


def _position_text(study: DesignStudy) -> str:
    survey, (east, north) = study.survey, study.ced.centre
    system = _("local coordinates")
    if survey.crs:
        short = len(survey.crs) <= _MAX_CRS_CHARACTERS
        system = survey.crs if short else _("the survey's coordinate system")
    sentences = [
        _(
            "Easting {east:z.0f} m, northing {north:z.0f} m ({system}).",
            east=east,
            north=north,
            system=system,
        )
    ]
    if survey.frame.has_degrees:
        longitude, latitude = survey.frame.unproject(np.array([study.ced.centre]))[0]
        sentences.append(
            _(
                "Latitude {latitude:.5f}°, longitude {longitude:.5f}° (WGS 84).",
                latitude=latitude,
                longitude=longitude,
            )
        )
    if bodies := target_bodies(survey):
        distance_m = min(math.dist(body.centre, study.ced.centre) for body in bodies)
        sentences.append(
            _("It is {distance} from the middle of the target.", distance=rough_metres(distance_m))
        )
    return " ".join(sentences)


def _size_text(study: DesignStudy) -> str:
    return ngettext(
        "Radius {radius}, with {count} ray and {wire} of wire.",
        "Radius {radius}, with {count} rays and {wire} of wire.",
        study.ced.rays,
        radius=metres(study.ced.radius_m),
        wire=metres(study.schedule.wire_m),
    )


def _current_text(study: DesignStudy) -> str:
    load = study.budget.load
    return _(
        "{current} in total, which needs {voltage} and {power} kW.",
        current=amperes(load.currents_a.sum()),
        voltage=volts(load.volts.max()),
        power=significant(load.power_w / 1e3),
    )


def _pulse_text(study: DesignStudy) -> str:
    if pulse := study.survey.pulse:
        return _(
            "{on} on and {off} off, alternating in sign.",
            on=seconds(pulse.on_s),
            off=seconds(pulse.off_s),
        )
    return _(
        "Not chosen yet; {on} on and {off} off is recommended.",
        on=seconds(study.budget.recommended_on_s),
        off=seconds(study.budget.recommended_off_s),
    )


def _gates_text(study: DesignStudy) -> str:
    times = study.receivers.gates.times
    text = ngettext(
        "{count} gate, from {first} to {last} after the turn-off.",
        "{count} gates, from {first} to {last} after the turn-off.",
        len(times),
        first=seconds(times[0]),
        last=seconds(times[-1]),
    )
    if study.detection and study.detection.window_s:
        first, last = map(seconds, study.detection.window_s)
        usable = _(
            "At the best picket the target stands out from {first} to {last}.",
            first=first,
            last=last,
        )
        return f"{text} {usable}"
    return text


def _receivers_text(study: DesignStudy) -> str:
    survey, sentences = study.survey, []
    if survey.pickets:
        sentences.append(
            ngettext(
                "{count} picket, with a coil of {area} m² ({components}).",
                "{count} pickets, with a coil of {area} m² ({components}).",
                len(survey.pickets),
                area=significant(survey.sensor.area_m2, 6),
                components=", ".join(survey.sensor.components),
            )
        )
    if survey.lines:
        sentences.append(
            ngettext("{count} grounded line.", "{count} grounded lines.", len(survey.lines))
        )
    return " ".join(sentences) or _("None are planned yet, so the days do not include any.")
