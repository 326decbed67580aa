"""Bringing session files together. Nothing is written, and a file given twice counts once."""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from pathlib import Path
from typing import TypeVar

import numpy as np

from fieldkit.answer import Progress, no_progress
from fieldkit.errors import InputError
from fieldkit.i18n import _
from fieldkit.session.currents.combine import combined
from fieldkit.session.currents.intervals import Interval, intervals_of, stacking_time_s
from fieldkit.session.currents.log_warnings import log_warnings
from fieldkit.session.currents.match_stacked import LogMatch, matched
from fieldkit.session.find_files import NOTES_FILE, session_files
from fieldkit.session.joined import joined_notes, renumbered
from fieldkit.session.moved_pickets import PicketMove, moved_places, moves_in
from fieldkit.session.reading import Blocks, Position, Reading, Setup, Status, label_of, stated_crs
from fieldkit.session.records import CurrentLog, Note, statuses
from fieldkit.session.restack import BlockCounts, restacked
from fieldkit.session.store import Session
from fieldkit.survey.crs import Frame, local_crs
from fieldkit.survey.schema import Survey
from fieldkit.survey.thresholds import Thresholds
from fieldkit.survey.to_model import planned_places
from planning.geometry import Point

_Arrays = TypeVar("_Arrays", Blocks, CurrentLog)


SHIFT_S = 8 * 3600.0


@dataclass(frozen=True, eq=False)
class MergedSessions:
    """`readings` are restacked, in picket order, with the current that really flowed.

    `tallies` has an entry, by uid, for each reading that was recorded in blocks, and `matches`
    for each that came already stacked and could be looked up in `log`, the combined current log.
    """

    readings: tuple[Reading, ...]
    survey: Survey | None = None
    frame: Frame = field(default_factory=Frame)
    tallies: Mapping[int, BlockCounts] = field(default_factory=dict)
    log: CurrentLog | None = None
    noise_records: tuple[Reading, ...] = ()
    notes: tuple[Note, ...] = ()
    files: tuple[Path, ...] = ()
    discarded: int = 0
    warnings: tuple[str, ...] = ()
    matches: Mapping[int, LogMatch] = field(default_factory=dict)

    @property
    def simulated(self) -> bool:
        return any(reading.setup.simulated for reading in self.readings)

    @property
    def notes_file(self) -> Path:
        return self.files[0].with_name(NOTES_FILE)

    @property
    def centre(self) -> Point | None:
        return self.survey.ced.centre if self.survey and self.survey.ced else None

    def place_of(self, reading: Reading) -> Point | None:
        """Where it was taken; for want of a position, where it was planned."""
        return reading.position.at or self.planned.get(reading.setup.picket)

    def label_of(self, uid: int | None) -> str:
        return next((label_of(r) for r in self.readings if r.setup.uid == uid), "")

    def logged(self, uid: int) -> BlockCounts | LogMatch | None:
        """What the current log says of a reading of either kind."""
        return self.tallies.get(uid) or self.matches.get(uid)

    def logged_on(self, reading: Reading) -> bool:
        """Whether the transmitter's log has any record from the hours around a reading."""
        if self.log is None or (time_s := reading.setup.time_s) is None:
            return False
        first, last = self.log.start_s.searchsorted([time_s - SHIFT_S, time_s + SHIFT_S])
        return bool(last > first)

    @cached_property
    def limits(self) -> Thresholds:
        return self.survey.qc if self.survey else Thresholds()

    @cached_property
    def moves(self) -> list[PicketMove]:
        return moves_in(self.notes, planned_places(self.survey))

    @cached_property
    def planned(self) -> dict[str, Point]:
        """Where each picket belongs: as planned, or where a crew last moved it."""
        return planned_places(self.survey) | moved_places(self.moves)


def merge_and_restack(
    paths: Iterable[Path | str], survey: Survey | None = None, progress: Progress = no_progress
) -> MergedSessions:
    """The day in these files, folders and patterns. `survey` overrides the stored one."""
    files = session_files(paths)
    with ExitStack() as cleanup:
        sessions = [cleanup.enter_context(Session(file)) for file in files]
        warnings: list[str] = []
        survey = survey or _stored_survey(sessions, warnings)
        notes = joined_notes(sessions)
        records = _joined([session.current_log() for session in sessions])
        log = combined(records, survey)
        status = statuses(notes)
        holders = _holders(sessions)
        wanted = [held for uid, held in holders.items() if status.get(uid) != Status.DISCARDED]
        readings, tallies = [], {}
        for number, (setup, holding) in enumerate(wanted):
            progress(_("Restacking"), number / len(wanted))
            reading, tally = _read(setup, holding, log)
            if reading:
                unfinished = Status.OPEN if tally else Status.KEPT
                readings.append(replace(reading, status=status.get(setup.uid, unfinished)))
            if tally:
                tallies[setup.uid] = tally
    intervals = _intervals(readings, holders, survey)
    readings, matches = matched(readings, intervals, log, survey)
    warnings += log_warnings(readings, intervals, matches, records, survey)
    frame = _frame(survey, readings)
    readings = [replace(r, position=_placed(r.position, frame)) for r in readings]
    signals = renumbered(reading for reading in readings if not reading.setup.is_noise)
    return MergedSessions(
        tuple(sorted(signals, key=_picket_order)),
        survey,
        frame,
        tallies,
        log,
        tuple(reading for reading in readings if reading.setup.is_noise),
        tuple(notes),
        tuple(files),
        len(holders) - len(wanted),
        tuple(warnings),
        matches,
    )


def write_merged(day: MergedSessions, path: Path) -> None:
    """Add all that the day's files hold to one session, which is none of them."""
    if any(path.exists() and path.samefile(file) for file in day.files):
        raise InputError(
            _("this is one of the files being merged; keep the merged file in another folder"),
            place=path,
        )
    with Session(path, write=True) as merged, merged.transaction():
        for file in day.files:
            with Session(file) as session:
                merged.merge_from(session)
        if day.survey:
            merged.add_survey(day.survey)


def _stored_survey(sessions: Sequence[Session], warnings: list[str]) -> Survey | None:
    """Of several, the one in the file that was recorded last."""

    def latest_s(session: Session) -> float:
        return max((setup.time_s or 0.0 for setup in session.setups()), default=-1.0)

    stored = [(survey, s) for s in sessions if (survey := s.survey())]
    if not stored:
        return None
    chosen, session = max(stored, key=lambda pair: (latest_s(pair[1]), pair[0].document.text))
    if any(survey.document.text != chosen.document.text for survey, _session in stored):
        warnings.append(
            _(
                "The files hold different surveys; that of {file} was taken. "
                "Choose another with --survey.",
                file=session.path.name,
            )
        )
    return chosen


def _holders(sessions: Sequence[Session]) -> dict[int, tuple[Setup, list[Session]]]:
    found: dict[int, tuple[Setup, list[Session]]] = {}
    for session in sessions:
        for setup in session.setups():
            found.setdefault(setup.uid, (setup, []))[1].append(session)
    return found


def _intervals(
    readings: Sequence[Reading],
    holders: dict[int, tuple[Setup, list[Session]]],
    survey: Survey | None,
) -> dict[int, Interval]:
    """Files often name no receiver, so the readings of each session are taken separately."""
    by_session = defaultdict(list)
    for reading in readings:
        by_session[holders[reading.setup.uid][1][0]].append(reading.setup)
    found: dict[int, Interval] = {}
    for setups in by_session.values():
        found |= intervals_of(setups, stacking_time_s(survey))
    return found


def _read(
    setup: Setup, holding: Sequence[Session], log: CurrentLog | None
) -> tuple[Reading | None, BlockCounts | None]:
    """A backup and its original may each hold a part of one reading."""
    blocks = _joined([session.blocks(setup) for session in holding], "sequence")
    if blocks is None:
        return next(filter(None, (session.reading(setup) for session in holding)), None), None
    reading, tally = restacked(setup, blocks, log)
    position = max((session.position(setup) for session in holding), key=lambda p: p.fixes)
    return replace(reading, position=position), tally


def _joined(parts: Sequence[_Arrays], key: str | None = None) -> _Arrays | None:
    """The rows of all the parts; with `key`, in its order and each once."""
    parts = [part for part in parts if len(part)]
    if len(parts) < 2:
        return parts[0] if parts else None
    columns = {}
    for f in fields(parts[0]):
        columns[f.name] = _stacked([getattr(part, f.name) for part in parts])
    first = np.unique(columns[key], return_index=True)[1] if key else slice(None)
    return type(parts[0])(**{name: column[first] for name, column in columns.items()})


def _stacked(arrays: Sequence[np.ndarray]) -> np.ndarray:
    """Logs may differ in their number of rays; the missing ones carry nothing."""
    if arrays[0].ndim != 2:
        return np.concatenate(arrays)
    width = max(array.shape[1] for array in arrays)
    return np.concatenate([np.pad(a, [(0, 0), (0, width - a.shape[1])]) for a in arrays])


def _frame(survey: Survey | None, readings: Sequence[Reading]) -> Frame:
    """Without coordinates of the survey's own, degrees are laid out around their middle."""
    if survey and (survey.frame.has_degrees or survey.frame.anchor):
        return survey.frame
    if not survey and (crs := stated_crs(reading.setup for reading in readings)):
        return Frame(crs)
    positions = [reading.position for reading in readings]
    degrees = [position.degrees for position in positions if position.degrees]
    if not degrees or any(position.at for position in positions):
        return Frame()
    return Frame(local_crs(*np.median(degrees, axis=0).tolist()))


def _placed(position: Position, frame: Frame) -> Position:
    if not frame.has_degrees:
        return position
    try:
        if degrees := position.degrees:
            easting, northing = frame.from_degrees(*degrees)
            return replace(position, easting_m=easting, northing_m=northing)
        if position.at:
            longitude, latitude = frame.to_degrees(*position.at)
            return replace(position, longitude_deg=longitude, latitude_deg=latitude)
    except InputError:
        pass  # a fix from the other side of the globe: the position rule speaks of what is left
    return position


def _picket_order(reading: Reading) -> tuple[object, ...]:
    s = reading.setup
    return _natural_order(s.picket), s.component != "z", s.component, s.channel, s.visit


def _natural_order(name: str) -> tuple[list[tuple[str, int]], str]:
    """A sort key under which P2 comes before P10."""
    parts = re.findall(r"([^0-9]*)([0-9]{0,18})", name.casefold())
    return [(text, int(digits or -1)) for text, digits in parts], name
