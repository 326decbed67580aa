"""`fieldkit export`."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated, Literal

import typer

from fieldkit.cli.import_ import Component
from fieldkit.cli.output import ForceOption, JsonOption, show, show_progress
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
        Path | None, typer.Option(metavar="FILE", help="Use this survey, not the stored one.")
    ] = None,
    qc: Annotated[
        bool,
        typer.Option(
            "--qc", help="Export after QC: with logged currents, flagged gates and verdicts."
        ),
    ] = False,
    component: Annotated[Component | None, typer.Option(help="Only this component.")] = None,
    time: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="For surfer and xyz: only this gate.")
    ] = None,
    _force: ForceOption = False,
    as_json: JsonOption = False,
    solver: ReliefSolverOption = Solver.QUICK,
    quality: QualityOption = None,
) -> None:
    """Write a session's readings for other programs."""
    from fieldkit.exchange.exporting.export import export
    from fieldkit.exchange.exporting.export_data import ExportOptions
    from fieldkit.session.merge import merge, merge_and_restack
    from fieldkit.survey.load import load_survey

    if solver == Solver.FULL and not qc:
        raise InputError(_("--solver 3d models the relief for QC; add --qc"))
    relief_solver = chosen_solver(solver, quality)
    given = load_survey(survey) if survey else None
    with show_progress() as progress:
        if qc:
            from fieldkit.qc.export import checked_readings
            from fieldkit.qc.result import run_qc

            merged = merge_and_restack(sessions, given, progress)
            result = run_qc(merged, progress, solver=relief_solver)
            checked, warnings = checked_readings(result), result.warnings
        else:
            merged = merge(sessions, given, progress)
            checked, warnings = None, list(merged.warnings)
        answer = export(merged, kind, ExportOptions(out, time, component), checked, progress)
    show(replace(answer, warnings=[*warnings, *answer.warnings]), as_json=as_json)
