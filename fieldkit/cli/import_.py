"""`fieldkit import`."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from fieldkit.cli.output import JsonOption, complain, progress_shown, show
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
    into: Annotated[Path, typer.Option(metavar="DAY.fks", help="The session; made if missing.")],
    survey: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The survey; else the session's own.")
    ] = None,
    component: Annotated[
        Component | None, typer.Option(help="For files that do not name their component.")
    ] = None,
    source: Annotated[
        Source | None,
        typer.Option(help="Whether the readings are of the survey's source or the file's loop."),
    ] = None,
    axes: Annotated[
        Axes | None, typer.Option(help="The order of coordinates; else told by the survey.")
    ] = None,
    errors: Annotated[
        Errors | None, typer.Option(help="What a USF file's errors are; else told by their size.")
    ] = None,
    encoding: Annotated[
        str | None, typer.Option(metavar="NAME", help="Such as cp1251 or cp866; else detected.")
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
    """Put other programs' files into a session.

    Reads USF, Tsikl/Podbor picket and pulse files, TEM-FAST text, and readings or a transmitter's
    current log in CSV. If any file is refused, the rest are imported and the exit code is 2.
    """
    from fieldkit.exchange.importing.formats import ImportOptions
    from fieldkit.exchange.importing.import_files import answer_of, import_files
    from fieldkit.survey.load import load_survey

    if utc_offset is not None and not -12 <= utc_offset <= 14:
        message = _("{value:g} is outside {low:g} to {high:g}", value=utc_offset, low=-12, high=14)
        raise InputError(message, place="--utc-offset")
    if clock_error is not None and not abs(clock_error) <= MAX_CLOCK_ERROR_H:
        low, high = -MAX_CLOCK_ERROR_H, MAX_CLOCK_ERROR_H
        message = _(
            "{value:g} is outside {low:g} to {high:g}", value=clock_error, low=low, high=high
        )
        raise InputError(message, place="--clock-error")
    choices = ImportOptions(encoding, errors, component, axes, source, utc_offset, clock_error)
    planned = load_survey(survey) if survey else None
    with progress_shown() as progress:
        account = import_files(files, into, planned, choices, progress)
    if account.imported or as_json:
        show(answer_of(account), as_json=as_json)
    for error in account.refused:
        complain(str(error))
    if account.refused:
        raise typer.Exit(2)
