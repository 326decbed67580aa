"""The protocol that the transmitter and receiver drivers share: handshake, commands and records.

An instrument sends only its oldest unacknowledged record, and repeats it until the host
acknowledges it. Ordering and resending after a dropout therefore need no state on the laptop.
"""

import itertools
import secrets
import threading
import time
from abc import abstractmethod
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import ClassVar, Generic, TypeVar, cast

from devices import messages as m
from devices.codec import OWN_CODEC, Packet, find_codec
from devices.errors import DeviceError, Notice
from devices.link import Link, LinkState, WrongDevice
from devices.ports import PORT_ERRORS
from devices.settings import line_time_s

StatusT = TypeVar("StatusT", m.ReceiverStatus, m.TransmitterStatus)
RecordT = TypeVar("RecordT", m.Block, m.TransmitterRecord)
AnswerT = TypeVar("AnswerT")

REPEAT_S = 0.4
_STATUS_WAIT_S = 3.0
# Joining a stream in mid-frame damages one frame, which is not worth reporting.
_FIRST_DAMAGE_REPORTED = 3

_REFUSALS = {
    m.Reason.UNSUPPORTED: Notice("it does not know this command"),
    m.Reason.BUSY: Notice("it is running; stop it first"),
    m.Reason.LIMITS: Notice("a value is outside its limits"),
    m.Reason.NOT_CONFIGURED: Notice("it has no settings; set current, range and pulse first"),
    m.Reason.NOT_ARMED: Notice("it is not armed, or the arming has expired; arm it again"),
    m.Reason.ALARM: Notice("an alarm is on; remove its cause first"),
}


@dataclass
class Request:
    """A command in progress. It is `settled` once a status has followed the answer."""

    packet: Packet
    answer: m.Answer | None = None
    settled: bool = False
    abandoned: bool = False


class Instrument(Link, Generic[StatusT, RecordT]):
    """The base class of the transmitter and receiver drivers."""

    kind: ClassVar[m.Kind]
    answer_s = 5.0
    """How long a command is repeated before it counts as unanswered."""

    def __init__(
        self,
        port: str,
        on_record: Callable[[RecordT], None],
        on_status: Callable[[StatusT], None] | None,
        on_notice: Callable[[Notice], None] | None,
        on_reboot: Callable[[], None] | None,
    ) -> None:
        super().__init__(port, on_notice)
        self.identity: m.Identity | None = None
        self.status: StatusT | None = None
        self._status_at = 0.0
        self._on_record: Callable[[RecordT], None] = on_record
        self._on_status: Callable[[StatusT], None] | None = on_status
        self._on_reboot = on_reboot
        self._new_codec = find_codec(self._address.codec or OWN_CODEC)
        self._codec = self._new_codec(self.kind)
        self._codec_lock = threading.Lock()
        self._damaged_before = 0
        self._next_damage_report = _FIRST_DAMAGE_REPORTED
        # A random start keeps a restarted program from reusing its earlier command numbers.
        self._numbers = itertools.count(secrets.randbits(30) + 1)
        self._requests: dict[int, Request] = {}
        self._identified = False
        self._storing_old_boot = False
        self._hello_at = -REPEAT_S
        self._stored: m.Acknowledge | None = None
        self._store_problem: Notice | None = None

    @property
    def problem(self) -> Notice | None:
        return self._link_problem or self._store_problem

    @property
    def damaged_frames(self) -> int:
        return self._damaged_before + self._codec.damaged

    def _command(self, command: m.Command, expected: type[AnswerT], takes_s: float = 0) -> AnswerT:
        """Send a command until it is answered; the instrument carries out a repeat only once."""
        if self.state is not LinkState.UP:
            raise DeviceError(
                "There is no link on {port}; the command was not sent.", port=self._device
            )
        request = self._register(command)
        deadline = time.monotonic() + self.answer_s + takes_s
        try:
            while not (request.answer or request.abandoned) and time.monotonic() < deadline:
                pause_s = REPEAT_S + line_time_s(self._send(request.packet))
                self._wait(lambda: request.answer or request.abandoned, pause_s)
            if request.answer:
                self._wait(lambda: request.settled or request.abandoned, _STATUS_WAIT_S)
        finally:
            self._unregister(request)
        if isinstance(request.answer, expected):
            return request.answer
        if isinstance(request.answer, m.Refused):
            raise DeviceError(
                "The instrument on {port} refused the command: {reason}.",
                port=self._device,
                reason=_REFUSALS[request.answer.reason],
            )
        raise DeviceError(
            "The instrument on {port} did not confirm the command. Check its state and try again.",
            port=self._device,
        )

    def _register(self, command: m.Command) -> Request:
        with self._changed:
            request = Request(Packet(command, next(self._numbers)))
            self._requests[request.packet.number] = request
        return request

    def _unregister(self, request: Request) -> None:
        with self._changed:
            self._requests.pop(request.packet.number, None)

    def _abandon_requests(self) -> None:
        with self._changed:
            for request in self._requests.values():
                request.abandoned = True
            self._changed.notify_all()

    def _send(self, packet: Packet) -> int:
        """Send a packet and return its size in bytes. The reading thread reports any failure."""
        with self._codec_lock:
            data = self._codec.encode(packet)
        if data and (connection := self._connection):
            with suppress(*PORT_ERRORS):
                connection.write(data)
        return len(data)

    def _prepare_connection(self) -> int:
        with self._codec_lock:
            self._damaged_before += self._codec.damaged
            self._codec = self._new_codec(self.kind)
        self._identified, self._hello_at = False, -REPEAT_S
        return self._codec.baud

    def _on_disconnect(self) -> None:
        self._abandon_requests()

    def _receive(self, data: bytes) -> bool:
        with self._codec_lock:
            packets = self._codec.decode(data)
        for packet in packets:
            self._dispatch(packet)
        if self._identified and self.damaged_frames >= self._next_damage_report:
            self._report_damage()
        if not self._identified and time.monotonic() - self._hello_at >= REPEAT_S:
            self._hello_at = time.monotonic()
            self._send(Packet(m.Hello(), next(self._numbers)))
        return self._identified and bool(packets)

    def _report_damage(self) -> None:
        self._next_damage_report = 4 * self.damaged_frames
        self._notify(
            Notice(
                "Frames from {port} arrive damaged ({count} so far) and are sent again. Check the "
                "plugs, and keep the cable away from the current wires.",
                port=self._device,
                count=self.damaged_frames,
            )
        )

    def _dispatch(self, packet: Packet) -> None:
        message = packet.message
        if isinstance(message, m.Identity):
            self._handle_identity(message)
        elif isinstance(message, m.Answer):
            with self._changed:
                if request := self._requests.get(packet.number):
                    request.answer = message
                    self._changed.notify_all()
        elif self._identified and isinstance(message, m.Status):
            self._handle_status(cast(StatusT, message))
        elif self._identified and isinstance(message, m.Record):
            self._queue_callback(self._store, message)

    def _handle_identity(self, identity: m.Identity) -> None:
        if identity.kind != self.kind:
            raise WrongDevice(
                "The instrument on {port} is a {model}. The ports of the transmitter and a "
                "receiver may be swapped.",
                port=self._device,
                model=identity.model,
            )
        before, self.identity, self._identified = self.identity, identity, True
        if before is None or (before.serial, before.boot_id) == (identity.serial, identity.boot_id):
            return
        if before.serial == identity.serial:
            self._notify(self._restarted())
        else:
            self._notify(
                Notice(
                    "The instrument on {port} is now number {serial}; before, it was {before}.",
                    port=self._device,
                    serial=identity.serial,
                    before=before.serial,
                )
            )
        # The new state is withheld until the old boot's records are stored, so that whoever
        # starts the next run knows where the last one ended.
        self.status, self._storing_old_boot = None, True
        self._queue_callback(self._end_old_boot)

    def _end_old_boot(self) -> None:
        self._stored, self._storing_old_boot = None, False
        if self._on_reboot:
            self._on_reboot()

    @abstractmethod
    def _restarted(self) -> Notice:
        """What a restart of this instrument means for the operator."""

    def _handle_status(self, status: StatusT) -> None:
        if self.identity and status.boot_id != self.identity.boot_id:
            self._identified = False
            self._abandon_requests()
            return
        if self._storing_old_boot:
            return
        with self._changed:
            self.status, self._status_at = status, time.monotonic()
            for request in self._requests.values():
                request.settled = request.answer is not None
            self._changed.notify_all()
        self._mark_connected()
        self._queue_callback(self._on_status, status)

    def _store(self, record: RecordT) -> None:
        receipt = m.acknowledgement(record)
        last = self._stored
        if not (last and last.stream == receipt.stream and last.sequence >= receipt.sequence):
            try:
                self._on_record(record)
            except Exception as error:
                self._cannot_store(error)
                return
            self._stored = receipt
        self._send(Packet(receipt))
        if self._store_problem:
            self._store_problem = None
            self._notify_recovery(
                Notice("Data from {port} is being saved again.", port=self._device)
            )

    def _cannot_store(self, error: Exception) -> None:
        problem = Notice(
            "Data from {port} cannot be saved and waits in the instrument; keep it switched on. "
            "Cause: {cause}",
            port=self._device,
            cause=error.with_traceback(None),
        )
        if self._store_problem is None:
            self._notify(problem)
        self._store_problem = problem
