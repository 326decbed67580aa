"""The merged day: everything that the session files hold, each thing once."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import UTC, datetime
from functools import cached_property
from pathlib import Path

from fieldkit.session.currents.match_stacked import LogMatch
from fieldkit.session.moved_pickets import PicketMove, moved_places, moves_in
from fieldkit.session.reading import Reading
from fieldkit.session.records import CurrentLog, Note
from fieldkit.session.restack import BlockCounts
from fieldkit.survey.crs import Frame
from fieldkit.survey.schema import Survey
from fieldkit.survey.thresholds import Thresholds
from fieldkit.survey.to_model import planned_places
from planning.geometry import Point

NOTES_FILE = "control-notes.fks"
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


def label_of(reading: Reading) -> str:
    """The picket, the visit and the component, as in P12/2 z."""
    setup = reading.setup
    return f"{setup.picket}/{setup.visit} {setup.component} {setup.channel}".rstrip()


def date_of(reading: Reading) -> str:
    """The day of a reading by the sun, so that midnight in Greenwich cuts no shift in two."""
    time_s = reading.setup.time_s
    if time_s is None or not 1e5 < time_s < 1e10:
        return str(reading.setup.details.get("clock", ""))[:10]
    local_s = time_s + 240 * (reading.position.longitude_deg or 0.0)
    return datetime.fromtimestamp(local_s, UTC).date().isoformat()
