"""Finding the session files that a list of files, folders and patterns names."""

from collections.abc import Iterable
from pathlib import Path

from fieldkit.errors import InputError
from fieldkit.files.wildcards import is_pattern, matches
from fieldkit.i18n import _

NOTES_FILE = "control-notes.fks"


def session_files(given: Iterable[Path | str]) -> list[Path]:
    """Each session file once, followed by the files of QC notes in the same folders."""
    found = [file for path in given for file in _expand(Path(path))]
    if not found:
        raise InputError(_("name at least one session file"))
    found.sort(key=lambda file: file.name == NOTES_FILE)
    found += [notes for file in found if (notes := file.with_name(NOTES_FILE)).is_file()]
    unique: dict[Path, Path] = {}
    for file in found:
        unique.setdefault(file.resolve(), file)
    return list(unique.values())


def _expand(path: Path) -> list[Path]:
    if path.is_dir():
        if not (files := sorted(f for f in path.iterdir() if _is_session(f))):
            raise InputError(_("there is no session file (*.fks) in this folder"), place=path)
        return files
    if not is_pattern(path):
        return [path]
    files = [f for m in matches(path) for f in (sorted(m.iterdir()) if m.is_dir() else [m])]
    if not (files := [file for file in files if _is_session(file)]):
        raise InputError(_("no session file (*.fks) matches this pattern"), place=path)
    return files


def _is_session(file: Path) -> bool:
    # macOS writes a "._" metadata file beside every file on a USB stick.
    return file.suffix.lower() == ".fks" and file.is_file() and not file.name.startswith("._")
