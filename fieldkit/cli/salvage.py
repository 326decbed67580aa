"""`fieldkit salvage`: what is left of a damaged session, in a new file."""

from pathlib import Path
from typing import Annotated

import typer

from fieldkit.cli.output import JsonOption, show, show_progress


def command(
    day: Annotated[
        Path, typer.Argument(metavar="DAY.fks", help="The damaged file, which is not changed.")
    ],
    into: Annotated[
        Path | None, typer.Option(metavar="NEW.fks", help="Default: DAY-salvaged.fks.")
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Recover what can still be read from a damaged session file."""
    from fieldkit.session.salvage import salvage, salvage_answer

    with show_progress() as progress:
        done = salvage(day, into or day.parent / f"{day.stem}-salvaged.fks", progress)
    show(salvage_answer(done), as_json=as_json)
