"""Ending the program on a signal, with the terminal restored and a last message printed."""

import os
import signal
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import Any, Self

_NAMES = ("SIGTERM", "SIGHUP", "SIGINT", "SIGQUIT", "SIGBREAK")
FORCED_EXIT_AFTER_S = 5.0
# Undoes what Textual sets: bracketed paste, focus and size reports, the keyboard protocol, colours,
# the alternate screen, the hidden cursor and disabled line wrapping.
_RESET = "\x1b[?2004l\x1b[?1004l\x1b[?2048l\x1b[<u\x1b[0m\x1b[?1049l\x1b[?25h\x1b[?7h"


def print_last_message(text: str) -> None:
    """After a hang-up there may be no terminal left to print on."""
    if text and sys.__stderr__:
        with suppress(OSError, ValueError):
            print(text, file=sys.__stderr__, flush=True)


class ExitSignals:
    """Within the block, a signal calls `close_screen`.

    If the block has not ended some seconds later, because the screen or a file hangs, the terminal
    is reset directly, `last_message` is printed and the process ends.
    """

    def __init__(self, close_screen: Callable[[], None], last_message: Callable[[], str]) -> None:
        self.received: signal.Signals | None = None
        self._close_screen, self._last_message = close_screen, last_message
        self._handlers_before: dict[int, Any] = {}
        self._terminal_modes: list[Any] | None = None
        self._timer = threading.Timer(FORCED_EXIT_AFTER_S, self._force_exit)
        self._timer.daemon = True

    @property
    def exit_code(self) -> int:
        return 128 + self.received if self.received else 0

    def __enter__(self) -> Self:
        if sys.platform != "win32" and os.isatty(0):
            import termios

            self._terminal_modes = termios.tcgetattr(0)
        if threading.current_thread() is threading.main_thread():
            for number in (getattr(signal, name) for name in _NAMES if hasattr(signal, name)):
                self._handlers_before[number] = signal.signal(number, self._handle)
        return self

    def __exit__(self, *_exception: object) -> None:
        self._timer.cancel()
        for number, handler in self._handlers_before.items():
            signal.signal(number, handler)

    def _handle(self, number: int, _frame: object) -> None:
        if self.received is None:
            self.received = signal.Signals(number)
            self._timer.start()
            self._close_screen()

    def _force_exit(self) -> None:
        # Writing blocks if nothing reads the terminal, and the process must end even then.
        restoring = threading.Thread(target=self._restore_terminal, daemon=True)
        restoring.start()
        restoring.join(1.0)
        os._exit(self.exit_code)

    def _restore_terminal(self) -> None:
        if sys.platform != "win32" and self._terminal_modes:
            import termios

            with suppress(termios.error):
                termios.tcsetattr(0, termios.TCSANOW, self._terminal_modes)
        print_last_message(_RESET + self._last_message())
