"""Whether a survey's CRS gives true distances at the source, and can be tied to GPS."""

import math

from fieldkit.errors import InputError
from fieldkit.i18n import _
from fieldkit.survey.crs import Frame, proposed_zones
from fieldkit.survey.schema import Survey

MAX_SCALE_ERROR = 0.01
_USUAL_SCALE_ERROR = 0.001  # at the edge of a UTM zone


def scale_warnings(survey: Survey) -> list[str]:
    """A warning if the scale error matters. A gross error is refused, unless already recorded."""
    frame = survey.frame
    if not frame.has_degrees or frame.anchor is None:
        return []
    scale = frame.scale()
    reach_m = _reach_m(survey, frame.anchor)
    gross = abs(scale - 1) > MAX_SCALE_ERROR
    off_m = abs(reach_m / scale - reach_m)
    if not gross and (abs(scale - 1) <= _USUAL_SCALE_ERROR or off_m <= survey.tolerance.position_m):
        return []
    text = _(
        "The scale of the survey's CRS at the source is {scale:.4f}: {length:.0f} m in its "
        "coordinates are {ground:.1f} m on the ground. Use [origin], or convert the coordinates "
        "to {zones}.",
        scale=scale,
        length=reach_m or 1000,
        ground=(reach_m or 1000) / scale,
        zones=_zones(frame, frame.anchor),
    )
    if gross and not survey.document.stored:
        raise InputError(text, place=f"{survey.document.name}, crs")
    return [text]


def datum_warnings(frame: Frame) -> list[str]:
    if not frame.lacks_datum_shift:
        return []
    return [
        _(
            "No datum shift between the survey's CRS and WGS 84 is known here, so GPS positions "
            "and all other degrees, read or written, may be 100 m or more off. Give crs as an "
            "EPSG code, add +towgs84 to it, or set crs_operation."
        )
    ]


def _reach_m(survey: Survey, anchor: tuple[float, float]) -> float:
    if survey.ced:
        return survey.ced.radius_m
    return max((math.dist(anchor, at) for wire in survey.wires for at in wire.path), default=0.0)


def _zones(frame: Frame, anchor: tuple[float, float]) -> str:
    zones = proposed_zones(*frame.to_degrees(*anchor))[:2]
    return " / ".join(f"{zone.crs} ({zone.name})" for zone in zones)
