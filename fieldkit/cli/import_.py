"""`fieldkit import`."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from fieldkit.cli.output import JsonOption, print_error, show, show_progress
from fieldkit.errors import InputError
from fieldkit.i18n import _

Component = Literal["z", "phi", "r", "line"]
Errors = Literal["absolute", "percent"]
Source = Literal["survey", "loop"]
Axes = Literal["easting-first", "northing-first"]

MAX_CLOCK_ERROR_H = 400_000
"""A logger whose clock was reset may be decades off."""


def command(
    files: Annotated[list[Path], typer.Argument(metavar="FILE", help="Files or folders.")],
    into: Annotated[Path, typer.Option(metavar="DAY.fks", help="The session; created if missing.")],
    survey: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="The survey. Default: the one in the session."),
    ] = None,
    component: Annotated[
        Component | None, typer.Option(help="For files that do not name their component.")
    ] = None,
    source: Annotated[
        Source | None,
        typer.Option(help="The source of the readings: the survey's, or the file's own loop."),
    ] = None,
    axes: Annotated[
        Axes | None,
        typer.Option(help="The order of coordinates. Default: inferred from the survey."),
    ] = None,
    errors: Annotated[
        Errors | None, typer.Option(help="The kind of errors in a USF file. Default: detected.")
    ] = None,
    encoding: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="Text encoding, such as cp1251. Default: detected."),
    ] = None,
    utc_offset: Annotated[
        float | None,
        typer.Option(metavar="HOURS", help="How far the files' clock is ahead of UTC."),
    ] = None,
    clock_error: Annotated[
        float | None,
        typer.Option(metavar="HOURS", help="How far a current log's clock is ahead of true time."),
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Import other programs' files into a session.

    Reads USF, Tsikl/Podbor picket and pulse files, TEM-FAST text, and readings or a transmitter's
    current log in CSV. If any file is refused, the rest are imported and the exit code is 2.
    """
    from fieldkit.exchange.importing.formats import ImportOptions
    from fieldkit.exchange.importing.import_files import import_answer, import_files
    from fieldkit.survey.load import load_survey

    _require_range("--utc-offset", utc_offset, -12, 14)
    _require_range("--clock-error", clock_error, -MAX_CLOCK_ERROR_H, MAX_CLOCK_ERROR_H)
    options = ImportOptions(encoding, errors, component, axes, source, utc_offset, clock_error)
    loaded = load_survey(survey) if survey else None
    with show_progress() as progress:
        summary = import_files(files, into, loaded, options, progress)
    if summary.imported or as_json:
        show(import_answer(summary), as_json=as_json)
    for error in summary.refused:
        print_error(str(error))
    if summary.refused:
        raise typer.Exit(2)


def _require_range(option: str, value: float | None, low: float, high: float) -> None:
    if value is not None and not low <= value <= high:
        message = _("{value:g} is outside {low:g} to {high:g}", value=value, low=low, high=high)
        raise InputError(message, place=option)
