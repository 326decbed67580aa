from fieldkit.cli.output import JsonOption, PlotOption, SurveyArgument, progress_shown, show


def command(survey: SurveyArgument, as_json: JsonOption = False, plot: PlotOption = None) -> None:
    """Estimate the voltage, power, current, pulse and stacking time."""
    from fieldkit.plan.budget.answer import budget_answer
    from fieldkit.survey.load import load_survey

    with progress_shown() as progress:
        answer = budget_answer(load_survey(survey), progress)
    show(answer, as_json=as_json, plot=plot)
