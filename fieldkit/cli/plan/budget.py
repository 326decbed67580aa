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
    """Estimate the voltage, power, current, pulse and stacking time."""
    from fieldkit.plan.budget.answer import budget_answer
    from fieldkit.survey.load import load_survey

    full = chosen_solver(solver, quality)
    with show_progress() as progress:
        answer = budget_answer(load_survey(survey), progress, full.models if full else None)
    show(answer, as_json=as_json, plot=plot)
