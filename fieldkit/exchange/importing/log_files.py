"""A current log on disk that another program is still appending to."""

import os
from pathlib import Path

from fieldkit.errors import InputError
from fieldkit.exchange.importing.formats import FORMATS, ImportOptions, parse
from fieldkit.exchange.importing.log_import import ImportedLog, LogImporter
from fieldkit.files.archive import is_zip
from fieldkit.files.text import decode, read_bytes
from fieldkit.session.store import Session
from fieldkit.survey.schema import Survey

HEAD_BYTES = 16_384


def is_log_file(path: Path) -> bool:
    """Whether this is a current log. Only its first lines are read, so it may be unfinished."""
    try:
        with path.open("rb") as stream:
            head = stream.read(HEAD_BYTES)
        if is_zip(head):
            return parse(read_bytes(path), str(path)).format.key == "currents"
        end = max(head.rfind(b"\n"), head.rfind(b"\r")) + 1
        end += end % 2 * (head[end : end + 1] == b"\x00")  # finish a line end in UTF-16
        text = decode(head[:end], str(path)).text
    except (OSError, InputError):
        return False
    return next((kind.key for kind in FORMATS if kind.recognises(text)), None) == "currents"


class LogFile:
    def __init__(
        self, path: Path, session: Session, survey: Survey, utc_offset_h: float | None
    ) -> None:
        self.path, self._session = path, session
        self._importer = LogImporter(session, survey, ImportOptions(utc_offset_h=utc_offset_h))
        self._stamp: tuple[int, int] | None = None

    def import_added(self) -> ImportedLog | None:
        """Store the complete lines added since the last call. None if the file has not changed."""
        try:
            # Windows may not update a file's size in its folder while the writer holds it open.
            with self.path.open("rb") as stream:
                status = os.fstat(stream.fileno())
        except OSError:
            return None
        if (stamp := (status.st_size, status.st_mtime_ns)) == self._stamp:
            return None
        data, self._stamp = read_bytes(self.path), stamp
        try:
            return self._importer.take(data, str(self.path), growing=True)
        except InputError:
            if self._session.write_failure:
                self._stamp = None  # try again when the disk has room
            raise
