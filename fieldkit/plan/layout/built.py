"""The electrodes as the crew placed them: telling which point is which, and the CED they make."""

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
from fieldkit.survey.resolve_files import in_metres
from fieldkit.survey.schema import Survey
from fieldkit.survey.to_model import ced_of
from fieldkit.units import metres
from planning import Ced
from planning.arrays import FloatArray
from planning.geometry import Point

Electrodes = Mapping[int, Point]
"""By the number of the ray; 0 is the centre."""

CATCH_SHARE = 0.3
"""Of the distance between neighbouring electrodes: how far off an unnamed point may be."""
UNMOVED_M = 0.05

_CENTRE = re.compile(r"c|с|ц|cent(re|er)|центр")
_NUMBERED = re.compile(r"(e|el|electrode|r|ray|е|э|эл|электрод|з|заземление|л|луч)\W*(\d\d?)")


@dataclass(frozen=True)
class MeasuredElectrodes:
    electrodes: dict[int, Point]
    warnings: list[str]


def planned_electrodes(ced: Ced) -> FloatArray:
    """The centre, then the rays' ends."""
    return np.vstack([ced.centre, ced.ends])


def electrodes_in(places: Places, name: str, survey: Survey) -> MeasuredElectrodes:
    """Go by position, since handhelds number their marks in the order walked.

    A name such as E3 settles doubt, and lets an electrode lie farther from its planned place.
    """
    ced = ced_of(survey)
    others = {s.name: (s.easting_m, s.northing_m) for s in stakes_of(survey)[ced.rays + 1 :]}
    marks = [
        m for m in in_metres(places, name, survey.frame).points if not _is_other(m, others, ced)
    ]
    _refuse_swapped(marks, ced, name)
    claims: dict[int, list[Shape]] = {}
    for mark in marks:
        if (number := _electrode_of(mark, ced, name)) is not None:
            claims.setdefault(number, []).append(mark)
    if not claims:
        message = _(
            "none of its points is within {distance} of an electrode; check its coordinates",
            distance=metres(_catch_m(ced)),
        )
        raise InputError(message, place=name)
    chosen = {number: _one_of(claims[number], number, ced, name) for number in sorted(claims)}
    warnings = [
        _("{name} stands at electrode {number} and was taken as it.", name=shown(m.name), number=n)
        for n, m in chosen.items()
        if _is_doubtful(m, n, ced)
    ]
    electrodes = {n: (float(m.xy[0, 0]), float(m.xy[0, 1])) for n, m in chosen.items()}
    planned = planned_electrodes(ced)
    if unmoved := [
        f"E{n}" for n, at in electrodes.items() if math.dist(at, planned[n]) <= UNMOVED_M
    ]:
        note = _(
            "Exactly as in the survey, so perhaps not measured: {names}.", names=", ".join(unmoved)
        )
        warnings.append(note)
    return MeasuredElectrodes(electrodes, warnings)


def as_built(survey: Survey, electrodes: Electrodes) -> Ced:
    """Electrodes that were not measured stay where the survey has them."""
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
    """A whole ring that is turned or wider is no defect, so the design follows it."""
    rays, even = ((c.ends - c.centre) @ [1j, 1] for c in (ced, ced.as_designed()))
    stretch, turn = np.median(np.abs(rays / even)), np.median(np.angle(rays / even))
    if math.hypot(stretch - 1, turn) * ced.radius_m <= tolerance_m:
        return ced
    for number, end in enumerate(ced.ends, 1):
        ced = ced.with_ray(replace(ced.ray(number), end=tuple(end)))
    azimuth_deg = (ced.azimuth_deg + math.degrees(turn)) % 360
    return replace(ced, radius_m=float(ced.radius_m * stretch), azimuth_deg=azimuth_deg)


def _is_other(mark: Shape, others: Mapping[str, Point], ced: Ced) -> bool:
    """A picket or the end of a line: it has that name and is nearer there than to an electrode."""
    if mark.name not in others:
        return False
    to_electrode_m = np.hypot(*(planned_electrodes(ced) - mark.xy[0]).T).min()
    return bool(math.dist(mark.xy[0], others[mark.name]) <= to_electrode_m)


def _is_doubtful(mark: Shape, number: int, ced: Ced) -> bool:
    """It bears another electrode's name, or bears none and lies well off: the car, perhaps."""
    if (named := _named_number(mark.name)) is not None:
        return named != number
    return math.dist(mark.xy[0], planned_electrodes(ced)[number]) > _catch_m(ced) / 3


def _catch_m(ced: Ced) -> float:
    return CATCH_SHARE * ced.radius_m * min(1.0, 2 * math.sin(math.pi / ced.rays))


def _named_number(name: str) -> int | None:
    name = name.strip().casefold()
    if _CENTRE.fullmatch(name):
        return 0
    found = _NUMBERED.fullmatch(name)
    return int(found[2]) if found else int(name) if re.fullmatch("[0-9]|[1-6][0-9]", name) else None


def _nearest(point: FloatArray, ced: Ced) -> int | None:
    distances = np.hypot(*(planned_electrodes(ced) - point).T)
    return int(distances.argmin()) if distances.min() <= _catch_m(ced) else None


def _electrode_of(mark: Shape, ced: Ced, name: str) -> int | None:
    nearest, named = _nearest(mark.xy[0], ced), _named_number(mark.name)
    if nearest is not None or named is None or named > ced.rays:
        return nearest
    off_m = math.dist(mark.xy[0], planned_electrodes(ced)[named])
    if off_m > 0.75 * ced.radius_m:
        message = _(
            "{name} is {distance} from where that electrode was planned; mend or rename the point",
            name=shown(mark.name),
            distance=metres(off_m),
        )
        raise InputError(message, place=name)
    return named


def _one_of(marks: list[Shape], number: int, ced: Ced, name: str) -> Shape:
    """A handheld gives back the planned waypoints beside the new marks."""
    planned = planned_electrodes(ced)[number]
    marks = [mark for mark in marks if math.dist(mark.xy[0], planned) > UNMOVED_M] or marks[:1]
    marks = [mark for mark in marks if _named_number(mark.name) == number] or marks
    if len(marks) > 1:
        message = _(
            "{first} and {second} could both be electrode {number}; name only one E{number}",
            first=shown(marks[0].name),
            second=shown(marks[1].name),
            number=number,
        )
        raise InputError(message, place=name)
    return marks[0]


def _refuse_swapped(marks: Sequence[Shape], ced: Ced, name: str) -> None:
    """Near the origin a swap only mirrors the ring, and then only the names give it away."""

    def fit(order: int) -> tuple[int, int]:
        pairs = [(_nearest(mark.xy[0, ::order], ced), _named_number(mark.name)) for mark in marks]
        placed = [pair for pair in pairs if pair[0] is not None]
        return len(placed), sum(nearest == named for nearest, named in placed)

    (placed, named), (placed_swapped, named_swapped) = fit(1), fit(-1)
    if placed_swapped > 2 * placed or (
        placed_swapped >= placed and named_swapped > max(2 * named, 2)
    ):
        message = _("its points fit the electrodes only with easting and northing swapped")
        raise InputError(message, place=name)
