"""A port that is kept open: one thread reads and reconnects, and another runs the callbacks.

The threads are separate so that a slow disk or screen never delays the answer to a stop command.
Every deadline uses the monotonic clock, which does not jump when the laptop's clock is set.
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
    """The base class of all drivers: it opens the port, reconnects and reports problems."""

    silence_s = 4.0
    """A Bluetooth link out of range raises no error, so this long a silence counts as a loss."""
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
        self._callbacks: SimpleQueue[Callable[[], None] | None] = SimpleQueue()
        self._read_thread = threading.Thread(
            target=self._keep_open, name=f"read {port}", daemon=True
        )
        self._callback_thread = threading.Thread(
            target=self._run_callbacks, name=f"store {port}", daemon=True
        )

    @property
    def problem(self) -> Notice | None:
        """What is wrong now and what to do about it."""
        return self._link_problem

    def open(self) -> Self:
        """Start connecting, and return at once. A link is opened only once."""
        self._set_state(LinkState.CONNECTING)
        self._callback_thread.start()
        self._read_thread.start()
        return self

    def close(self) -> None:
        """Run the pending callbacks and close the port. The device's state is not changed."""
        self._callbacks.put(None)
        if (
            self._callback_thread.is_alive()
            and threading.current_thread() is not self._callback_thread
        ):
            self._callback_thread.join()
        self._closing.set()
        if self._read_thread.is_alive():
            # A Bluetooth port can hang in open(); the thread is then left to end by itself.
            self._read_thread.join(_CLOSE_WAIT_S)
        self._set_state(LinkState.CLOSED)

    def __enter__(self) -> Self:
        return self.open()

    def __exit__(self, *exception: object) -> None:
        self.close()

    def wait_connected(self, timeout_s: float) -> bool:
        return self._wait(lambda: self.state is LinkState.UP, timeout_s)

    @abstractmethod
    def _prepare_connection(self) -> int:
        """Reset the state for a new connection, and return its default baud rate."""

    @abstractmethod
    def _receive(self, data: bytes) -> bool:
        """Handle received bytes, which may be none. Return True if a message was understood."""

    def _on_disconnect(self) -> None:  # noqa: B027
        """Called after the connection has closed."""

    def _not_understood(self) -> Notice:
        return Notice(
            "The data from {port} cannot be decoded. Check the port, the baud rate and the codec.",
            port=self._device,
        )

    def _wait(self, condition: Callable[[], object], timeout_s: float) -> bool:
        with self._changed:
            return bool(self._changed.wait_for(condition, timeout_s))

    def _set_state(self, state: LinkState) -> None:
        with self._changed:
            self.state = state
            self._changed.notify_all()

    def _mark_connected(self) -> None:
        if self.state is LinkState.UP or self._closing.is_set():
            return
        if self._link_problem:
            self._link_problem = None
            self._notify_recovery(Notice("The link on {port} works again.", port=self._device))
        self._set_state(LinkState.UP)

    def _queue_callback(self, callback: Callable[..., None] | None, *arguments: object) -> None:
        if callback:
            self._callbacks.put(partial(callback, *arguments))

    def _notify(self, notice: Notice) -> None:
        self._queue_callback(self._on_notice, notice)

    def _notify_recovery(self, notice: Notice) -> None:
        notice.good_news = True
        self._notify(notice)

    def _run_callbacks(self) -> None:
        while call := self._callbacks.get():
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
                self._mark_lost(error)
            self._closing.wait(pause_s)
            pause_s = min(2 * pause_s, _LAST_RETRY_S)

    def _connect_and_read(self) -> None:
        usual_baud = self._prepare_connection()
        baud = self._address.baud or usual_baud
        self._follow_adapter()
        connection = self._connection = Connection(self._device, baud, self.character_format)
        try:
            self._read(connection)
        finally:
            self._connection = None
            connection.close()
            self._on_disconnect()

    def _follow_adapter(self) -> None:
        """A USB adapter may come back under another name; its serial number stays."""
        if "://" in self._device:
            return
        try:
            numbers = {port.device: port.serial_number for port in list_ports()}
        except DeviceError:  # The port may still open under its present name.
            return
        if self._adapter is None:
            number = numbers.get(self._device)
            # Adapters with several ports, and cheap clones, share one number.
            if list(numbers.values()).count(number) == 1:
                self._adapter = number
        elif numbers.get(self._device) != self._adapter:
            moved = (device for device, number in numbers.items() if number == self._adapter)
            self._device = next(moved, self._device)

    def _read(self, connection: Connection) -> None:
        understood_at, any_bytes, data = time.monotonic(), False, b""
        while not self._closing.is_set():
            if self._receive(data):
                understood_at, any_bytes = time.monotonic(), False
            elif time.monotonic() - understood_at > self.silence_s:
                raise _Silence(self._not_understood() if any_bytes else self._silent())
            data = connection.read()
            any_bytes = any_bytes or bool(data)

    def _silent(self) -> Notice:
        return Notice(
            "Nothing is heard on {port}. Check the power and the cable; with Bluetooth, move "
            "closer. The link returns by itself.",
            port=self._device,
        )

    def _mark_lost(self, error: Exception) -> None:
        was_up = self.state is LinkState.UP
        if self._closing.is_set():
            return
        # While a lost link is retried, the first cause says more than the failures to reopen.
        if self.state is not LinkState.LOST or isinstance(error, PortBusy | WrongDevice):
            problem = self._notice_for(error, was_up)
            if str(problem) != str(self._link_problem):
                self._link_problem = problem
                self._notify(problem)
        if was_up:
            self._set_state(LinkState.LOST)

    def _notice_for(self, error: Exception, was_up: bool) -> Notice:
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
