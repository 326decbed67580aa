"""Reporting a failure to write standard output, such as a full disk, as an ordinary error."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout, suppress
from pathlib import Path
from typing import Any, TextIO, cast

from fieldkit.errors import InputError
from fieldkit.i18n import _


@contextmanager
def checked_standard_output() -> Iterator[None]:
    """Raise InputError if a write to standard output, or its final flush, fails."""
    if sys.stdout is None:  # as under pythonw on Windows
        yield
        return
    stream = _CheckedStream(sys.stdout)
    try:
        with redirect_stdout(cast(TextIO, stream)):
            yield
    finally:
        with suppress(BrokenPipeError):
            stream.flush()
        if stream.failure:  # The error may have been caught by a library on its way.
            raise stream.failure


class _CheckedStream:
    def __init__(self, stream: TextIO) -> None:
        self._stream = stream
        self.failure: InputError | None = None

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        with self._checked():
            return self._stream.write(text)

    def flush(self) -> None:
        with self._checked():
            self._stream.flush()

    @contextmanager
    def _checked(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            self._discard_pending_output()
            if isinstance(error, BrokenPipeError):  # A reader such as `head` has had enough.
                raise
            message = _("the file cannot be written: {cause}", cause=error.strerror or error)
            self.failure = InputError(message, place=_("standard output"))
            raise self.failure from None

    def _discard_pending_output(self) -> None:
        """Otherwise Python tries to write it again at exit, and prints an error of its own."""
        with suppress(OSError, ValueError), Path(os.devnull).open("wb") as null:
            os.dup2(null.fileno(), self._stream.fileno())
