"""`fieldkit export`."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated, Literal

import typer

from fieldkit.cli.import_ import Component
from fieldkit.cli.output import JsonOption, progress_shown, show
from fieldkit.cli.solver import QualityOption, ReliefSolverOption, Solver, chosen_solver
from fieldkit.errors import InputError
from fieldkit.i18n import _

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
            "--qc", help="As run_qc leaves them: true currents, flagged gates and verdicts."
        ),
    ] = False,
    component: Annotated[Component | None, typer.Option(help="Only this component.")] = None,
    time: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="For surfer and xyz: only this gate.")
    ] = None,
    as_json: JsonOption = False,
    solver: ReliefSolverOption = Solver.QUICK,
    quality: QualityOption = None,
) -> None:
    """Write a session's readings for other programs."""
    from fieldkit.exchange.exporting.export import export
    from fieldkit.exchange.exporting.export_data import ExportOptions, day_of, read_sessions
    from fieldkit.qc.inputs import session_files
    from fieldkit.survey.load import load_survey

    if solver == Solver.FULL and not qc:
        raise InputError(_("--solver 3d models the relief for control; add --qc"))
    full, warnings = chosen_solver(solver, quality), list[str]()
    files, given = session_files(sessions), load_survey(survey) if survey else None
    with progress_shown() as progress:
        if qc:
            from fieldkit.qc.merge import merge
            from fieldkit.qc.result import run_qc

            judged = run_qc(merge(files, given, progress), progress, solver=full)
            readings = [*judged.readings(), *judged.day.noise_records]
            stored, warnings = judged.day.survey, judged.warnings
        else:
            readings, stored = read_sessions(files, progress)
        day = day_of(readings, given or stored, files[0].stem)
        answer = export(day, kind, ExportOptions(out, time, component), files, progress)
    show(replace(answer, warnings=[*warnings, *answer.warnings]), as_json=as_json)
