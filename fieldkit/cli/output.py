"""Showing an answer as text, JSON or a plot, and progress on standard error."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from fieldkit.answer import Answer, CommandLine, Progress, Table, as_json_value, warning_text
from fieldkit.errors import InputError
from fieldkit.i18n import _
from fieldkit.ui.printable import printable
from fieldkit.windows import console_ignores_escape_sequences

SurveyArgument = Annotated[Path, typer.Argument(metavar="SURVEY", help="The survey file (TOML).")]
JsonOption = Annotated[bool, typer.Option("--json", help="Print only JSON on standard output.")]
PlotOption = Annotated[
    Path | None, typer.Option(metavar="FILE.png", help="Save a plot as PNG, SVG or PDF.")
]


def _apply_force(context: typer.Context, force: bool) -> bool:
    from fieldkit.files.outputs import forcing

    context.with_resource(forcing(force))
    return force


ForceOption = Annotated[
    bool,
    typer.Option(
        "--force",
        callback=_apply_force,
        help="Let an output replace an input or a file of another kind, but never a session.",
    ),
]
"""Declaring `_force: ForceOption = False` is enough: it applies to all that the command writes."""

QUIET_S = 0.7
"""Work that ends sooner shows no progress."""
_BAR_COLUMNS = 79


def show(answer: Answer, *, as_json: bool = False, plot: Path | None = None) -> None:
    """Save the plot and print the answer. The answer is printed even if the plot fails."""
    try:
        if plot is not None:
            _save_plot(answer, plot)
            answer = replace(answer, written=[*answer.written, plot])
    finally:
        if as_json:
            _print_json(answer)
        else:
            _print_text(answer)


def require_capable_console() -> None:
    """Refuse to open a screen that would be garbled. Call this before opening files or ports."""
    if console_ignores_escape_sequences():
        raise InputError(
            _(
                "This console cannot draw fieldkit's screens. Right-click its title bar, choose "
                'Properties, clear "Use legacy console" and open a new window. Or use Windows '
                "Terminal."
            )
        )


def print_error(text: str) -> None:
    print(printable(text), file=sys.stderr)


def print_during_progress(text: str) -> None:
    """Print a message during long work, erasing the progress bar first."""
    if sys.stderr.isatty():
        print(f"\r{'':<{_BAR_COLUMNS}}\r", end="", file=sys.stderr)
    print_error(text)


@contextmanager
def show_progress() -> Iterator[Progress]:
    """Show the progress of slow work: a bar on a terminal, otherwise an occasional line."""
    on_terminal = sys.stderr.isatty()
    due = time.monotonic() + QUIET_S
    width = 0

    def report(task: str, share: float) -> None:
        nonlocal due, width
        if time.monotonic() < due and share > 0:
            return
        if on_terminal:
            line = f"[{'#' * round(20 * share):.<20}] {share:4.0%} {printable(task)}"[:_BAR_COLUMNS]
            print(f"\r{line:<{width}}", end="", file=sys.stderr, flush=True)
            width = len(line)
            due = time.monotonic() + 0.1
        elif time.monotonic() >= due:
            print_error(f"{task}: {share:.0%}")
            due = time.monotonic() + 2.0

    try:
        yield report
    finally:
        if width:
            print(f"\r{'':<{width}}\r", end="", file=sys.stderr, flush=True)


def _save_plot(answer: Answer, path: Path) -> None:
    from fieldkit.plotting.figures import save_plot

    if answer.draw is None:
        raise InputError(_("there is nothing to plot for this result"), place=path)
    save_plot(answer.draw, path)


def _print_json(answer: Answer) -> None:
    """Warnings go into the JSON and to standard error."""
    from pydantic_core import to_json  # spells floats several times faster than `json`

    warnings = list(map(warning_text, answer.warnings))
    data = {**answer.data, "warnings": warnings} if warnings else answer.data
    print(to_json(as_json_value(data), ensure_ascii=True).decode())
    for warning in warnings:
        print_error(_("Warning: {text}", text=warning))


def _print_text(answer: Answer) -> None:
    from rich.console import Console
    from rich.text import Text

    from fieldkit.files.outputs import written_files_note
    from fieldkit.ui.tables import in_columns

    console = Console(markup=False, highlight=False, emoji=False)
    console.print(Text(printable(answer.title), style="bold"))
    for item in (*answer.body, *written_files_note(answer.written)):
        console.print()
        if isinstance(item, Table):
            if item.title:
                console.print(Text(printable(item.title), style="bold"))
            console.print(in_columns(item))
        else:
            console.print(Text(printable(item)), soft_wrap=isinstance(item, CommandLine))
    for warning in map(warning_text, answer.warnings):
        console.print()
        console.print(Text(printable(_("Warning: {text}", text=warning)), style="yellow"))
