"""A simulated GPS receiver, and one that replays a real receiver's log."""

import math
import random
import re
import time
from collections.abc import Callable
from datetime import UTC, datetime
from typing import TypeAlias

import pynmea2

from devices.nmea import METRES_PER_DEGREE
from devices.simulators.clock import Clock
from devices.simulators.outlets import Listen
from devices.simulators.simulator import Simulator

Position: TypeAlias = tuple[float, float]
"""Latitude and longitude in degrees."""

# Under a fast clock, epochs are skipped rather than sent more often than a real receiver can.
_SHORTEST_REAL_S = 0.05
# pyserial throws away what arrives while it opens a port.
_OPENING_S = 0.5
_TIMED_SENTENCE = re.compile(rb"\$[A-Z]{2}(?:GGA|RMC|ZDA),(\d{6})")


class SimulatedGps(Simulator):
    """Sends GGA and RMC for a fixed position, a walk, or the position that a callable gives."""

    def __init__(
        self,
        clock: Clock,
        position: Position | Callable[[], Position],
        *,
        scatter_m: float = 1.0,
        every_s: float = 1.0,
        seed: int = 0,
        listen: Listen = 0,
    ) -> None:
        super().__init__(clock, seed, listen)
        self._where = position if callable(position) else lambda: position
        self._arrival_s = -math.inf
        self._scatter_m = scatter_m
        self._every_s = every_s
        self._scatter = random.Random(seed)
        self._has_fix = True
        self._epoch = 0
        self._quiet_until = 0.0

    @property
    def position(self) -> Position:
        """The true position, without scatter."""
        return self._where()

    @property
    def arrived(self) -> bool:
        return self.clock.steady() >= self._arrival_s

    def walk_to(self, latitude_deg: float, longitude_deg: float, speed_m_s: float = 1.4) -> None:
        """Set off in a straight line; an infinite speed jumps there."""
        with self._changing():
            latitude, longitude = self.position
            north, east = latitude_deg - latitude, longitude_deg - longitude
            degrees = math.hypot(north, east * math.cos(math.radians(latitude)))
            takes_s = degrees * METRES_PER_DEGREE / speed_m_s
            self._arrival_s = arrival_s = self.clock.steady() + takes_s

            def where() -> Position:
                left = max(0.0, (arrival_s - self.clock.steady()) / takes_s) if takes_s else 0.0
                return latitude_deg - left * north, longitude_deg - left * east

            self._where = where

    def lose_fix(self, lost: bool = True) -> None:
        """Like many real receivers, it goes on sending its position, marked as void."""
        with self._changing():
            self._has_fix = not lost

    def _receive(self, data: bytes) -> None:
        """A GPS receiver ignores its input."""

    def _advance(self) -> float:
        epoch, now = math.floor(self.clock.steady() / self._every_s), time.monotonic()
        if epoch > self._epoch and now >= self._quiet_until:
            self._epoch, self._quiet_until = epoch, now + _SHORTEST_REAL_S
            for sentence in self._sentences(epoch * self._every_s):
                self._send(sentence.render(newline=True).encode("ascii"))
        return max(self.clock.wait_s((self._epoch + 1) * self._every_s), self._quiet_until - now)

    def _sentences(self, steady_s: float) -> tuple[pynmea2.GGA, pynmea2.RMC]:
        latitude, longitude = self.position
        north, east = (self._scatter.gauss(0, self._scatter_m) / METRES_PER_DEGREE for _ in "NE")
        place = (
            *_angle(latitude + north, 2, "NS"),
            *_angle(longitude + east / math.cos(math.radians(latitude)), 3, "EW"),
        )
        moment = datetime.fromtimestamp(self.clock.stamp(steady_s), UTC)
        hour = moment.strftime("%H%M%S.%f")[:9]
        leap_s = self.clock.leap_at_s
        if leap_s is not None and 0 <= steady_s - leap_s < 1:
            hour = f"2359{60 + steady_s - leap_s:05.2f}"
        quality, count, status, mode = ("1", "11", "A", "A") if self._has_fix else "00VN"
        gga = (hour, *place, quality, count, "0.9", "120.0", "M", "0.0", "M", "", "")
        rmc = (hour, status, *place, "0.0", "0.0", moment.strftime("%d%m%y"), "", "", mode)
        return pynmea2.GGA("GN", "GGA", gga), pynmea2.RMC("GN", "RMC", rmc)


def _angle(degrees: float, digits: int, hemispheres: str) -> tuple[str, str]:
    whole, minutes = divmod(round(abs(degrees) * 60, 6), 60)
    return f"{whole:0{digits}.0f}{minutes:09.6f}", hemispheres[degrees < 0]


class ReplayedGps(Simulator):
    """Sends a log's bytes unchanged, in simulated real time, while a driver is connected."""

    def __init__(
        self, clock: Clock, log: bytes, repeat: bool = False, *, seed: int = 0, listen: Listen = 0
    ) -> None:
        super().__init__(clock, seed, listen)
        self._seconds = _split_by_second(log)
        self._repeat = repeat
        self._sent = 0
        self._due = time.monotonic() + _OPENING_S

    @property
    def finished(self) -> bool:
        return not self._repeat and self._sent >= len(self._seconds)

    def _receive(self, data: bytes) -> None:
        """A GPS receiver ignores its input."""

    def _advance(self) -> float:
        now = time.monotonic()
        if self.finished or self._outlet.line is None:
            self._due = math.inf
        elif self._due == math.inf:
            self._due = now + _OPENING_S
        elif now >= self._due:
            self._send(self._seconds[self._sent % len(self._seconds)])
            self._sent += 1
            self._due = now + max(1 / self.clock.speed, _SHORTEST_REAL_S)
        return self._due - now


def _split_by_second(log: bytes) -> list[bytes]:
    starts, second = [0], None
    for match in _TIMED_SENTENCE.finditer(log):
        if second not in (None, match[1]):
            starts.append(match.start())
        second = match[1]
    return [log[start:end] for start, end in zip(starts, [*starts[1:], len(log)], strict=True)]
