"""The result of a command, in a form that can be shown as text, on a screen or as JSON."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

from fieldkit.i18n import _, translate

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from planning.messages import Caveat

WarningMessage: TypeAlias = "str | Caveat"
"""Translated text, or a model's caveat. `warning_text` turns either into text for the user."""

Progress = Callable[[str, float], None]
"""A callback that takes the name of the current task and the fraction of it that is done."""


def no_progress(task: str, share: float) -> None:
    """The callback for callers that do not show progress."""


class CommandLine(str):
    """A command for the user to copy. The terminal prints it without line breaks."""


@dataclass(frozen=True)
class Table:
    title: str
    columns: Sequence[str]
    rows: Sequence[Sequence[str]]


@dataclass(frozen=True)
class Answer:
    """Plain-text paragraphs and tables in reading order, with the same facts as data for JSON.

    `draw` plots the result on an empty matplotlib figure. `written` lists the output files, which
    the text names below the body.
    """

    title: str
    body: Sequence[str | Table]
    data: Mapping[str, Any] = field(default_factory=dict)
    warnings: Sequence[WarningMessage] = ()
    draw: "Callable[[Figure], None] | None" = None
    written: Sequence[Path] = ()


def warning_text(warning: WarningMessage) -> str:
    """A warning in the user's language, with advice if a quick model is out of its range."""
    if isinstance(warning, str) or not warning.out_of_range:
        return translate(warning)
    return _("{caveat} Use --solver 3d.", caveat=warning)


def as_json_value(value: Any) -> Any:
    """Convert arrays to lists, and NaN and infinity, which JSON does not allow, to null."""
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, Mapping):
        return {str(key): as_json_value(item) for key, item in value.items()}
    if hasattr(value, "tolist"):
        value = value.tolist()
        if not isinstance(value, list):
            return as_json_value(value)
    if isinstance(value, list | tuple):
        if set(map(type, value)) == {float} and math.isfinite(sum(value)):
            return value
        return [as_json_value(item) for item in value]
    return value
