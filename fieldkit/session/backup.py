"""A verified copy of a session on a USB stick, also while it is being recorded."""

import hashlib
import os
import re
import shutil
import sqlite3
import sys
import tempfile
from contextlib import closing, suppress
from dataclasses import dataclass
from pathlib import Path

from fieldkit.answer import Answer
from fieldkit.errors import InputError
from fieldkit.i18n import _
from fieldkit.session.connection import damaged, input_error
from fieldkit.session.schema import TABLES
from fieldkit.session.store import Session

_DRIVE_REMOVABLE = 2


@dataclass(frozen=True)
class Backup:
    path: Path
    size_bytes: int
    sha256: str
    readings: int
    blocks: int

    def told(self) -> str:
        return _(
            "The backup is written and verified: {path}. Readings: {readings}, blocks: {blocks}.",
            path=self.path,
            readings=self.readings,
            blocks=self.blocks,
        )


def backup_answer(done: Backup) -> Answer:
    return Answer(_("Backup"), [done.told()], {**vars(done), "path": str(done.path)})


def sticks() -> list[Path]:
    """The removable drives that are mounted."""
    if sys.platform == "win32":
        import ctypes

        roots = (f"{letter}:\\" for letter in "DEFGHIJKLMNOPQRSTUVWXYZ")
        kind = ctypes.windll.kernel32.GetDriveTypeW
        found = [Path(root) for root in roots if kind(root) == _DRIVE_REMOVABLE]
    else:
        places = ("media/*", "media/*/*", "run/media/*/*", "Volumes/*")
        found = [
            path for place in places for path in Path("/").glob(place) if os.path.ismount(path)
        ]
    return sorted(path for path in found if os.access(path, os.W_OK))


def only_stick(otherwise: Path | None = None) -> Path:
    found = sticks()
    if otherwise and len(found) != 1:
        return otherwise
    if not found:
        raise InputError(_("No USB stick is found. Plug one in, or name a folder."))
    if len(found) > 1:
        names = ", ".join(map(str, found))
        raise InputError(_("There are several sticks: {names}. Name one.", names=names))
    return found[0]


def back_up(session: Session, folder: Path) -> Backup:
    """Snapshot, check, copy, read back, and only then give the copy its name.

    An earlier backup is replaced only if the new one holds every row of it.
    """
    if not folder.is_dir():
        raise InputError(_("there is no such folder; is the stick plugged in?"), place=folder)
    if folder.samefile(session.path.absolute().parent):
        raise InputError(_("this is the session's own folder; choose a stick"), place=folder)
    with _scratch(session.path, folder) as scratch:
        snapshot = Path(scratch) / "snapshot.fks"
        session.snapshot(snapshot)
        with closing(sqlite3.connect(snapshot)) as db:
            readings, blocks = _checked(db, session.path)
            target = _free_name(db, folder / session.path.name)
        digest = _copy(snapshot, target)
        return Backup(target, snapshot.stat().st_size, digest, readings, blocks)


def _scratch(path: Path, stick: Path) -> tempfile.TemporaryDirectory[str]:
    """A slow stick must not hold the session's lock, so it serves only when this disk is full."""
    with suppress(OSError):
        size_bytes = path.stat().st_size if path.exists() else 0
        if shutil.disk_usage(tempfile.gettempdir()).free > 2 * size_bytes:
            return tempfile.TemporaryDirectory()
    try:
        return tempfile.TemporaryDirectory(dir=stick)
    except OSError as error:
        raise _unwritable(error, stick) from error


def _unwritable(error: OSError, place: Path) -> InputError:
    message = _("the backup cannot be written ({cause})", cause=error.strerror or error)
    return InputError(message, place=place)


def _checked(db: sqlite3.Connection, origin: Path) -> tuple[int, int]:
    try:
        if db.execute("PRAGMA integrity_check").fetchall() != [("ok",)]:
            raise InputError(damaged(), place=origin)
        query = "SELECT (SELECT count(*) FROM readings), (SELECT count(*) FROM blocks)"
        readings, blocks = db.execute(query).fetchone()
    except sqlite3.Error as error:
        raise input_error(error, origin) from error
    return readings, blocks


def _free_name(snapshot: sqlite3.Connection, wanted: Path) -> Path:
    """Two laptops may both bring a day.fks to one stick."""
    stem, number, path = re.sub(r"\.fks$", "", wanted.name), 1, wanted
    while path.exists() and not _holds_all_of(snapshot, path):
        number += 1
        path = wanted.with_name(f"{stem}-{number}.fks")
    return path


def _holds_all_of(snapshot: sqlite3.Connection, path: Path) -> bool:
    """Sessions are only appended to, so an earlier backup is the start of every table."""
    try:
        with Session(path) as earlier:
            for table in TABLES:
                with closing(snapshot.execute(f"SELECT * FROM {table} ORDER BY rowid")) as rows:
                    if any(row != rows.fetchone() for row in earlier.raw_rows(table)):
                        return False
    except InputError:
        return False
    return True


def _copy(snapshot: Path, target: Path) -> str:
    part = target.with_name(target.name + ".part")
    try:
        with snapshot.open("rb") as source, part.open("wb") as copy:
            shutil.copyfileobj(source, copy)
            copy.flush()
            os.fsync(copy.fileno())
            if hasattr(os, "posix_fadvise"):  # so that the check reads the stick, not the cache
                os.posix_fadvise(copy.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
        if (digest := _digest(part)) != _digest(snapshot):
            raise InputError(_("the copy does not read back; use another stick"), place=target)
        part.replace(target)
        _flush_folder(target.parent)
    except OSError as error:
        raise _unwritable(error, target) from error
    finally:
        with suppress(OSError):
            part.unlink()
    return digest


def _flush_folder(folder: Path) -> None:
    """The stick may be pulled at once. Windows cannot open a folder, and writes through."""
    with suppress(OSError):
        handle = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(handle)
        finally:
            os.close(handle)


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
