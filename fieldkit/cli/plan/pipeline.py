from fieldkit.cli.output import JsonOption, PlotOption, SurveyArgument, progress_shown, show


def command(survey: SurveyArgument, as_json: JsonOption = False, plot: PlotOption = None) -> None:
    """Find the currents in pipelines, the pickets they spoil, and how far off to stand."""
    from fieldkit.plan.pipeline.answer import pipeline_answer
    from fieldkit.survey.load import load_survey

    with progress_shown() as progress:
        answer = pipeline_answer(load_survey(survey), progress)
    show(answer, as_json=as_json, plot=plot)
