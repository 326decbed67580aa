"""The readings to export, from any number of sessions."""

from collections.abc import Iterable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from pathlib import Path

from fieldkit.answer import Progress, no_progress
from fieldkit.errors import InputError
from fieldkit.exchange.conversion import as_sounding
from fieldkit.files.sounding import Sounding
from fieldkit.i18n import _
from fieldkit.session.joined import joined_notes, renumbered
from fieldkit.session.reading import Position, Reading, Status, stated_crs
from fieldkit.session.records import statuses
from fieldkit.session.store import Session
from fieldkit.survey.crs import Frame
from fieldkit.survey.schema import Survey
from fieldkit.survey.to_model import planned_places
from planning.geometry import Point


@dataclass(frozen=True)
class QcColumns:
    """What control says of a reading."""

    verdict: str
    reasons: str
    subtracted: str


@dataclass(frozen=True)
class ExportRow:
    sounding: Sounding
    degrees: Point | None = None
    judged: QcColumns | None = None


@dataclass(frozen=True)
class ExportData:
    title: str
    entries: Sequence[ExportRow]
    frame: Frame
    survey: Survey | None
    warnings: Sequence[str]

    @property
    def signals(self) -> list[ExportRow]:
        return [entry for entry in self.entries if not entry.sounding.noise]


@dataclass(frozen=True)
class ExportOptions:
    out: Path
    time_s: float | None = None
    component: str | None = None

    @property
    def names_a_file(self) -> bool:
        return bool(self.out.suffix) and not self.out.is_dir()


@dataclass
class ExportFiles:
    files: dict[Path, bytes]
    readings: int
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def read_sessions(
    paths: Sequence[Path], progress: Progress = no_progress
) -> tuple[list[Reading], Survey | None]:
    """The stacks as recorded, each once and without those discarded, and the last survey."""
    readings: dict[int, Reading] = {}
    survey = None
    with ExitStack() as cleanup:
        sessions = [cleanup.enter_context(Session(path)) for path in paths]
        status = statuses(joined_notes(sessions))
        for done, session in enumerate(sessions):
            survey = session.survey() or survey
            for reading in session.readings():
                progress(_("Reading files"), (done + 0.5) / len(paths))
                other = readings.get(reading.setup.uid)
                if other is None or other.blocks < reading.blocks:
                    readings[reading.setup.uid] = reading
    return [r for uid, r in readings.items() if status.get(uid) != Status.DISCARDED], survey


def day_of(
    readings: Iterable[Reading],
    survey: Survey | None,
    title: str,
) -> ExportData:
    readings = renumbered(readings)
    frame = survey.frame if survey else Frame(stated_crs(reading.setup for reading in readings))
    planned = planned_places(survey)
    entries, unplaced = [], 0
    for reading in readings:
        sounding = as_sounding(reading)
        xy, degrees = _place(reading.position, frame if survey else Frame())
        if xy is None and (xy := planned.get(sounding.name)):
            unplaced += 1
            degrees = degrees or (frame.to_degrees(*xy) if frame.has_degrees else None)
        if len(sounding.times_s):
            entries.append(ExportRow(replace(sounding, xy=xy), degrees, _judged(reading)))
    if not entries:
        raise InputError(_("there are no readings to export"), place=title)
    warning = _(
        "Readings put at their planned picket, for want of a position: {count}.", count=unplaced
    )
    title = survey.name if survey and survey.name else title
    return ExportData(title, entries, frame, survey, [warning] if unplaced else [])


def _judged(reading: Reading) -> QcColumns | None:
    details = reading.setup.details
    if "verdict" not in details:
        return None
    return QcColumns(
        details["verdict"], " ".join(details["reasons"]), " ".join(details["subtracted"])
    )


def _place(position: Position, frame: Frame) -> tuple[Point | None, Point | None]:
    """Metres and degrees. GPS degrees come first: the metres may be of another survey's CRS."""
    if degrees := position.degrees:
        return frame.from_degrees(*degrees) if frame.has_degrees else position.at, degrees
    try:
        return position.at, frame.to_degrees(*position.at) if position.at else None
    except InputError:
        return position.at, None
