"""Preventing an output from overwriting the files that it was made from."""

from collections.abc import Collection, Sequence
from pathlib import Path

from fieldkit.errors import InputError
from fieldkit.exchange.importing.log_import import LogImporter
from fieldkit.files.text import read_bytes, refuse_overwrite
from fieldkit.i18n import _
from fieldkit.session.store import Session, digest_of
from fieldkit.survey.schema import Survey


def refuse_overwriting_inputs(
    outputs: Collection[Path], sessions: Sequence[Path], survey: Survey | None
) -> None:
    """Refuse to overwrite a session, a file of the survey, or a file that was imported.

    Imported files are recognised by their contents, so they may have been moved or renamed.
    """
    for path in outputs:
        refuse_overwrite(path, survey.paths if survey else ())
    present = {path: data for path in outputs if (data := _contents(path)) is not None}
    for file in sessions if present else ():
        with Session(file) as session:
            logs = LogImporter(session)
            for path, data in present.items():
                if session.has_file(digest_of(data)) or logs.has_imported(data):
                    message = _("this file was imported, so it will not be overwritten")
                    raise InputError(message, place=path)


def _contents(path: Path) -> bytes | None:
    try:
        return read_bytes(path) if path.is_file() else None
    except InputError:
        return None  # Too large or locked, so it was not imported either.
