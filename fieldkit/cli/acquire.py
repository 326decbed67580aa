"""`fieldkit acquire`: record with whatever is connected to this laptop."""

from pathlib import Path
from typing import Annotated

import typer

from fieldkit.cli.output import SurveyArgument, require_capable_console


def command(
    survey: SurveyArgument,
    into: Annotated[
        Path, typer.Option(metavar="DAY.fks", help="The session file; an existing one is resumed.")
    ],
    transmitter: Annotated[
        str | None,
        typer.Option(metavar="PORT", help="Such as COM3, /dev/ttyUSB0 or socket://HOST:N."),
    ] = None,
    receiver: Annotated[
        list[str] | None,
        typer.Option(metavar="PORT", help="A receiver; may be given up to five times."),
    ] = None,
    gps: Annotated[str | None, typer.Option(metavar="PORT", help="An NMEA GPS receiver.")] = None,
    watch: Annotated[
        Path | None,
        typer.Option(metavar="FOLDER", help="Import files as the receiver's program saves them."),
    ] = None,
    meter: Annotated[
        str | None,
        typer.Option(metavar="PORT", help="A meter of the ray currents, described in the survey."),
    ] = None,
    utc_offset: Annotated[
        float | None,
        typer.Option(metavar="HOURS", help="How far a watched current log is ahead of UTC."),
    ] = None,
    tomorrow: Annotated[
        Path | None,
        typer.Option(
            "--list", metavar="FILE", help="Pickets to measure, from qc --tomorrow (CSV, GPX)."
        ),
    ] = None,
    operator: Annotated[
        str, typer.Option(metavar="NAME", help="The author of notes. Default: the login name.")
    ] = "",
) -> None:
    """Record pickets and run the transmitter. You can also choose the ports on screen."""
    from fieldkit.acquire.ports import Ports
    from fieldkit.acquire.station import Station
    from fieldkit.survey.load import load_survey
    from fieldkit.ui.process import tune_allocator

    require_capable_console()
    tune_allocator()
    ports = Ports(transmitter, tuple(receiver or ()), gps, watch, meter, utc_offset)
    with Station(load_survey(survey), into, ports, tomorrow=tomorrow, operator=operator) as station:
        from fieldkit.ui.acquire import run

        run(station)
