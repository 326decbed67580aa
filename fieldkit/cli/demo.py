"""`fieldkit demo`: the whole application on simulated instruments."""

from pathlib import Path
from typing import Annotated

import typer

from fieldkit.cli.output import JsonOption, require_capable_console, show, show_progress
from fieldkit.errors import InputError
from fieldkit.i18n import _

DEFAULT_PICKETS = 3


def command(
    into: Annotated[
        Path | None, typer.Option(metavar="DAY.fks", help="Keep the session in this file.")
    ] = None,
    headless: Annotated[
        bool, typer.Option("--headless", help="Record a few pickets without a screen, then exit.")
    ] = False,
    pickets: Annotated[
        int | None,
        typer.Option(metavar="N", help="For --headless. Default: 3, or 1 with --replay."),
    ] = None,
    replay: Annotated[
        Path | None,
        typer.Option(metavar="FILE.usf", help="Send this sounding through the receiver."),
    ] = None,
    gps_log: Annotated[
        Path | None,
        typer.Option(metavar="FILE.log", help="Send this NMEA log through the GPS port."),
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Try everything on simulated instruments."""
    if not headless and (pickets is not None or as_json):
        raise InputError(_("--pickets and --json need --headless"))
    if headless and into is None:
        raise InputError(_("--headless needs --into DAY.fks, the file to record into"))
    from fieldkit.demo.station import Demo

    if not headless:
        from fieldkit.ui.acquire import run

        require_capable_console()
        with Demo(into, replay=replay, gps_log=gps_log) as demo:
            run(demo.station, demo)
        return

    from fieldkit.demo.headless import record_pickets, require_count

    count = (1 if replay else DEFAULT_PICKETS) if pickets is None else pickets
    require_count(count)
    with Demo(into, replay=replay, gps_log=gps_log, planning=False) as demo:
        with show_progress() as progress:
            answer = record_pickets(demo, count, progress)
        show(answer, as_json=as_json)
