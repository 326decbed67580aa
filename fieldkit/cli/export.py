"""`fieldkit export`."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from fieldkit.cli.import_ import Component
from fieldkit.cli.output import JsonOption, progress_shown, show

Format = Literal["csv", "usf", "tsikl", "surfer", "xyz", "geojson", "kml", "gpx"]


def command(
    sessions: Annotated[list[Path], typer.Argument(metavar="DAY.fks", help="Session files.")],
    kind: Annotated[Format, typer.Option("--format", case_sensitive=False, help="What to write.")],
    out: Annotated[
        Path, typer.Option(metavar="PATH", help="A file; for tsikl, surfer and xyz, a folder.")
    ],
    survey: Annotated[
        Path | None, typer.Option(metavar="FILE", help="In place of the stored survey.")
    ] = None,
    component: Annotated[Component | None, typer.Option(help="Only this component.")] = None,
    time: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="For surfer and xyz: only this gate.")
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Write a session's readings for other programs."""
    from fieldkit.exchange.day import day_of, read_sessions
    from fieldkit.exchange.export import Request, export
    from fieldkit.survey.load import load_survey

    with progress_shown() as progress:
        readings, stored = read_sessions(sessions)
        day = day_of(readings, load_survey(survey) if survey else stored, sessions[0].stem)
        request = Request(out, time, component)
        inputs = [*sessions, *([survey] if survey else [])]
        answer = export(day, kind, request, inputs, progress)
    show(answer, as_json=as_json)
