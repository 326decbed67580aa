"""`fieldkit qc`."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from fieldkit.answer import Answer, Progress
from fieldkit.cli.output import (
    ForceOption,
    JsonOption,
    require_capable_console,
    show,
    show_progress,
)
from fieldkit.cli.solver import QualityOption, ReliefSolverOption, Solver, chosen_solver
from fieldkit.errors import InputError
from fieldkit.i18n import _

if TYPE_CHECKING:
    from fieldkit.qc.result import QcResult

CedOption = Annotated[
    str | None, typer.Option(metavar="LABEL", help="Only the CED position with this label.")
]


def command(
    sessions: Annotated[
        list[Path], typer.Argument(metavar="DAY.fks...", help="Session files, folders or patterns.")
    ],
    survey: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Use this survey instead of the stored one.")
    ] = None,
    report: Annotated[
        Path | None, typer.Option(metavar="FILE.html", help="Write the QC report.")
    ] = None,
    fit: Annotated[bool, typer.Option("--fit", help="Add fitted bodies to the report.")] = False,
    image: Annotated[bool, typer.Option("--image", help="Add a 3-D image to the report.")] = False,
    tomorrow: Annotated[
        list[Path] | None,
        typer.Option(
            metavar="FILE", help="Write tomorrow's list as .csv or .gpx; may be repeated."
        ),
    ] = None,
    into: Annotated[
        Path | None, typer.Option(metavar="ALL.fks", help="Also merge the files into one session.")
    ] = None,
    subtract: Annotated[
        str | None,
        typer.Option(
            metavar="PARTS",
            help="Modelled signals to subtract: residual, relief, pipeline or dip, separated "
            "by commas, or none. The choice is stored for later runs.",
        ),
    ] = None,
    screen: Annotated[bool, typer.Option("--screen", help="Open the review screen first.")] = False,
    _force: ForceOption = False,
    as_json: JsonOption = False,
    solver: ReliefSolverOption = Solver.QUICK,
    quality: QualityOption = None,
    ced: CedOption = None,
) -> None:
    """Run quality control on readings, and list tomorrow's work."""
    from fieldkit.qc.next_day import require_list_name
    from fieldkit.qc.result import run_qc
    from fieldkit.qc.season.summary import summarise_positions
    from fieldkit.qc.season.tomorrow import write_list
    from fieldkit.session.merge import restack_positions, write_merged
    from fieldkit.survey.load import load_survey

    if (fit or image) and not report:
        raise InputError(_("--fit and --image add to the report, so they need --report"))
    if screen:
        require_capable_console()
    solver3d = chosen_solver(solver, quality)
    given = load_survey(survey) if survey else None
    with show_progress() as progress:
        days = restack_positions(sessions, given, progress, ced)
        for day in days:
            for path in tomorrow or ():
                require_list_name(day, path)
            if report:
                from fieldkit.report.page import require_report_name, write_report

                require_report_name(day, report)
        results = [run_qc(day, progress, solver=solver3d) for day in days]
        if subtract is not None:
            results = _with_subtraction(results, subtract, progress)
    added_visits = {}
    if screen:
        from fieldkit.ui.review import run

        added_visits = run(results)
        days = restack_positions(sessions, given, ced=ced)
        results = [run_qc(d, modelled=r.modelled) for d, r in zip(days, results, strict=True)]
    with show_progress() as progress:
        progress(_("Looking for faults of the source"), 0.0)
        answer = summarise_positions(results)
        if into:
            for result in results:
                write_merged(result.day, into)
        for path in tomorrow or ():
            write_list(results, path, added_visits)
        if report:
            extras = _interpretations(results, progress, fit=fit, image=image)
            write_report(results, report, progress, extras, added_visits)
            failures = [each.warnings[0] for each in extras if not each.body]
            answer = replace(answer, warnings=[*answer.warnings, *failures])
    written = [path for path in (report, *(tomorrow or ()), into) if path]
    show(replace(answer, written=written), as_json=as_json)


def _interpretations(
    results: list["QcResult"], progress: Progress, *, fit: bool, image: bool
) -> list[Answer]:
    from fieldkit.interpret.interpretation import Interpretation

    answer_of = Interpretation(results).answer_or_warning
    answers = [answer_of("fit", progress)] if fit else []
    return answers + ([answer_of("image", progress)] if image else [])


def _with_subtraction(
    results: list["QcResult"], words: str, progress: Progress
) -> list["QcResult"]:
    """Nothing is stored unless the signals can be subtracted at every position."""
    from fieldkit.qc import decisions
    from fieldkit.qc.result import decide, require_subtractable, subtraction

    parts = decisions.parts_in(words)
    why = _("chosen with the option --subtract")
    notes = [subtraction(result, parts, why) for result in results]
    for result in results:
        require_subtractable(result, parts, name_position=len(results) > 1)
    return [
        result if parts == result.subtracted else decide(result, note, progress)
        for result, note in zip(results, notes, strict=True)
    ]
