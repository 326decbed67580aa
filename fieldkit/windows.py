"""What must be done differently on Windows. Elsewhere, each function does the ordinary thing."""

import ctypes
import hashlib
import io
import mmap
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any, TextIO

_ES_SYSTEM_REQUIRED, _ES_DISPLAY_REQUIRED = 0x1, 0x2
_STD_INPUT_HANDLE, _STD_OUTPUT_HANDLE = -10, -11
_ENABLE_PROCESSED_OUTPUT, _ENABLE_VIRTUAL_TERMINAL_PROCESSING = 0x1, 0x4
_ENABLE_QUICK_EDIT_MODE, _ENABLE_EXTENDED_FLAGS = 0x40, 0x80
_GENERIC_READ, _FILE_SHARE_READ, _OPEN_EXISTING = 0x8000_0000, 0x1, 3
_FILE_FLAG_NO_BUFFERING = 0x2000_0000
_READ_BYTES = 2**20


@cache
def kernel32() -> Any:
    """The Windows system library, or None on other systems."""
    if sys.platform == "win32":
        library = ctypes.WinDLL("kernel32", use_last_error=True)
        library.GetStdHandle.restype = library.CreateFileW.restype = ctypes.c_ssize_t
        return library
    return None


def postpone_sleep() -> None:
    """Restart the idle timers after which Windows sleeps. Disk and CPU work do not restart them.

    The display's timer is included, because many laptops sleep as soon as the display goes off.
    """
    if system := kernel32():
        system.SetThreadExecutionState(_ES_SYSTEM_REQUIRED | _ES_DISPLAY_REQUIRED)


@contextmanager
def without_quick_edit() -> Iterator[None]:
    """Stop a click from selecting text in the classic console, which blocks output and the bell."""
    system, mode = kernel32(), ctypes.c_uint32()
    console = ctypes.c_ssize_t(system.GetStdHandle(_STD_INPUT_HANDLE) if system else 0)
    if not (system and system.GetConsoleMode(console, ctypes.pointer(mode))):
        yield
        return
    # The QuickEdit bit is applied only together with the extended flags.
    original = mode.value | _ENABLE_EXTENDED_FLAGS
    system.SetConsoleMode(console, original & ~_ENABLE_QUICK_EDIT_MODE)
    try:
        yield
    finally:
        system.SetConsoleMode(console, original)


def console_ignores_escape_sequences() -> bool:
    """True in a console that treats escape sequences as text, such as Windows' legacy console.

    Some consoles accept the mode for them without obeying it. So this writes a sequence that
    prints nothing, and checks whether the cursor moved.
    """
    system, mode, written = kernel32(), ctypes.c_uint32(), ctypes.c_uint32()
    console = ctypes.c_ssize_t(system.GetStdHandle(_STD_OUTPUT_HANDLE) if system else 0)
    if not (system and system.GetConsoleMode(console, ctypes.pointer(mode))):
        return False

    def column_after(text: str) -> int:
        system.WriteConsoleW(console, text, len(text), ctypes.pointer(written), None)
        # CONSOLE_SCREEN_BUFFER_INFO is 11 words long, and the third is the cursor's column.
        info = (ctypes.c_int16 * 11)()
        system.GetConsoleScreenBufferInfo(console, info)
        return int(info[2])

    wanted = mode.value | _ENABLE_PROCESSED_OUTPUT | _ENABLE_VIRTUAL_TERMINAL_PROCESSING
    system.SetConsoleMode(console, wanted)
    column = column_after("\r\x1b[0m")
    column_after("\r" + " " * column + "\r")
    system.SetConsoleMode(console, mode.value)
    return column > 0


def is_classic_console() -> bool:
    """True in the classic Windows console, which has colour but whose fonts have no braille."""
    modern = any(name in os.environ for name in ("WT_SESSION", "TERM_PROGRAM", "ConEmuPID"))
    return bool(kernel32()) and not modern


def prepare_output(stream: TextIO) -> None:
    """Write redirected output in UTF-8. Windows' own code page lacks Ω, and often Cyrillic."""
    if isinstance(stream, io.TextIOWrapper):
        is_redirected = kernel32() and not (stream.isatty() or os.environ.get("PYTHONIOENCODING"))
        stream.reconfigure(encoding="utf-8" if is_redirected else None, errors="replace")


def digest_from_disk(path: Path) -> str:
    """The SHA-256 of a flushed file, read from its drive and not from the system's cache."""
    digest = hashlib.sha256()
    # Unbuffered reads need memory that is aligned to a sector, as a mapping is.
    with _open_uncached(path) as file, mmap.mmap(-1, _READ_BYTES) as buffer:
        count = _READ_BYTES
        while count == _READ_BYTES:
            count = file.readinto(buffer) or 0
            digest.update(buffer[:count])
    return digest.hexdigest()


def _open_uncached(path: Path) -> io.FileIO:
    if sys.platform == "win32":
        import msvcrt

        access = ctypes.c_uint32(_GENERIC_READ), _FILE_SHARE_READ
        handle = kernel32().CreateFileW(
            str(path), *access, None, _OPEN_EXISTING, _FILE_FLAG_NO_BUFFERING, None
        )
        if handle == -1:
            raise ctypes.WinError(ctypes.get_last_error())
        return io.FileIO(msvcrt.open_osfhandle(handle, os.O_RDONLY))
    file = io.FileIO(path)
    if hasattr(os, "posix_fadvise"):
        os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
    return file
