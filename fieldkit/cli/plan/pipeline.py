from fieldkit.cli.output import (
    ForceOption,
    JsonOption,
    PlotOption,
    SurveyArgument,
    show,
    show_progress,
)


def command(
    survey: SurveyArgument,
    _force: ForceOption = False,
    as_json: JsonOption = False,
    plot: PlotOption = None,
) -> None:
    """Model pipeline interference and the distance that avoids it."""
    from fieldkit.plan.pipeline.answer import pipeline_answer
    from fieldkit.survey.load import load_survey

    with show_progress() as progress:
        answer = pipeline_answer(load_survey(survey), progress)
    show(answer, as_json=as_json, plot=plot)
