"""Loading the readings of sessions and importable files, without keeping a new session."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from tempfile import TemporaryDirectory

from fieldkit.exchange.importing.formats import ImportOptions
from fieldkit.exchange.importing.import_files import import_files
from fieldkit.session.merge import merge_positions
from fieldkit.session.reading import Reading
from fieldkit.survey.schema import Survey


@dataclass
class LoadedReadings:
    """Each reading with the survey that describes its source, and what the import assumed."""

    readings: list[tuple[Reading, Survey | None]] = field(default_factory=list)
    assumed: list[str] = field(default_factory=list)


def load_readings(
    paths: Sequence[Path], survey: Survey | None, options: ImportOptions
) -> LoadedReadings:
    """Raises if any file is refused. Noise records and discarded readings are left out."""
    loaded = LoadedReadings()
    sessions = [path for path in paths if path.suffix.lower() == ".fks"]
    for path in sessions:
        loaded.readings += _readings_with_surveys(path, survey)
    if others := [path for path in paths if path not in sessions]:
        with TemporaryDirectory() as folder:
            summary = import_files(others, Path(folder, "with_survey.fks"), survey, options)
            if summary.refused and survey:
                # A loop sounding from outside the survey's area or CRS can still be fitted.
                summary = import_files(others, Path(folder, "without_survey.fks"), None, options)
            if summary.refused:
                raise summary.refused[0]
            loaded.readings += _readings_with_surveys(summary.session, survey)
        loaded.assumed += dict.fromkeys(note for file in summary.imported for note in file.assumed)
    return loaded


def _readings_with_surveys(
    path: Path, default: Survey | None
) -> list[tuple[Reading, Survey | None]]:
    """Each session is merged alone, so that its positions stay in its own survey's CRS."""
    return [
        (r, r.survey if r.survey and (r.survey.ced or r.survey.wires) else default)
        for position in merge_positions([path])
        for r in position.readings
    ]
