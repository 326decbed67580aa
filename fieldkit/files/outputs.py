"""Writing the outputs of commands and screens without destroying the user's files.

An output may replace an earlier output of the same kind. It replaces an input or a file of another
kind only when forced, and it never replaces a session.
"""

import signal
import threading
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path

from fieldkit.answer import Progress, no_progress
from fieldkit.errors import InputError
from fieldkit.files.atomic import staged_write
from fieldkit.files.inputs import inputs_read
from fieldkit.files.output_kinds import HEAD_BYTES, kind_of
from fieldkit.i18n import _, ngettext

_SQLITE_START = b"SQLite format 3"
_forced = ContextVar("forced", default=False)


class OverwriteError(InputError):
    """An output would replace a file that only `--force`, or the user's answer, may replace."""

    def __init__(self, reason: str, path: Path) -> None:
        self.reason = reason
        message = _("{reason}; give another name, or add --force to replace it", reason=reason)
        super().__init__(message, place=path)


@contextmanager
def forcing(force: bool = True) -> Iterator[None]:
    """Let this thread's outputs replace inputs and files of other kinds."""
    token = _forced.set(force)
    try:
        yield
    finally:
        _forced.reset(token)


def refuse_unless_forced(reason: str, path: Path) -> None:
    if not _forced.get():
        raise OverwriteError(reason, path)


def check_output(path: Path, inputs: Iterable[Path] = (), data: bytes | None = None) -> None:
    """Raise if `path` must not be replaced. The kinds are compared only if `data` is given.

    Every file that the command has read counts as an input, besides `inputs`.
    """
    try:
        if not path.is_file():
            return
        with path.open("rb") as stream:
            old = stream.read(HEAD_BYTES)
    except (OSError, ValueError):
        old = b"unreadable"
    if old.startswith(_SQLITE_START) or (old and path.suffix.lower() == ".fks"):
        raise InputError(_("a session is never written over; give another name"), place=path)
    if any(_is_same_file(path, other) for other in (*inputs, *inputs_read())):
        refuse_unless_forced(_("this file is an input"), path)
    if old and data and kind_of(old) != kind_of(data):
        refuse_unless_forced(_("this file is not an earlier output of the same kind"), path)


def write_output(path: Path, data: bytes) -> None:
    write_outputs({path: data})


def write_outputs(files: Mapping[Path, bytes], progress: Progress = no_progress) -> None:
    """Write all the files or, after a refusal, a full disk or Ctrl+C, none of them."""
    for path, data in files.items():
        check_output(path, data=data)
    with ExitStack() as cleanup:
        renames = []
        for done, (path, data) in enumerate(files.items(), 1):
            progress(_("Writing files"), done / len(files))
            renames.append(cleanup.enter_context(staged_write(path, data)))
        with _ignoring_interrupts():
            for rename in renames:
                rename()


def written_files_note(written: Sequence[Path]) -> list[str]:
    """The line that names the written files, if there are any."""
    return [_("Written: {files}", files=", ".join(map(str, written)))] if written else []


def stale_files_warning(folder: Path, written: Collection[Path]) -> list[str]:
    """A warning if `folder` holds files that look like this output's but were not rewritten."""
    suffixes, stems = {path.suffix for path in written}, {path.stem for path in written}
    fresh = set(written)
    stale = sorted(
        str(path.relative_to(folder))
        for parent in {folder, *(path.parent for path in written)}
        if parent.is_dir() and parent.is_relative_to(folder)
        for path in parent.iterdir()
        if path not in fresh and (path.suffix in suffixes or path.stem in stems)
    )
    message = ngettext(
        "{count} stale file, which was not written now, remains in {folder}: {names}",
        "{count} stale files, which were not written now, remain in {folder}: {names}",
        len(stale),
        folder=folder,
        names=", ".join(stale[:3] + ["…"] * (len(stale) > 3)),
    )
    return [message] if stale else []


def _is_same_file(path: Path, other: Path) -> bool:
    with suppress(OSError, ValueError):
        return path.samefile(other)
    return False


@contextmanager
def _ignoring_interrupts() -> Iterator[None]:
    """Only the main thread receives Ctrl+C."""
    with ExitStack() as restore:
        if threading.current_thread() is threading.main_thread():
            previous = signal.signal(signal.SIGINT, signal.SIG_IGN)
            restore.callback(signal.signal, signal.SIGINT, previous)
        yield
