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
    """Model the residual TE field and suggest layout corrections."""
    from fieldkit.plan.residual.answer import residual_answer
    from fieldkit.survey.load import load_survey

    with show_progress() as progress:
        answer = residual_answer(load_survey(survey), progress)
    show(answer, as_json=as_json, plot=plot)
