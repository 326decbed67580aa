"""`fieldkit backup`: a verified copy of a session on a stick."""

from pathlib import Path
from typing import Annotated

import typer

from fieldkit.cli.output import JsonOption, show


def command(
    day: Annotated[
        Path, typer.Argument(metavar="DAY.fks", help="The session, which may still be recording.")
    ],
    to: Annotated[
        Path | None,
        typer.Option(metavar="FOLDER", help="Default: the USB stick that is plugged in."),
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Copy a session file to a USB stick, and verify the copy."""
    from fieldkit.session.backup import back_up, backup_answer, only_stick
    from fieldkit.session.store import Session

    with Session(day) as session:
        show(backup_answer(back_up(session, to or only_stick())), as_json=as_json)
