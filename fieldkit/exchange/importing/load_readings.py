"""The readings in any files and sessions, without making a session of them to keep."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from tempfile import TemporaryDirectory

from fieldkit.exchange.importing.formats import ImportOptions
from fieldkit.exchange.importing.import_files import import_files
from fieldkit.session.reading import Reading, Status
from fieldkit.session.store import Session
from fieldkit.survey.schema import Survey


@dataclass
class LoadedReadings:
    """Each reading with the survey that it was recorded under, and what the import assumed."""

    readings: list[tuple[Reading, Survey | None]] = field(default_factory=list)
    assumed: list[str] = field(default_factory=list)


def load_readings(
    paths: Sequence[Path], survey: Survey | None, choices: ImportOptions
) -> LoadedReadings:
    """Any file that is refused ends it. Noise records and discarded readings are left out."""
    glance = LoadedReadings()
    sessions = [path for path in paths if path.suffix.lower() == ".fks"]
    for path in sessions:
        _take(path, survey, glance)
    if others := [path for path in paths if path not in sessions]:
        with TemporaryDirectory() as folder:
            account = import_files(others, Path(folder, "tied.fks"), survey, choices)
            if account.refused and survey:
                # A loop sounding from outside the survey's area, or its CRS, is still of use.
                account = import_files(others, Path(folder, "loose.fks"), None, choices)
            if account.refused:
                raise account.refused[0]
            _take(account.session, survey, glance)
        glance.assumed += dict.fromkeys(note for file in account.imported for note in file.assumed)
    return glance


def _take(path: Path, survey: Survey | None, glance: LoadedReadings) -> None:
    with Session(path) as session:
        stored = session.survey()
        own = stored if stored and (stored.ced or stored.wires) else survey
        glance.readings += [
            (reading, own)
            for reading in session.readings()
            if reading.status != Status.DISCARDED and not reading.setup.is_noise
        ]
