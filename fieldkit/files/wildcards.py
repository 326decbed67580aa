"""Wildcards in paths, which the Windows shell leaves to the program."""

import glob
from pathlib import Path


def is_pattern(path: Path) -> bool:
    return any(mark in str(path) for mark in "*?") and not path.exists()


def matches(pattern: Path) -> list[Path]:
    """Expand `*` and `?` anywhere in the path. Brackets are literal; hidden files are skipped."""
    return sorted(map(Path, glob.glob(str(pattern).replace("[", "[[]"))))  # noqa: PTH207
