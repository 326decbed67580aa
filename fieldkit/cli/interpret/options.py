"""The arguments that all `fieldkit interpret` commands take, and loading the readings they name."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from fieldkit.answer import Progress
from fieldkit.i18n import _

if TYPE_CHECKING:
    from fieldkit.interpret.readings import SeasonReadings

SessionsArgument = Annotated[
    list[Path], typer.Argument(metavar="DAY.fks...", help="Session files, folders or patterns.")
]
SurveyOption = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Use this survey instead of the stored one.")
]
SubtractOption = Annotated[
    str | None,
    typer.Option(
        metavar="PARTS",
        help="Modelled signals to subtract in this run: residual, relief, pipeline or dip, "
        "separated by commas, or none. Default: the choice stored by QC.",
    ),
]


def load_readings(
    sessions: list[Path],
    survey: Path | None,
    ced: str | None,
    subtract: str | None,
    progress: Progress,
) -> "SeasonReadings":
    """Run QC on the sessions, and collect what it accepts. Nothing is stored."""
    from fieldkit.interpret.readings import season_readings
    from fieldkit.qc.decisions import parts_in
    from fieldkit.qc.season.results import run_qc_by_position
    from fieldkit.survey.load import load_survey

    given = load_survey(survey) if survey else None
    results = run_qc_by_position(sessions, given, progress, ced=ced)
    progress(_("Looking for faults of the source"), 0.0)
    parts = None if subtract is None else parts_in(subtract)
    return season_readings(results, parts, check_source=True)
