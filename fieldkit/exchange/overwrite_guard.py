"""Preventing an output from overwriting the files that it was made from."""

from collections.abc import Collection, Sequence
from pathlib import Path, PureWindowsPath

from fieldkit.exchange.importing.log_import import LogImporter
from fieldkit.files.outputs import check_output, refuse_unless_forced
from fieldkit.files.text import TEXT_LIMIT_BYTES
from fieldkit.i18n import _
from fieldkit.session.store import Session, digest_of
from fieldkit.survey.schema import Survey


def refuse_overwriting_inputs(
    outputs: Collection[Path], sessions: Sequence[Path], survey: Survey | None
) -> None:
    """Refuse to overwrite a session, a file of the survey, or a file that was imported.

    Imported files are recognised by their contents, so they may have been moved or renamed. The
    files of a stored survey are recognised by their names, so they may have been edited.
    """
    for path in outputs:
        check_output(path, survey.paths if survey else ())
    present = {path: data for path in outputs if (data := _contents(path)) is not None}
    for file in sessions if present else ():
        with Session(file) as session:
            logs = LogImporter(session)
            stored = session.survey()
            names = {PureWindowsPath(name).name for name in stored.document.files} if stored else ()
            for path, data in present.items():
                if path.name in names:
                    check_output(path, inputs=[path])
                if session.has_file(digest_of(data)) or logs.has_imported(data):
                    refuse_unless_forced(_("this file was imported"), path)


def _contents(path: Path) -> bytes | None:
    try:
        importable = path.is_file() and path.stat().st_size <= TEXT_LIMIT_BYTES
        return path.read_bytes() if importable else None
    except (OSError, ValueError):
        return None
