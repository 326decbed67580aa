"""What the drivers of current meters share. A meter is only read, never set."""

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from devices.errors import Notice
from devices.link import Link, LinkState
from devices.ports import USUAL_FORMAT, CharacterFormat

_REPORT_FAILURES_EVERY_S = 300.0


@dataclass(frozen=True)
class Sample:
    """One number per channel, as the meter gives it. `synced` is true for GPS time."""

    time_s: float
    synced: bool
    values: tuple[float, ...]


@dataclass(frozen=True)
class MeterSettings:
    """`update_s` is how often the meter renews its values; 0 if it does so continuously."""

    baud: int = 9600
    character_format: CharacterFormat = USUAL_FORMAT
    update_s: float = 0.0


class Meter(Link):
    """The base class of the meter drivers. `clock` gives POSIX time and whether it is from GPS."""

    def __init__(
        self,
        port: str,
        settings: MeterSettings,
        clock: Callable[[], tuple[float, bool]],
        on_sample: Callable[[Sample], None],
        on_notice: Callable[[Notice], None] | None = None,
    ) -> None:
        super().__init__(port, on_notice)
        self.character_format = settings.character_format
        self.silence_s = max(self.silence_s, 3 * settings.update_s)
        self._settings = settings
        self._clock = clock
        self._on_sample = on_sample
        self._failure: Notice | None = None
        self._reported_at = -math.inf

    def _deliver(self, values: Sequence[float]) -> bool:
        """Pass a sample to the callback. Return False if one of its values is not finite."""
        for channel, value in enumerate(values, 1):
            if not math.isfinite(value):
                self._failure = Notice(
                    "The meter on {port} gives no valid number for ray {ray}. Check its sensor, "
                    "and the number format in [meter].",
                    port=self._device,
                    ray=channel,
                )
                return False
        self._report_lost_samples()
        self._mark_connected()
        self._queue_callback(self._on_sample, Sample(*self._clock(), tuple(values)))
        return True

    def _report_lost_samples(self) -> None:
        """Report failures that were too short to bring the link down."""
        failure, self._failure = self._failure, None
        now = time.monotonic()
        is_due = now - self._reported_at > _REPORT_FAILURES_EVERY_S
        if failure and is_due and self.state is LinkState.UP:
            self._reported_at = now
            self._notify(Notice("Some samples of the meter are lost. {cause}", cause=failure))

    def _silent(self) -> Notice:
        return self._failure or super()._silent()

    def _not_understood(self) -> Notice:
        return self._failure or Notice(
            "The data from {port} contains no currents. Check the port, and protocol, baud and "
            "parity in [meter].",
            port=self._device,
        )
