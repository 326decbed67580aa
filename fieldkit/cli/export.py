"""`fieldkit export`."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from fieldkit.cli.import_ import Component
from fieldkit.cli.output import JsonOption, progress_shown, show

Format = Literal["csv", "usf", "tsikl", "surfer", "xyz", "geojson", "kml", "gpx"]


def command(
    sessions: Annotated[
        list[Path], typer.Argument(metavar="DAY.fks", help="Session files or folders.")
    ],
    kind: Annotated[Format, typer.Option("--format", case_sensitive=False, help="What to write.")],
    out: Annotated[
        Path, typer.Option(metavar="PATH", help="A file; for tsikl, surfer and xyz, a folder.")
    ],
    survey: Annotated[
        Path | None, typer.Option(metavar="FILE", help="In place of the stored survey.")
    ] = None,
    qc: Annotated[
        bool,
        typer.Option(
            "--qc", help="As control leaves them: true currents, flagged gates and verdicts."
        ),
    ] = False,
    component: Annotated[Component | None, typer.Option(help="Only this component.")] = None,
    time: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="For surfer and xyz: only this gate.")
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Write a session's readings for other programs."""
    from fieldkit.exchange.day import Request, day_of, read_sessions
    from fieldkit.exchange.export import export
    from fieldkit.qc.inputs import session_files
    from fieldkit.survey.load import load_survey

    files, given = session_files(sessions), load_survey(survey) if survey else None
    with progress_shown() as progress:
        if qc:
            from fieldkit.qc.control import control
            from fieldkit.qc.merge import merge

            merged = merge(files, given, progress)
            readings = [*control(merged, progress).readings(), *merged.noise_records]
            stored = merged.survey
        else:
            readings, stored = read_sessions(files, progress)
        day = day_of(readings, given or stored, files[0].stem)
        answer = export(day, kind, Request(out, time, component), files, progress)
    show(answer, as_json=as_json)
