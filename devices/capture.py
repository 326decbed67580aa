"""Recording a port's bytes with time stamps, optionally while relaying between two ports."""

import json
import threading
import time
from collections import Counter
from contextlib import ExitStack
from datetime import UTC, datetime
from pathlib import Path
from typing import Self, TextIO

from devices.errors import DeviceError
from devices.ports import PORT_ERRORS, Address, Connection
from devices.settings import BAUD

FORMAT = "fieldkit capture 1"


class Capture:
    """Writes JSON Lines as the bytes arrive, so that an interrupted capture loses nothing.

    Bytes from `port` are marked "port", and those from `relay` "relay". Only relayed bytes are ever
    sent.
    """

    def __init__(self, port: str, path: Path, relay: str | None = None) -> None:
        self.sizes: Counter[str] = Counter()
        self._addresses = {"port": Address.parse(port)}
        if relay is not None:
            self._addresses["relay"] = Address.parse(relay)
        self._baud = self._addresses["port"].baud or BAUD
        self._path = path
        self._failure: DeviceError | None = None
        self._ended = threading.Event()
        self._write_lock = threading.Lock()
        self._started_at = time.monotonic()

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            # Ports first: a port that will not open must not leave an empty file behind.
            connections = {}
            for side, address in self._addresses.items():
                connections[side] = Connection(address.device, address.baud or self._baud)
                stack.callback(connections[side].close)
            file = self._create()
            stack.callback(self._close, file)
            self._started_at = time.monotonic()
            self._write(file, self._header())
            for side in connections:
                thread = threading.Thread(
                    target=self._copy, args=(side, connections, file), daemon=True
                )
                thread.start()
                stack.callback(thread.join)
            stack.callback(self._ended.set)
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *exception: object) -> None:
        self._stack.close()

    def wait(self, seconds: float) -> None:
        """Wait while the capture runs. Raise `DeviceError` as soon as a port or the disk fails."""
        self._ended.wait(seconds)
        if self._failure:
            raise self._failure

    def _header(self) -> dict[str, object]:
        return {
            "format": FORMAT,
            "laptop_time": datetime.now(UTC).isoformat(),
            **{
                side: {"device": address.device, "baud": address.baud or self._baud}
                for side, address in self._addresses.items()
            },
        }

    def _create(self) -> TextIO:
        try:
            return self._path.open("x", encoding="utf-8", buffering=1)
        except FileExistsError as error:
            raise DeviceError(
                "{path} exists and is left as it is. Give the capture a new name.", path=self._path
            ) from error
        except OSError as error:
            raise self._unwritable(error) from error

    def _write(self, file: TextIO, entry: dict[str, object]) -> None:
        try:
            with self._write_lock:
                file.write(json.dumps(entry) + "\n")
        except OSError as error:
            raise self._unwritable(error) from error

    def _close(self, file: TextIO) -> None:
        try:
            file.close()
        except OSError as error:
            raise self._unwritable(error) from error

    def _unwritable(self, error: OSError) -> DeviceError:
        return DeviceError(
            "{path} cannot be written: {cause}", path=self._path, cause=error.strerror
        )

    def _copy(self, side: str, connections: dict[str, Connection], file: TextIO) -> None:
        in_use = side
        try:
            while not self._ended.is_set():
                in_use = side
                if data := connections[side].read():
                    time_s = round(time.monotonic() - self._started_at, 6)
                    self._write(file, {"time_s": time_s, "from": side, "hex": data.hex()})
                    self.sizes[side] += len(data)
                    for in_use in connections.keys() - {side}:
                        connections[in_use].write(data)
        except DeviceError as error:
            self._failure = error
        except PORT_ERRORS:
            self._failure = DeviceError(
                "Port {port} has failed. What came before is in {path}.",
                port=self._addresses[in_use].device,
                path=self._path,
            )
        self._ended.set()
