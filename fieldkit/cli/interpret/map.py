"""`fieldkit interpret map`."""

from fieldkit.answer import Answer
from fieldkit.cli.interpret.options import (
    SessionsArgument,
    SubtractOption,
    SurveyOption,
    load_readings,
)
from fieldkit.cli.output import JsonOption, show, show_progress
from fieldkit.cli.qc import CedOption


def command(
    sessions: SessionsArgument,
    survey: SurveyOption = None,
    ced: CedOption = None,
    subtract: SubtractOption = None,
    as_json: JsonOption = False,
) -> None:
    """List the CED positions that have readings to map."""
    with show_progress() as progress:
        season = load_readings(sessions, survey, ced, subtract, progress)
    labels = [position.ced for position in season.positions]
    show(Answer("CED", labels, {"positions": labels}, season.warnings), as_json=as_json)
