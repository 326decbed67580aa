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
    """`fix` is the present one: it turns invalid when fixes or the link stop coming."""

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

    def _begin(self) -> int:
        self._decoder = NmeaDecoder(self._laptop_time)
        self._fix_at = time.monotonic()
        return _BAUDS[self._baud_index % len(_BAUDS)]

    def _receive(self, data: bytes) -> bool:
        sentences = self._decoder.sentences
        fixes = self._decoder.decode(data)
        heard = self._decoder.sentences > sentences
        if heard:
            self._understood = True
            self._come_up()
        for fix in fixes:
            self._take(fix)
        if self.state is LinkState.UP and time.monotonic() - self._fix_at > _FIX_LASTS_S:
            self._take(Fix())
        return heard

    def _end(self) -> None:
        if not self._understood:
            self._baud_index += 1
        if self.fix.valid:
            self.fix = Fix()
            self._later(self._on_fix, self.fix)

    def _take(self, fix: Fix) -> None:
        if fix.time_s is not None:
            self._clock_errors_s.append(self._laptop_time() - fix.time_s)
        before, problem = self._fix_problem, self._judge(fix)
        self.fix, self._fix_at, self._fix_problem = fix, time.monotonic(), problem
        if problem and not (before and before.template == problem.template):
            self._tell(problem)
        elif before and not problem:
            self._tell_good(Notice("GPS position and time are good again."))
        self._later(self._on_fix, fix)

    def _judge(self, fix: Fix) -> Notice | None:
        if not fix.valid:
            return Notice("GPS has no position. Give its antenna a clear view of the sky.")
        if fix.time_s is None:
            return Notice("GPS gives no believable date. Only its position is used.")
        if (error_s := self.clock_error_s) and abs(error_s) > CLOCK_TOLERANCE_S:
            return Notice(
                "The laptop's clock differs from GPS time by {error}. Measurements carry "
                "GPS time and are not affected. Set the clock when convenient.",
                error=_span(error_s),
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
            "Bytes come from {port}, but no NMEA. Check the port, and that the GPS is set to NMEA.",
            port=self._device,
        )


def _span(seconds: float) -> Notice:
    if abs(seconds) >= 2 * _YEAR_S:
        return Notice("{years:+.1f} years", years=seconds / _YEAR_S)
    if abs(seconds) >= 2 * DAY_S:
        return Notice("{days:+.0f} days", days=seconds / DAY_S)
    if abs(seconds) >= 1800:
        return Notice("{hours:+.1f} h", hours=seconds / 3600)
    return Notice("{seconds:+.0f} s", seconds=seconds)
