"""`fieldkit interpret map`."""

import math
from pathlib import Path
from typing import Annotated

import typer

from fieldkit.cli.interpret.options import (
    SessionsArgument,
    SubtractOption,
    SurveyOption,
    load_readings,
)
from fieldkit.cli.output import ForceOption, JsonOption, show, show_progress
from fieldkit.cli.qc import CedOption
from fieldkit.errors import InputError
from fieldkit.i18n import _

MAX_POWER = 6


def command(
    sessions: SessionsArgument,
    out: Annotated[Path, typer.Option(metavar="FOLDER", help="The folder for all the files.")],
    survey: SurveyOption = None,
    ced: CedOption = None,
    subtract: SubtractOption = None,
    power: Annotated[
        float,
        typer.Option(metavar="N", help="Multiply by the distance, in CED radii, to this power."),
    ] = 0.0,
    time: Annotated[
        list[float] | None,
        typer.Option(
            metavar="SECONDS",
            help="Slice at the nearest gate; may be repeated. Default: six gates.",
        ),
    ] = None,
    every_gate: Annotated[bool, typer.Option("--every-gate", help="Slice at every gate.")] = False,
    depth_factor: Annotated[
        float | None,
        typer.Option(metavar="K", help="Apparent depth is K sqrt(resistivity * t). Default: 800."),
    ] = None,
    tie: Annotated[
        tuple[float, float] | None,
        typer.Option(metavar="SECONDS METRES", help="Put this time at this known depth."),
    ] = None,
    depth: Annotated[
        list[float] | None,
        typer.Option(
            metavar="METRES", help="Slice the cube at this depth; may be repeated. Default: six."
        ),
    ] = None,
    section: Annotated[
        list[str] | None,
        typer.Option(
            metavar="E1,N1,E2,N2",
            help="A section between two points; may be repeated. Default: two sections through "
            "the strongest anomaly.",
        ),
    ] = None,
    _force: ForceOption = False,
    as_json: JsonOption = False,
) -> None:
    """Write contoured time slices and the data cube, as pictures and for GIS programs."""
    from fieldkit.interpret.maps.answer import write_maps
    from fieldkit.interpret.maps.selection import MapOptions, require_between
    from fieldkit.interpret.maps.study import map_season

    require_between("--power", [power], 0, MAX_POWER)
    sections = [_section(text) for text in section or ()]
    options = MapOptions(time or (), every_gate, depth_factor, tie, depth or (), sections)
    if out.is_file():
        raise InputError(_("this is a file; give a folder"), place=out)
    with show_progress() as progress:
        season = load_readings(sessions, survey, ced, subtract, progress)
        answer = write_maps(map_season(season, power, progress), options, out, progress)
    show(answer, as_json=as_json)


def _section(text: str) -> tuple[tuple[float, float], tuple[float, float]]:
    message = _("give the easting and northing of two different points, such as 0,0,500,200")
    try:
        east1, north1, east2, north2 = map(float, text.split(","))
    except ValueError:
        raise InputError(message, place="--section") from None
    if not 0 < math.hypot(east2 - east1, north2 - north1) < math.inf:
        raise InputError(message, place="--section")
    return (east1, north1), (east2, north2)
