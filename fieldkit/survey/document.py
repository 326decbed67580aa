"""A survey's text and the files that it names, read from disk or stored in a session."""

from dataclasses import dataclass, field
from pathlib import Path

from fieldkit.errors import InputError
from fieldkit.files.sidecars import Sidecars, sidecar_names
from fieldkit.files.text import read_bytes
from fieldkit.i18n import _

MAX_FILE_BYTES = 256 * 2**20
MAX_SIDECAR_BYTES = 32 * 2**20


@dataclass(frozen=True, eq=False)
class SurveyDocument:
    name: str = ""
    """For messages: the path as the user gave it."""
    text: str = ""
    folder: Path | None = None
    files: dict[str, bytes] = field(default_factory=dict)
    """The contents of the files read so far, by their names in the survey."""
    stored: bool = False
    """Whether it comes from a session, which must open even if the survey would now be refused."""

    def sidecars(self, file: str) -> Sidecars:
        def read(suffix: str) -> bytes | None:
            for name in sidecar_names(file, suffix):
                if name not in self.files and self.folder is not None:
                    # `resolve` also finds it from a folder that is yet to be made.
                    path = (self.folder / name).resolve()
                    if path.is_file():
                        self.files[name] = read_bytes(path, limit_bytes=MAX_SIDECAR_BYTES)
                if name in self.files:
                    return self.files[name]
            return None

        return read

    def read(self, file: str) -> bytes:
        if file not in self.files:
            if self.folder is None:
                raise InputError(
                    _("{file} was not stored with the survey", file=file), place=self.name
                )
            self.files[file] = read_bytes(self.folder / file, limit_bytes=MAX_FILE_BYTES)
        return self.files[file]
