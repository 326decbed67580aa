"""Driver of the GTE-10S transmitter. It has run only against the simulator.

Software is no substitute for the transmitter's hardware stop.
"""

import secrets
import time
from collections.abc import Callable
from contextlib import suppress

from devices import messages as m
from devices.errors import DeviceError, Notice
from devices.instrument import REPEAT_S, Instrument, Request
from devices.link import LinkState
from devices.settings import TransmitterSettings, check_trim

LATE_STOP = "The transmitter has now confirmed the stop."


class Transmitter(Instrument[m.TransmitterStatus, m.TransmitterRecord]):
    """Log records are acknowledged like a receiver's blocks.

    The output is left as it is when the link is lost or the program ends, because distant crews
    are measuring with it. Only `start` switches it on.
    """

    kind = m.Kind.TRANSMITTER
    stop_s = 2.0
    """How long `stop` waits before telling the operator to use the hardware stop."""
    fresh_s = 2.5
    """A status is due every second; one older than this says nothing about the output."""

    def __init__(
        self,
        port: str,
        on_record: Callable[[m.TransmitterRecord], None],
        *,
        on_status: Callable[[m.TransmitterStatus], None] | None = None,
        on_notice: Callable[[Notice], None] | None = None,
        on_reboot: Callable[[], None] | None = None,
    ) -> None:
        super().__init__(port, on_record, on_status, on_notice, on_reboot)
        self._token: int | None = None
        self._stop: Request | None = None
        self._stop_sent_at = 0.0
        self._stop_overdue = False

    @property
    def output(self) -> m.Output | None:
        """What the transmitter has just reported, or None if that is unknown."""
        is_fresh = self.state is LinkState.UP and time.monotonic() - self._status_at < self.fresh_s
        status = self.status
        return status.output if status and is_fresh else None

    @property
    def stop_pending(self) -> bool:
        return self._stop is not None and not isinstance(self._stop.answer, m.Done)

    @property
    def problem(self) -> Notice | None:
        return self._unconfirmed() if self._stop_overdue else super().problem

    def configure(self, settings: TransmitterSettings) -> None:
        self._command(m.Configure(settings), m.Done)

    def trim(self, factors: tuple[float, ...]) -> None:
        check_trim(factors)
        self._command(m.Trim(tuple(factors)), m.Done)

    def arm(self) -> None:
        """Allow one `start`, on this connection, within `ARMED_FOR_S`."""
        if self.stop_pending:
            raise self._unconfirmed_error()
        self._token = token = secrets.randbits(32)
        try:
            self._command(m.Arm(token), m.Done)
        except DeviceError:
            self._token = None
            raise

    def start(self) -> None:
        """Switch the output on. A start that is not confirmed is followed by a stop."""
        with self._changed:
            token, self._token = self._token, None
        if token is None:
            raise DeviceError("The transmitter is not armed. Arm it, then start.")
        try:
            self._command(m.Start(token), m.Done)
        except DeviceError:
            # The start may still be in a radio's buffer, or only its answer may have been lost.
            with suppress(DeviceError):
                self.stop()
            raise

    def stop(self) -> None:
        """Switch the output off, cancelling any command under way.

        If that is not confirmed within `stop_s` this raises, and the driver goes on sending it,
        over every new connection too.
        """
        with self._changed:
            self._token = None
            self._abandon_requests()
            # An overdue stop may have been carried out with its answer lost, and the instrument
            # does not carry out a repeated command again. So a new command is needed.
            if self._stop_overdue or not (self._stop and self.stop_pending):
                if self._stop:
                    self._unregister(self._stop)
                self._stop = self._register(m.Stop())
            request = self._stop
        self._send_stop(request)
        self._wait(lambda: request.settled or (self._stop and self._stop.settled), self.stop_s)
        if self.stop_pending and not isinstance(request.answer, m.Done):
            self._stop_overdue = True
            raise self._unconfirmed_error()

    def _send_stop(self, request: Request) -> None:
        self._stop_sent_at = time.monotonic()
        self._send(request.packet)

    def _receive(self, data: bytes) -> bool:
        due = time.monotonic() - self._stop_sent_at >= REPEAT_S / 2
        if self._stop and self.stop_pending and due:
            self._send_stop(self._stop)
        understood = super()._receive(data)
        if self._stop_overdue and not self.stop_pending:
            self._stop_overdue = False
            self._notify_recovery(Notice(LATE_STOP))
        return understood

    def _on_disconnect(self) -> None:
        self._token = None
        super()._on_disconnect()

    def _unconfirmed(self) -> Notice:
        return Notice(
            "STOP IS NOT CONFIRMED: the rays may be live. Use the transmitter's hardware stop."
        )

    def _unconfirmed_error(self) -> DeviceError:
        return DeviceError(self._unconfirmed().template)

    def _restarted(self) -> Notice:
        return Notice(
            "The transmitter on {port} has restarted. Check the generator, "
            "then set, arm and start it again.",
            port=self._device,
        )
