import math
import re
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer
from typer import Option

from fieldkit.cli.import_ import Errors, Source
from fieldkit.cli.output import JsonOption, PlotOption, progress_shown, show
from fieldkit.errors import InputError
from fieldkit.i18n import _


def command(
    files: Annotated[
        list[Path],
        typer.Argument(metavar="[SURVEY] FILE...", help="A survey (.toml); soundings or sessions."),
    ],
    layers: Annotated[int | None, Option(help="How many; else as many as the data need.")] = None,
    fix: Annotated[
        list[str] | None,
        Option(
            metavar="NAME=VALUE", help="Hold a value: rho2=10, h1=35, depth2=240, m1, tau1, c1."
        ),
    ] = None,
    polarization: Annotated[bool, Option("--polarization", help="Let one layer polarize.")] = False,
    sounding: Annotated[
        list[str] | None, Option(metavar="NAME", help="Fit only this one; may be repeated.")
    ] = None,
    each: Annotated[bool, Option("--each", help="A section for each sounding.")] = False,
    rays: Annotated[
        tuple[int, int] | None, Option(metavar="A B", help="These rays were one grounded line.")
    ] = None,
    first: Annotated[float, Option(metavar="SECONDS", help="The first time to fit.")] = 0.0,
    last: Annotated[float, Option(metavar="SECONDS", help="The last time to fit.")] = math.inf,
    floor: Annotated[float, Option(metavar="SHARE", help="The least error of a gate.")] = 0.01,
    ramp: Annotated[
        float | None, Option(metavar="SECONDS", help="The turn-off, for files without a pulse.")
    ] = None,
    source: Annotated[
        Source | None,
        Option(help="Whether the readings are of the survey's source or the file's loop."),
    ] = None,
    errors: Annotated[
        Errors | None, Option(help="What a USF file's errors are; else told by their size.")
    ] = None,
    encoding: Annotated[
        str | None, Option(metavar="NAME", help="Such as cp1251 or cp866; else detected.")
    ] = None,
    out: Annotated[
        Path | None, Option(metavar="NEW.toml", help="Save the survey with these layers.")
    ] = None,
    write: Annotated[
        bool, Option("--write", help="Put the layers into SURVEY itself, keeping a .bak.")
    ] = False,
    as_json: JsonOption = False,
    plot: PlotOption = None,
) -> None:
    """Fit the layered section to loop or grounded-line soundings."""
    from fieldkit.exchange.importing.formats import ImportOptions
    from fieldkit.exchange.importing.load_readings import load_readings
    from fieldkit.files.text import refuse_overwrite
    from fieldkit.plan.host.answer import each_answer, host_answer, written
    from fieldkit.plan.host.options import HostFitOptions
    from fieldkit.plan.host.soundings import curves_of
    from fieldkit.survey.load import load_survey, parse_survey

    own, data = _sorted_out(files, out, write, each)
    fixed = dict(map(_fixed, fix or ()))
    names = tuple(sounding or ())
    request = HostFitOptions(layers, fixed, polarization, first, last, floor, ramp, rays, names)
    if out:
        refuse_overwrite(out, files)
    survey = load_survey(own) if own else None
    glance = load_readings(data, survey, ImportOptions(encoding, errors, source=source))
    found = curves_of(glance.readings, request)
    # The import's remarks on the clock and on delays that it did not apply do not hold here.
    found.notes += [n for n in glance.assumed if not re.search("TIME_DELAY|--utc-offset", n)]
    with progress_shown() as progress:
        if each:
            answer = each_answer(found, request, progress)
        else:
            answer, earth = host_answer(found, request, progress)
    if target := (own if write else out):
        answer = written(
            answer, survey or parse_survey("", str(out)), earth, target, in_place=write
        )
    elif not each:
        hint = _("To put these layers into the survey, add --write or --out NEW.toml.")
        answer = replace(answer, body=[*answer.body, hint])
    show(answer, as_json=as_json, plot=plot)


def _sorted_out(
    files: list[Path], out: Path | None, write: bool, each: bool
) -> tuple[Path | None, list[Path]]:
    """The survey file, if there is one, and the others."""
    surveys = [path for path in files if path.suffix.lower() == ".toml"]
    data = [path for path in files if path not in surveys]
    if len(surveys) > 1:
        raise InputError(_("give one survey file at most"), place=surveys[1])
    if not data:
        message = _("name the soundings' files or a session after the survey")
        raise InputError(message, place=surveys[0])
    if write and (out or not surveys):
        raise InputError(_("it needs a survey file, and goes without --out"), place="--write")
    if each and (write or out):
        raise InputError(_("it gives several sections, so none can be saved"), place="--each")
    return next(iter(surveys), None), data


def _fixed(text: str) -> tuple[str, float]:
    from fieldkit.files.numbers import parse_number

    name, _equals, number = text.partition("=")
    if (value := parse_number(number)) is None:
        raise InputError(_("{text} is not NAME=VALUE, such as rho2=10", text=text), place="--fix")
    return name.strip().lower(), value
