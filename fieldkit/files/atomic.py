"""Replacing a file in one step, so that a failure leaves the old one as it was."""

import os
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from fieldkit.errors import InputError
from fieldkit.i18n import _


@contextmanager
def staged_write(path: Path, data: bytes) -> Iterator[Callable[[], object]]:
    """Write a temporary file, and yield the function that renames it to `path`."""
    temporary = path.parent / f".{uuid.uuid4().hex}.part"
    try:
        if path.is_dir():
            raise InputError(_("this is a folder; give a file"), place=path)
        if path.exists() and not path.is_file():
            yield lambda: path.write_bytes(data)  # A device or a pipe must not be replaced.
            return
        path.parent.mkdir(parents=True, exist_ok=True)
        with temporary.open("xb") as stream:
            stream.write(data)
            stream.flush()
            os.fsync(stream.fileno())
        yield lambda: temporary.replace(path)
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or str(error)
        message = _("the file cannot be written: {cause}", cause=cause)
        raise InputError(message, place=path) from None
    finally:
        with suppress(OSError, ValueError):
            temporary.unlink()
