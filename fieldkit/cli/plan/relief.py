from fieldkit.cli.output import (
    ForceOption,
    JsonOption,
    PlotOption,
    SurveyArgument,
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
    """Model the signal of the relief, and the tilt of the rays."""
    from fieldkit.plan.relief.answer import relief_answer
    from fieldkit.survey.load import load_survey

    with show_progress() as progress:
        answer = relief_answer(load_survey(survey), progress, chosen_solver(solver, quality))
    show(answer, as_json=as_json, plot=plot)
