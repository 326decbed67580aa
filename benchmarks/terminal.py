"""A program on a pseudo-terminal, seen as its operator sees it. Linux only."""

import fcntl
import os
import re
import struct
import subprocess
import tempfile
import termios
import threading
import time
from contextlib import suppress
from pathlib import Path
from typing import Self

import psutil

ROWS, COLUMNS = 36, 120
KEYS = {
    "f1": "\x1bOP",
    "f2": "\x1bOQ",
    "f3": "\x1bOR",
    "f4": "\x1bOS",
    "f5": "\x1b[15~",
    "f10": "\x1b[21~",
    "right": "\x1b[C",
    "f12": "\x1b[24~",
    "down": "\x1b[B",
    "enter": "\r",
    "ctrl+c": "\x03",
}
_ESCAPES = re.compile(rb"\x1b\[[0-9;?<>=]*[ -/]*[@-~]")


class Terminal:
    def __init__(self, *command: object) -> None:
        self._line, theirs = os.openpty()
        fcntl.ioctl(theirs, termios.TIOCSWINSZ, struct.pack("4H", ROWS, COLUMNS, 0, 0))
        self._drawn = b""
        self._news = threading.Condition()
        self._home = tempfile.TemporaryDirectory()
        own = {"TERM": "xterm-256color", "FIELDKIT_LANG": "en", "FIELDKIT_HOME": self._home.name}
        self._since = time.perf_counter()
        self._program = subprocess.Popen(
            [str(word) for word in command],
            stdin=theirs,
            stdout=theirs,
            stderr=theirs,
            env=os.environ | own,
        )
        os.close(theirs)
        self._process = psutil.Process(self._program.pid)
        self._reader = threading.Thread(target=self._read, daemon=True)
        self._reader.start()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_exception: object) -> None:
        for process in self._family():
            process.kill()
        self._program.wait()
        self._reader.join()
        os.close(self._line)
        self._home.cleanup()

    def press(self, *keys: str) -> None:
        with self._news:
            self._drawn, self._since = b"", time.perf_counter()
        os.write(self._line, "".join(KEYS.get(key, key) for key in keys).encode())

    def shows(self, text: str, timeout_s: float = 120) -> float:
        """Seconds from the last key, or from the start, until this text was drawn."""
        with self._news:
            if not self._news.wait_for(lambda: text in self._text(), timeout_s):
                raise TimeoutError(f"{text!r} did not appear in: {self._text()[-3000:]}")
        return time.perf_counter() - self._since

    def memory_mb(self) -> float:
        return sum(process.memory_info().rss for process in self._family()) / 1e6

    def peak_memory_mb(self) -> float:
        """The kernel's own record, which misses no moment between two samples."""
        status = Path(f"/proc/{self._program.pid}/status").read_text(encoding="utf-8")
        return int(status.split("VmHWM:")[1].split()[0]) * 1024 / 1e6

    def cpu_s(self) -> float:
        return sum(sum(process.cpu_times()[:4]) for process in self._family())

    def core_share(self, seconds: float) -> float:
        before = self.cpu_s()
        time.sleep(seconds)
        return (self.cpu_s() - before) / seconds

    def settle(self) -> None:
        """Wait for the models to finish."""
        while self.core_share(2) > 0.2:
            pass

    def _family(self) -> list[psutil.Process]:
        return [self._process, *self._process.children(recursive=True)]

    def _text(self) -> str:
        return _ESCAPES.sub(b"", self._drawn).decode(errors="replace")

    def _read(self) -> None:
        with suppress(OSError):
            while data := os.read(self._line, 65_536):
                with self._news:
                    self._drawn = self._drawn[-400_000:] + data
                    self._news.notify_all()
