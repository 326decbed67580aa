"""`fieldkit import`: files and folders into a session, with an account of each."""

import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from fieldkit.answer import Answer, Progress, Table, no_progress
from fieldkit.errors import InputError
from fieldkit.exchange.importing.formats import (
    FORMATS,
    ImportOptions,
    Parsed,
    UnknownFormatError,
    parse,
)
from fieldkit.exchange.importing.importer import Imported, Importer
from fieldkit.files.text import read_bytes
from fieldkit.files.wildcards import is_pattern, matches
from fieldkit.i18n import _
from fieldkit.session.store import Session
from fieldkit.survey.schema import Survey

FILE_LIMIT = 20_000
LISTED_FILES = 40


@dataclass
class ImportSummary:
    session: Path
    imported: list[Imported] = field(default_factory=list)
    refused: list[InputError] = field(default_factory=list)
    passed_over: list[str] = field(default_factory=list)


def import_files(
    paths: Sequence[Path],
    into: Path,
    survey: Survey | None = None,
    choices: ImportOptions | None = None,
    progress: Progress = no_progress,
) -> ImportSummary:
    """One bad file does not stop the rest, and no session is made unless one is good."""
    account = ImportSummary(into)
    files = _parsed(paths, choices, account, progress)
    if not files:
        if not account.refused:
            message = _("there is no file of measurements in it")
            account.refused.append(InputError(message, place=", ".join(map(str, paths))))
        return account
    has_log = any(file.format.key == "currents" for file in files)
    if choices and choices.clock_error_h is not None and not has_log:
        message = _("this option applies to current logs, and none of the files is one")
        raise InputError(message, place="--clock-error")
    files.sort(key=lambda file: file.format.key != "pulse")
    with Session(into, write=True) as session, session.transaction():
        importer = Importer(session, survey, choices)
        importer.foresee(files)
        for done, file in enumerate(files):
            progress(_("Storing"), (done + 1) / len(files))
            try:
                account.imported.append(importer.take(file))
            except InputError as error:
                if error.place == str(into):
                    raise
                account.refused.append(error)
    return account


def files_under(folder: Path) -> list[Path]:
    """In the order that people count, without hidden files, drafts and sessions."""
    found: list[Path] = []
    for parent, folders, names in os.walk(folder):
        folders[:] = [name for name in folders if not name.startswith(".")]
        found += [Path(parent, name) for name in names if not _is_ignored(name)]
        if len(found) > FILE_LIMIT:
            message = _("the folder holds over {limit} files; name a smaller one", limit=FILE_LIMIT)
            raise InputError(message, place=folder)
    return sorted(found, key=lambda p: re.sub(r"\d+", lambda m: m[0].zfill(20), str(p).casefold()))


def answer_of(account: ImportSummary) -> Answer:
    done = account.imported
    titles = {kind.key: _(kind.title) for kind in FORMATS}
    counts = {
        "readings": sum(len(file.readings) for file in done),
        "records": sum(file.records for file in done),
        "known": sum(file.known for file in done),
        "replaced": sum(len(file.replaced) for file in done),
    }
    rows = [
        [Path(f.name).name, titles[f.format], str(len(f.readings) + f.records), str(f.known)]
        for f in done
    ]
    columns = [_("File"), _("Format"), _("Added"), _("Already there")]
    body: list[str | Table] = [Table("", columns, rows)] if 0 < len(rows) <= LISTED_FILES else []
    body += [f"{Path(f.name).name}: {f.contents}" for f in done if f.contents][:LISTED_FILES]
    body += _assumptions(done)
    if account.passed_over:
        names = _some([Path(name).name for name in account.passed_over])
        body.append(_("Passed over, as no measurements: {names}", names=names))
    if counts["replaced"]:
        body.append(_("Earlier readings of these files, now discarded: {replaced}.", **counts))
    body.append(
        _(
            "Readings added: {readings}. Transmitter records added: {records}. "
            "Already there: {known}. Files refused: {refused}.",
            refused=len(account.refused),
            **counts,
        )
    )
    data = {
        "session": str(account.session),
        **counts,
        "files": [_facts(file) for file in done],
        "refused": [{"place": e.place, "message": e.message} for e in account.refused],
        "passed_over": account.passed_over,
    }
    warnings = [f"{Path(f.name).name}: {text}" for f in done for text in f.warnings]
    return Answer(_("Import into {session}", session=account.session), body, data, warnings)


def _parsed(
    paths: Sequence[Path], choices: ImportOptions | None, account: ImportSummary, progress: Progress
) -> list[Parsed]:
    sources = [source for path in paths for source in _meant_by(path)]
    files = []
    for done, (path, in_folder) in enumerate(sources):
        progress(_("Reading files"), (done + 1) / len(sources))
        try:
            if in_folder and path.exists() and not path.is_file():
                raise UnknownFormatError("")
            files.append(parse(read_bytes(path), str(path), choices))
        except InputError as error:
            if in_folder and isinstance(error, UnknownFormatError):
                account.passed_over.append(str(path))
            else:
                account.refused.append(error)
    return files


def _meant_by(path: Path) -> list[tuple[Path, bool]]:
    """Files, and whether each merely lies in a folder."""
    if path.is_dir():
        return [(file, True) for file in files_under(path)]
    if is_pattern(path):
        return [source for match in matches(path) for source in _meant_by(match)] or [(path, False)]
    return [(path, False)]


def _is_ignored(name: str) -> bool:
    return name.startswith((".", "~")) or bool(re.search(r"\.fks(-lock|-journal)?$", name.lower()))


def _assumptions(done: list[Imported]) -> Iterator[str]:
    """Each sentence once, under the files that it is true of."""
    files_of: dict[str, list[str]] = {}
    for file in done:
        for sentence in file.assumed:
            files_of.setdefault(sentence, []).append(Path(file.name).name)
    grouped: dict[str, list[str]] = {}
    for sentence, names in files_of.items():
        grouped.setdefault(_some(names), []).append(f"- {sentence}")
    for listed, sentences in grouped.items():
        yield "\n".join([_("Assumed for {names}:", names=listed), *sentences])


def _some(names: list[str]) -> str:
    if len(names) <= 3:
        return ", ".join(names)
    return _("{names} and {count} more", names=", ".join(names[:2]), count=len(names) - 2)


def _facts(file: Imported) -> dict[str, object]:
    return {
        "file": file.name,
        "format": file.format,
        "readings": [
            {
                "picket": reading.setup.picket,
                "reading": reading.setup.visit,
                "component": reading.setup.component,
                "gates": len(reading.setup.gates),
                "noise": reading.setup.is_noise,
            }
            for reading in file.readings
        ],
        "records": file.records,
        "known": file.known,
        "assumed": file.assumed,
        **({"contents": file.contents, "warnings": file.warnings} if file.contents else {}),
    }
