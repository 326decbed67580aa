"""The GPS time that simulators share."""

import time

_LAST_MOMENT_S = 1e-3


class Clock:
    """Runs `speed` times faster than real time, and does not jump with the laptop's clock.

    `leap_at_s` is a midnight, in POSIX seconds, before which a leap second is inserted.
    """

    def __init__(
        self, speed: float = 1.0, start_s: float | None = None, leap_at_s: float | None = None
    ) -> None:
        self.leap_at_s = leap_at_s
        # One tuple, so that other threads see a change of speed atomically.
        self._anchor = (time.monotonic(), time.time() if start_s is None else start_s, speed)

    @property
    def speed(self) -> float:
        return self._anchor[2]

    @speed.setter
    def speed(self, speed: float) -> None:
        self._anchor = (time.monotonic(), self.steady(), speed)

    def steady(self) -> float:
        """The simulated time in seconds, which also advances during a leap second."""
        real_s, steady_s, speed = self._anchor
        return steady_s + (time.monotonic() - real_s) * speed

    def stamp(self, steady_s: float) -> float:
        """Convert a `steady` time to POSIX time, which stands still during the leap second."""
        if self.leap_at_s is None:
            return steady_s
        return min(steady_s, max(steady_s - 1, self.leap_at_s - _LAST_MOMENT_S))

    def now(self) -> float:
        return self.stamp(self.steady())

    def wait_s(self, steady_s: float) -> float:
        """The real seconds that remain until a `steady` time."""
        return max(0.0, (steady_s - self.steady()) / self.speed)
