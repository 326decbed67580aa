"""The files that the running command has read, so that none of its outputs replaces one."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

_commands: list[set[Path]] = []


@contextmanager
def recording_inputs() -> Iterator[None]:
    _commands.append(set())
    try:
        yield
    finally:
        _commands.pop()


def record_input(path: Path) -> None:
    if _commands:
        _commands[-1].add(path.absolute())


def inputs_read() -> tuple[Path, ...]:
    return tuple(_commands[-1]) if _commands else ()
