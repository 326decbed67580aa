from pathlib import Path
from typing import Annotated

import typer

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
    grid: Annotated[
        bool, typer.Option("--grid", help="Design a new grid of pickets around the target.")
    ] = False,
    step: Annotated[
        float | None, typer.Option(metavar="METRES", help="The new grid's step; implies --grid.")
    ] = None,
    as_built: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Electrodes as staked, in GPX, KML or a table."),
    ] = None,
    stakes: Annotated[
        list[Path] | None,
        typer.Option(
            metavar="FILE",
            help="Write .gpx, .kml or .csv for a handheld GPS, or .html to print. May be repeated.",
        ),
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="NEW.toml", help="Write the survey with the new grid or electrodes."),
    ] = None,
    encoding: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="The --as-built file's encoding. Default: detected."),
    ] = None,
    _force: ForceOption = False,
    as_json: JsonOption = False,
    plot: PlotOption = None,
) -> None:
    """List the points to stake out, and check the CED as built."""
    from fieldkit.plan.layout.answer import layout_answer
    from fieldkit.survey.load import load_survey

    with show_progress() as progress:
        answer = layout_answer(
            load_survey(survey),
            grid=grid or step is not None,
            step_m=step,
            built_file=as_built,
            stake_files=stakes or (),
            out=out,
            encoding=encoding,
            progress=progress,
        )
    show(answer, as_json=as_json, plot=plot)
