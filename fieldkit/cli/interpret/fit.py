"""`fieldkit interpret fit`."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated, Literal

import typer

from fieldkit.cli.interpret.options import SessionsArgument, SubtractOption, SurveyOption
from fieldkit.cli.output import ForceOption, JsonOption, PlotOption, show, show_progress
from fieldkit.cli.qc import CedOption
from fieldkit.i18n import _


def command(
    sessions: SessionsArgument,
    survey: SurveyOption = None,
    ced: CedOption = None,
    subtract: SubtractOption = None,
    bodies: Annotated[
        int, typer.Option(min=1, max=5, metavar="N", help="The most bodies to fit.")
    ] = 3,
    kind: Annotated[
        Literal["target", "halo"] | None,
        typer.Option(help="The kind of body. Default: the one that fits better."),
    ] = None,
    shape: Annotated[
        Literal["block", "cylinder"] | None,
        typer.Option(help="Default: a block for a target, and the better one for a halo."),
    ] = None,
    fix: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME=VALUE",
            help="Fix a parameter, as in dip_deg=90, or 2.dip_deg=90 for the second body only; "
            "may be repeated.",
        ),
    ] = None,
    bound: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME=LOW:HIGH", help="Bound a parameter, as in top_m=50:200; may be repeated."
        ),
    ] = None,
    pickets: Annotated[
        int, typer.Option(min=0, max=50, metavar="N", help="How many further pickets to suggest.")
    ] = 5,
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE.toml", help="Write the survey with the fitted bodies in it."),
    ] = None,
    tomorrow: Annotated[
        list[Path] | None,
        typer.Option(
            metavar="FILE",
            help="Write tomorrow's list with the suggested pickets as .csv or .gpx; may be "
            "repeated.",
        ),
    ] = None,
    plot: PlotOption = None,
    _force: ForceOption = False,
    as_json: JsonOption = False,
) -> None:
    """Fit bodies to the readings, with no starting model."""
    from fieldkit.interpret.fit.answer import answer_fit
    from fieldkit.interpret.fit.save import check_names, save_fit
    from fieldkit.interpret.fit.settings import FitSettings, parse_limits
    from fieldkit.interpret.fit.study import study_fit
    from fieldkit.interpret.readings import season_readings
    from fieldkit.qc.decisions import parts_in
    from fieldkit.qc.season.results import run_qc_by_position
    from fieldkit.survey.load import load_survey

    settings = FitSettings(bodies, kind, shape, parse_limits(fix or (), bound or ()), pickets)
    parts = None if subtract is None else parts_in(subtract)
    given = load_survey(survey) if survey else None
    with show_progress() as progress:
        results = run_qc_by_position(sessions, given, progress, ced=ced)
        check_names(results, out, tomorrow or ())
        progress(_("Looking for faults of the source"), 0.0)
        study = study_fit(season_readings(results, parts, check_source=True), settings, progress)
    answer = answer_fit(study)
    warnings = list(answer.warnings)
    if parts is not None and "dip" not in parts:
        warnings.append(
            _(
                "The fit always subtracts the residual field, relief and pipelines. --subtract "
                "only decides whether a regional dip is subtracted too."
            )
        )
    written = save_fit(study, results, out, tomorrow or ())
    if tomorrow and study.pickets_add_little:
        warnings.append(
            _("The further pickets would change little, so they are left off tomorrow's list.")
        )
    if out and out not in written:
        warnings.append(_("There is no body to write, so {path} was not written.", path=out))
    show(replace(answer, warnings=warnings, written=written), as_json=as_json, plot=plot)
