"""The base class of the simulators: their thread, and simulated faults of the connection."""

import random
import select
import socket
import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Self

from devices.simulators.clock import Clock
from devices.simulators.outlets import Listen, open_outlet

# The longest sleep; a change of the clock's speed is noticed within it.
_MAX_SLEEP_S = 0.5
# A real line does not hold bytes back for a listener who comes later.
_STALE_S = 1.0


class Simulator(ABC):
    """Give `port` to a driver. Every public method may be called from any thread."""

    def __init__(self, clock: Clock, seed: int, listen: Listen) -> None:
        self.clock = clock
        self._outlet = open_outlet(listen)
        self.port = self._outlet.port
        self._random = random.Random(seed)
        self._lock = threading.RLock()
        self._wakeup_reader, self._wakeup_writer = socket.socketpair()
        self._wakeup_writer.setblocking(False)
        self._thread = threading.Thread(target=self._run, name=f"simulate {self.port}", daemon=True)
        self._closed = False
        self._plugged = True
        self._silent = False
        self._garbled_share = 0.0
        self._unsent = b""
        self._moved_at = 0.0

    def open(self) -> Self:
        self._thread.start()
        return self

    def close(self) -> None:
        with self._changing():
            self._closed = True
        if self._thread.is_alive():
            self._thread.join()
        self._outlet.close()
        self._wakeup_reader.close()
        self._wakeup_writer.close()

    def __enter__(self) -> Self:
        return self.open()

    def __exit__(self, *exception: object) -> None:
        self.close()

    def unplug(self, unplugged: bool = True) -> None:
        """Pull the cable: the port fails, while the device works on."""
        with self._changing():
            self._plugged = not unplugged

    def silence(self, silent: bool = True) -> None:
        """Simulate being out of Bluetooth range: no bytes pass, but the port gives no error."""
        with self._changing():
            self._silent = silent

    def garble(self, share: float) -> None:
        """Corrupt, cut or repeat this share of the frames, in both directions."""
        with self._changing():
            self._garbled_share = share

    @abstractmethod
    def _receive(self, data: bytes) -> None:
        """Take bytes from the host."""

    @abstractmethod
    def _advance(self) -> float:
        """Do what is due, and return the real seconds until more is due."""

    @contextmanager
    def _changing(self) -> Iterator[None]:
        with self._lock:
            yield
        with suppress(OSError):
            self._wakeup_writer.send(b"!")

    def _send(self, frame: bytes) -> None:
        if self._silent:
            return
        if not self._unsent:
            self._moved_at = time.monotonic()
        self._unsent += self._garble(frame)

    def _garble(self, frame: bytes) -> bytes:
        if not frame or self._random.random() >= self._garbled_share:
            return frame
        at = self._random.randrange(len(frame))
        flipped = bytes([frame[at] ^ 1 << self._random.randrange(8)])
        return self._random.choice([frame[:at] + flipped + frame[at + 1 :], frame[:at], 2 * frame])

    def _run(self) -> None:
        while not self._closed:
            with self._lock:
                self._outlet.plug(self._plugged)
                if (data := self._outlet.read()) and not self._silent:
                    self._receive(self._garble(data))
                wait_s = min(self._advance(), _MAX_SLEEP_S)
                self._flush()
            line = self._outlet.line
            writing = [line] if self._unsent and line is not None else []
            wakeup = self._wakeup_reader.fileno()
            if wakeup in select.select([wakeup, *self._outlet.watched()], writing, [], wait_s)[0]:
                self._wakeup_reader.recv(4096)

    def _flush(self) -> None:
        if not self._unsent:
            return
        if sent := self._outlet.write(self._unsent):
            self._unsent, self._moved_at = self._unsent[sent:], time.monotonic()
        elif time.monotonic() - self._moved_at > _STALE_S:
            self._unsent = b""
