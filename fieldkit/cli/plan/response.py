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
from fieldkit.errors import InputError
from fieldkit.i18n import _


def command(
    survey: SurveyArgument,
    _force: ForceOption = False,
    as_json: JsonOption = False,
    plot: PlotOption = None,
    time: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="Plot the maps at the nearest gate.")
    ] = None,
    part: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="Map total, source, target, halo, relief or pipeline."),
    ] = None,
    picket: Annotated[
        str | None, typer.Option(metavar="NAME", help="Show this picket's signal by cause.")
    ] = None,
    component: Annotated[
        str | None, typer.Option(metavar="AXIS", help="Show z, phi, r, x or y.")
    ] = None,
    solver: SolverOption = Solver.QUICK,
    quality: QualityOption = None,
) -> None:
    """Predict each contribution to the signal at pickets and lines."""
    from fieldkit.plan.response.answer import response_answer
    from fieldkit.plan.response.study import ResponseView
    from fieldkit.survey.load import load_survey

    unused = {"--time": time, "--part": part}
    unused |= {"--picket": picket, "--component": component} if as_json else {}
    for option, value in unused.items():
        if value is not None and plot is None:
            raise InputError(_("{option} affects only the plot here; add --plot", option=option))
    view = ResponseView(time, picket, component and component.lower(), part and part.lower())
    full = chosen_solver(solver, quality)
    with show_progress() as progress:
        answer = response_answer(load_survey(survey), progress, full.models if full else None, view)
    show(answer, as_json=as_json, plot=plot)
