"""`fieldkit correct`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from fieldkit.cli.output import JsonOption, show, show_progress
from fieldkit.errors import InputError
from fieldkit.i18n import _


def _option(metavar: str, text: str, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=text)


def command(
    sessions: Annotated[
        list[Path], typer.Argument(metavar="DAY.fks...", help="Session files, folders or patterns.")
    ],
    picket: Annotated[
        list[str] | None,
        _option("NAME", "Select this picket, or a pattern such as 'P3-*'; may be repeated."),
    ] = None,
    visit: Annotated[
        int | None, _option("N", "Select this visit: 2 for P12/2.", "--visit", "--reading")
    ] = None,
    component: Annotated[str | None, _option("z|phi|r|line", "Select this component.")] = None,
    channel: Annotated[str | None, _option("NAME", "Select this channel.")] = None,
    receiver: Annotated[str | None, _option("NAME", "Select this receiver's readings.")] = None,
    start: Annotated[
        str | None, _option("TIME", "Select readings from this time on (UTC).", "--from")
    ] = None,
    end: Annotated[
        str | None, _option("TIME", "Select readings up to this time (UTC).", "--to")
    ] = None,
    ced: Annotated[str | None, _option("LABEL", "Select this CED position.")] = None,
    everything: Annotated[
        bool, typer.Option("--all", help="Correct every reading that matches.")
    ] = False,
    flip: Annotated[bool, typer.Option("--flip", help="Reverse the sign.")] = False,
    rename: Annotated[str | None, _option("NAME", "The true name of the picket.")] = None,
    set_component: Annotated[str | None, _option("z|phi|r", "The true component.")] = None,
    position: Annotated[
        tuple[float, float] | None,
        _option("EASTING NORTHING", "The true position, in the survey's coordinates."),
    ] = None,
    area: Annotated[float | None, _option("M2", "The coil's true effective area.")] = None,
    current: Annotated[float | None, _option("AMPERES", "The true total current.")] = None,
    time_shift: Annotated[float | None, _option("SECONDS", "Add this to the gate times.")] = None,
    ray: Annotated[int | None, _option("N", "The ray whose current is corrected.")] = None,
    ray_current: Annotated[float | None, _option("AMPERES", "That ray's true current.")] = None,
    ray_error: Annotated[
        float | None, _option("PERCENT", "How much more that ray carried than is assumed now.")
    ] = None,
    why: Annotated[str, _option("TEXT", "The reason, which is stored with the correction.")] = "",
    listing: Annotated[bool, typer.Option("--list", help="List the corrections.")] = False,
    undo: Annotated[str | None, _option("ID", "Undo this correction, or the 'last' one.")] = None,
    survey: Annotated[
        Path | None, _option("FILE", "Use this survey instead of the stored one.")
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Correct readings, or list or undo corrections. The raw data is never changed."""
    from fieldkit.qc.corrections.command import add_correction, list_corrections, undo_correction
    from fieldkit.session.corrections.correction import Correction
    from fieldkit.session.corrections.selection import ReadingSelection
    from fieldkit.session.merge import restack_positions
    from fieldkit.survey.load import load_survey

    selection = ReadingSelection(
        picket or (), visit, component, channel, receiver, start, end, everything
    )
    correction = Correction(
        flip=flip,
        picket=rename and rename.strip(),
        component=set_component and set_component.lower(),
        at=position,
        area_m2=area,
        current_a=current,
        time_shift_s=time_shift,
        ray=ray,
        ray_current_a=ray_current,
        ray_error=ray_error and ray_error / 100,
    )
    if bool(correction.changes) + listing + (undo is not None) != 1:
        raise InputError(_("give either a correction, such as --flip, or --list, or --undo"))
    if not correction.changes and (selection != ReadingSelection() or (listing and why)):
        raise InputError(_("--list and --undo take no selection, and --list takes no --why"))
    if correction.changes and not why.strip():
        raise InputError(_("give the reason for the correction"), place="--why")
    with show_progress() as progress:
        days = restack_positions(sessions, load_survey(survey) if survey else None, progress, ced)
    if listing:
        answer = list_corrections(days)
    elif undo is not None:
        answer = undo_correction(days, undo, why)
    else:
        answer = add_correction(days, selection, correction, why)
    show(answer, as_json=as_json)
