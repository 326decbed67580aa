"""The sections of the report, in reading order."""

import math
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import TYPE_CHECKING

from fieldkit.answer import Table
from fieldkit.documents.blocks import Block, Image, Paragraph, Signatures
from fieldkit.forward.causes import has_targets
from fieldkit.i18n import N_, _, ngettext
from fieldkit.plan.budget.answer import budget_findings
from fieldkit.plan.budget.plot import draw_budget
from fieldkit.plan.budget.schedule_answer import schedule_body
from fieldkit.plan.depth.answer import depth_findings
from fieldkit.plan.depth.plot import draw_depths
from fieldkit.plan.layout.plot import draw_stakes
from fieldkit.plan.layout.sheet import sheet_notes, sheet_tables
from fieldkit.plan.pipeline.answer import pipeline_findings
from fieldkit.plan.pipeline.plot import draw_pipelines
from fieldkit.plan.relief.answer import relief_findings
from fieldkit.plan.relief.plot import draw_relief
from fieldkit.plan.report.assumptions import assumption_blocks, design_warnings
from fieldkit.plan.report.study import DesignStudy
from fieldkit.plan.report.summary import summary_table, verdict_text
from fieldkit.plan.residual.answer import residual_findings
from fieldkit.plan.residual.plot import draw_clean_gates, draw_picket_decay
from fieldkit.plan.response.plot import draw_response
from fieldkit.plan.tables import coil_note
from fieldkit.plotting.figures import new_figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MAX_STAKES = 2000
"""The most pickets and ends of lines that the stake-out sheet lists, which is about 50 pages."""
_WIDTH_INCHES = 11.0


def _summary(study: DesignStudy) -> Iterator[Block]:
    yield Paragraph(
        _(
            "The survey uses transient electromagnetic sounding with a circular electric dipole "
            "(CED): a ring of grounded electrodes joined to a central one by wires, the rays. "
            "Level layers give almost no magnetic signal, so a coil carried to the measuring "
            "points (pickets) records bodies that differ from their surroundings. The signal is "
            "sampled at set times (gates) after each current pulse."
        )
    )
    style = "review"
    if study.detection and not study.detection.is_detectable:
        style = "remeasure"
    elif study.detection and not study.survey.haloes:
        style = "accept"
    yield Paragraph(verdict_text(study), f"verdict {style}")
    yield summary_table(study)
    note = _("These are predictions from models, and the last section lists their assumptions.")
    if count := len(design_warnings(study)):
        note += " " + ngettext(
            "Read the {count} warning there.", "Read the {count} warnings there.", count
        )
    yield Paragraph(note, "hint")
    yield Signatures(
        [_("Prepared by (name, signature, date)"), _("Approved by (name, signature, date)")]
    )


def _map(study: DesignStudy) -> Iterator[Block]:
    caption = _(
        "Black lines are the rays, with the electrodes at their ends, and blue dots are pickets. "
        "Where the survey has them, targets are green, haloes orange, receiver lines purple, "
        "pipelines brown and keep-out areas hatched."
    )
    yield _image(partial(draw_stakes, study.original), _("Map"), 11.0, caption)
    if not study.survey.frame.has_degrees:
        yield _left_out(
            _(
                "The survey has no coordinate system, so the map is not tied to a place on "
                "the globe."
            )
        )


def _anomaly(study: DesignStudy) -> Iterator[Block]:
    survey = study.survey
    if study.response is None:
        yield _no_receivers()
        return
    if not has_targets(survey):
        yield _left_out(
            _(
                "The survey has no target, so the plots show the signal that is expected "
                "without one."
            )
        )
    caption = ""
    if survey.pickets:
        caption = (
            coil_note(survey)
            + " "
            + _("Red is positive and blue is negative. The curves are for the circled picket.")
        )
    panels = bool(survey.lines) + (len(study.response.mapped_parts) + 1 if survey.pickets else 0)
    height = 4.2 * math.ceil(panels / 2)
    yield _image(partial(draw_response, study.response), _("Expected anomaly"), height, caption)


def _depth(study: DesignStudy) -> Iterator[Block]:
    yield from _blocks(depth_findings(study.depth))
    rule, depth = study.survey.depth, study.depth
    if depth.line_scan:
        columns = _(
            "The magnetic depth is for the coil. The other two are for a thin conductive layer of "
            "{conductance:g} S and a thin resistive layer of {resistance:g} Ω·m², which only "
            "grounded receiver lines can detect.",
            conductance=rule.conductor_s,
            resistance=rule.resistor_ohm_m2,
        )
        yield Paragraph(columns, "hint")
    if study.detection and study.detection.pickets != depth.window.detectable.sum():
        difference = _(
            "This section counts pickets in the first component, with a simpler model that can be "
            "tried at many depths. The count in the summary is the more accurate one."
        )
        yield Paragraph(difference, "hint")
    yield _image(partial(draw_depths, study.depth), _("Depth of investigation"), 7.5)


def _residual(study: DesignStudy) -> Iterator[Block]:
    def draw(figure: "Figure") -> None:
        map_axes, decay_axes = figure.subplots(1, 2)
        draw_clean_gates(study.residual, map_axes)
        draw_picket_decay(study.residual, decay_axes)

    yield Paragraph(
        _(
            "A real CED has a limited number of rays, and they are never exactly equal. It "
            "therefore gives a small signal even over level layers, the residual TE field, which "
            "must not be taken for an anomaly."
        )
    )
    yield from _blocks(residual_findings(study.residual))
    yield _image(draw, _("Residual TE field"), 4.6)


def _relief(study: DesignStudy) -> Iterator[Block]:
    if study.relief:
        yield from _blocks(relief_findings(study.relief))
        yield _image(partial(draw_relief, study.relief), _("Relief"), 7.5)
    elif study.survey.relief:
        yield _no_receivers()
    else:
        yield _left_out(
            _(
                "Not assessed: the survey has no elevation grid, so the ground is taken as level. "
                "Slopes and hills give a signal of their own."
            )
        )


def _pipelines(study: DesignStudy) -> Iterator[Block]:
    if study.pipelines:
        yield from _blocks(pipeline_findings(study.pipelines))
        yield _image(partial(draw_pipelines, study.pipelines), _("Pipelines"), 7.5)
    else:
        yield _left_out(
            _(
                "Not assessed: the survey lists no pipelines. A grounded steel pipeline near the "
                "CED can hide the target, so confirm that the site has none."
            )
        )


def _power(study: DesignStudy) -> Iterator[Block]:
    yield from _blocks(budget_findings(study.budget))
    yield _image(partial(draw_budget, study.budget), _("Power, pulse and stacking"), 4.2)


def _schedule(study: DesignStudy) -> Iterator[Block]:
    yield from _blocks(schedule_body(study.schedule))


def _stake_out(study: DesignStudy) -> Iterator[Block]:
    electrodes, pickets = sheet_tables(study.original)
    yield Paragraph(" ".join(sheet_notes(study.survey)))
    yield electrodes
    if len(pickets.rows) <= MAX_STAKES:
        yield pickets
    else:
        yield _left_out(
            _(
                "The pickets are not listed, because there are more than {most}. fieldkit plan "
                "layout writes them to a file.",
                most=MAX_STAKES,
            )
        )


SECTIONS: tuple[tuple[str, str, Callable[[DesignStudy], Iterator[Block]]], ...] = (
    (N_("Summary"), "summary", _summary),
    (N_("Map"), "", _map),
    (N_("Expected anomaly"), "", _anomaly),
    (N_("Depth of investigation"), "", _depth),
    (N_("Residual TE field"), "", _residual),
    (N_("Relief"), "", _relief),
    (N_("Pipelines"), "", _pipelines),
    (N_("Power, pulse and stacking"), "", _power),
    (N_("Days in the field"), "schedule", _schedule),
    (N_("Stake-out sheet"), "stake-out", _stake_out),
    (N_("Assumptions and model limits"), "", assumption_blocks),
)
"""The title, the CSS class and the contents of each section."""


def _blocks(body: Iterable[str | Table]) -> Iterator[Block]:
    return (Paragraph(item) if isinstance(item, str) else item for item in body)


def _image(
    draw: "Callable[[Figure], None]", description: str, height_inches: float, caption: str = ""
) -> Image:
    figure = new_figure(height_inches, _WIDTH_INCHES)
    draw(figure)
    # Some plots choose their own size, at which the text would be too small on a page.
    figure.set_size_inches(_WIDTH_INCHES, height_inches)
    return Image.of(figure, description, caption=caption)


def _left_out(reason: str) -> Paragraph:
    return Paragraph(reason, "left-out")


def _no_receivers() -> Paragraph:
    return _left_out(_("Not assessed: the survey has no pickets or receiver lines yet."))
