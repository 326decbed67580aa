"""The GPS controller, averaging of fixes, and guidance to the next picket."""

import math
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache, partial

from devices.gps import Gps
from devices.nmea import METRES_PER_DEGREE, Fix
from fieldkit.acquire.journal import Journal
from fieldkit.acquire.snapshots import GpsView, Guidance, Level, LinkView, Task
from fieldkit.errors import InputError
from fieldkit.session.reading import Position
from fieldkit.survey.crs import Frame
from fieldkit.survey.schema import Survey
from planning.geometry import Point

TRACK_EVERY_S = 30.0
STANDING_M = 8.0
_RECENT_FIXES = 120


class GpsController:
    """Stores the day's track, and passes every valid fix to `on_position`."""

    def __init__(
        self,
        port: str,
        frame: Frame,
        journal: Journal,
        on_position: Callable[[Position], None],
        laptop_time: Callable[[], float],
    ) -> None:
        self.link = Gps(
            port,
            self._take,
            on_notice=partial(journal.notify_link, "GPS", Level.WARNING),
            laptop_time=laptop_time,
        )
        self.recent: deque[Position] = deque(maxlen=_RECENT_FIXES)
        self._frame = frame
        self._journal = journal
        self._on_position = on_position
        self._tracked_s = -math.inf

    def open(self) -> None:
        self.link.open()

    def close(self) -> None:
        self.link.close()

    @property
    def position(self) -> Position | None:
        return self.recent[-1] if self.link.fix.valid and self.recent else None

    def standing(self) -> Position | None:
        """The mean of the fixes since the antenna came to rest."""
        if (mean := self.position) is None:
            return None
        for earlier in list(self.recent)[-2::-1]:
            if apart_m(mean, earlier) > STANDING_M:
                break
            mean = replace(averaged(mean, earlier), time_s=mean.time_s, quality=mean.quality)
        return mean

    def view(self) -> GpsView:
        fix, here = self.link.fix, self.position or Position()
        link = LinkView.of(self.link, "GPS", synced=fix.time_s is not None)
        return GpsView(
            link,
            fix.quality,
            fix.satellites,
            here.at,
            fix.longitude_deg,
            fix.latitude_deg,
        )

    def _take(self, fix: Fix) -> None:
        if fix.longitude_deg is None or fix.latitude_deg is None:
            return
        if fix.time_s is not None:
            self._journal.set_time(fix.time_s, instrument=False)
        at: tuple[float | None, float | None] = None, None
        if self._frame.has_degrees:
            with suppress(InputError):  # a fix from the far side of the globe keeps its degrees
                at = self._frame.from_degrees(fix.longitude_deg, fix.latitude_deg)
        position = Position(
            *at,
            fix.longitude_deg,
            fix.latitude_deg,
            fix.altitude_m,
            fix.time_s,
            fix.quality,
            1,
            0.0,
        )
        self.recent.append(position)
        self._on_position(position)
        if abs((now_s := self._journal.now()[0]) - self._tracked_s) >= TRACK_EVERY_S:
            self._tracked_s = now_s
            with suppress(InputError):
                self._journal.session.add_position(position)


def averaged(mean: Position, fix: Position) -> Position:
    """The mean with one more fix; `scatter_m` is their root mean square distance from it."""
    if not mean.fixes:
        return fix
    count = mean.fixes + 1

    def blend(old: float | None, new: float | None) -> float | None:
        return old if old is None or new is None else old + (new - old) / count

    variance = ((mean.scatter_m or 0.0) ** 2 + apart_m(mean, fix) ** 2 / count) * mean.fixes / count
    return Position(
        blend(mean.easting_m, fix.easting_m),
        blend(mean.northing_m, fix.northing_m),
        blend(mean.longitude_deg, fix.longitude_deg),
        blend(mean.latitude_deg, fix.latitude_deg),
        blend(mean.elevation_m, fix.elevation_m),
        fix.time_s,
        fix.quality,
        count,
        math.sqrt(variance),
    )


def apart_m(one: Position, other: Position) -> float:
    """The distance between nearby fixes. It uses degrees, so it also works without a CRS."""
    latitude = one.latitude_deg or 0.0
    east = math.remainder((one.longitude_deg or 0.0) - (other.longitude_deg or 0.0), 360)
    north = latitude - (other.latitude_deg or 0.0)
    return METRES_PER_DEGREE * math.hypot(east * math.cos(math.radians(latitude)), north)


def planned_position(task: Task) -> Position:
    """The position stored for a sensor that has no GPS beside it."""
    return Position(*task.at, quality="planned") if task.at else Position()


def guidance(survey: Survey, task: Task | None, here: Point | None) -> Guidance:
    """The way to a task, in whole metres and degrees so that the screen is seldom redrawn."""
    if task is None:
        return Guidance()
    coil_deg = _coil_azimuth(survey, task, here)
    if here is None or task.at is None:
        return Guidance(coil_azimuth_deg=coil_deg)
    distance_m = math.dist(here, task.at)
    reach_m = survey.sensor.near_m + (math.dist(*task.ends) / 2 if task.ends else 0.0)
    bearing_deg = _from_true_north(survey.frame, _azimuth(here, task.at), task.at)
    return Guidance(round(distance_m), bearing_deg, distance_m <= reach_m, coil_deg)


def _coil_azimuth(survey: Survey, task: Task, here: Point | None) -> float | None:
    at = task.at or here
    if task.component not in ("r", "phi") or survey.ced is None or at is None:
        return None
    # phi is anticlockwise seen from above, and azimuths run clockwise.
    turn_deg = -90 if task.component == "phi" else 0
    return _from_true_north(survey.frame, _azimuth(survey.ced.centre, at) + turn_deg, at)


def _azimuth(start: Point, end: Point) -> float:
    return math.degrees(math.atan2(end[0] - start[0], end[1] - start[1]))


def _from_true_north(frame: Frame, azimuth_deg: float, at: Point) -> float:
    return round(azimuth_deg + _grid_north_deg(frame, (round(at[0], -2), round(at[1], -2)))) % 360


@lru_cache(maxsize=32)
def _grid_north_deg(frame: Frame, at: Point) -> float:
    return frame.true_azimuth(0.0, at) if frame.has_degrees else 0.0
