"""A port kept open: one thread reads and reconnects, another runs the application's callbacks.

They are apart so that a slow disk or screen never delays the answer to a stop command. Every
deadline is on the monotonic clock, which does not jump with the laptop's.
"""

import logging
import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from enum import StrEnum
from functools import partial
from queue import SimpleQueue
from typing import Self

from devices.errors import DeviceError, Notice
from devices.ports import PORT_ERRORS, USUAL_FORMAT, Address, Connection, PortBusy, list_ports

_log = logging.getLogger(__name__)
_FIRST_RETRY_S, _LAST_RETRY_S = 0.2, 2.0
_CLOSE_WAIT_S = 2.0


class LinkState(StrEnum):
    CONNECTING = "connecting"
    UP = "up"
    LOST = "lost"
    CLOSED = "closed"


class Link(ABC):
    """What the instruments' and the GPS drivers share."""

    silence_s = 4.0
    """A Bluetooth link out of range raises no error, so this long without a message is a loss."""
    character_format = USUAL_FORMAT

    def __init__(self, port: str, on_notice: Callable[[Notice], None] | None) -> None:
        self.port = port
        self.state = LinkState.CLOSED
        self._address = Address.parse(port)
        self._device = self._address.device
        self._adapter: str | None = None
        self._on_notice = on_notice
        self._link_problem: Notice | None = None
        self._connection: Connection | None = None
        self._changed = threading.Condition()
        self._closing = threading.Event()
        self._calls: SimpleQueue[Callable[[], None] | None] = SimpleQueue()
        self._reader = threading.Thread(target=self._keep_open, name=f"read {port}", daemon=True)
        self._caller = threading.Thread(target=self._call_back, name=f"store {port}", daemon=True)

    @property
    def problem(self) -> Notice | None:
        """What is wrong now and what to do about it."""
        return self._link_problem

    def open(self) -> Self:
        """Start connecting, and return at once. A link is opened only once."""
        self._set_state(LinkState.CONNECTING)
        self._caller.start()
        self._reader.start()
        return self

    def close(self) -> None:
        """Finish the callbacks that are due and let go of the port. The device is left as it is."""
        self._calls.put(None)
        if self._caller.is_alive() and threading.current_thread() is not self._caller:
            self._caller.join()
        self._closing.set()
        if self._reader.is_alive():
            # A Bluetooth port can hang in open(); the thread is then left to end by itself.
            self._reader.join(_CLOSE_WAIT_S)
        self._set_state(LinkState.CLOSED)

    def __enter__(self) -> Self:
        return self.open()

    def __exit__(self, *exception: object) -> None:
        self.close()

    def wait_connected(self, timeout_s: float) -> bool:
        return self._wait(lambda: self.state is LinkState.UP, timeout_s)

    @abstractmethod
    def _begin(self) -> int:
        """Prepare for a new connection and give its baud rate."""

    @abstractmethod
    def _receive(self, data: bytes) -> bool:
        """Handle bytes, or a quiet moment if there are none. True if the device was understood."""

    def _end(self) -> None:  # noqa: B027
        """The connection is gone."""

    def _not_understood(self) -> Notice:
        return Notice(
            "Bytes come from {port} but make no sense. Check the port, the baud rate and the "
            "codec.",
            port=self._device,
        )

    def _wait(self, condition: Callable[[], object], timeout_s: float) -> bool:
        with self._changed:
            return bool(self._changed.wait_for(condition, timeout_s))

    def _set_state(self, state: LinkState) -> None:
        with self._changed:
            self.state = state
            self._changed.notify_all()

    def _come_up(self) -> None:
        if self.state is LinkState.UP or self._closing.is_set():
            return
        if self._link_problem:
            self._link_problem = None
            self._tell_good(Notice("The link on {port} works again.", port=self._device))
        self._set_state(LinkState.UP)

    def _later(self, callback: Callable[..., None] | None, *arguments: object) -> None:
        if callback:
            self._calls.put(partial(callback, *arguments))

    def _tell(self, notice: Notice) -> None:
        self._later(self._on_notice, notice)

    def _tell_good(self, notice: Notice) -> None:
        notice.good_news = True
        self._tell(notice)

    def _call_back(self) -> None:
        while call := self._calls.get():
            try:
                call()
            except Exception:
                _log.exception("A callback of %s failed", self.port)

    def _keep_open(self) -> None:
        pause_s = _FIRST_RETRY_S
        while not self._closing.is_set():
            try:
                self._connect_and_read()
            except Exception as error:
                if self.state is LinkState.UP:
                    pause_s = _FIRST_RETRY_S
                self._go_down(error)
            self._closing.wait(pause_s)
            pause_s = min(2 * pause_s, _LAST_RETRY_S)

    def _connect_and_read(self) -> None:
        usual_baud = self._begin()
        baud = self._address.baud or usual_baud
        self._follow_adapter()
        connection = self._connection = Connection(self._device, baud, self.character_format)
        try:
            self._read(connection)
        finally:
            self._connection = None
            connection.close()
            self._end()

    def _follow_adapter(self) -> None:
        """A USB adapter may come back under another name; its serial number stays."""
        if "://" in self._device:
            return
        numbers = {port.device: port.serial_number for port in list_ports()}
        if self._adapter is None:
            number = numbers.get(self._device)
            # Adapters with several ports, and cheap clones, share one number.
            if list(numbers.values()).count(number) == 1:
                self._adapter = number
        elif numbers.get(self._device) != self._adapter:
            moved = (device for device, number in numbers.items() if number == self._adapter)
            self._device = next(moved, self._device)

    def _read(self, connection: Connection) -> None:
        heard_at, any_bytes, data = time.monotonic(), False, b""
        while not self._closing.is_set():
            if self._receive(data):
                heard_at, any_bytes = time.monotonic(), False
            elif time.monotonic() - heard_at > self.silence_s:
                raise _Silence(self._not_understood() if any_bytes else self._silent())
            data = connection.read()
            any_bytes = any_bytes or bool(data)

    def _silent(self) -> Notice:
        return Notice(
            "Nothing is heard on {port}. Check the power and the cable; with Bluetooth, move "
            "closer. The link returns by itself.",
            port=self._device,
        )

    def _go_down(self, error: Exception) -> None:
        was_up = self.state is LinkState.UP
        if self._closing.is_set():
            return
        # While a lost link is retried, the first cause says more than the failures to reopen.
        if self.state is not LinkState.LOST or isinstance(error, PortBusy | WrongDevice):
            problem = self._explain(error, was_up)
            if str(problem) != str(self._link_problem):
                self._link_problem = problem
                self._tell(problem)
        if was_up:
            self._set_state(LinkState.LOST)

    def _explain(self, error: Exception, was_up: bool) -> Notice:
        if isinstance(error, _Silence):
            return error.notice
        if isinstance(error, DeviceError):
            return Notice(error.template, **error.values)
        if not isinstance(error, PORT_ERRORS):
            _log.error("The driver of %s failed", self.port, exc_info=error)
            return Notice(
                "The driver of {port} failed and starts again: {cause}",
                port=self._device,
                cause=repr(error),
            )
        if was_up:
            return Notice(
                "The link on {port} is lost. Check the cable and the power. The link returns by "
                "itself.",
                port=self._device,
            )
        return Notice(
            "Port {port} closes as soon as it is opened. Check the cable, and that no other "
            "program or second copy of fieldkit uses it.",
            port=self._device,
        )


class WrongDevice(DeviceError):
    """The port answers, but not as the expected instrument."""


class _Silence(Exception):
    def __init__(self, notice: Notice) -> None:
        self.notice = notice
