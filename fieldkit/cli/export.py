"""`fieldkit export`."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated, Literal

import typer

from fieldkit.cli.import_ import Component
from fieldkit.cli.output import ForceOption, JsonOption, show, show_progress
from fieldkit.cli.qc import CedOption
from fieldkit.cli.solver import QualityOption, ReliefSolverOption, Solver, chosen_solver
from fieldkit.errors import InputError
from fieldkit.i18n import _

Format = Literal["csv", "usf", "pygimli", "tsikl", "surfer", "xyz", "geojson", "kml", "gpx"]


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
    coil_side: Annotated[
        float | None,
        typer.Option(metavar="METRES", help="For tsikl: the real side of the receiver coil."),
    ] = None,
    _force: ForceOption = False,
    as_json: JsonOption = False,
    solver: ReliefSolverOption = Solver.QUICK,
    quality: QualityOption = None,
    ced: CedOption = None,
) -> None:
    """Write a session's readings for other programs."""
    from fieldkit.exchange.exporting.export import export
    from fieldkit.exchange.exporting.export_data import CheckedReading, ExportOptions
    from fieldkit.session.ced_groups import labelled_warnings
    from fieldkit.session.merge import MergedSessions, merge_positions
    from fieldkit.survey.load import load_survey

    if solver == Solver.FULL and not qc:
        raise InputError(_("--solver 3d models the relief for QC; add --qc"))
    if coil_side is not None and (kind != "tsikl" or not 0.01 <= coil_side <= 1000):
        message = _("this takes a side from 0.01 to 1000 m, and applies only to --format tsikl")
        raise InputError(message, place="--coil-side")
    relief_solver = chosen_solver(solver, quality)
    given = load_survey(survey) if survey else None
    positions: list[tuple[MergedSessions, list[CheckedReading] | None]]
    with show_progress() as progress:
        if qc:
            from fieldkit.qc.export import checked_readings
            from fieldkit.qc.season.results import run_qc_by_position

            results = run_qc_by_position(sessions, given, progress, relief_solver, ced)
            positions = [(result.day, checked_readings(result)) for result in results]
            warnings = labelled_warnings({r.day.ced: r.warnings for r in results})
        else:
            positions = [(m, None) for m in merge_positions(sessions, given, progress, ced)]
            warnings = labelled_warnings({m.ced: m.warnings for m, _checked in positions})
        answer = export(positions, kind, ExportOptions(out, time, component, coil_side), progress)
    show(replace(answer, warnings=[*warnings, *answer.warnings]), as_json=as_json)
