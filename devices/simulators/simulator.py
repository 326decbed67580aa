"""A simulator's thread, and the faults of its cable."""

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
_NAP_S = 0.5
# A real line does not hold bytes back for a listener who comes later.
_STALE_S = 1.0


class Simulator(ABC):
    """Give `port` to a driver. Every public method may be called from any thread."""

    def __init__(self, clock: Clock, seed: int, listen: Listen) -> None:
        self.clock = clock
        self._outlet = open_outlet(listen)
        self.port = self._outlet.port
        self._chance = random.Random(seed)
        self._lock = threading.RLock()
        self._bell, self._bell_push = socket.socketpair()
        self._bell_push.setblocking(False)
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
        self._bell.close()
        self._bell_push.close()

    def __enter__(self) -> Self:
        return self.open()

    def __exit__(self, *exception: object) -> None:
        self.close()

    def unplug(self, unplugged: bool = True) -> None:
        """Pull the cable: the port fails, while the device works on."""
        with self._changing():
            self._plugged = not unplugged

    def silence(self, silent: bool = True) -> None:
        """Walk out of Bluetooth range: nothing passes either way, and nothing fails."""
        with self._changing():
            self._silent = silent

    def garble(self, share: float) -> None:
        """Corrupt, cut or repeat this share of the frames, in both directions."""
        with self._changing():
            self._garbled_share = share

    @abstractmethod
    def _hear(self, data: bytes) -> None:
        """Take bytes from the host."""

    @abstractmethod
    def _advance(self) -> float:
        """Do what is due, and give the real seconds until more will be."""

    @contextmanager
    def _changing(self) -> Iterator[None]:
        with self._lock:
            yield
        with suppress(OSError):
            self._bell_push.send(b"!")

    def _say(self, frame: bytes) -> None:
        if self._silent:
            return
        if not self._unsent:
            self._moved_at = time.monotonic()
        self._unsent += self._garble(frame)

    def _garble(self, frame: bytes) -> bytes:
        if not frame or self._chance.random() >= self._garbled_share:
            return frame
        at = self._chance.randrange(len(frame))
        flipped = bytes([frame[at] ^ 1 << self._chance.randrange(8)])
        return self._chance.choice([frame[:at] + flipped + frame[at + 1 :], frame[:at], 2 * frame])

    def _run(self) -> None:
        while not self._closed:
            with self._lock:
                self._outlet.plug(self._plugged)
                if (data := self._outlet.read()) and not self._silent:
                    self._hear(self._garble(data))
                wait_s = min(self._advance(), _NAP_S)
                self._flush()
            line = self._outlet.line
            writing = [line] if self._unsent and line is not None else []
            bell = self._bell.fileno()
            if bell in select.select([bell, *self._outlet.watched()], writing, [], wait_s)[0]:
                self._bell.recv(4096)

    def _flush(self) -> None:
        if not self._unsent:
            return
        if sent := self._outlet.write(self._unsent):
            self._unsent, self._moved_at = self._unsent[sent:], time.monotonic()
        elif time.monotonic() - self._moved_at > _STALE_S:
            self._unsent = b""
