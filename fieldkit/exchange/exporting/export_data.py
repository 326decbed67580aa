"""The readings to export, and the types that the writers of all formats share."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from fieldkit.exchange.conversion import as_sounding
from fieldkit.files.measurements.sounding import Sounding
from fieldkit.files.text import one_line
from fieldkit.i18n import ngettext
from fieldkit.session.grade import Grade
from fieldkit.session.merge import MergedSessions
from fieldkit.session.reading import Reading
from fieldkit.survey.to_model import planned_places
from planning.geometry import Point


@dataclass(frozen=True)
class CheckedReading:
    """A reading as QC leaves it, with its verdict and the modelled signals subtracted from it."""

    reading: Reading
    grade: Grade
    reasons: tuple[str, ...]
    subtracted: tuple[str, ...]

    def columns(self) -> dict[str, str]:
        return {
            "verdict": self.grade.value,
            "reasons": " ".join(self.reasons),
            "subtracted": " ".join(self.subtracted),
        }


@dataclass(frozen=True)
class ExportRow:
    """One reading to export. `degrees` is (longitude, latitude).

    `ced` is the label of its CED position, and is set only in a file that holds several.
    """

    sounding: Sounding
    degrees: Point | None = None
    qc: CheckedReading | None = None
    ced: str | None = None

    def labels(self) -> dict[str, str]:
        return {"ced": self.ced} if self.ced else {}


@dataclass(frozen=True)
class ExportData:
    title: str
    rows: Sequence[ExportRow]
    crs: str | None
    warnings: Sequence[str]
    ced: str

    @property
    def signals(self) -> list[ExportRow]:
        """The rows that are not noise records."""
        return [row for row in self.rows if not row.sounding.noise]


@dataclass(frozen=True)
class ExportOptions:
    out: Path
    time_s: float | None = None
    component: str | None = None
    coil_side_m: float | None = None

    @property
    def names_a_file(self) -> bool:
        return bool(self.out.suffix) and not self.out.is_dir()


@dataclass
class ExportFiles:
    """What a writer returns: the contents of each file, and how many readings they hold."""

    files: dict[Path, bytes]
    readings: int
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def export_data(
    merged: MergedSessions, checked: Sequence[CheckedReading] | None, component: str | None
) -> ExportData:
    """The merged readings or, if given, the `checked` ones in their place."""
    pairs: list[tuple[Reading, CheckedReading | None]]
    if checked is None:
        pairs = [(reading, None) for reading in merged.in_stored_order]
    else:
        pairs = [(qc.reading, qc) for qc in checked]
        pairs += [(noise, None) for noise in merged.noise_records]
    planned, frame = planned_places(merged.survey), merged.frame
    rows, at_planned = [], 0
    for reading, qc in pairs:
        sounding, degrees = as_sounding(reading), reading.position.degrees
        if not len(sounding.times_s) or component not in (None, sounding.component):
            continue
        if sounding.xy is None and (xy := planned.get(sounding.name)):
            at_planned += 1
            sounding = replace(sounding, xy=xy)
            degrees = degrees or (frame.to_degrees(*xy) if frame.has_degrees else None)
        texts = (sounding.name, sounding.profile, sounding.channel)
        name, profile, channel = map(one_line, texts)
        sounding = replace(sounding, name=name, profile=profile, channel=channel)
        rows.append(ExportRow(sounding, degrees, qc))
    warning = ngettext(
        "{count} reading has no position and was placed at its planned picket.",
        "{count} readings have no position and were placed at their planned pickets.",
        at_planned,
    )
    warnings = [warning] if at_planned else []
    if checked is None and merged.corrections:
        warnings.append(
            ngettext(
                "The readings were exported as recorded, without {count} stored correction. "
                "Add --qc to apply it.",
                "The readings were exported as recorded, without {count} stored corrections. "
                "Add --qc to apply them.",
                len(merged.corrections),
            )
        )
    title = one_line((merged.survey and merged.survey.name) or merged.files[0].stem)
    return ExportData(title, rows, frame.crs, warnings, merged.ced)
