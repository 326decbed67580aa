"""Putting a current log into a session, whole or as it grows."""

import codecs
from dataclasses import asdict, dataclass, replace
from pathlib import PurePath

from devices.messages import TransmitterRecord
from fieldkit.exchange.importing.formats import ImportOptions
from fieldkit.exchange.importing.transmitter_log import (
    contents_of,
    faults_in,
    full_output,
    records_of,
    running_rows,
    source_for,
)
from fieldkit.files.measurements.currents import CurrentTable, decode_log, read_log_rows
from fieldkit.files.workbook import is_workbook
from fieldkit.session.currents.sources import BOOT_IDS, REVISION_STEP, WITHDRAWN, CurrentSource
from fieldkit.session.records import Event
from fieldkit.session.store import Session, digest_of
from fieldkit.survey.schema import Survey

PART = "log_part"
"""The kind of event that describes a stored part of a log file."""
PART_BYTES = 16_384
"""A growing file's bytes are stored in parts of at least this size; its records, at once."""
CONTEXT_LINES = 130
"""This many earlier lines are reread, to find the time step and finish a multi-line record."""


@dataclass(frozen=True)
class ImportedLog:
    """`records` are those newly stored; `known` counts those that the session already had.

    When a growing file is continued, `contents` and `warnings` are empty.
    """

    records: tuple[TransmitterRecord, ...] = ()
    known: int = 0
    assumed: tuple[str, ...] = ()
    contents: str = ""
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True)
class _ReadState:
    """How much of a file has been read. Stored in `PART` events, so the names never change.

    `size`, `digest` and `lines` describe the file from its start. `clock` holds the UTC offset
    and the clock error that it was read with.
    """

    size: int
    digest: str
    lines: int
    clock: list[float | None]
    boot_id: int
    full_output: float

    def is_start_of(self, data: bytes) -> bool:
        return self.size <= len(data) and digest_of(data[: self.size]) == self.digest


class LogImporter:
    """Adds current logs to a session.

    A file that continues one imported before, under any name, is read from where that one ended.
    """

    def __init__(
        self, session: Session, survey: Survey | None = None, options: ImportOptions | None = None
    ) -> None:
        self._session, self._survey, self._options = session, survey, options or ImportOptions()
        self._revision = len(session.events(WITHDRAWN))
        self._stored = {
            event.data["log"]: _ReadState(**event.data["progress"])
            for event in session.events(PART)
        }
        self._read = dict(self._stored)

    def take(self, data: bytes, name: str, *, growing: bool = False) -> ImportedLog:
        """`data` is the whole file. While it is `growing`, an unfinished last line is left."""
        data = _complete_lines(data) if growing and not is_workbook(data) else data
        if not data.strip():
            return ImportedLog()
        decoded = decode_log(data, name, self._options.encoding)
        key, before = self._earlier(data)
        clock = self._clock(before)
        continues = growing and before is not None and clock == before.clock
        if continues and before and before.size == len(data):
            return ImportedLog()
        skipped = max(before.lines - CONTEXT_LINES, 0) if continues and before else 0
        log = read_log_rows(decoded, name, *clock, skipped_lines=skipped, growing=growing)
        if log is None:
            return ImportedLog()
        full = max(full_output(log), before.full_output if before else 0.0)
        running = running_rows(log, full, self._survey)
        with self._session.transaction():
            revision = self._revision + self._withdraw(before, data, log)
            boot_id = BOOT_IDS[source_for(log)] + revision * REVISION_STEP
            if before and revision == self._revision:
                boot_id = before.boot_id
            records = (replace(record, boot_id=boot_id) for record in records_of(log, running))
            added = tuple(filter(self._session.add_transmitter_record, records))
            lines = decoded.text.count("\n")
            now = _ReadState(len(data), digest_of(data), lines, clock, boot_id, full)
            key = key or now.digest
            stored = self._store_part(key, data, name, now, may_wait=continues)
        self._revision, self._read[key], self._stored[key] = revision, now, stored
        if continues:
            return ImportedLog(added, assumed=log.assumed)
        warnings = tuple(faults_in(log, running, self._survey))
        known = len(log.times_s) - len(added)
        return ImportedLog(added, known, log.assumed, contents_of(log, running), warnings)

    def has_imported(self, data: bytes) -> bool:
        """Whether this file is a log in the session, perhaps grown since."""
        return self._earlier(data)[1] is not None

    def _earlier(self, data: bytes) -> tuple[str, _ReadState | None]:
        """The log that this file repeats or continues, named by the digest of its first part."""
        found = ((key, read) for key, read in self._read.items() if read.is_start_of(data))
        return max(found, key=lambda pair: pair[1].size, default=("", None))

    def _clock(self, before: _ReadState | None) -> list[float | None]:
        """A log keeps the clock that it was read with, unless the user names another."""
        chosen = [self._options.utc_offset_h, self._options.clock_error_h]
        return before.clock if before and chosen == [None, None] else chosen

    def _withdraw(self, before: _ReadState | None, data: bytes, log: CurrentTable) -> bool:
        """Withdraw the records that this file gave under another clock, if there are any."""
        boot_id, clock = (before.boot_id, before.clock) if before else self._imported_whole(data)
        if boot_id is None or clock == self._clock(before):
            return False
        old = read_log_rows(decode_log(data, "", self._options.encoding), "", *clock, growing=True)
        if old is None or old.times_s[0] == log.times_s[0]:
            return False
        first_s, last_s = old.times_s[[0, -1]].tolist()
        span = {"boot_id": boot_id, "first_s": first_s, "last_s": last_s}
        self._session.add_event(Event(WITHDRAWN, span))
        return True

    def _imported_whole(self, data: bytes) -> tuple[int | None, list[float | None]]:
        """Earlier releases wrote no `PART` events, only an import event for the whole file."""
        digest = digest_of(data)
        for event in self._session.events("import"):
            if event.data["digest"] == digest:
                offset_h = event.data["choices"].get("utc_offset_h")
                return BOOT_IDS[CurrentSource.LOG], [offset_h, None]
        return None, []

    def _store_part(
        self, key: str, data: bytes, name: str, now: _ReadState, *, may_wait: bool
    ) -> _ReadState:
        """Keep the bytes added since the last part. Returns how much of the file is now kept."""
        stored = self._stored.get(key)
        start = stored.size if stored else 0
        if stored and (stored == now or (may_wait and now.size - start < PART_BYTES)):
            return stored
        name = PurePath(name).name
        part = {"log": key, "name": name, "file": self._session.add_file(name, data[start:])}
        self._session.add_event(Event(PART, {**part, "progress": asdict(now)}))
        return now


def _complete_lines(data: bytes) -> bytes:
    for line_end in (b"\n\x00", b"\x00\n"):  # UTF-16, in either byte order
        is_marked = data.startswith(codecs.BOM_UTF16_BE) == (line_end == b"\x00\n")
        if is_marked and line_end in data[:4096]:
            return data[: data.rfind(line_end) + 2]
    return data[: (data.rfind(b"\n") + 1) or (data.rfind(b"\r") + 1)]
