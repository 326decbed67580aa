from pathlib import Path
from typing import Annotated

import typer

from fieldkit.cli.output import (
    ForceOption,
    JsonOption,
    SurveyArgument,
    print_during_progress,
    show,
    show_progress,
)
from fieldkit.cli.solver import QualityOption, Solver, SolverOption, chosen_solver


def command(
    survey: SurveyArgument,
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE.html", help="Write the report. Without it, print the summary."),
    ] = None,
    _force: ForceOption = False,
    as_json: JsonOption = False,
    solver: SolverOption = Solver.QUICK,
    quality: QualityOption = None,
) -> None:
    """Write the whole design of a survey as one printable document."""
    from fieldkit.plan.report.document import write_design_report
    from fieldkit.survey.load import load_survey

    full = chosen_solver(solver, quality)
    with show_progress() as progress:
        answer = write_design_report(
            load_survey(survey), out, progress, full, print_during_progress
        )
    show(answer, as_json=as_json)
