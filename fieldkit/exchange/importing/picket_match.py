"""Matching a file's soundings to the survey's pickets, and finding their positions."""

import math
import re
import statistics
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fieldkit.errors import InputError
from fieldkit.files.measurements.sounding import Sounding
from fieldkit.files.measurements.tsikl import NAME_LENGTH
from fieldkit.i18n import _
from fieldkit.session.reading import Position
from fieldkit.survey.crs import Frame
from fieldkit.survey.crs_checks import datum_warnings
from fieldkit.survey.file_crs import is_in_metres, no_shift_note, to_wgs84
from planning.geometry import Point

SAME_PICKET_M = 25.0

_LOOK_ALIKES = str.maketrans("авекмнорстух", "abekmhopctyx")


@dataclass(frozen=True)
class PicketMatcher:
    """The survey's pickets and lines, found by the names that operators give them."""

    at: dict[str, Point]

    def named(self, name: str, profile: str = "") -> str | None:
        """The survey's name for a picket, or None.

        The name may be in another case or alphabet, cut to the length that Podbor keeps, or given
        as bare numbers.
        """
        bare = re.fullmatch(r"(пк|pk)?\W*\d{1,9}", name.casefold())
        numbers = _numbers(name) if bare else ()
        keys = [_numbers(profile) + numbers] if numbers and _numbers(profile) else []
        for key in (
            *keys,
            name,
            _normalised_name(f"{profile}-{name}"),
            _normalised_name(name),
            numbers,
        ):
            if len(found := self._by_key.get(key, ())) == 1:
                return next(iter(found))
        return name if name in self.at else None

    def near(self, point: Point | None) -> str | None:
        if point is None or not self.at:
            return None
        nearest = min(self.at, key=lambda name: math.dist(self.at[name], point))
        return nearest if math.dist(self.at[nearest], point) <= SAME_PICKET_M else None

    @cached_property
    def _by_key(self) -> dict[object, set[str]]:
        found: dict[object, set[str]] = {}
        for name in self.at:
            for key in (
                name,
                _normalised_name(name),
                _normalised_name(name[:NAME_LENGTH]),
                _numbers(name),
            ):
                if key:
                    found.setdefault(key, set()).add(name)
        return found


def in_metres_or_wgs84(soundings: Sequence[Sounding], assumed: list[str]) -> list[Sounding]:
    """Convert positions declared in feet, or in degrees on another datum, to WGS 84 degrees."""
    result = list(soundings)
    for crs in dict.fromkeys(s.crs for s in soundings if s.crs and s.xy):
        placed = [index for index, s in enumerate(soundings) if s.crs == crs and s.xy]
        if not is_in_metres(crs):
            degrees, notes = to_wgs84(crs, np.array([soundings[index].xy for index in placed]))
            assumed += notes
            for index, xy in zip(placed, degrees.tolist(), strict=True):
                result[index] = replace(result[index], xy=tuple(xy), degrees=True, crs=None)
    return result


def positions_of(
    soundings: Sequence[Sounding],
    frame: Frame,
    pickets: PicketMatcher,
    axes: str | None,
    assumed: list[str],
) -> list[Position]:
    """Positions in the frame's metres where possible. Raises if all are far from the survey."""
    swapped_axes = [replace(s, xy=s.xy[::-1]) if s.xy else s for s in soundings]
    if axes == "northing-first":
        soundings = swapped_axes
    elif axes is None and _is_swapped(soundings, frame, pickets):
        soundings = swapped_axes
        assumed.append(
            _(
                "Easting and northing fit the survey only when swapped, and were swapped "
                "(--axes easting-first keeps them)."
            )
        )
    file_frames = {s.crs: Frame(s.crs, s.xy) for s in soundings if s.crs and s.xy}
    positions = [_position(s, frame, file_frames.get(s.crs or "")) for s in soundings]
    doubts = [frame.position_problem(position.at) for position in positions if position.at]
    if doubts and all(doubts):
        raise InputError(str(doubts[0]))
    assumed += [_("Check this position: {doubt}.", doubt=doubt) for doubt in doubts if doubt][:3]
    if any(position.degrees for position in positions):
        assumed += datum_warnings(frame)
    for crs, own in file_frames.items():
        if crs != frame.crs and own.lacks_datum_shift:
            assumed.append(no_shift_note(own.system.name))
    if any(position.degrees and not position.at for position in positions):
        assumed.append(_("The survey has no crs or origin, so positions stay in degrees."))
    return positions


def _position(sounding: Sounding, frame: Frame, file_frame: Frame | None) -> Position:
    position = Position(elevation_m=sounding.elevation_m)
    if (xy := sounding.xy) is None:
        return position
    degrees = xy if sounding.degrees else file_frame.to_degrees(*xy) if file_frame else None
    if degrees:
        position = replace(position, longitude_deg=degrees[0], latitude_deg=degrees[1])
        if sounding.degrees and not frame.has_degrees:
            return position
        if frame.has_degrees and sounding.crs != frame.crs:
            xy = frame.from_degrees(*degrees)
    return replace(position, easting_m=xy[0], northing_m=xy[1], quality="file")


def _is_swapped(soundings: Sequence[Sounding], frame: Frame, pickets: PicketMatcher) -> bool:
    """Whether easting and northing are swapped, as happens because Russian X is the northing.

    The test is the distance to the planned pickets or, failing that, to the source.
    """
    placed = [(s, s.xy) for s in soundings if s.xy]
    if not placed:
        return False
    if placed[0][0].degrees:
        return frame.has_degrees and frame.swapped_degrees_problem(placed[0][1]) is not None
    pairs = [
        (xy, pickets.at[name]) for s, xy in placed if (name := pickets.named(s.name, s.profile))
    ]
    if pairs:
        as_given = statistics.median(math.dist(xy, at) for xy, at in pairs)
        swapped = statistics.median(math.dist(xy[::-1], at) for xy, at in pairs)
        if as_given > SAME_PICKET_M and swapped < min(as_given / 4, 4 * SAME_PICKET_M):
            return True
    return all(
        frame.position_problem(xy) and not frame.position_problem(xy[::-1])
        for _sounding, xy in placed
    )


def _normalised_name(name: str) -> str:
    return "~" + "".join(name.casefold().split()).translate(_LOOK_ALIKES)


def _numbers(name: str) -> tuple[int, ...]:
    return tuple(int(digits) for digits in re.findall(r"\d{1,9}", name))
