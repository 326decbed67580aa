"""The points that a crew stakes out, as a list, a CSV table and GPS waypoints."""

import math
from dataclasses import dataclass

import numpy as np

from fieldkit.files.places import Places, Shape
from fieldkit.files.table import write_table
from fieldkit.i18n import _
from fieldkit.survey.schema import Survey
from fieldkit.survey.to_model import ced_of
from planning.geometry import Point


@dataclass(frozen=True)
class Stake:
    """A point to stake out, with its azimuths and distance from the CED's centre.

    Degrees and the true azimuth are None without a CRS, and the centre itself has no azimuth.
    """

    name: str
    kind: str  # "electrode", "picket" or "line"
    easting_m: float
    northing_m: float
    longitude: float | None
    latitude: float | None
    grid_azimuth_deg: float | None
    true_azimuth_deg: float | None
    distance_m: float


def stakes_of(survey: Survey) -> list[Stake]:
    """The centre E0 and the rays' ends E1, E2 and so on; then pickets; then the ends of lines."""
    ced, frame = ced_of(survey), survey.frame
    named: list[tuple[str, str, Point]] = [
        *((f"E{n}", "electrode", at) for n, at in enumerate([ced.centre, *ced.ends.tolist()])),
        *((picket.name, "picket", picket.at) for picket in survey.pickets),
        *((f"{line.name} M", "line", line.m) for line in survey.lines),
        *((f"{line.name} N", "line", line.n) for line in survey.lines),
    ]
    points = np.array([at for _name, _kind, at in named])
    degrees = frame.unproject(points).round(8).tolist() if frame.has_degrees else None
    # Survey projections are conformal, so one convergence angle applies to every direction.
    convergence_deg = frame.true_azimuth(0, ced.centre) if frame.has_degrees else None
    stakes = []
    for index, (name, kind, at) in enumerate(named):
        east, north = at[0] - ced.centre[0], at[1] - ced.centre[1]
        grid_deg = math.degrees(math.atan2(east, north)) if east or north else None
        true_deg = (
            None if grid_deg is None or convergence_deg is None else grid_deg + convergence_deg
        )
        longitude, latitude = degrees[index] if degrees else (None, None)
        position = round(at[0], 2) + 0.0, round(at[1], 2) + 0.0, longitude, latitude
        bearing = _azimuth(grid_deg), _azimuth(true_deg), round(math.hypot(east, north), 2)
        stakes.append(Stake(name, kind, *position, *bearing))
    return stakes


def stakes_csv(survey: Survey) -> bytes:
    rows = [vars(stake) for stake in stakes_of(survey)]
    return write_table(list(rows[0]), [list(row.values()) for row in rows])


def stakes_in_degrees(survey: Survey) -> Places:
    """The stakes as waypoints, and the rays as paths for laying the wires."""
    if not survey.frame.has_degrees:
        raise survey.input_error(
            _("GPX and KML need degrees: set crs or [origin] in the survey file")
        )
    points = [Shape(s.name, np.array([[s.longitude, s.latitude]])) for s in stakes_of(survey)]
    rays = [
        Shape(_("Ray {number}", number=number), survey.frame.unproject(wire.path))
        for number, wire in enumerate(ced_of(survey).wires, 1)
    ]
    return Places(tuple(points), tuple(rays))


def _azimuth(degrees: float | None) -> float | None:
    return None if degrees is None else round(round(degrees, 3) % 360, 3)
