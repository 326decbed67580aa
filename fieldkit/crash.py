"""Crash logs that a user can send to the developers."""

import logging
import platform
import sys
import threading
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path

from fieldkit import __version__
from fieldkit.i18n import _
from fieldkit.paths import state_dir

LOGS_KEPT = 30
_LIBRARIES = ("numpy", "scipy", "numba", "textual", "pyserial", "pyproj", "pydantic")

_written: dict[tuple[object, ...], Path] = {}


def record(error: BaseException) -> Path | None:
    """Write the log and return its path, or None on failure. A repeated error is logged once."""
    folder = state_dir() / "crashes"
    frames = traceback.extract_tb(error.__traceback__)
    signature = (folder, type(error), *((frame.filename, frame.lineno) for frame in frames))
    if frames and signature in _written and _written[signature].exists():
        return _written[signature]
    now = datetime.now(UTC)
    path = folder / f"crash-{now:%Y%m%d-%H%M%S-%f}.txt"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        path.write_text(_report(error, now), encoding="utf-8", errors="replace")
    except OSError:
        return None
    with suppress(OSError):
        for old in sorted(folder.glob("crash-*.txt"))[:-LOGS_KEPT]:
            old.unlink()
    _written[signature] = path
    return path


def advice(path: Path | None) -> str:
    """The message that tells the user about a crash and where its log is."""
    if path is None:
        return _("fieldkit had an internal error and could not write its log.")
    return _(
        "fieldkit had an internal error. The recorded data is safe. Please send this log "
        "to its developers: {path}",
        path=path,
    )


@contextmanager
def catch_thread_errors(notify: Callable[[str], None]) -> Iterator[None]:
    """Log and report exceptions that end a thread, and those that a driver catches and logs."""

    def report(error: BaseException | None) -> None:
        if error is not None and not isinstance(error, SystemExit):
            notify(advice(record(error)))

    class DriverFailures(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            report(record.exc_info[1] if record.exc_info else None)

    before, handler = threading.excepthook, DriverFailures(logging.ERROR)
    threading.excepthook = lambda failure: report(failure.exc_value)
    logging.getLogger("devices").addHandler(handler)
    try:
        yield
    finally:
        logging.getLogger("devices").removeHandler(handler)
        threading.excepthook = before


def _report(error: BaseException, now: datetime) -> str:
    """The log's text. It omits local variables, which may hold a client's confidential data."""
    from importlib import metadata

    lines = [
        f"fieldkit {__version__}, {now:%Y-%m-%d %H:%M:%S} UTC by the laptop's clock",
        f"Python {platform.python_version()} on {platform.platform()}",
        f"Command: {sys.argv[1:]}",
        f"Thread: {threading.current_thread().name}",
    ]
    for name in _LIBRARIES:
        with suppress(metadata.PackageNotFoundError):
            lines.append(f"{name} {metadata.version(name)}")
    return "\n".join([*lines, "", "".join(traceback.format_exception(error))])
