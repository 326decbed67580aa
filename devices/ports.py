"""Serial ports and `socket://` addresses: naming, listing and opening them."""

import errno
import os
import re
import sys
import threading
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple
from urllib.parse import urlsplit

import serial

from devices.errors import DeviceError

if sys.platform == "win32":
    PORT_ERRORS: tuple[type[Exception], ...] = (OSError,)
else:
    import termios

    # pyserial's own exception is an OSError; this one is not.
    PORT_ERRORS = (OSError, termios.error)

READ_TIMEOUT_S = 0.2
_WRITE_TIMEOUT_S = 3.0
_WINDOWS_DEVICE_FAILURES = (21, 22, 31)  # not ready, unknown command, not functioning
BAUD_LIMITS = (300, 4_000_000)


class PortBusy(DeviceError):
    """Another program holds the port."""


@dataclass(frozen=True)
class PortInfo:
    device: str
    description: str
    serial_number: str | None


def list_ports() -> list[PortInfo]:
    """The ports that the system knows. None is opened: opening a Bluetooth port can hang."""
    try:
        # On Windows this import loads system functions, so it can fail as well.
        from serial.tools.list_ports import comports

        found = sorted(comports())
    except Exception as error:  # pyserial passes on whatever the system's device drivers raise
        raise DeviceError(
            "The serial ports cannot be listed ({cause}). A port can still be given by its name.",
            cause=str(error),
        ) from error
    return [
        PortInfo(
            port.device,
            "" if port.description == "n/a" else port.description,
            port.serial_number or None,
        )
        for port in found
    ]


@dataclass(frozen=True)
class Address:
    """A port as the operator writes it: `DEVICE[,baud=N][,codec=NAME]`."""

    device: str
    baud: int | None = None
    codec: str | None = None

    @classmethod
    def parse(cls, port: str) -> "Address":
        device, *options = (part.strip() for part in port.split(","))
        _check_device(device)
        baud, codec = None, None
        low, high = BAUD_LIMITS
        for option in options:
            name, _, value = (part.strip() for part in option.partition("="))
            if name.lower() == "baud" and value.isdecimal() and low <= float(value) <= high:
                baud = int(value)
            elif name.lower() == "codec" and value:
                codec = value
            else:
                raise DeviceError(
                    "Port {port}: the option {option!r} is not understood. After the port may "
                    "follow baud=N ({low} to {high}) and codec=NAME, as in COM3,baud=9600.",
                    port=device,
                    option=option,
                    low=low,
                    high=high,
                )
        return cls(device, baud, codec)

    @property
    def is_virtual(self) -> bool:
        """Whether the other end is a program on this computer: loopback or a pseudo-terminal."""
        if "://" in self.device:
            host = urlsplit(self.device).hostname or ""
            return host in ("localhost", "::1") or host.startswith("127.")
        return sys.platform != "win32" and os.path.realpath(self.device).startswith("/dev/pts/")


def _check_device(device: str) -> None:
    if device and "://" not in device:
        return
    with suppress(ValueError):
        url = urlsplit(device)
        if url.scheme in ("socket", "rfc2217") and url.hostname and url.port:
            return
    raise DeviceError(
        "{port!r} is not a port. Give a name such as COM3 or /dev/ttyUSB0, socket://HOST:PORT "
        "or rfc2217://HOST:PORT.",
        port=device,
    )


class CharacterFormat(NamedTuple):
    """How a serial line sends one character. `parity` is N, E or O."""

    data_bits: int = 8
    parity: str = "N"
    stop_bits: int = 1


USUAL_FORMAT = CharacterFormat()


class Connection:
    """An open port, held exclusively. Reading and writing raise one of `PORT_ERRORS`."""

    def __init__(self, device: str, baud: int, character: CharacterFormat = USUAL_FORMAT) -> None:
        self._is_socket = device.lower().startswith("socket://")
        self._write_lock = threading.Lock()
        try:
            self._port = serial.serial_for_url(
                device,
                baudrate=baud,
                bytesize=character.data_bits,
                parity=character.parity,
                stopbits=character.stop_bits,
                timeout=READ_TIMEOUT_S,
                write_timeout=None if device.lower().startswith("rfc2217") else _WRITE_TIMEOUT_S,
                exclusive=True,
            )
        except (*PORT_ERRORS, ValueError) as error:
            raise _open_error(device, error) from error

    def read(self) -> bytes:
        """Whatever has arrived, waiting at most `READ_TIMEOUT_S` for the first byte."""
        first = self._port.read(1)
        if not first:
            return b""
        if not self._is_socket:
            return first + self._port.read(self._port.in_waiting)
        # A socket's `in_waiting` is never more than 1. On a real port, setting the timeout
        # would reconfigure the line.
        self._port.timeout = 0
        try:
            return first + self._port.read(65_536)
        except PORT_ERRORS:
            return first  # The next read fails in the same way.
        finally:
            self._port.timeout = READ_TIMEOUT_S

    def write(self, data: bytes) -> None:
        with self._write_lock:
            self._port.write(data)

    def close(self) -> None:
        if self._is_socket:
            # pyserial sleeps after closing a socket, which would add up when quitting.
            threading.Thread(target=self._close, daemon=True).start()
        else:
            self._close()

    def _close(self) -> None:
        with self._write_lock, suppress(*PORT_ERRORS):
            self._port.close()


def _open_error(device: str, error: Exception) -> DeviceError:
    code = getattr(error, "errno", None)
    # On Windows, pyserial gives the error's number only in its text.
    number = re.search(r"PermissionError\(.*, (\d+)\)", str(error))
    if number and int(number[1]) in _WINDOWS_DEVICE_FAILURES:
        return DeviceError(
            "The adapter on {port} has failed. Unplug it and plug it in again, or use another.",
            port=device,
        )
    # Windows answers "access denied" for a port that is open elsewhere.
    if code in (errno.EAGAIN, errno.EBUSY) or "PermissionError" in str(error):
        return PortBusy(
            "Port {port} is in use by another program, perhaps a second copy of fieldkit. "
            "Close that program.",
            port=device,
        )
    if code == errno.EACCES:
        return DeviceError(
            "You have no permission to open port {port}. On Linux, add your user to the group "
            "dialout.",
            port=device,
        )
    return DeviceError(
        "Port {port} cannot be opened. Check its name, the cable and the power. ({cause})",
        port=device,
        cause=getattr(error.__context__, "strerror", None) or str(error.__context__ or error),
    )
