from fieldkit.cli.output import JsonOption, PlotOption, SurveyArgument, progress_shown, show


def command(survey: SurveyArgument, as_json: JsonOption = False, plot: PlotOption = None) -> None:
    """Predict dB/dt at the pickets and volts on the lines, cause by cause."""
    from fieldkit.plan.response import response_answer
    from fieldkit.survey.load import load_survey

    with progress_shown() as progress:
        answer = response_answer(load_survey(survey), progress)
    show(answer, as_json=as_json, plot=plot)
