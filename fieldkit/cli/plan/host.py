import math
import re
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer
from typer import Option

from fieldkit.cli.import_ import Errors, Source
from fieldkit.cli.output import ForceOption, JsonOption, PlotOption, show, show_progress
from fieldkit.errors import InputError
from fieldkit.i18n import _


def command(
    files: Annotated[
        list[Path],
        typer.Argument(metavar="[SURVEY] FILE...", help="A survey (.toml) and data files."),
    ],
    layers: Annotated[
        int | None, Option(help="Number of layers. Default: as many as the data need.")
    ] = None,
    fix: Annotated[
        list[str] | None,
        Option(
            metavar="NAME=VALUE", help="Fix a parameter: rho2=10, h1=35, depth2=240, m1, tau1, c1."
        ),
    ] = None,
    polarization: Annotated[
        bool, Option("--polarization", help="Allow induced polarization in one layer.")
    ] = False,
    sounding: Annotated[
        list[str] | None, Option(metavar="NAME", help="Fit only this sounding; may be repeated.")
    ] = None,
    each: Annotated[bool, Option("--each", help="Fit a separate model to each sounding.")] = False,
    rays: Annotated[
        tuple[int, int] | None, Option(metavar="A B", help="Two rays used as one grounded line.")
    ] = None,
    first: Annotated[float, Option(metavar="SECONDS", help="The first time to fit.")] = 0.0,
    last: Annotated[float, Option(metavar="SECONDS", help="The last time to fit.")] = math.inf,
    floor: Annotated[
        float, Option(metavar="SHARE", help="The minimum relative error of a gate.")
    ] = 0.01,
    ramp: Annotated[
        float | None, Option(metavar="SECONDS", help="Turn-off time, for files without a waveform.")
    ] = None,
    source: Annotated[
        Source | None,
        Option(help="The source of the readings: the survey's, or the file's survey_file loop."),
    ] = None,
    errors: Annotated[
        Errors | None, Option(help="The kind of errors in a USF file. Default: detected.")
    ] = None,
    encoding: Annotated[
        str | None, Option(metavar="NAME", help="Text encoding, such as cp1251. Default: detected.")
    ] = None,
    out: Annotated[
        Path | None, Option(metavar="NEW.toml", help="Save the survey with these layers.")
    ] = None,
    write: Annotated[
        bool, Option("--write", help="Put the layers into SURVEY itself, keeping a .bak.")
    ] = False,
    _force: ForceOption = False,
    as_json: JsonOption = False,
    plot: PlotOption = None,
) -> None:
    """Fit a layered model to loop or grounded-line soundings."""
    from fieldkit.exchange.importing.formats import ImportOptions
    from fieldkit.exchange.importing.load_readings import load_readings
    from fieldkit.files.outputs import check_output
    from fieldkit.plan.host.answer import each_answer, host_answer, written
    from fieldkit.plan.host.options import HostFitOptions
    from fieldkit.plan.host.soundings import curves_of
    from fieldkit.survey.load import load_survey, parse_survey

    survey_file, data = _split_files(files, out, write, each)
    fixed = dict(map(_parse_fixed, fix or ()))
    names = tuple(sounding or ())
    options = HostFitOptions(layers, fixed, polarization, first, last, floor, ramp, rays, names)
    if out:
        check_output(out, files)
    survey = load_survey(survey_file) if survey_file else None
    loaded = load_readings(data, survey, ImportOptions(encoding, errors, source=source))
    found = curves_of(loaded.readings, options)
    # The import's remarks on the clock and on delays that it did not apply do not hold here.
    found.notes += [n for n in loaded.assumed if not re.search("TIME_DELAY|--utc-offset", n)]
    with show_progress() as progress:
        if each:
            answer = each_answer(found, options, progress)
        else:
            answer, earth = host_answer(found, options, progress)
    if target := (survey_file if write else out):
        answer = written(
            answer, survey or parse_survey("", str(out)), earth, target, in_place=write
        )
    elif not each:
        hint = _("To put these layers into the survey, add --write or --out NEW.toml.")
        answer = replace(answer, body=[*answer.body, hint])
    show(answer, as_json=as_json, plot=plot)


def _split_files(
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
        raise InputError(
            _("this needs a survey file and cannot be used with --out"), place="--write"
        )
    if each and (write or out):
        raise InputError(
            _("this gives several models, so it cannot be used with --write or --out"),
            place="--each",
        )
    return next(iter(surveys), None), data


def _parse_fixed(text: str) -> tuple[str, float]:
    from fieldkit.files.numbers import parse_number

    name, _equals, number = text.partition("=")
    if (value := parse_number(number)) is None:
        raise InputError(_("{text} is not NAME=VALUE, such as rho2=10", text=text), place="--fix")
    return name.strip().lower(), value
