"""Reading and writing a session file. Whatever is added is on disk when the call returns."""

import hashlib
import json
import sqlite3
import threading
import zlib
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from devices.messages import Block, TransmitterRecord
from fieldkit import __version__
from fieldkit.errors import InputError
from fieldkit.session import rows
from fieldkit.session.connection import (
    damage_message,
    input_error,
    open_for_reading,
    open_for_writing,
)
from fieldkit.session.currents.sources import WITHDRAWN
from fieldkit.session.integrity.checksum import row_checksum
from fieldkit.session.reading import (
    Blocks,
    Position,
    Reading,
    Setup,
    Status,
    new_uid,
    stack_as_recorded,
)
from fieldkit.session.records import CurrentLog, Event, Note, statuses
from fieldkit.session.schema import COLUMNS, FIRST_WITH_CHECKSUMS, TABLES, table_layouts

if TYPE_CHECKING:
    from fieldkit.survey.schema import Survey

PAGE_ROWS = 1000
"""Long tables are read in pages, so that a reader never blocks the recording."""


class Session:
    """An open session file. Threads may share it, and adding the same thing twice adds it once.

    Each table is checked for damage before it is first read.
    """

    def __init__(self, path: Path | str, *, write: bool = False) -> None:
        """Open to read, which never changes the file, or to write, which creates it if need be."""
        self.path = Path(path)
        self.write_failure = ""
        """The error message of the latest write; empty if it succeeded."""
        self._lock = threading.RLock()
        self._verified: set[str] = set()
        with ExitStack() as cleanup, self._locked():
            self._db = (open_for_writing if write else open_for_reading)(self.path, cleanup)
            if write:
                self._add("programs", (__version__,))
            self._cleanup = cleanup.pop_all()

    def close(self) -> None:
        with self._lock:
            self._cleanup.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_exception: object) -> None:
        self.close()

    @contextmanager
    def transaction(self) -> Iterator[None]:
        """Everything added inside is stored at once, or none of it."""
        with self._writing():
            if self._db.in_transaction:
                yield
                return
            self._db.execute("BEGIN IMMEDIATE")
            with self._db:
                yield

    def add_survey(self, survey: "Survey") -> str:
        """Make this the session's survey, with the files it names. Returns `Setup.survey`."""
        document = survey.document
        survey.read_relief()
        with self.transaction():
            files = json.dumps(
                {n: self.add_file(n, data) for n, data in sorted(document.files.items())}
            )
            digest = digest_of((document.text + files).encode())
            if self.survey_digest() != digest:
                name = Path(document.name).name
                self._add("surveys", (digest, name, document.text, files, survey.frame.operation))
        return digest

    def add_file(self, name: str, data: bytes) -> str:
        """Store a file's bytes. Returns their digest, which is `Setup.original`."""
        if not self.has_file(digest := digest_of(data)):
            self._add("files", (digest, name, zlib.compress(data, 3)))
        return digest

    def begin_reading(self, setup: Setup) -> bool:
        """Store the setup for the blocks whose `run_id` is its uid. False if already stored."""
        return self._add("readings", (setup.uid, rows.to_json(setup)))

    def add_block(self, block: Block) -> bool:
        return self._add("blocks", rows.block_row(block))

    def add_reading(self, reading: Reading) -> bool:
        """Add a reading that came already stacked."""
        uid = reading.setup.uid
        with self.transaction():
            if not self.begin_reading(reading.setup):
                return False
            arrays = rows.doubles(reading.voltage_v), rows.doubles(reading.error_v)
            self._add("stacks", (uid, *arrays, rows.bits(reading.masked)))
            self.add_position(reading.position, uid)
        return True

    def add_position(self, position: Position, reading: int | None = None) -> None:
        """Add a point of the GPS track, or a reading's position, which supersedes earlier ones."""
        self._add("positions", (new_uid(), reading, rows.to_json(position)))

    def add_transmitter_record(self, record: TransmitterRecord) -> bool:
        return self._add("transmitter", rows.transmitter_row(record))

    def add_note(self, note: Note) -> None:
        self._add("notes", (note.uid, rows.to_json(note)))

    def add_event(self, event: Event) -> None:
        self._add("events", (event.uid, event.kind, rows.to_json(event)))

    def merge_from(self, other: "Session") -> None:
        """Add all that another session holds and this one lacks."""
        with self.transaction():
            for table in TABLES:
                self.add_rows(table, other.raw_rows(table))

    def add_rows(self, table: str, found: Iterable[rows.Row]) -> int:
        """Add raw rows of one of `TABLES` from another file. Returns how many were new."""
        with self.transaction():
            if table == "surveys":
                known = {digest for (digest,) in self._select("surveys", columns="digest")}
                found = [row for row in found if row[0] not in known]
            return sum(self._add(table, row) for row in found)

    def survey_digest(self) -> str | None:
        """The digest of the latest survey."""
        found = self._select("surveys", "ORDER BY rowid DESC LIMIT 1", columns="digest")
        return found[0][0] if found else None

    def survey(self, digest: str | None = None) -> "Survey | None":
        """The survey with this digest, or the latest."""
        from fieldkit.survey.load import parse_survey

        query = "WHERE digest = coalesce(?, digest) ORDER BY rowid DESC LIMIT 1"
        for _digest, name, text, files, operation in self._select("surveys", query, digest):
            with self._decoding():
                stored = {file: self.file(key) for file, key in json.loads(files).items()}
            return parse_survey(text, f"{self.path}: {name}", files=stored, operation=operation)
        return None

    def has_file(self, digest: str) -> bool:
        return bool(self._select("files", "WHERE digest = ?", digest, columns="1"))

    def file(self, digest: str) -> bytes:
        with self._decoding():
            return zlib.decompress(
                self._select("files", "WHERE digest = ?", digest, columns="packed")[0][0]
            )

    def setups(self) -> list[Setup]:
        """The setups of all the readings, in the order in which they began."""
        with self._decoding():
            return [rows.setup_from(text) for _uid, text in self.raw_rows("readings")]

    def blocks(self, setup: Setup) -> Blocks:
        found = self._select("blocks", "WHERE reading = ? ORDER BY sequence", setup.uid)
        with self._decoding():
            return rows.blocks_from(found, len(setup.gates))

    def block_counts(self) -> dict[int, int]:
        return dict(self._select("blocks", "GROUP BY reading", columns="reading, count(*)"))

    def latest_time_s(self) -> float:
        """When the last block or transmitter record ends; 0 without any."""
        end = "coalesce(max(start_s + duration_s), 0)"
        return float(max(self._select(t, columns=end)[0][0] for t in ("blocks", "transmitter")))

    def position(self, setup: Setup) -> Position:
        query = "WHERE reading = ? ORDER BY rowid DESC LIMIT 1"
        found = self._select("positions", query, setup.uid, columns="position")
        with self._decoding():
            return Position(**json.loads(found[0][0])) if found else Position()

    def track(self) -> list[Position]:
        with self._decoding():
            return [
                Position(**json.loads(r[2])) for r in self.raw_rows("positions") if r[1] is None
            ]

    def reading(self, setup: Setup, status: Status | None = None) -> Reading | None:
        """The stack as imported, or of all stored blocks; None while there are none."""
        position = self.position(setup)
        for _uid, voltage, error, masked in self._select("stacks", "WHERE reading = ?", setup.uid):
            with self._decoding():
                arrays = rows.from_doubles(voltage), rows.from_doubles(error)
                mask = rows.from_bits([masked], len(setup.gates))[0]
            return Reading(setup, *arrays, mask, position, status or Status.KEPT)
        if not (blocks := self.blocks(setup)):
            return None
        reading = stack_as_recorded(setup, blocks)
        return replace(reading, position=position, status=status or reading.status)

    def readings(self) -> Iterator[Reading]:
        """Every reading that has data, discarded ones and noise records too."""
        status = statuses(self.notes())
        return filter(None, (self.reading(s, status.get(s.uid)) for s in self.setups()))

    def transmitter_records(self, boot_id: int | None = None) -> Iterator[TransmitterRecord]:
        with self._decoding():
            found = (row for row in self.raw_rows("transmitter") if boot_id in (None, row[0]))
            yield from map(rows.transmitter_from, self._not_withdrawn(found))

    def current_log(self, between_s: tuple[float, float] | None = None) -> CurrentLog:
        """The records of every source in order of time, or those that touch `between_s`."""
        query = "WHERE start_s + duration_s >= ? AND start_s <= ?"
        found = (
            self._select("transmitter", query, *between_s)
            if between_s
            else self.raw_rows("transmitter")
        )
        with self._decoding():
            return rows.current_log_from(sorted(self._not_withdrawn(found), key=lambda r: r[2]))

    def _not_withdrawn(self, found: Iterable[rows.Row]) -> Iterator[rows.Row]:
        withdrawn = [event.data for event in self.events(WITHDRAWN)]
        for row in found:
            boot_id, _sequence, start_s = row[:3]
            if not any(
                boot_id == span["boot_id"] and span["first_s"] <= start_s <= span["last_s"]
                for span in withdrawn
            ):
                yield row

    def notes(self) -> list[Note]:
        with self._decoding():
            return [Note(**json.loads(text)) for _uid, text in self.raw_rows("notes")]

    def events(self, kind: str | None = None) -> list[Event]:
        with self._decoding():
            return [
                Event(**json.loads(r[2])) for r in self.raw_rows("events") if kind in (None, r[1])
            ]

    def raw_rows(self, table: str) -> Iterator[rows.Row]:
        """All the rows of one of `TABLES`, in the order added."""
        self.verify([table])
        yield from (row[1:] for row in self._numbered_rows(table, COLUMNS[table]))

    def verify(self, tables: Iterable[str] = TABLES) -> None:
        """Raise if any of the tables is damaged. Each is checked once while the file is open."""
        for table in tables:
            if table not in self._verified and not self._is_intact(table):
                raise InputError(damage_message(), place=self.path)
            self._verified.add(table)

    def snapshot(self, path: Path) -> None:
        """Write a consistent copy. Meanwhile writers wait, and the instruments buffer data."""
        with self._locked(), closing(sqlite3.connect(path)) as copy:
            copy.execute("PRAGMA synchronous = OFF")
            self._db.backup(copy)

    def _is_intact(self, table: str) -> bool:
        """Checksums find a changed row. SQLite's check finds one that a table or index has lost."""
        ((version,),) = self._all("PRAGMA user_version")
        if self._all(f"PRAGMA table_info({table})") != table_layouts(version)[table]:
            return False
        if self._all(f"PRAGMA integrity_check({table})") != [("ok",)]:
            return False
        return version < FIRST_WITH_CHECKSUMS or all(
            row_checksum(table, row[0], row[1:-1]) == row[-1]
            for row in self._numbered_rows(table, "*")
        )

    def _numbered_rows(self, table: str, columns: str) -> Iterator[rows.Row]:
        query = f"SELECT rowid, {columns} FROM {table} WHERE rowid > ? ORDER BY rowid LIMIT ?"
        last = 0
        while page := self._all(query, last, PAGE_ROWS):
            last = page[-1][0]
            yield from page

    def _select(
        self, table: str, clauses: str = "", *values: object, columns: str = ""
    ) -> list[Any]:
        self.verify([table])
        return self._all(f"SELECT {columns or COLUMNS[table]} FROM {table} {clauses}", *values)

    def _add(self, table: str, row: rows.Row) -> bool:
        statement = (
            f"INSERT INTO {table} (rowid, {COLUMNS[table]}, checksum) "
            f"VALUES (?, {'?, ' * len(row)}?) ON CONFLICT DO NOTHING"
        )
        row = tuple(value.item() if isinstance(value, np.generic) else value for value in row)
        with self._writing():
            ((rowid,),) = self._db.execute(f"SELECT coalesce(max(rowid), 0) + 1 FROM {table}")
            checksum = row_checksum(table, rowid, row)
            return self._db.execute(statement, (rowid, *row, checksum)).rowcount > 0

    def _all(self, query: str, *values: object) -> list[Any]:
        with self._locked():
            return self._db.execute(query, values).fetchall()

    @contextmanager
    def _locked(self) -> Iterator[None]:
        with self._lock:
            try:
                yield
            except (sqlite3.ProgrammingError, sqlite3.IntegrityError):
                raise
            except (sqlite3.Error, OSError) as error:
                raise input_error(error, self.path) from error
            except UnicodeDecodeError as error:  # SQLite's message quotes a damaged schema
                raise InputError(damage_message(), place=self.path) from error

    @contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            with self._locked():
                yield
        except InputError as error:
            if isinstance(error.__cause__, sqlite3.Error | OSError):
                self.write_failure = str(error)
            raise
        self.write_failure = ""

    @contextmanager
    def _decoding(self) -> Iterator[None]:
        try:
            yield
        except rows.UNREADABLE as error:
            raise InputError(damage_message(), place=self.path) from error


def digest_of(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()
