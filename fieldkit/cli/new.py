from pathlib import Path
from typing import Annotated

import typer

from fieldkit.cli.output import ForceOption, JsonOption, show


def command(
    file: Annotated[Path, typer.Argument(help="The survey file to write.")] = Path("survey.toml"),
    preset: Annotated[
        str, typer.Option(metavar="NAME", help="kargat, kaustinen or shadki.")
    ] = "kargat",
    at: Annotated[
        str | None,
        typer.Option(
            metavar="POSITION",
            help="Move the survey so that the CED's centre is here: degrees, such as \"55.2N "
            '76.5E", or easting and northing in metres.',
        ),
    ] = None,
    crs: Annotated[
        str | None,
        typer.Option(metavar="CODE", help="The coordinate system, in place of the proposed zone."),
    ] = None,
    _force: ForceOption = False,
    as_json: JsonOption = False,
) -> None:
    """Write a commented survey file from a preset."""
    from fieldkit.survey.editing.new import write_preset

    show(write_preset(preset, file, at, crs), as_json=as_json)
