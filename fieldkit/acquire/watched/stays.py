"""Where and when the operator stood still, at present and in the stored GPS track."""

import math
from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, date, datetime
from functools import reduce
from itertools import groupby, pairwise

from fieldkit.acquire.controllers.gps import STANDING_M, apart_m, averaged
from fieldkit.session.reading import Position
from planning.geometry import Point

_MAX_POSITIONS = 480
_SAME_MOMENT_S = 5.0
_LONGEST_GAP_S = 1800.0
"""Two points of the track that are farther apart in time belong to different stays."""


@dataclass(frozen=True)
class Stay:
    """A position, and the interval of GPS time within which a reading was taken there."""

    position: Position | None = None
    since_s: float | None = None
    until_s: float | None = None


class RecentPositions:
    """The last minutes of GPS positions, since a file is read a moment after it was saved."""

    def __init__(self) -> None:
        self._stays: deque[tuple[float, Stay]] = deque(maxlen=_MAX_POSITIONS)
        self._arrival: Stay = Stay()

    def add(self, monotonic_s: float, here: Position, gps_time_s: float | None) -> None:
        arrival = self._arrival
        if arrival.position is None or apart_m(arrival.position, here) > 2 * STANDING_M:
            arrival = self._arrival = Stay(here, gps_time_s)
        self._stays.append((monotonic_s, Stay(here, arrival.since_s)))

    def at(self, monotonic_s: float) -> Stay:
        """The position at that moment and the time of arrival there; empty without a fix."""
        gaps = [(abs(when_s - monotonic_s), stay) for when_s, stay in self._stays]
        gap_s, stay = min(gaps, key=lambda pair: pair[0], default=(math.inf, Stay()))
        return stay if gap_s < _SAME_MOMENT_S else Stay()


def pickets_near(here: Point, places: Mapping[str, Point], near_m: float) -> list[str]:
    """The pickets within reach, nearest first, without those clearly farther than the nearest."""
    distances = sorted((math.dist(here, at), name) for name, at in places.items())
    reach_m = min(near_m, max(near_m / 2, 3 * distances[0][0])) if distances else 0.0
    return [name for distance_m, name in distances if distance_m <= reach_m]


def local_dates(time_s: float, position: Position | None) -> set[date]:
    """The date in the laptop's time zone and, in case that is set wrongly, by the longitude."""
    dates = {datetime.fromtimestamp(time_s, UTC).astimezone().date()}
    if position and position.longitude_deg is not None:
        dates.add(datetime.fromtimestamp(time_s + 240 * position.longitude_deg, UTC).date())
    return dates


def stay_at(
    picket: str,
    track: Sequence[Position],
    places: Mapping[str, Point],
    near_m: float,
    days: set[date],
) -> Stay | None:
    """The stay at a picket on one of `days`.

    If there were several, the longest gives the position, and the time is left unknown.
    """

    def is_there(point: Position) -> bool:
        return (
            point.at is not None
            and point.time_s is not None
            and math.dist(point.at, places[picket]) <= near_m
            and picket in pickets_near(point.at, places, near_m)
            and bool(local_dates(point.time_s, point) & days)
        )

    if picket not in places:
        return None
    visits = [list(points) for there, points in groupby(track, is_there) if there]
    stays = [points for visit in visits for points in _standing_still(visit)]
    if not stays:
        return None
    points = max(stays, key=len)
    position = reduce(averaged, points)
    if len(stays) > 1:
        return Stay(replace(position, time_s=None))
    return Stay(position, points[0].time_s, points[-1].time_s)


def _standing_still(visit: Sequence[Position]) -> list[list[Position]]:
    """The points of a visit at which the operator was not walking, split at gaps in the track."""
    stays: list[list[Position]] = [[]]
    for before, after in pairwise(visit):
        if abs((after.time_s or 0.0) - (before.time_s or 0.0)) > _LONGEST_GAP_S:
            stays.append([])
        elif apart_m(before, after) <= STANDING_M:
            stays[-1] += [after] if stays[-1][-1:] == [before] else [before, after]
    return [points for points in stays if points]
