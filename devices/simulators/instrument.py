"""The instrument's side of the link protocol, shared by the simulated transmitter and receiver."""

import secrets
import time
from abc import abstractmethod
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from typing import ClassVar

from devices import messages as m
from devices.codec import Packet, find_codec
from devices.settings import line_time_s
from devices.simulators.clock import Clock
from devices.simulators.outlets import Listen
from devices.simulators.simulator import Simulator

_HEARTBEAT_S = 1.0
_RESEND_S = 0.5
_REMEMBERED_ANSWERS = 64


class SimulatedInstrument(Simulator):
    """`acknowledged` counts the blocks or records that the host has said are on disk."""

    kind: ClassVar[m.Kind]
    model: ClassVar[str]

    def __init__(self, clock: Clock, serial: str, seed: int, listen: Listen, codec: str) -> None:
        self._codec = find_codec(codec)(self.kind)
        super().__init__(clock, seed, listen)
        self.serial = serial
        self.acknowledged = 0
        self._sync_lost_at: float | None = None
        self._boot()

    @property
    def waiting(self) -> int:
        """The blocks or records not yet acknowledged."""
        return len(self._outbox)

    def reboot(self) -> None:
        """Lose power for a moment, and with it the settings and all that is unacknowledged."""
        with self._fault():
            self._boot()

    def lose_sync(self, lost: bool = True) -> None:
        with self._fault():
            self._sync_lost_at = self.clock.steady() if lost else None

    @abstractmethod
    def _simulate(self) -> float:
        """Measure up to the present, and give the real seconds until there is more to do."""

    @abstractmethod
    def _obey(self, command: m.Command, number: int) -> m.Answer | None:
        """Carry out a command; None if `_answer` will be called later."""

    @abstractmethod
    def _status(self) -> m.Status: ...

    def _before_change(self) -> None:
        """Finish what was measured under the old conditions."""
        self._simulate()

    def _boot(self) -> None:
        # Not seeded: two runs of one simulator must not look like one boot to a session file.
        self._boot_id = secrets.randbits(32)
        self._outbox: deque[m.Record] = deque()
        self._answers: dict[int, m.Answer | None] = {}
        self._hello_received = False
        self._status_due = self._record_due = 0.0

    @property
    def _synced(self) -> bool:
        return self._sync_lost_at is None

    @contextmanager
    def _fault(self) -> Iterator[None]:
        with self._changing():
            self._before_change()
            yield
            self._status_due = 0.0

    def _receive(self, data: bytes) -> None:
        for packet in self._codec.decode(data):
            message = packet.message
            if isinstance(message, m.Acknowledge):
                self._release(message)
            elif isinstance(message, m.Hello):
                self._hello_received, self._record_due = True, 0.0
                identity = m.Identity(self.kind, self.model, self.serial, self._boot_id, True)
                self._answer(packet.number, identity)
            # A command meant for the time before a restart must not be obeyed after it.
            elif isinstance(message, m.Command) and (
                self._hello_received or isinstance(message, m.Stop)
            ):
                self._execute_once(message, packet.number)

    def _execute_once(self, command: m.Command, number: int) -> None:
        if number not in self._answers:
            self._before_change()
            self._answers[number] = self._obey(command, number)
        if answer := self._answers[number]:
            self._answer(number, answer)

    def _answer(self, number: int, answer: m.Answer) -> None:
        self._answers[number] = answer
        while len(self._answers) > _REMEMBERED_ANSWERS:
            del self._answers[next(iter(self._answers))]
        self._send(self._codec.encode(Packet(answer, number)))
        self._status_due = 0.0

    def _release(self, receipt: m.Acknowledge) -> None:
        if self._outbox and m.acknowledgement(self._outbox[0]) == receipt:
            self._released(self._outbox.popleft())
            self.acknowledged += 1
            self._record_due = 0.0

    def _released(self, record: m.Record) -> None:
        """A record has left the outbox."""

    def _advance(self) -> float:
        wait_s = self._simulate()
        now = time.monotonic()
        if now >= self._status_due:
            self._send(self._codec.encode(Packet(self._status())))
            self._status_due = now + _HEARTBEAT_S
        if self._outbox and self._hello_received:
            if now >= self._record_due:
                frame = self._codec.encode(Packet(self._outbox[0]))
                self._send(frame)
                self._record_due = now + _RESEND_S + line_time_s(len(frame))
            wait_s = min(wait_s, self._record_due - now)
        return min(wait_s, self._status_due - now)
