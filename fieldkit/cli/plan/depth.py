from fieldkit.cli.output import (
    ForceOption,
    JsonOption,
    PlotOption,
    SurveyArgument,
    print_during_progress,
    show,
    show_progress,
)
from fieldkit.cli.solver import QualityOption, Solver, SolverOption, chosen_solver


def command(
    survey: SurveyArgument,
    _force: ForceOption = False,
    as_json: JsonOption = False,
    plot: PlotOption = None,
    solver: SolverOption = Solver.QUICK,
    quality: QualityOption = None,
) -> None:
    """Estimate the depth of investigation and how to increase it."""
    from fieldkit.plan.depth.answer import depth_answer
    from fieldkit.survey.load import load_survey

    full = chosen_solver(solver, quality)
    with show_progress() as progress:
        answer = depth_answer(load_survey(survey), progress, full, print_during_progress)
    show(answer, as_json=as_json, plot=plot)
