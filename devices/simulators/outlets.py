"""The simulator's end of a connection: a loopback socket or a pseudo-terminal."""

import os
import socket
import sys
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import Literal, Protocol, TypeAlias

from devices.errors import DeviceError

Listen: TypeAlias = int | Literal["pty"]
_LOOPBACK = "127.0.0.1"


class Outlet(Protocol):
    """A non-blocking endpoint. `line` is its file descriptor while it is connected."""

    port: str

    @property
    def line(self) -> int | None: ...
    def watched(self) -> list[int]: ...
    def read(self) -> bytes: ...
    def write(self, data: bytes) -> int: ...
    def plug(self, plugged: bool) -> None: ...
    def close(self) -> None: ...


def open_outlet(listen: Listen) -> Outlet:
    return _Terminal() if listen == "pty" else _Socket(listen)


class _Socket:
    """Like a serial port it serves one program; a second connection is closed."""

    def __init__(self, number: int) -> None:
        try:
            self._server = socket.create_server((_LOOPBACK, number))
        except (OSError, OverflowError) as error:
            raise DeviceError(
                "The simulator cannot listen on TCP port {number}; it may be in use. Choose "
                "another.",
                number=number,
            ) from error
        self._server.setblocking(False)
        self._client: socket.socket | None = None
        self._plugged = True
        self.port = f"socket://{_LOOPBACK}:{self._server.getsockname()[1]}"

    @property
    def line(self) -> int | None:
        return self._client.fileno() if self._client else None

    def watched(self) -> list[int]:
        return [end.fileno() for end in (self._server, self._client) if end]

    def read(self) -> bytes:
        # The old client first: it may have left just before the new one came.
        if self._client:
            try:
                if data := self._client.recv(65_536):
                    return data
                self._disconnect()
            except BlockingIOError:
                pass
            except OSError:
                self._disconnect()
        with suppress(OSError):
            self._accept(self._server.accept()[0])
        return b""

    def _accept(self, client: socket.socket) -> None:
        if self._client or not self._plugged:
            client.close()
            return
        client.setblocking(False)
        client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._client = client

    def write(self, data: bytes) -> int:
        try:
            return self._client.send(data) if self._client else len(data)
        except BlockingIOError:
            return 0
        except OSError:
            return len(data)  # `read` gets the client's last bytes, and then disconnects.

    def plug(self, plugged: bool) -> None:
        self._plugged = plugged
        if not plugged:
            self._disconnect()

    def _disconnect(self) -> None:
        if self._client:
            self._client.close()
        self._client = None

    def close(self) -> None:
        self._disconnect()
        self._server.close()


class _Terminal:
    """Reached through a symbolic link, which keeps its name when the cable is plugged in again."""

    def __init__(self) -> None:
        if sys.platform == "win32":
            raise DeviceError("Windows has no pseudo-terminals. Use the simulators' sockets.")
        self._folder = tempfile.TemporaryDirectory(prefix="fieldkit-")
        self._link = Path(self._folder.name) / "tty"
        self._ends: tuple[int, int] | None = None
        self.port = str(self._link)
        self.plug(True)

    @property
    def line(self) -> int | None:
        return self._ends[0] if self._ends else None

    def watched(self) -> list[int]:
        return [self._ends[0]] if self._ends else []

    def read(self) -> bytes:
        try:
            return os.read(self._ends[0], 65_536) if self._ends else b""
        except OSError:
            return b""

    def write(self, data: bytes) -> int:
        try:
            return os.write(self._ends[0], data) if self._ends else len(data)
        except OSError:
            return 0

    def plug(self, plugged: bool) -> None:
        import tty

        if plugged and not self._ends:
            # The host's end stays open here too; otherwise ours fails between two programs.
            ours, hosts = self._ends = os.openpty()
            tty.setraw(hosts)
            os.set_blocking(ours, False)
            self._link.symlink_to(os.ttyname(hosts))
        elif self._ends and not plugged:
            self._link.unlink()
            for end in self._ends:
                os.close(end)
            self._ends = None

    def close(self) -> None:
        self.plug(False)
        self._folder.cleanup()
