"""Reading zip archives within a size limit."""

import io
import zipfile
import zlib

from fieldkit.errors import InputError
from fieldkit.files.text import MEGABYTE, TEXT_LIMIT_BYTES
from fieldkit.i18n import _

MEMBER_LIMIT = 10_000

_ZIP_ERRORS = (zipfile.BadZipFile, zlib.error, RuntimeError, OSError, EOFError, ValueError)
# The other methods cannot be stopped at a given size while they unpack.
_BOUNDED_METHODS = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)


def is_zip(data: bytes) -> bool:
    return data.startswith((b"PK\x03\x04", b"PK\x05\x06"))


class Archive:
    """A zip archive in memory. All that is read from it together must fit in `limit_bytes`."""

    def __init__(self, data: bytes, name: str, limit_bytes: int = TEXT_LIMIT_BYTES) -> None:
        self._name, self._limit_bytes, self._read_bytes = name, limit_bytes, 0
        try:
            self._zip = zipfile.ZipFile(io.BytesIO(data))
        except _ZIP_ERRORS:
            raise self._damaged() from None
        members = self._zip.infolist()
        if len(members) > MEMBER_LIMIT:
            message = _("the archive holds over {limit} files", limit=MEMBER_LIMIT)
            raise InputError(message, place=name)
        paths = {member.filename.replace("\\", "/"): member for member in members}
        self._members = {
            path: member
            for path, member in paths.items()
            if not path.endswith("/") and not path.startswith("__MACOSX/")
        }
        self.names = list(self._members)

    def find(self, *suffixes: str) -> list[str]:
        """The names that end in one of these lower-case suffixes, in any letter case."""
        return [name for name in self.names if name.lower().endswith(suffixes)]

    def read(self, name: str) -> bytes:
        member = self._members[name]
        self._read_bytes += member.file_size
        if self._read_bytes > self._limit_bytes:
            message = _(
                "unpacked, the file is at least {size:.1f} MB; the limit is {limit:g} MB",
                size=self._read_bytes / MEGABYTE,
                limit=self._limit_bytes / MEGABYTE,
            )
            raise InputError(message, place=self._name)
        if member.compress_type not in _BOUNDED_METHODS:
            message = _("the archive's compression method is not supported; unpack it first")
            raise InputError(message, place=self._name)
        try:
            with self._zip.open(member) as stream:
                return stream.read(member.file_size + 1)
        except _ZIP_ERRORS:
            raise self._damaged() from None

    def _damaged(self) -> InputError:
        return InputError(_("the archive is damaged or has a password"), place=self._name)
