"""Keeping outputs off the files that a day was made from."""

from collections.abc import Collection, Sequence
from pathlib import Path

from fieldkit.errors import InputError
from fieldkit.files.text import read_bytes, require_spare
from fieldkit.language import _
from fieldkit.session.store import Session, digest_of
from fieldkit.survey.schema import Survey


def spare_originals(
    outputs: Collection[Path], sessions: Sequence[Path], survey: Survey | None
) -> None:
    """Refuse to write over a session, the survey's files, or any file that a session took in.

    Those last are known by their bytes, wherever they now lie.
    """
    for path in outputs:
        require_spare(path, survey.paths if survey else ())
    present = {digest: path for path in outputs if (digest := _digest(path))}
    for file in sessions if present else ():
        with Session(file) as session:
            for digest in filter(session.has_file, present):
                message = _("this file was imported, and is never written over")
                raise InputError(message, place=present[digest])


def _digest(path: Path) -> str | None:
    try:
        return digest_of(read_bytes(path)) if path.is_file() else None
    except InputError:
        return None  # Too large or locked, so it was not imported either.
