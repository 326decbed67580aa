"""Several session files read as one. Whatever two files both hold is returned once."""

import copy
import math
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import fields, replace
from pathlib import Path
from typing import TypeVar

import numpy as np

from fieldkit.errors import InputError
from fieldkit.session.currents.sources import SIMULATED_CURRENTS
from fieldkit.session.find_files import session_files
from fieldkit.session.reading import Blocks, Reading, Setup, Status
from fieldkit.session.records import CurrentLog, Note, statuses
from fieldkit.session.store import Session
from fieldkit.survey.schema import Survey

_Table = TypeVar("_Table", Blocks, CurrentLog)


class JoinedSessions:
    """The raw data of several open sessions. `setups` leaves out the discarded readings."""

    def __init__(self, sessions: Sequence[Session]) -> None:
        self.sessions = sessions
        self.notes = _joined_notes(sessions)
        self._statuses = statuses(self.notes)
        self._surveys: dict[str, Survey | None] = {}
        self._sessions_with: dict[int, list[Session]] = {}
        setups: dict[int, Setup] = {}
        for session in sessions:
            for setup in session.setups():
                setups.setdefault(setup.uid, setup)
                self._sessions_with.setdefault(setup.uid, []).append(session)
        self._hold(setups.values())
        self._log_sessions = sessions

    def _hold(self, setups: Iterable[Setup]) -> None:
        self.all_setups = list(setups)
        self.setups = [s for s in self.all_setups if self._statuses.get(s.uid) != Status.DISCARDED]
        self.discarded = len(self.all_setups) - len(self.setups)

    def subset(self, setups: Iterable[Setup], log_sessions: Sequence[Session]) -> "JoinedSessions":
        """Only these readings, and only the current records of `log_sessions`."""
        subset, uids = copy.copy(self), {setup.uid for setup in setups}
        others = self._sessions_with.keys() - uids
        subset._hold(setup for setup in self.all_setups if setup.uid in uids)
        subset.notes = [note for note in self.notes if note.reading not in others]
        subset._log_sessions = log_sessions
        return subset

    def session_of(self, setup: Setup) -> Session:
        """The first session that holds this reading."""
        return self._sessions_with[setup.uid][0]

    def survey(self, session: Session, digest: str | None = None) -> Survey | None:
        """The same as `Session.survey`, except that each survey is parsed only once."""
        if (digest := digest or session.survey_digest()) is None:
            return None
        if self._surveys.get(digest) is None:
            self._surveys[digest] = session.survey(digest)
        return self._surveys[digest]

    def current_log(self) -> CurrentLog | None:
        """The current records of all the files as stored, so they may overlap."""
        return _concatenated([session.current_log() for session in self._log_sessions])

    def files_with_simulated_currents(self) -> list[Path]:
        return [each.path for each in self._log_sessions if each.events(SIMULATED_CURRENTS)]

    def blocks(self, setup: Setup) -> Blocks | None:
        """A reading's blocks from all the files: a backup and its original may each hold some."""
        tables = [session.blocks(setup) for session in self._sessions_with[setup.uid]]
        return _concatenated(tables, key="sequence")

    def imported_reading(self, setup: Setup) -> Reading | None:
        """The reading, if it came already stacked."""
        found = (session.reading(setup) for session in self._sessions_with[setup.uid])
        return next(filter(None, found), None)

    def completed(self, reading: Reading) -> Reading:
        """The reading with its status, its best position, and the survey stored with it.

        A reading stored without a survey gets the latest survey of its file.
        """
        setup, session = reading.setup, self.session_of(reading.setup)
        positions = (each.position(setup) for each in self._sessions_with[setup.uid])
        try:
            survey = self.survey(session, setup.survey) or self.survey(session)
        except InputError:
            survey = None  # A damaged survey must not prevent work with --survey.
        return replace(
            reading,
            position=max(positions, key=lambda position: position.fixes),
            status=self._statuses.get(setup.uid, reading.status),
            survey=survey,
        )


@contextmanager
def open_joined(paths: Iterable[Path | str]) -> Iterator[JoinedSessions]:
    """Open for reading the sessions that these files, folders and patterns name."""
    with ExitStack() as cleanup:
        yield JoinedSessions([cleanup.enter_context(Session(f)) for f in session_files(paths)])


def _joined_notes(sessions: Iterable[Session]) -> list[Note]:
    """The notes of all the files in order of time.

    The notes of one file keep the order in which they were written, even if its clock was set
    back, and an undo always follows the note that it undoes.
    """
    notes: dict[int, Note] = {}
    order: dict[int, tuple[float, int]] = {}
    for session in sessions:
        time_s = -math.inf
        for index, note in enumerate(session.notes()):
            time_s = max(time_s, note.time_s)
            if note.uid not in order or (time_s, index) > order[note.uid]:
                notes[note.uid], order[note.uid] = note, (time_s, index)
    for uid in sorted(order, key=order.__getitem__):
        if (undone := notes[uid].undoes) in order:
            order[uid] = max(order[uid], (order[undone][0], order[undone][1] + 1))
    return [notes[uid] for uid in sorted(order, key=order.__getitem__)]


def _concatenated(tables: Sequence[_Table], key: str | None = None) -> _Table | None:
    """The rows of all the tables. With `key`, one row for each value of that column, sorted."""
    tables = [table for table in tables if len(table)]
    if len(tables) < 2:
        return tables[0] if tables else None
    columns = {
        field.name: _concatenated_column([getattr(table, field.name) for table in tables])
        for field in fields(tables[0])
    }
    rows = np.unique(columns[key], return_index=True)[1] if key else slice(None)
    return type(tables[0])(**{name: column[rows] for name, column in columns.items()})


def _concatenated_column(arrays: Sequence[np.ndarray]) -> np.ndarray:
    """Logs may differ in their number of rays, so the narrower arrays are padded with zeros."""
    if arrays[0].ndim != 2:
        return np.concatenate(arrays)
    width = max(array.shape[1] for array in arrays)
    return np.concatenate([np.pad(a, [(0, 0), (0, width - a.shape[1])]) for a in arrays])
