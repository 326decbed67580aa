"""`fieldkit interpret image`."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from fieldkit.cli.interpret.options import (
    SessionsArgument,
    SubtractOption,
    SurveyOption,
    load_readings,
)
from fieldkit.cli.output import ForceOption, JsonOption, PlotOption, show, show_progress
from fieldkit.cli.qc import CedOption
from fieldkit.errors import InputError
from fieldkit.i18n import _


def command(
    sessions: SessionsArgument,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE.vtk", help="Write the volume, for ParaView.")
    ] = None,
    cells: Annotated[
        int | None, typer.Option(metavar="N", help="About this many cells. Default: 12000.")
    ] = None,
    depth: Annotated[
        float | None,
        typer.Option(metavar="METRES", help="Depth of the mesh. Default: from the last gate."),
    ] = None,
    plot: PlotOption = None,
    survey: SurveyOption = None,
    ced: CedOption = None,
    subtract: SubtractOption = None,
    _force: ForceOption = False,
    as_json: JsonOption = False,
) -> None:
    """Compute a linearised 3-D image of the conductivity, and list its anomalies."""
    from fieldkit.files.outputs import check_output, write_output
    from fieldkit.interpret.image.answer import image_answer, image_vtk
    from fieldkit.interpret.image.study import check_options, compute_image
    from fieldkit.qc.decisions import parts_in

    check_options(cells, depth)
    if out:
        check_output(out)
        if out.suffix.lower() != ".vtk":
            raise InputError(_("the name of a volume must end in .vtk"), place=out)
    with show_progress() as progress:
        readings = load_readings(sessions, survey, ced, subtract, progress)
        image = compute_image(readings, progress, cells=cells, depth_m=depth)
    answer = image_answer(image)
    if subtract is not None and parts_in(subtract) != {"dip"}:
        warning = _(
            "The image always subtracts the residual field, relief and pipelines. --subtract "
            "only decides whether a regional dip is subtracted too."
        )
        answer = replace(answer, warnings=[*answer.warnings, warning])
    if out:
        write_output(out, image_vtk(image))
        answer = replace(answer, written=[out])
    show(answer, as_json=as_json, plot=plot)
