"""`fieldkit import`: importing files and folders into a session, with a summary."""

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
from fieldkit.i18n import _, ngettext
from fieldkit.session.store import Session
from fieldkit.survey.schema import Survey

FILE_LIMIT = 20_000
LISTED_FILES = 40


@dataclass
class ImportSummary:
    session: Path
    imported: list[Imported] = field(default_factory=list)
    refused: list[InputError] = field(default_factory=list)
    skipped: list[str] = field(default_factory=list)
    moved_ced_warning: str | None = None
    unmoved_readings_warning: str | None = None


def import_files(
    paths: Sequence[Path],
    into: Path,
    survey: Survey | None = None,
    options: ImportOptions | None = None,
    progress: Progress = no_progress,
) -> ImportSummary:
    """A bad file does not stop the others. No session is created unless some file is good."""
    summary = ImportSummary(into)
    files = _parse_all(paths, options, summary, progress)
    if not files:
        if not summary.refused:
            message = _("no file of measurements was found")
            summary.refused.append(InputError(message, place=", ".join(map(str, paths))))
        return summary
    has_log = any(file.format.key == "currents" for file in files)
    if options and options.clock_error_h is not None and not has_log:
        message = _("this option applies to current logs, and none of the files is one")
        raise InputError(message, place="--clock-error")
    files.sort(key=lambda file: file.format.key != "pulse")
    with Session(into, write=True) as session, session.transaction():
        importer = Importer(session, survey, options)
        importer.register_pickets(files)
        summary.moved_ced_warning = importer.moved_ced_warning()
        for done, file in enumerate(files):
            progress(_("Storing"), (done + 1) / len(files))
            try:
                summary.imported.append(importer.take(file))
            except InputError as error:
                if error.place == str(into):
                    raise
                summary.refused.append(error)
        summary.unmoved_readings_warning = importer.unmoved_readings_warning(files)
    return summary


def files_under(folder: Path) -> list[Path]:
    """The files in natural order (2 before 10), without hidden, temporary and session files."""
    found: list[Path] = []
    for parent, folders, names in os.walk(folder):
        folders[:] = [name for name in folders if not name.startswith(".")]
        found += [Path(parent, name) for name in names if not _is_ignored(name)]
        if len(found) > FILE_LIMIT:
            message = _("the folder holds over {limit} files; name a smaller one", limit=FILE_LIMIT)
            raise InputError(message, place=folder)
    return sorted(found, key=lambda p: re.sub(r"\d+", lambda m: m[0].zfill(20), str(p).casefold()))


def import_answer(summary: ImportSummary) -> Answer:
    done = summary.imported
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
    if summary.skipped:
        names = _short_list([Path(name).name for name in summary.skipped])
        body.append(_("Skipped, because they hold no measurements: {names}", names=names))
    if counts["replaced"]:
        body.append(
            ngettext(
                "{count} earlier reading from these files was replaced, and is now discarded.",
                "{count} earlier readings from these files were replaced, and are now discarded.",
                counts["replaced"],
            )
        )
    body.append(_totals(counts, len(summary.refused)))
    data = {
        "session": str(summary.session),
        **counts,
        "files": [_file_json(file) for file in done],
        "refused": [{"place": e.place, "message": e.message} for e in summary.refused],
        "passed_over": summary.skipped,
    }
    warnings = [f"{Path(f.name).name}: {text}" for f in done for text in f.warnings]
    warnings += filter(None, [summary.moved_ced_warning, summary.unmoved_readings_warning])
    return Answer(_("Import into {session}", session=summary.session), body, data, warnings)


def _parse_all(
    paths: Sequence[Path], options: ImportOptions | None, summary: ImportSummary, progress: Progress
) -> list[Parsed]:
    sources = [source for path in paths for source in _expand(path)]
    files = []
    for done, (path, in_folder) in enumerate(sources):
        progress(_("Reading files"), (done + 1) / len(sources))
        try:
            if in_folder and path.exists() and not path.is_file():
                raise UnknownFormatError("")
            files.append(parse(read_bytes(path), str(path), options))
        except InputError as error:
            if in_folder and isinstance(error, UnknownFormatError):
                summary.skipped.append(str(path))
            else:
                summary.refused.append(error)
    return files


def _expand(path: Path) -> list[tuple[Path, bool]]:
    """The files that a path names, each with whether it was found by searching a folder."""
    if path.is_dir():
        return [(file, True) for file in files_under(path)]
    if is_pattern(path):
        return [source for match in matches(path) for source in _expand(match)] or [(path, False)]
    return [(path, False)]


def _is_ignored(name: str) -> bool:
    return name.startswith((".", "~")) or bool(re.search(r"\.fks(-lock|-journal)?$", name.lower()))


def _totals(counts: dict[str, int], refused: int) -> str:
    readings, records, known = counts["readings"], counts["records"], counts["known"]
    sentences = []
    if readings or not records:
        sentences.append(
            ngettext("{count} reading was added.", "{count} readings were added.", readings)
        )
    if records:
        sentences.append(
            ngettext(
                "{count} transmitter record was added.",
                "{count} transmitter records were added.",
                records,
            )
        )
    if known:
        sentences.append(
            ngettext(
                "{count} was already in the session.", "{count} were already in the session.", known
            )
        )
    if refused:
        sentences.append(
            ngettext("{count} file was refused.", "{count} files were refused.", refused)
        )
    return " ".join(sentences)


def _assumptions(done: list[Imported]) -> Iterator[str]:
    """Each assumption once, listed under the files to which it applies."""
    files_of: dict[str, list[str]] = {}
    for file in done:
        for sentence in file.assumed:
            files_of.setdefault(sentence, []).append(Path(file.name).name)
    grouped: dict[str, list[str]] = {}
    for sentence, names in files_of.items():
        grouped.setdefault(_short_list(names), []).append(f"- {sentence}")
    for listed, sentences in grouped.items():
        yield "\n".join([_("Assumed for {names}:", names=listed), *sentences])


def _short_list(names: list[str]) -> str:
    if len(names) <= 3:
        return ", ".join(names)
    return _("{names} and {count} more", names=", ".join(names[:2]), count=len(names) - 2)


def _file_json(file: Imported) -> dict[str, object]:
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
