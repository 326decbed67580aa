from pathlib import Path
from typing import Annotated

import typer

from fieldkit.cli.output import (
    ForceOption,
    JsonOption,
    PlotOption,
    SurveyArgument,
    show,
    show_progress,
)
from fieldkit.cli.solver import QualityOption, Solver, SolverOption, chosen_solver

OutOption = Annotated[
    Path | None, typer.Option(metavar="BEST.toml", help="Write the survey with the best CED.")
]


def command(
    survey: SurveyArgument,
    out: OutOption = None,
    _force: ForceOption = False,
    as_json: JsonOption = False,
    plot: PlotOption = None,
    solver: SolverOption = Solver.QUICK,
    quality: QualityOption = None,
) -> None:
    """Find the best centre, radius and rotation for the CED."""
    from fieldkit.plan.place.answer import place_answer
    from fieldkit.survey.load import load_survey

    full = chosen_solver(solver, quality)
    with show_progress() as progress:
        answer = place_answer(load_survey(survey), out, progress, full.models if full else None)
    show(answer, as_json=as_json, plot=plot)
