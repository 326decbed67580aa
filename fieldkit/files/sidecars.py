"""Sidecar files: those with another file's name and their own suffix, such as a `.prj`."""

import posixpath
from collections.abc import Callable

from fieldkit.files.archive import Archive

Sidecars = Callable[[str], bytes | None]
"""Takes a suffix such as ".prj", and returns that sidecar's contents, or None if there is none."""


def no_sidecars(suffix: str) -> None:
    """For a file that is read without its neighbours."""


def sidecar_names(name: str, suffix: str) -> list[str]:
    """The names that a sidecar may have: older programs write suffixes in capitals."""
    stem = posixpath.splitext(name)[0]
    return [stem + suffix, stem + suffix.upper()]


def sidecars_in(archive: Archive, member: str) -> Sidecars:
    def read(suffix: str) -> bytes | None:
        wanted = sidecar_names(member, suffix)[0].casefold()
        found = [other for other in archive.names if other.casefold() == wanted]
        return archive.read(found[0]) if found else None

    return read
