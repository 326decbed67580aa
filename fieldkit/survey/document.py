"""A survey's text and the files that it names, on disk or kept in a session."""

from dataclasses import dataclass, field
from pathlib import Path

from fieldkit.errors import InputError
from fieldkit.files.text import read_bytes
from fieldkit.i18n import _

LARGEST_FILE_BYTES = 256 * 2**20


@dataclass(frozen=True, eq=False)
class SurveyDocument:
    name: str = ""
    """For messages: the path as the user gave it."""
    text: str = ""
    folder: Path | None = None
    files: dict[str, bytes] = field(default_factory=dict)
    """What has been read so far, by the name in the survey."""

    def read(self, file: str) -> bytes:
        if file not in self.files:
            if self.folder is None:
                raise InputError(_("{file} was not stored with it", file=file), place=self.name)
            self.files[file] = read_bytes(self.folder / file, limit_bytes=LARGEST_FILE_BYTES)
        return self.files[file]
