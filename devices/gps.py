"""Driver of any GPS receiver that sends NMEA 0183."""

import time
from collections import deque
from collections.abc import Callable

from devices.errors import Notice
from devices.link import Link, LinkState
from devices.nmea import DAY_S, Fix, NmeaDecoder

CLOCK_TOLERANCE_S = 10.0
_BAUDS = (9600, 4800, 38_400, 115_200, 57_600, 19_200)
_FIX_LASTS_S = 5.0
_YEAR_S = 365.25 * DAY_S


class Gps(Link):
    """`fix` is the current fix. It becomes invalid when fixes stop arriving or the link is lost."""

    def __init__(
        self,
        port: str,
        on_fix: Callable[[Fix], None] | None = None,
        *,
        on_notice: Callable[[Notice], None] | None = None,
        laptop_time: Callable[[], float] = time.time,
    ) -> None:
        super().__init__(port, on_notice)
        self.fix = Fix()
        self._fix_at = 0.0
        self._on_fix = on_fix
        self._laptop_time = laptop_time
        self._decoder = NmeaDecoder(laptop_time)
        self._baud_index = 0
        self._understood = False
        self._clock_errors_s: deque[float] = deque(maxlen=5)
        self._fix_problem: Notice | None = None

    @property
    def problem(self) -> Notice | None:
        return self._link_problem or self._fix_problem

    @property
    def clock_error_s(self) -> float | None:
        """The laptop's clock minus GPS time, from the least delayed of the last few fixes."""
        return min(tuple(self._clock_errors_s), default=None)

    def _prepare_connection(self) -> int:
        self._decoder = NmeaDecoder(self._laptop_time)
        self._fix_at = time.monotonic()
        return _BAUDS[self._baud_index % len(_BAUDS)]

    def _receive(self, data: bytes) -> bool:
        sentences = self._decoder.sentences
        fixes = self._decoder.decode(data)
        understood = self._decoder.sentences > sentences
        if understood:
            self._understood = True
            self._mark_connected()
        for fix in fixes:
            self._handle_fix(fix)
        if self.state is LinkState.UP and time.monotonic() - self._fix_at > _FIX_LASTS_S:
            self._handle_fix(Fix())
        return understood

    def _on_disconnect(self) -> None:
        if not self._understood:
            self._baud_index += 1
        if self.fix.valid:
            self.fix = Fix()
            self._queue_callback(self._on_fix, self.fix)

    def _handle_fix(self, fix: Fix) -> None:
        if fix.time_s is not None:
            self._clock_errors_s.append(self._laptop_time() - fix.time_s)
        before, problem = self._fix_problem, self._problem_with(fix)
        self.fix, self._fix_at, self._fix_problem = fix, time.monotonic(), problem
        if problem and not (before and before.template == problem.template):
            self._notify(problem)
        elif before and not problem:
            self._notify_recovery(Notice("GPS position and time are good again."))
        self._queue_callback(self._on_fix, fix)

    def _problem_with(self, fix: Fix) -> Notice | None:
        if not fix.valid:
            return Notice("GPS has no position. Give its antenna a clear view of the sky.")
        if fix.unknown_datum:
            return Notice(
                "The GPS is set to the datum {datum} and gives no offset from WGS 84, so its "
                "positions may be 100 m or more off. Set the GPS to WGS 84.",
                datum=fix.unknown_datum,
            )
        if fix.time_s is None:
            return Notice("GPS gives no valid date. Only its position is used.")
        if (error_s := self.clock_error_s) and abs(error_s) > CLOCK_TOLERANCE_S:
            return Notice(
                "The laptop's clock differs from GPS time by {error}. Measurements carry "
                "GPS time and are not affected. Set the clock when convenient.",
                error=_format_duration(error_s),
            )
        return None

    def _not_understood(self) -> Notice:
        if self._decoder.unchecked and not self._decoder.sentences:
            return Notice(
                "The GPS on {port} sends no checksums, so its positions cannot be trusted. Switch "
                "checksums on, or use another GPS.",
                port=self._device,
            )
        return Notice(
            "The data from {port} is not NMEA. Check the port, and that the GPS is set to NMEA.",
            port=self._device,
        )


def _format_duration(seconds: float) -> Notice:
    if abs(seconds) >= 2 * _YEAR_S:
        return Notice("{years:+.1f} years", years=seconds / _YEAR_S)
    if abs(seconds) >= 2 * DAY_S:
        return Notice("{days:+.0f} days", days=seconds / DAY_S)
    if abs(seconds) >= 1800:
        return Notice("{hours:+.1f} h", hours=seconds / 3600)
    return Notice("{seconds:+.0f} s", seconds=seconds)
