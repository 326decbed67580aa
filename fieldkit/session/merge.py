"""Merging session files into one set of readings for each CED position.

`merge_positions` gives the readings as recorded. `restack_positions` goes on to apply the currents
that were logged. Neither changes the files.
"""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from fieldkit.answer import Progress, no_progress
from fieldkit.errors import InputError
from fieldkit.i18n import _
from fieldkit.session.ced_groups import UNKNOWN_CED, ced_groups
from fieldkit.session.corrections.apply import apply_corrections
from fieldkit.session.corrections.correction import corrections_of
from fieldkit.session.corrections.survey_conflicts import survey_conflicts
from fieldkit.session.currents.combine import combined
from fieldkit.session.currents.intervals import Interval, intervals_of, stacking_time_s
from fieldkit.session.currents.log_warnings import log_warnings, simulated_currents_warning
from fieldkit.session.currents.match_stacked import LogMatch, matched
from fieldkit.session.find_files import NOTES_FILE
from fieldkit.session.joined import JoinedSessions, open_joined
from fieldkit.session.moved_pickets import PicketMove, moved_places, moves_in
from fieldkit.session.reading import (
    Position,
    Reading,
    kind_of,
    label_of,
    stack_as_recorded,
    stated_crs,
)
from fieldkit.session.records import CurrentLog, Note
from fieldkit.session.restack import BlockCounts, restacked
from fieldkit.session.store import Session
from fieldkit.survey.crs import Frame, local_crs
from fieldkit.survey.schema import Survey
from fieldkit.survey.settings import QcConfig
from fieldkit.survey.to_model import ced_of, planned_places
from planning.arrays import FloatArray
from planning.geometry import Point

WORKING_DAY_S = 8 * 3600.0


@dataclass(frozen=True, eq=False)
class MergedSessions:
    """All that session files hold for one CED position, without duplicates or discarded readings.

    `ced` is the position's label. `survey` is the one by which all its readings are processed, and
    their coordinates are in its `frame`.
    The survey under which a reading was taken is its own `Reading.survey`.

    Restacking fills in the combined current `log` and two mappings by uid: `block_counts` for the
    readings recorded in blocks, and `matches` for those that came already stacked. It also
    applies the corrections, and keeps the readings as they were before in `uncorrected`.
    """

    readings: tuple[Reading, ...]
    survey: Survey | None = None
    frame: Frame = field(default_factory=Frame)
    noise_records: tuple[Reading, ...] = ()
    in_stored_order: tuple[Reading, ...] = ()  # both readings and noise records
    notes: tuple[Note, ...] = ()
    files: tuple[Path, ...] = ()
    discarded: int = 0
    warnings: tuple[str, ...] = ()
    log: CurrentLog | None = None
    block_counts: Mapping[int, BlockCounts] = field(default_factory=dict)
    matches: Mapping[int, LogMatch] = field(default_factory=dict)
    ced: str = UNKNOWN_CED
    uncorrected: tuple[Reading, ...] = ()

    @property
    def simulated(self) -> bool:
        return any(reading.setup.simulated for reading in self.readings)

    @property
    def notes_files(self) -> list[Path]:
        """The files in which QC decisions and corrections are stored: one in each folder."""
        return list({f.parent.resolve(): f.with_name(NOTES_FILE) for f in self.files}.values())

    @cached_property
    def corrections(self) -> list[Note]:
        """The corrections in force on these readings, oldest first."""
        return corrections_of(self.notes, self.readings)

    @property
    def centre(self) -> Point | None:
        return self.survey.ced.centre if self.survey and self.survey.ced else None

    def place_of(self, reading: Reading) -> Point | None:
        """Where the reading was taken or, if that is unknown, where its picket was planned."""
        return reading.position.at or self.planned.get(reading.setup.picket)

    def label_of(self, uid: int | None) -> str:
        return next((label_of(r) for r in self.readings if r.setup.uid == uid), "")

    def log_summary(self, uid: int) -> BlockCounts | LogMatch | None:
        """What the current log says about a reading, whether it came in blocks or stacked."""
        return self.block_counts.get(uid) or self.matches.get(uid)

    def logged_rays_a(self, reading: Reading) -> FloatArray | None:
        logged = self.log_summary(reading.setup.uid)
        return logged.currents_a if logged else None

    def ray_currents(self, reading: Reading) -> FloatArray | None:
        """The ray currents as corrected, as logged or as built, scaled to the reading's total."""
        if (currents := self._as_built_a) is None:
            return None
        for known in (self.logged_rays_a(reading), reading.ray_currents_a):
            if known is not None and len(known) == len(currents):
                currents = known
        total = currents.sum()
        return currents * (reading.setup.current_a or total) / total if total else currents

    @cached_property
    def _as_built_a(self) -> FloatArray | None:
        return ced_of(self.survey).currents_a if self.survey and self.survey.ced else None

    def has_log_near(self, reading: Reading) -> bool:
        """Whether the current log has any record within a working day of the reading."""
        if self.log is None or (time_s := reading.setup.time_s) is None:
            return False
        bounds_s = [time_s - WORKING_DAY_S, time_s + WORKING_DAY_S]
        first, last = self.log.start_s.searchsorted(bounds_s)
        return bool(last > first)

    @cached_property
    def limits(self) -> QcConfig:
        return self.survey.qc if self.survey else QcConfig()

    @cached_property
    def moves(self) -> list[PicketMove]:
        return moves_in(self.notes, planned_places(self.survey))

    @cached_property
    def planned(self) -> dict[str, Point]:
        """Where each picket should be: as planned, or where a crew last moved it."""
        return planned_places(self.survey) | moved_places(self.moves)


def merge_positions(
    paths: Iterable[Path | str],
    survey: Survey | None = None,
    progress: Progress = no_progress,
    ced: str | None = None,
) -> list[MergedSessions]:
    """The readings of each CED position in these files, folders and patterns, as recorded.

    The positions are oldest first, and the readings in the order stored. `survey` replaces the
    stored survey of the position that it describes, and `ced` selects one position by its label.
    """
    with open_joined(paths) as joined:
        days = [_as_recorded(*each, progress) for each in _by_position(joined, survey, ced)]
    return [_with_survey_conflicts(day, survey) for day in days]


def restack_positions(
    paths: Iterable[Path | str],
    survey: Survey | None = None,
    progress: Progress = no_progress,
    ced: str | None = None,
) -> list[MergedSessions]:
    """Like `merge_positions`, but scaled to the logged currents, corrected and sorted, for QC.

    This is the one step between the stored data and the verdicts that changes a reading.
    """
    with open_joined(paths) as joined:
        days = [_for_qc(*each, progress) for each in _by_position(joined, survey, ced)]
    return [_with_survey_conflicts(day, survey) for day in days]


def with_corrections(merged: MergedSessions) -> MergedSessions:
    """Apply the corrections in `merged.notes` to the uncorrected readings, and sort by picket."""
    uncorrected = merged.uncorrected or (*merged.readings, *merged.noise_records)
    readings, failures = apply_corrections(uncorrected, merged.notes, merged.ray_currents)
    merged = _with_readings(merged, readings, merged.frame)
    return replace(
        merged,
        readings=tuple(sorted(merged.readings, key=_picket_order)),
        uncorrected=uncorrected,
        warnings=tuple(dict.fromkeys((*merged.warnings, *failures))),
    )


def write_merged(merged: MergedSessions, path: Path) -> None:
    """Add the contents of all the merged files to another session."""
    if any(path.exists() and path.samefile(file) for file in merged.files):
        raise InputError(
            _("this is one of the files being merged; keep the merged file in another folder"),
            place=path,
        )
    with Session(path, write=True) as output, output.transaction():
        for file in merged.files:
            with Session(file) as session:
                output.merge_from(session)
        if merged.survey:
            output.add_survey(merged.survey)


def _by_position(
    joined: JoinedSessions, survey: Survey | None, ced: str | None
) -> Iterator[tuple[MergedSessions, JoinedSessions]]:
    """For each position, the merge without its readings yet, and the raw data."""
    for group in ced_groups(joined, survey, ced):
        own = joined.subset(group.setups, group.log_sessions)
        merged = MergedSessions(
            (),
            group.survey,
            notes=tuple(own.notes),
            files=tuple(session.path for session in joined.sessions),
            discarded=own.discarded,
            warnings=(*group.warnings, *(group.survey.warnings if group.survey else ())),
            ced=group.label,
        )
        yield merged, own


def _as_recorded(
    merged: MergedSessions, joined: JoinedSessions, progress: Progress
) -> MergedSessions:
    readings = []
    for done, setup in enumerate(joined.setups):
        progress(_("Reading files"), done / len(joined.setups))
        blocks = joined.blocks(setup)
        reading = stack_as_recorded(setup, blocks) if blocks else joined.imported_reading(setup)
        if reading:
            readings.append(joined.completed(reading))
    return _with_readings(merged, readings, _survey_frame(merged.survey, readings))


def _for_qc(merged: MergedSessions, joined: JoinedSessions, progress: Progress) -> MergedSessions:
    merged, readings = _apply_current_log(merged, joined, progress)
    frame = _survey_frame(merged.survey, readings)
    if not (frame.has_degrees or frame.anchor):
        frame = _local_frame(readings)
    return with_corrections(replace(merged, frame=frame, uncorrected=tuple(readings)))


def _with_survey_conflicts(merged: MergedSessions, given: Survey | None) -> MergedSessions:
    if given is None or merged.survey is not given:
        return merged
    found = survey_conflicts(given, merged.readings, lambda r: merged.logged_rays_a(r) is not None)
    return replace(merged, warnings=(*merged.warnings, *found))


def _apply_current_log(
    merged: MergedSessions, joined: JoinedSessions, progress: Progress
) -> tuple[MergedSessions, list[Reading]]:
    """Restack the readings recorded in blocks, and rescale those that came already stacked."""
    survey, records = merged.survey, joined.current_log()
    log = combined(records, survey)
    readings, block_counts = [], {}
    for done, setup in enumerate(joined.setups):
        progress(_("Restacking"), done / len(joined.setups))
        if blocks := joined.blocks(setup):
            reading, block_counts[setup.uid] = restacked(setup, blocks, log)
            readings.append(joined.completed(reading))
        elif imported := joined.imported_reading(setup):
            readings.append(joined.completed(imported))
    intervals = _intervals(readings, joined, survey)
    readings, matches = matched(readings, intervals, log, survey)
    warnings = (*merged.warnings, *log_warnings(readings, intervals, matches, records, survey))
    if not all(reading.setup.simulated for reading in readings):
        warnings += tuple(map(simulated_currents_warning, joined.files_with_simulated_currents()))
    merged = replace(merged, log=log, block_counts=block_counts, matches=matches, warnings=warnings)
    return merged, readings


def _intervals(
    readings: Sequence[Reading], joined: JoinedSessions, survey: Survey | None
) -> dict[int, Interval]:
    """When each reading was taken. Files often name no receiver, so sessions are kept apart."""
    by_session = defaultdict(list)
    for reading in readings:
        by_session[joined.session_of(reading.setup)].append(reading.setup)
    intervals: dict[int, Interval] = {}
    for setups in by_session.values():
        intervals |= intervals_of(setups, stacking_time_s(survey))
    return intervals


def _with_readings(
    merged: MergedSessions, readings: Sequence[Reading], frame: Frame
) -> MergedSessions:
    readings = [replace(r, position=_in_frame(r.position, frame)) for r in _renumbered(readings)]
    return replace(
        merged,
        readings=tuple(reading for reading in readings if not reading.setup.is_noise),
        noise_records=tuple(reading for reading in readings if reading.setup.is_noise),
        in_stored_order=tuple(readings),
        frame=frame,
    )


def _renumbered(readings: Sequence[Reading]) -> list[Reading]:
    """Where two laptops gave visits to a picket the same number, number them all again by time."""
    result = list(readings)
    indices_by_kind = defaultdict(list)
    for index, reading in enumerate(readings):
        indices_by_kind[kind_of(reading.setup)].append(index)
    for indices in indices_by_kind.values():
        repeats = sorted((readings[index] for index in indices), key=_time_order)
        if len({reading.setup.visit for reading in repeats}) < len(repeats):
            for visit, (index, reading) in enumerate(zip(indices, repeats, strict=True), 1):
                result[index] = replace(reading, setup=replace(reading.setup, visit=visit))
    return result


def _survey_frame(survey: Survey | None, readings: Sequence[Reading]) -> Frame:
    return survey.frame if survey else Frame(stated_crs(reading.setup for reading in readings))


def _local_frame(readings: Sequence[Reading]) -> Frame:
    """If positions are known in degrees only, a projection centred on their median."""
    degrees = [reading.position.degrees for reading in readings if reading.position.degrees]
    if not degrees or any(reading.position.at for reading in readings):
        return Frame()
    return Frame(local_crs(*np.median(degrees, axis=0).tolist()))


def _in_frame(position: Position, frame: Frame) -> Position:
    """The position in both metres and degrees.

    Degrees are preferred, because the stored metres may be in the CRS of another survey.
    """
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
        pass  # The position is far outside the CRS. It stays as stored, and QC reports it.
    return position


def _time_order(reading: Reading) -> tuple[float, int, str, int]:
    """For readings without a time, sorting by imported file keeps a visit's channels together."""
    setup = reading.setup
    return setup.time_s or 0.0, setup.visit, setup.original or "", setup.uid


def _picket_order(reading: Reading) -> tuple[object, ...]:
    s = reading.setup
    return _natural_order(s.picket), s.component != "z", s.component, s.channel, s.visit


def _natural_order(name: str) -> tuple[list[tuple[str, int]], str]:
    """A sort key under which P2 comes before P10."""
    pieces = re.findall(r"([^0-9]*)([0-9]{0,18})", name.casefold())
    return [(text, int(digits or -1)) for text, digits in pieces], name
