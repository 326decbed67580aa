"""A verified copy of a session on a USB stick, also while it is being recorded."""

import os
import re
import shutil
import sqlite3
import tempfile
from contextlib import closing, suppress
from dataclasses import dataclass
from pathlib import Path

from fieldkit.answer import Answer
from fieldkit.errors import InputError
from fieldkit.i18n import _, ngettext
from fieldkit.session.schema import COLUMNS, TABLES
from fieldkit.session.store import Session
from fieldkit.windows import digest_from_disk, kernel32

_DRIVE_REMOVABLE = 2


@dataclass(frozen=True)
class Backup:
    path: Path
    size_bytes: int
    sha256: str
    readings: int
    blocks: int

    def message(self) -> str:
        return _(
            "The backup is written and verified: {path}. It holds {readings} and {blocks}.",
            path=self.path,
            readings=ngettext("{count} reading", "{count} readings", self.readings),
            blocks=ngettext("{count} block", "{count} blocks", self.blocks),
        )


def backup_answer(backup: Backup) -> Answer:
    return Answer(_("Backup"), [backup.message()], {**vars(backup), "path": str(backup.path)})


def sticks() -> list[Path]:
    """The removable drives that are mounted."""
    if system := kernel32():
        roots = (f"{letter}:\\" for letter in "DEFGHIJKLMNOPQRSTUVWXYZ")
        found = [Path(root) for root in roots if system.GetDriveTypeW(root) == _DRIVE_REMOVABLE]
    else:
        places = ("media/*", "media/*/*", "run/media/*/*", "Volumes/*")
        found = [
            path for place in places for path in Path("/").glob(place) if os.path.ismount(path)
        ]
    return sorted(path for path in found if os.access(path, os.W_OK))


def only_stick(otherwise: Path | None = None) -> Path:
    """The one mounted stick or, if there is not exactly one, `otherwise`."""
    found = sticks()
    if otherwise and len(found) != 1:
        return otherwise
    if not found:
        raise InputError(_("No USB stick was found. Plug one in, or name a folder."))
    if len(found) > 1:
        names = ", ".join(map(str, found))
        raise InputError(_("There are several sticks: {names}. Name one.", names=names))
    return found[0]


def back_up(session: Session, folder: Path) -> Backup:
    """Copy the session into `folder`. The copy gets its name only after it is verified.

    An earlier backup is replaced only if the new one holds every row of it.
    """
    if not folder.is_dir():
        raise InputError(_("there is no such folder; is the stick plugged in?"), place=folder)
    if folder.samefile(session.path.absolute().parent):
        raise InputError(_("this is the session's own folder; choose a stick"), place=folder)
    with _scratch_folder(session.path, folder) as scratch:
        snapshot = Path(scratch) / "snapshot.fks"
        session.snapshot(snapshot)
        readings, blocks = _check_and_count(snapshot, session.path)
        with closing(sqlite3.connect(snapshot)) as db:
            target = _free_name(db, folder / session.path.name)
        digest = _copy(snapshot, target)
        return Backup(target, snapshot.stat().st_size, digest, readings, blocks)


def _scratch_folder(path: Path, stick: Path) -> tempfile.TemporaryDirectory[str]:
    """A folder for the snapshot, on the stick only if the local disk is full.

    Recording waits while the snapshot is written, and a stick is slow.
    """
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


def _check_and_count(snapshot: Path, origin: Path) -> tuple[int, int]:
    try:
        with Session(snapshot) as copy:
            copy.verify()
            return len(list(copy.raw_rows("readings"))), sum(copy.block_counts().values())
    except InputError as error:
        raise InputError(error.message, place=origin) from error


def _free_name(snapshot: sqlite3.Connection, wanted: Path) -> Path:
    """A name that overwrites no other session: two laptops may each have a day.fks."""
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
                query = f"SELECT {COLUMNS[table]} FROM {table} ORDER BY rowid"
                with closing(snapshot.execute(query)) as rows:
                    if any(row != rows.fetchone() for row in earlier.raw_rows(table)):
                        return False
    except InputError:
        return False
    return True


def _copy(snapshot: Path, target: Path) -> str:
    partial = target.with_name(target.name + ".part")
    try:
        with snapshot.open("rb") as source, partial.open("wb") as copy:
            shutil.copyfileobj(source, copy)
            copy.flush()
            os.fsync(copy.fileno())
        if (digest := digest_from_disk(partial)) != digest_from_disk(snapshot):
            raise InputError(
                _("the copy differs from the original; use another stick"), place=target
            )
        partial.replace(target)
        _flush_folder(target.parent)
    except OSError as error:
        raise _unwritable(error, target) from error
    finally:
        with suppress(OSError):
            partial.unlink()
    return digest


def _flush_folder(folder: Path) -> None:
    """Flush the folder entry, since the stick may be pulled out at once.

    Windows cannot open a folder, but it does not cache writes to a stick either.
    """
    with suppress(OSError):
        handle = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(handle)
        finally:
            os.close(handle)
