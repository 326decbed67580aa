"""Copying what can still be read out of a damaged session, which is left untouched."""

import json
import math
import mmap
import shutil
import sqlite3
import tempfile
import zlib
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from contextlib import closing, suppress
from dataclasses import dataclass
from pathlib import Path

from fieldkit.answer import Answer, Progress, Table, no_progress
from fieldkit.errors import InputError
from fieldkit.i18n import N_, _, ngettext
from fieldkit.session import rows
from fieldkit.session.connection import check_format, input_error
from fieldkit.session.integrity.checksum import row_checksum
from fieldkit.session.integrity.sqlite_pages import Pages
from fieldkit.session.reading import Position
from fieldkit.session.records import Event, Note
from fieldkit.session.schema import APPLICATION_ID, SESSION_FORMAT, TABLES
from fieldkit.session.store import Session, digest_of

_TITLES = {
    "readings": N_("Readings"),
    "blocks": N_("Raw blocks"),
    "stacks": N_("Imported stacks"),
    "positions": N_("Positions"),
    "transmitter": N_("Transmitter records"),
    "notes": N_("Notes and decisions"),
    "events": N_("Events"),
    "surveys": N_("Surveys"),
    "files": N_("Stored files"),
}


@dataclass(frozen=True)
class Salvage:
    """The result of a salvage, with counts of rows by table.

    `lost` cannot include the rows beyond the end of a truncated file. `orphans` counts the blocks
    whose setup is lost.
    """

    into: Path
    saved: Counter[str]
    lost: Counter[str]
    orphans: int
    cut_short: bool


def salvage(path: Path, into: Path, progress: Progress = no_progress) -> Salvage:
    if not path.is_file():
        raise InputError(_("there is no such session file"), place=path)
    if into.exists():
        raise InputError(_("this file exists already; name a new one with --into"), place=into)
    try:
        with tempfile.TemporaryDirectory() as scratch:
            copy = _rolled_back(path, Path(scratch))
            with closing(sqlite3.connect(Path(scratch) / "rows")) as found:
                cut_short = _collect_rows(copy, found, path, progress)
                return _store(found, path, into, cut_short, _row_counts(copy))
    except (sqlite3.Error, OSError) as error:
        raise input_error(error, path) from error


def salvage_answer(result: Salvage) -> Answer:
    counts = [
        (_(title), str(result.saved[table]), str(result.lost[table]))
        for table, title in _TITLES.items()
        if result.saved[table] or result.lost[table]
    ]
    warnings = []
    if result.cut_short:
        warnings.append(
            _("The file is cut short. The last data recorded are lost and cannot be counted.")
        )
    if result.orphans:
        warnings.append(
            ngettext(
                "{count} block has lost the settings of its reading. It is kept, and will be used "
                "again if QC is run on this file together with an earlier backup.",
                "{count} blocks have lost the settings of their readings. They are kept, and will "
                "be used again if QC is run on this file together with an earlier backup.",
                result.orphans,
            )
        )
    if not result.saved["surveys"]:
        warnings.append(_("No survey was saved. Give it to `fieldkit qc` with --survey."))
    data = {**vars(result), "into": str(result.into)}
    table = Table("", (_("Data"), _("Saved"), _("Known to be lost")), counts)
    return Answer(_("Salvaged into {path}", path=result.into), [table], data, warnings)


def _rolled_back(path: Path, scratch: Path) -> Path:
    """A copy of the file, with any unfinished write rolled back if its journal is present."""
    copy = scratch / "copy.fks"
    shutil.copyfile(path, copy)
    with suppress(FileNotFoundError, sqlite3.Error):
        shutil.copyfile(f"{path}-journal", f"{copy}-journal")
        with closing(sqlite3.connect(copy)) as db:
            db.execute("SELECT count(*) FROM sqlite_master")
    return copy


def _collect_rows(copy: Path, found: sqlite3.Connection, path: Path, progress: Progress) -> bool:
    """Put every valid row into `found`, by table and row id. True if the file is truncated."""
    if not copy.stat().st_size:
        raise InputError(_("nothing of a session is left in this file"), place=path)
    with copy.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
        stated_pages = 0
        if data[:16] == b"SQLite format 3\0" and len(data) >= 100:
            _check_header(data[:100], path)
            stated_pages = int.from_bytes(data[28:32])
        pages = Pages(data)
        for name, (kinds, _is_valid) in _ROW_TYPES.items():
            found.execute(f"CREATE TABLE {name} ({','.join(f'c{n}' for n in range(len(kinds)))})")
        for number in range(1, pages.count + 1):
            progress(_("Reading the pages"), number / pages.count)
            for rowid, stored in pages.rows(number):
                if rowid < 2**62 and (identified := _identify(rowid, stored)):
                    table, row = identified
                    columns = ",".join(f"c{n}" for n in range(len(row)))
                    values = ",".join("?" * len(row))
                    insert = f"INSERT OR IGNORE INTO {table} (rowid,{columns}) VALUES (?,{values})"
                    found.execute(insert, (rowid, *row))
        return stated_pages > pages.whole


def _check_header(header: bytes, path: Path) -> None:
    """Refuse another program's file or a newer format, but not a header with a flipped bit."""
    application_id, version = int.from_bytes(header[68:72]), int.from_bytes(header[60:64])
    if (application_id ^ APPLICATION_ID).bit_count() == 1:
        application_id = APPLICATION_ID
    if (version ^ SESSION_FORMAT).bit_count() == 1 and version > SESSION_FORMAT + 4:
        version = SESSION_FORMAT
    check_format(application_id, version, path)


def _row_counts(copy: Path) -> Counter[str]:
    """How many rows SQLite counts, so that a damaged last row is known to be lost."""
    counts: Counter[str] = Counter()
    with closing(sqlite3.connect(copy)) as db:
        for table in TABLES:
            with suppress(sqlite3.Error, UnicodeDecodeError):
                query = f"SELECT min(count(*), max(rowid)) FROM {table} NOT INDEXED"
                counts[table] = db.execute(query).fetchone()[0] or 0
    return counts


def _store(
    found: sqlite3.Connection, path: Path, into: Path, cut_short: bool, stated: Counter[str]
) -> Salvage:
    def read(table: str) -> Iterator[rows.Row]:
        return found.execute(f"SELECT * FROM {table} ORDER BY rowid")

    if not any(next(read(table), None) for table in _TITLES):
        raise InputError(_("nothing of a session is left in this file"), place=path)
    gates = {uid: len(rows.setup_from(text).gates) for uid, text in read("readings")}
    files = {row[0] for row in read("files")}
    fits: dict[str, Callable[[rows.Row], bool]] = defaultdict(lambda: bool)
    fits["blocks"] = lambda row: gates.get(row[0]) in (None, len(row[7]) // 16)
    fits["stacks"] = lambda row: gates.get(row[0]) in (None, len(row[1]) // 8)
    fits["surveys"] = lambda row: files.issuperset(json.loads(row[3]).values())
    saved: Counter[str] = Counter()
    lost: Counter[str] = Counter()
    with Session(into, write=True) as session, session.transaction():
        for table in TABLES:
            count = session.add_rows(table, filter(fits[table], read(table)))
            if table in _TITLES:
                # Rows are numbered without gaps, so the last number tells how many there were.
                last = found.execute(f"SELECT max(rowid) FROM {table}").fetchone()[0] or 0
                saved[table], lost[table] = count, max(last, stated[table]) - count
        orphans = sum(n for uid, n in session.block_counts().items() if uid not in gates)
        session.add_event(Event("salvage", {"from": path.name, "lost": lost, "cut": cut_short}))
    return Salvage(into, saved, lost, orphans, cut_short)


def _identify(rowid: int, stored: rows.Row) -> tuple[str, rows.Row] | None:
    """An undamaged row's table, and its values without the checksum.

    The table is judged by the content, since the B-tree roots may be lost. A row of format 1 has no
    checksum, so it is accepted if it can be decoded.
    """
    for table, (kinds, is_valid) in _ROW_TYPES.items():
        row, checksum = stored[: len(kinds)], stored[len(kinds) :]
        if len(row) == len(kinds) and all(map(isinstance, row, kinds)):
            with suppress(*rows.UNREADABLE):
                if checksum == (row_checksum(table, rowid, row),) if checksum else is_valid(*row):
                    return table, row
    return None


def _is_block(*row: object) -> bool:
    block = rows.blocks_from([row], len(row[7]) // 16)  # type: ignore[arg-type]
    is_timed = math.isfinite(block.start_s[0]) and block.duration_s[0] > 0
    return bool(is_timed and block.pulses[0] > 0 and block.volts.size)


def _is_stack(_uid: int, voltage: bytes, error: bytes, masked: bytes) -> bool:
    gates = len(rows.from_doubles(voltage))
    return len(error) == len(voltage) and len(masked) == -(-gates // 8)


_Number = int | float
_ROW_TYPES: dict[str, tuple[tuple, Callable[..., object]]] = {
    "blocks": ((int, int, _Number, _Number, int, int, bytes, bytes), _is_block),
    "transmitter": (
        (int, int, _Number, _Number, int, int, bytes, bytes, _Number | None, str),
        lambda *row: rows.transmitter_from(row),
    ),
    "readings": ((int, str), lambda uid, text: rows.setup_from(text).uid == uid),
    "notes": ((int, str), lambda uid, text: Note(**json.loads(text)).uid == uid),
    "events": ((int, str, str), lambda uid, _kind, text: Event(**json.loads(text)).uid == uid),
    "positions": ((int, int | None, str), lambda _uid, _of, text: Position(**json.loads(text))),
    "stacks": ((int, bytes, bytes, bytes), _is_stack),
    "files": ((str, str, bytes), lambda key, _name, data: digest_of(zlib.decompress(data)) == key),
    "surveys": (
        (str, str, str, str, str | None),
        lambda key, _name, text, files, _operation: digest_of((text + files).encode()) == key,
    ),
    "programs": ((str,), bool),
}
