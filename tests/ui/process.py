"""A real fieldkit process on a pseudo-terminal, with just enough emulation to read its screen."""

import codecs
import fcntl
import os
import re
import select
import struct
import subprocess
import sys
import termios
import time

ROWS, COLUMNS = 24, 80
DEADLINE_S = 60
F3, F10, F12, RIGHT, ESCAPE = "\x1bOR", "\x1b[21~", "\x1b[24~", "\x1b[C", "\x1b[27u"
_TOKEN = re.compile(r"\x1b\[([0-9;?<>=]*)[ -/]*([@-~])|\x1b\][^\x07\x1b]*(?:\x07|\x1b\\)|[^\x1b]")


class Process:
    def __init__(self, *arguments, prelude=""):
        self._master, self._slave = os.openpty()
        fcntl.ioctl(self._slave, termios.TIOCSWINSZ, struct.pack("4H", ROWS, COLUMNS, 0, 0))
        self._modes = termios.tcgetattr(self._slave)
        self._decode = codecs.getincrementaldecoder("utf-8")("replace").decode
        self._cells = [[" "] * COLUMNS for _ in range(ROWS)]
        self._row = self._column = self._parsed = 0
        self.output = ""
        program = f"{prelude}\nfrom fieldkit.cli.app import main\nmain()"
        size = {"LINES": str(ROWS), "COLUMNS": str(COLUMNS)}
        self.child = subprocess.Popen(
            [sys.executable, "-c", program, "--lang", "en", *map(str, arguments)],
            stdin=self._slave,
            stdout=self._slave,
            stderr=self._slave,
            env=os.environ | size | {"TERM": "xterm-256color", "PYTHONUTF8": "1"},
        )

    def __enter__(self):
        return self

    def __exit__(self, *_exception):
        self.child.kill()
        self.child.wait()
        self.hang_up()
        os.close(self._slave)

    def hang_up(self):
        if self._master is not None:
            os.close(self._master)
            self._master = None

    def send(self, text):
        os.write(self._master, text.encode())

    def read_for(self, duration_s):
        end = time.monotonic() + duration_s
        while (left_s := end - time.monotonic()) > 0:
            if select.select([self._master], [], [], left_s)[0]:
                self.output += self._decode(os.read(self._master, 65536))
        while token := _TOKEN.match(self.output, self._parsed):
            self._parsed = token.end()
            self._draw(token)

    def _draw(self, token):
        text = token[0]
        if token[2] == "H":
            self._row, self._column = (int(n) - 1 for n in (token[1] or "1;1").split(";"))
        elif text == "\n":
            self._row += 1
        elif text == "\r":
            self._column = 0
        elif len(text) == 1 and self._row < ROWS and self._column < COLUMNS:
            self._cells[self._row][self._column] = text
            self._column += 1

    @property
    def screen(self):
        return "\n".join("".join(row) for row in self._cells)

    def until(self, wanted):
        deadline = time.monotonic() + DEADLINE_S
        while not (wanted() if callable(wanted) else wanted in self.screen):
            assert time.monotonic() < deadline, f"never saw {wanted!r} in\n{self.screen}"
            self.read_for(0.05)

    def exit_output(self):
        """Wait for the exit, check that the terminal is restored, and return what it then shows."""
        self.until(lambda: self.child.poll() is not None)
        self.read_for(0.1)
        assert termios.tcgetattr(self._slave) == self._modes
        for changed, restored in (("1049h", "1049l"), ("25l", "25h"), ("2004h", "2004l")):
            assert self.output.rfind(f"\x1b[?{changed}") < self.output.rfind(f"\x1b[?{restored}")
        return self.output.rpartition("\x1b[?1049l")[2]
