"""`fieldkit qc`."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from fieldkit.answer import Progress
from fieldkit.cli.output import JsonOption, show, show_progress
from fieldkit.cli.solver import QualityOption, ReliefSolverOption, Solver, chosen_solver
from fieldkit.errors import InputError
from fieldkit.i18n import _

if TYPE_CHECKING:
    from fieldkit.qc.result import QcResult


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
            help="Modelled signals to subtract: residual, relief or pipeline, separated by "
            "commas, or none. The choice is stored for later runs.",
        ),
    ] = None,
    screen: Annotated[bool, typer.Option("--screen", help="Open the review screen first.")] = False,
    as_json: JsonOption = False,
    solver: ReliefSolverOption = Solver.QUICK,
    quality: QualityOption = None,
) -> None:
    """Run quality control on readings, and list tomorrow's work."""
    from fieldkit.qc.next_day import require_list_name, write_list
    from fieldkit.qc.result import run_qc
    from fieldkit.qc.summary import summarise
    from fieldkit.session.merge import merge_and_restack, write_merged
    from fieldkit.survey.load import load_survey

    solver3d = chosen_solver(solver, quality)
    with show_progress() as progress:
        day = merge_and_restack(sessions, load_survey(survey) if survey else None, progress)
        for path in tomorrow or ():
            require_list_name(day, path)
        if report:
            from fieldkit.report.page import require_report_name, write_report

            require_report_name(day, report)
        result = run_qc(day, progress, solver=solver3d)
        if subtract is not None:
            result = _with_subtraction(result, subtract, progress)
    if screen:
        from fieldkit.ui.review import run

        run(result)
        result = run_qc(merge_and_restack(sessions, day.survey), modelled=result.modelled)
    with show_progress() as progress:
        progress(_("Looking for faults of the source"), 0.0)
        answer = summarise(result)
        if into:
            write_merged(result.day, into)
        for path in tomorrow or ():
            write_list(result, path)
        if report:
            write_report(result, report, progress)
    if written := [str(path) for path in (report, *(tomorrow or ()), into) if path]:
        line = _("Written: {files}", files=", ".join(written))
        answer = replace(answer, body=[*answer.body, line])
    show(answer, as_json=as_json)


def _with_subtraction(before: "QcResult", words: str, progress: Progress) -> "QcResult":
    from fieldkit.qc import decisions
    from fieldkit.qc.result import decide

    parts = set(words.lower().replace(",", " ").split()) - {"none"}
    note = decisions.subtract(before.day, parts, f"--subtract {words}")
    if unavailable := parts - before.subtractable:
        message = _(
            "the survey gives no model of {parts} for these readings",
            parts=decisions.named_parts(unavailable),
        )
        raise InputError(message, place="--subtract")
    return before if parts == before.subtracted else decide(before, note, progress)
