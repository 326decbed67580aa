"""The 3-D solver's finished frequencies on disk, so that an interrupted run resumes."""

import io
from contextlib import suppress
from pathlib import Path

import numpy as np

from fieldkit.errors import InputError
from fieldkit.files.text import write_bytes
from planning.arrays import FloatArray

MAX_BYTES = 4 * 2**30


class DiskFieldCache:
    """Stores each solved field in a file of its own.

    A damaged file counts as missing. If a file cannot be written, the run continues and `failure`
    holds the error.
    """

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.failure: InputError | None = None

    def __contains__(self, key: str) -> bool:
        with suppress(OSError):
            return self._path(key).is_file()
        return False

    def get(self, key: str) -> FloatArray | None:
        with suppress(OSError, ValueError, EOFError):
            field: FloatArray = np.load(self._path(key))
            with suppress(OSError):
                self._path(key).touch()
            return field
        return None

    def __setitem__(self, key: str, field: FloatArray) -> None:
        data = io.BytesIO()
        np.save(data, field)
        try:
            write_bytes(self._path(key), data.getvalue())
        except InputError as error:
            self.failure = error

    def prune(self) -> None:
        """Delete the least recently used fields until the rest fit in `MAX_BYTES`."""
        with suppress(OSError):
            files = {path: path.stat() for path in self.folder.glob("*.npy")}
            total = 0
            for path in sorted(files, key=lambda path: -files[path].st_mtime):
                total += files[path].st_size
                if total > MAX_BYTES:
                    path.unlink()

    def _path(self, key: str) -> Path:
        return self.folder / f"{key}.npy"
