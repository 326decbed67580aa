"""Writes the report, and gives its summary as the command's text and JSON."""

from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

from fieldkit import __version__
from fieldkit.answer import Answer, Progress, Table, no_progress
from fieldkit.documents.blocks import DocumentSection
from fieldkit.documents.render import render_document
from fieldkit.errors import InputError
from fieldkit.files.outputs import check_output, write_output
from fieldkit.forward.detectability import LIMITS
from fieldkit.i18n import _
from fieldkit.plan.budget.schedule_answer import schedule_data
from fieldkit.plan.report.assumptions import design_warnings
from fieldkit.plan.report.risks import risks_of
from fieldkit.plan.report.sections import SECTIONS
from fieldkit.plan.report.study import DesignStudy
from fieldkit.plan.report.summary import summary_table, verdict_text
from fieldkit.survey.schema import Survey

if TYPE_CHECKING:
    from fieldkit.forward.solver3d import Solver3d

_TEMPLATE = "design.html"


def write_design_report(
    survey: Survey,
    path: Path | None,
    progress: Progress = no_progress,
    solver: "Solver3d | None" = None,
    notify: Callable[[str], None] = lambda text: None,
) -> Answer:
    """Write the report to `path`, if one is given, and return its summary."""
    title = _("Survey design: {survey}", survey=survey.title)
    if path:
        _check_path(path, survey)
    study = DesignStudy(survey, progress, solver, notify)
    body: list[str | Table] = [verdict_text(study), summary_table(study)]
    if path:
        write_output(path, _render(study, title, progress))
    else:
        body.append(_("This is only the summary; --out FILE.html writes the whole report."))
    written = [path] if path else []
    data = {**_data(study), "files": list(map(str, written))}
    return Answer(title, body, data, design_warnings(study), written=written)


def _check_path(path: Path, survey: Survey) -> None:
    """Refuse a bad name before the modelling, which may take minutes."""
    if path.suffix.lower() not in (".html", ".htm"):
        raise InputError(_("the report's name must end in .html"), place=path)
    check_output(path, survey.paths, render_document(_TEMPLATE, "", subtitle="", sections=[]))


def _render(study: DesignStudy, title: str, progress: Progress) -> bytes:
    sections = []
    for done, (heading, style, blocks_of) in enumerate(SECTIONS):
        progress(_("Drawing the report"), done / len(SECTIONS))
        sections.append(DocumentSection(_(heading), list(blocks_of(study)), style))
    source = Path(study.survey.document.name).name
    subtitle = _("Made by fieldkit {version} from {file}.", version=__version__, file=source)
    return render_document(_TEMPLATE, title, subtitle=subtitle, sections=sections)


def _data(study: DesignStudy) -> dict[str, Any]:
    detection, ced, target = study.detection, study.ced, None
    if detection:
        target = asdict(detection)
        target |= {"detectable": detection.is_detectable, "limit": LIMITS[detection.limit]}
    return {
        "target": target,
        "depth_m": study.magnetic_depth.depth_m[0],
        "ced": {"centre": ced.centre, "radius_m": ced.radius_m, "current_a": ced.current_a},
        "risks": risks_of(study),
        "schedule": schedule_data(study.schedule),
    }
