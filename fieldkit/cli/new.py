from pathlib import Path
from typing import Annotated

import typer

from fieldkit.cli.output import ForceOption, JsonOption, show


def command(
    file: Annotated[Path, typer.Argument(help="The survey file to write.")] = Path("survey.toml"),
    preset: Annotated[
        str, typer.Option(metavar="NAME", help="kargat, kaustinen or shadki.")
    ] = "kargat",
    _force: ForceOption = False,
    as_json: JsonOption = False,
) -> None:
    """Write a commented survey file from a preset."""
    from fieldkit.survey.presets import write_preset

    show(write_preset(preset, file), as_json=as_json)
