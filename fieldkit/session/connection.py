"""Opening a session file. There is one writer at a time, and readers never change the file."""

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
    if path.is_file() and path.stat().st_size == 1:  # SQLite would take it for an empty file
        raise InputError(_not_a_session_message(), place=path)
    _lock_for_writing(path, cleanup)
    connection = _connect(path, "rwc", cleanup)
    found = _format_version(connection, path)
    # Crews copy the one file to a stick, which would leave a write-ahead log behind.
    connection.execute("PRAGMA journal_mode = DELETE")
    connection.execute("PRAGMA synchronous = EXTRA")
    if found < SESSION_FORMAT:
        migrate(connection, found)
    return connection


def open_for_reading(path: Path, cleanup: ExitStack) -> sqlite3.Connection:
    """Format 1 lacks only the checksums, so it is read in place.

    A file that is empty, or needs a rollback, is read from a temporary copy.
    """
    if not path.is_file():
        raise InputError(_("there is no such session file"), place=path)
    connection = _connect(path, "ro", cleanup)
    try:
        if _format_version(connection, path):
            return connection
    except sqlite3.OperationalError:
        if not _with_ending(path, "-journal").exists():
            raise
    copy = Path(cleanup.enter_context(tempfile.TemporaryDirectory())) / "copy.fks"
    shutil.copyfile(path, copy)
    with suppress(FileNotFoundError):
        shutil.copyfile(_with_ending(path, "-journal"), _with_ending(copy, "-journal"))
    connection = _connect(copy, "rw", cleanup)
    if not _format_version(connection, path):
        migrate(connection, 0)
    connection.execute("PRAGMA query_only = ON")
    return connection


def input_error(error: sqlite3.Error | OSError, path: Path) -> InputError:
    """A database or disk error as a message for the operator."""
    code = getattr(error, "sqlite_errorcode", 0) & 0xFF
    if code == sqlite3.SQLITE_FULL:
        message = _("the disk is full; free some space")
    elif code == sqlite3.SQLITE_NOTADB:
        message = _not_a_session_message()
    elif code in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_ERROR) or "decode to UTF-8" in str(error):
        # A damaged schema makes a valid query fail, for example with "no such column".
        message = damage_message()
    elif code in (sqlite3.SQLITE_BUSY, sqlite3.SQLITE_LOCKED):
        message = _("another program has locked this file; close that program")
    else:
        message = _("the file cannot be read or written ({cause})", cause=error)
    return InputError(message, place=path)


def damage_message() -> str:
    return _("the file is damaged; `fieldkit salvage` copies out what can still be read")


def _not_a_session_message() -> str:
    return _("this is not a session file; if it once was, try `fieldkit salvage`")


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


def _format_version(connection: sqlite3.Connection, path: Path) -> int:
    """The file's format version; 0 for an empty one."""

    def query_number(query: str) -> int:
        return int(connection.execute(query).fetchone()[0])

    if not query_number("SELECT count(*) FROM sqlite_master"):
        return 0
    check_format(
        query_number("PRAGMA application_id"), found := query_number("PRAGMA user_version"), path
    )
    if found < 1:
        raise InputError(damage_message(), place=path)
    return found


def check_format(application_id: int, found: int, path: Path) -> None:
    """Raise if this is another program's database, or a session in a newer format."""
    if application_id != APPLICATION_ID:
        raise InputError(_("this is another program's database, not a session file"), place=path)
    if found > SESSION_FORMAT:
        raise InputError(
            _(
                "the file has format {found}, from a newer fieldkit; this version reads "
                "formats up to {known}",
                found=found,
                known=SESSION_FORMAT,
            ),
            place=path,
        )


def _lock_for_writing(path: Path, cleanup: ExitStack) -> None:
    """Take the write lock. The system releases it when the process ends, so it is never stale."""
    marker = _with_ending(path.resolve(), "-lock")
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


def _with_ending(path: Path, ending: str) -> Path:
    return path.with_name(path.name + ending)
