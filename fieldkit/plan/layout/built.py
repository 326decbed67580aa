"""Matches measured points to electrodes, and builds the CED that they form."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from fieldkit.errors import InputError
from fieldkit.files.places import Places, Shape
from fieldkit.files.text import shown
from fieldkit.i18n import _
from fieldkit.plan.layout.stakes import stakes_of
from fieldkit.survey.schema import Survey
from fieldkit.survey.to_model import ced_of
from fieldkit.units import metres
from planning import Ced
from planning.arrays import FloatArray
from planning.geometry import Point

Electrodes = Mapping[int, Point]
"""Positions by ray number; 0 is the centre."""

MATCH_FRACTION = 0.3
"""How far an unnamed point may be from its electrode, as a fraction of the electrode spacing."""
UNMOVED_M = 0.05

_CENTRE = re.compile(r"c|с|ц|cent(re|er)|центр")
_NUMBERED = re.compile(r"(e|el|electrode|r|ray|е|э|эл|электрод|з|заземление|л|луч)\W*(\d\d?)")


@dataclass(frozen=True)
class MeasuredElectrodes:
    """Electrode positions read from a file.

    `doubtful` names the points that may not be the electrode they were matched to. `unmoved`
    numbers the electrodes that are exactly where planned, and so were perhaps not measured.
    """

    electrodes: dict[int, Point]
    doubtful: dict[int, str]
    unmoved: list[int]


def planned_electrodes(ced: Ced) -> FloatArray:
    """The centre, then the rays' ends."""
    return np.vstack([ced.centre, ced.ends])


def electrodes_in(places: Places, name: str, survey: Survey) -> MeasuredElectrodes:
    """Match points by position, because a handheld GPS numbers them in the order walked.

    A name such as E3 decides between candidates, and allows a greater distance from the plan.
    The places are in the survey's coordinates.
    """
    ced = ced_of(survey)
    receivers = {s.name: (s.easting_m, s.northing_m) for s in stakes_of(survey)[ced.rays + 1 :]}
    waypoints = [point for point in places.points if not _is_receiver(point, receivers, ced)]
    _refuse_swapped(waypoints, ced, name)
    candidates: dict[int, list[Shape]] = {}
    for waypoint in waypoints:
        if (number := _electrode_of(waypoint, ced, name)) is not None:
            candidates.setdefault(number, []).append(waypoint)
    if not candidates:
        message = _(
            "none of its points is within {distance} of an electrode; check its coordinates",
            distance=metres(_match_distance_m(ced)),
        )
        raise InputError(message, place=name)
    chosen = {
        number: _best_candidate(candidates[number], number, ced, name)
        for number in sorted(candidates)
    }
    doubtful = {
        n: waypoint.name for n, waypoint in chosen.items() if _is_doubtful(waypoint, n, ced)
    }
    electrodes = {n: (float(m.xy[0, 0]), float(m.xy[0, 1])) for n, m in chosen.items()}
    planned = planned_electrodes(ced)
    unmoved = [n for n, at in electrodes.items() if math.dist(at, planned[n]) <= UNMOVED_M]
    return MeasuredElectrodes(electrodes, doubtful, unmoved)


def as_built(survey: Survey, electrodes: Electrodes) -> Ced:
    """The CED with these electrodes; any that were not measured keep the survey's position."""
    ced = ced_of(survey)
    points = planned_electrodes(ced)
    for number, point in electrodes.items():
        if not 0 <= number <= ced.rays:
            raise survey.input_error(
                _("there is no ray {number} among {rays} rays", number=number, rays=ced.rays)
            )
        points[number] = point
    built = replace(ced, centre=tuple(points[0]))
    for number in range(1, ced.rays + 1):
        if math.dist(points[number], built.ends[number - 1]) > 0:
            built = built.with_ray(replace(ced.ray(number), end=tuple(points[number])))
    complete = all(number in electrodes for number in range(1, ced.rays + 1))
    return _redesigned(built, survey.tolerance.position_m) if complete else built


def _redesigned(ced: Ced, tolerance_m: float) -> Ced:
    """Adopt a rotation or change of radius of the whole ring as the design: it is no defect."""
    rays, designed = ((c.ends - c.centre) @ [1j, 1] for c in (ced, ced.as_designed()))
    stretch, turn = np.median(np.abs(rays / designed)), np.median(np.angle(rays / designed))
    if math.hypot(stretch - 1, turn) * ced.radius_m <= tolerance_m:
        return ced
    for number, end in enumerate(ced.ends, 1):
        ced = ced.with_ray(replace(ced.ray(number), end=tuple(end)))
    azimuth_deg = (ced.azimuth_deg + math.degrees(turn)) % 360
    return replace(ced, radius_m=float(ced.radius_m * stretch), azimuth_deg=azimuth_deg)


def _is_receiver(waypoint: Shape, receivers: Mapping[str, Point], ced: Ced) -> bool:
    """Whether the point is named as a picket or line end, and is nearer it than an electrode."""
    if waypoint.name not in receivers:
        return False
    to_electrode_m = np.hypot(*(planned_electrodes(ced) - waypoint.xy[0]).T).min()
    return bool(math.dist(waypoint.xy[0], receivers[waypoint.name]) <= to_electrode_m)


def _is_doubtful(waypoint: Shape, number: int, ced: Ced) -> bool:
    """Whether the point has another electrode's name, or has none and is far from the plan."""
    if (named := _named_number(waypoint.name)) is not None:
        return named != number
    return math.dist(waypoint.xy[0], planned_electrodes(ced)[number]) > _match_distance_m(ced) / 3


def _match_distance_m(ced: Ced) -> float:
    return MATCH_FRACTION * ced.radius_m * min(1.0, 2 * math.sin(math.pi / ced.rays))


def _named_number(name: str) -> int | None:
    name = name.strip().casefold()
    if _CENTRE.fullmatch(name):
        return 0
    found = _NUMBERED.fullmatch(name)
    return int(found[2]) if found else int(name) if re.fullmatch("[0-9]|[1-6][0-9]", name) else None


def _nearest(point: FloatArray, ced: Ced) -> int | None:
    distances = np.hypot(*(planned_electrodes(ced) - point).T)
    return int(distances.argmin()) if distances.min() <= _match_distance_m(ced) else None


def _electrode_of(waypoint: Shape, ced: Ced, name: str) -> int | None:
    nearest, named = _nearest(waypoint.xy[0], ced), _named_number(waypoint.name)
    if nearest is not None or named is None or named > ced.rays:
        return nearest
    off_m = math.dist(waypoint.xy[0], planned_electrodes(ced)[named])
    if off_m > 0.75 * ced.radius_m:
        message = _(
            "{name} is {distance} from where that electrode was planned; correct or rename the "
            "point",
            name=shown(waypoint.name),
            distance=metres(off_m),
        )
        raise InputError(message, place=name)
    return named


def _best_candidate(waypoints: list[Shape], number: int, ced: Ced, name: str) -> Shape:
    """Choose one point, ignoring the planned waypoints that a GPS exports with the new ones."""
    planned = planned_electrodes(ced)[number]
    waypoints = [
        waypoint for waypoint in waypoints if math.dist(waypoint.xy[0], planned) > UNMOVED_M
    ] or waypoints[:1]
    waypoints = [
        waypoint for waypoint in waypoints if _named_number(waypoint.name) == number
    ] or waypoints
    if len(waypoints) > 1:
        message = _(
            "{first} and {second} could both be electrode {number}; name only one E{number}",
            first=shown(waypoints[0].name),
            second=shown(waypoints[1].name),
            number=number,
        )
        raise InputError(message, place=name)
    return waypoints[0]


def _refuse_swapped(waypoints: Sequence[Shape], ced: Ced, name: str) -> None:
    """Raise an error if easting and northing seem to be swapped.

    Near the origin a swap only mirrors the ring, so the names of the points are compared as well.
    """

    def fit(order: int) -> tuple[int, int]:
        pairs = [
            (_nearest(waypoint.xy[0, ::order], ced), _named_number(waypoint.name))
            for waypoint in waypoints
        ]
        placed = [pair for pair in pairs if pair[0] is not None]
        return len(placed), sum(nearest == named for nearest, named in placed)

    (placed, named), (placed_swapped, named_swapped) = fit(1), fit(-1)
    if placed_swapped > 2 * placed or (
        placed_swapped >= placed and named_swapped > max(2 * named, 2)
    ):
        message = _("its points fit the electrodes only with easting and northing swapped")
        raise InputError(message, place=name)
