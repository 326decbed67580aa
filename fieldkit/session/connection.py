"""Opening a session file safely: one writer, a reader that changes nothing, plain refusals."""

import shutil
import sqlite3
import tempfile
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path

from fieldkit.errors import InputError
from fieldkit.i18n import _
from fieldkit.session.schema import APPLICATION_ID, SESSION_FORMAT, migrate

WAIT_FOR_OTHERS_S = 20.0


def open_for_writing(path: Path, cleanup: ExitStack) -> sqlite3.Connection:
    if not path.parent.is_dir():
        raise InputError(_("its folder does not exist"), place=path)
    _claim(path, cleanup)
    connection = _connect(path, "rwc", cleanup)
    found = _format(connection, path)
    # Crews copy the one file to a stick, which would leave a write-ahead log behind.
    connection.execute("PRAGMA journal_mode = DELETE")
    connection.execute("PRAGMA synchronous = EXTRA")
    if found < SESSION_FORMAT:
        migrate(connection, found)
    return connection


def open_for_reading(path: Path, cleanup: ExitStack) -> sqlite3.Connection:
    """A file that needs a rollback or a migration first gets them on a temporary copy."""
    if not path.is_file():
        raise InputError(_("there is no such session file"), place=path)
    connection = _connect(path, "ro", cleanup)
    try:
        if _format(connection, path) == SESSION_FORMAT:
            return connection
    except sqlite3.OperationalError:
        if not _beside(path, "-journal").exists():
            raise
    copy = Path(cleanup.enter_context(tempfile.TemporaryDirectory())) / "copy.fks"
    shutil.copyfile(path, copy)
    with suppress(FileNotFoundError):
        shutil.copyfile(_beside(path, "-journal"), _beside(copy, "-journal"))
    connection = _connect(copy, "rw", cleanup)
    migrate(connection, _format(connection, path))
    connection.execute("PRAGMA query_only = ON")
    return connection


def input_error(error: sqlite3.Error | OSError, path: Path) -> InputError:
    """What a failure of the store means to the operator."""
    code = getattr(error, "sqlite_errorcode", 0) & 0xFF
    if code == sqlite3.SQLITE_FULL:
        message = _("the disk is full; free some space")
    elif code == sqlite3.SQLITE_NOTADB:
        message = _("this is not a session file; if it once was, try `fieldkit salvage`")
    elif code == sqlite3.SQLITE_CORRUPT:
        message = damaged()
    elif code in (sqlite3.SQLITE_BUSY, sqlite3.SQLITE_LOCKED):
        message = _("another program holds this file; close it")
    else:
        message = _("the file cannot be read or written ({cause})", cause=error)
    return InputError(message, place=path)


def damaged() -> str:
    return _("the file is damaged; `fieldkit salvage` copies out what can still be read")


def _connect(path: Path, mode: str, cleanup: ExitStack) -> sqlite3.Connection:
    # SQLite takes a Windows network path only with an empty authority.
    uri = path.absolute().as_uri()
    if not uri.startswith("file:///"):
        uri = uri.replace("file://", "file:////", 1)
    connection = sqlite3.connect(
        f"{uri}?mode={mode}",
        uri=True,
        timeout=WAIT_FOR_OTHERS_S,
        isolation_level=None,
        check_same_thread=False,
    )
    cleanup.callback(connection.close)
    return connection


def _format(connection: sqlite3.Connection, path: Path) -> int:
    """The file's format version; 0 for an empty one."""

    def first(query: str) -> int:
        return int(connection.execute(query).fetchone()[0])

    if not first("SELECT count(*) FROM sqlite_master"):
        return 0
    refuse_foreign(first("PRAGMA application_id"), found := first("PRAGMA user_version"), path)
    return found


def refuse_foreign(application_id: int, found: int, path: Path) -> None:
    """Another program's database, or a session of a format to come."""
    if application_id != APPLICATION_ID:
        raise InputError(_("this is another program's database, not a session file"), place=path)
    if found > SESSION_FORMAT:
        raise InputError(
            _(
                "it has format {found}, from a newer fieldkit; this one reads up to {known}",
                found=found,
                known=SESSION_FORMAT,
            ),
            place=path,
        )


def _claim(path: Path, cleanup: ExitStack) -> None:
    """Be the only writer. The system drops the lock with the process, so none is ever stale."""
    marker = _beside(path.resolve(), "-lock")
    lock = sqlite3.connect(marker, timeout=0, isolation_level=None, check_same_thread=False)
    try:
        lock.execute("PRAGMA journal_mode = OFF")
        lock.execute("BEGIN EXCLUSIVE")
    except sqlite3.OperationalError as error:
        lock.close()
        if error.sqlite_errorcode != sqlite3.SQLITE_BUSY:
            raise
        raise InputError(
            _("another fieldkit is writing to this file; close it, or choose another file"),
            place=path,
        ) from None
    cleanup.callback(_release, lock.close, marker)


def _release(unlock: Callable[[], None], marker: Path) -> None:
    unlock()
    with suppress(OSError):
        marker.unlink()


def _beside(path: Path, ending: str) -> Path:
    return path.with_name(path.name + ending)
