"""Watching a folder for the files that a receiver's own program saves."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from fieldkit.errors import InputError
from fieldkit.exchange.importing.formats import ImportOptions, Parsed, UnknownFormatError, parse
from fieldkit.exchange.importing.import_files import files_under
from fieldkit.files.text import read_bytes
from fieldkit.i18n import _

POLL_S = 0.25
SETTLE_S = 0.5
"""A file is read once it has not changed for this long."""
MID_LINE_SETTLE_S = 1.25
"""The wait for a file that ends in mid-line, where a number may be incomplete."""
REPORT_AFTER_S = 5.0
"""A locked or unreadable file is reported after this long, and is still watched."""


@dataclass(frozen=True)
class Arrival:
    """A complete file. `seen_s` is when this version first appeared, on the clock of `poll`.

    `was_there` marks a file saved before watching began, to which the current GPS position does not
    apply.
    """

    file: Parsed
    seen_s: float
    was_there: bool


@dataclass
class _Watched:
    stamp: tuple[int, int, int]
    seen_s: float
    changed_s: float
    was_there: bool
    done: bool = False
    reported: bool = False
    data: bytes | None = None


class FolderWatch:
    """Polls the folder, because shared folders and USB sticks send no change events."""

    def __init__(
        self,
        folder: Path,
        options: ImportOptions | None = None,
        follow_log: Callable[[Path], bool] = lambda _path: False,
    ) -> None:
        """`follow_log` is offered each changed file, and returns True if it reads it instead."""
        if not folder.is_dir():
            raise InputError(_("there is no such folder to watch"), place=folder)
        self.folder, self._options = folder, options
        self._follow_log = follow_log
        self._at_start = self._stamps()
        self._files: dict[Path, _Watched] = {}
        self._folder_reported = False

    def poll(self, now_s: float) -> list[Arrival | InputError]:
        """Call every `POLL_S` with a monotonic time. Each error is returned once, not raised."""
        try:
            stamps = self._stamps()
        except InputError as error:
            reported, self._folder_reported = self._folder_reported, True
            return [] if reported else [error]
        self._folder_reported = False
        results = (self._check(path, stamp, now_s) for path, stamp in stamps.items())
        return [item for item in results if item is not None]

    def _stamps(self) -> dict[Path, tuple[int, int, int]]:
        if not self.folder.is_dir():
            raise InputError(
                _("the watched folder is gone; it is still watched"), place=self.folder
            )
        stamps = {}
        for path in files_under(self.folder):
            try:
                if path.is_file() and path.suffix.lower() not in (".tmp", ".part", ".bak"):
                    status = path.stat()
                    stamps[path] = status.st_size, status.st_mtime_ns, status.st_ino
            except OSError:
                continue  # Renamed or removed between the listing and now.
        return stamps

    def _check(
        self, path: Path, stamp: tuple[int, int, int], now_s: float
    ) -> Arrival | InputError | None:
        watched = self._files.get(path)
        if watched is None or watched.stamp != stamp:
            seen_s = watched.seen_s if watched and not (watched.done or watched.reported) else now_s
            self._files[path] = _Watched(stamp, seen_s, now_s, self._at_start.get(path) == stamp)
            self._files[path].done = self._follow_log(path)
            return None
        quiet_s = now_s - watched.changed_s
        if watched.done or quiet_s < SETTLE_S:
            return None
        try:
            return self._read(path, watched, quiet_s)
        except InputError as error:
            if quiet_s < REPORT_AFTER_S or watched.reported:
                return None
            watched.reported = True
            watched.done, watched.data = watched.data is not None, None
            return None if watched.was_there and isinstance(error, UnknownFormatError) else error

    def _read(self, path: Path, watched: _Watched, quiet_s: float) -> Arrival | None:
        # Windows may not update a file's size and time while its writer holds it open.
        data, before = read_bytes(path), watched.data
        watched.data = data
        if data != before:
            watched.changed_s += quiet_s - SETTLE_S if before is not None else 0.0
            return None
        if not data.rstrip(b"\x00\x1a").endswith((b"\n", b"\r")) and quiet_s < MID_LINE_SETTLE_S:
            return None
        if self._follow_log(path):  # it may have been locked when it changed
            watched.done, watched.data = True, None
            return None
        file = parse(data, str(path), self._options)
        watched.done, watched.data = True, None
        return Arrival(file, watched.seen_s, watched.was_there)
