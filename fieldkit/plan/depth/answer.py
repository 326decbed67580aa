"""The answer of `plan depth`, with its verdict and warnings."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from fieldkit.answer import Answer, Progress, Table, WarningMessage, no_progress
from fieldkit.forward.detectability import LIMIT_TITLES
from fieldkit.i18n import N_, _, ngettext
from fieldkit.plan.depth.cells import depth_cell, intervals_text
from fieldkit.plan.depth.coil_scan import STANDARD_CONTRAST
from fieldkit.plan.depth.json_data import depth_json
from fieldkit.plan.depth.plot import draw_depths
from fieldkit.plan.depth.study import DepthStudy
from fieldkit.plan.depth.tables import (
    electric_body,
    gap_note,
    offset_table,
    picket_table,
    upgrade_table,
    upgrade_text,
)
from fieldkit.plan.out_of_range import is_out_of_range
from fieldkit.plan.tables import no_pickets_note, rough_metres
from fieldkit.plan.transmitter_limits import source_warnings
from fieldkit.survey.schema import Survey
from fieldkit.units import metres, significant
from planning.earth import MAX_LAYERS

if TYPE_CHECKING:
    from fieldkit.forward.solver3d import Solver3d

_UNDETECTED = N_(
    "Magnetic, component {component}: the body is not detectable at any depth. At best it gives "
    "{share:.0%} of the signal needed."
)
_UNDETECTED_IN_3D = N_(
    "Magnetic, component {component}: the body is not detectable at any of the depths that were "
    "solved. At best it gives {share:.0%} of the signal needed."
)


def depth_answer(
    survey: Survey,
    progress: Progress = no_progress,
    solver: "Solver3d | None" = None,
    notify: Callable[[str], None] = lambda text: None,
) -> Answer:
    study = DepthStudy(survey, progress, solver, notify)
    body: list[str | Table] = [
        *_magnetic_text(study),
        *_solver_text(study),
        picket_table(study),
        *electric_body(study),
    ]
    body += [offset_table(study), upgrade_table(study)]
    body += gap_note(body)
    warnings = [*source_warnings(survey), *depth_warnings(study, solver is not None)]
    title = _("Depth of investigation: {survey}", survey=survey.title)
    return Answer(title, body, depth_json(study), warnings, partial(draw_depths, study))


def depth_findings(study: DepthStudy) -> list[str | Table]:
    """The magnetic depth of investigation, and what each change to the survey would gain."""
    body: list[str | Table] = [*_magnetic_text(study), *_solver_text(study), upgrade_table(study)]
    return [*body, *gap_note(body)]


def _solver_text(study: DepthStudy) -> list[str]:
    """Say which model each magnetic result comes from."""
    if not study.solved:
        relief = _("The relief signal was computed with the 3-D solver.")
        return [_exact_text(study), *[relief] * study.uses_solver]
    text = [
        _(
            "The 3-D solver was run with the top of the target at {tops}. Magnetic depths are "
            "interpolated between these, and a dash means that the target is detectable at none "
            "of them. The table by offset uses the first-order model and level ground.",
            tops=", ".join(map(metres, study.solved)),
        )
    ]
    if study.survey.relief:
        text.append(
            _(
                "The target and the relief were solved together. Depths are measured from the "
                "ground at the CED's centre."
            )
        )
    return [" ".join(text)]


def _exact_text(study: DepthStudy) -> str:
    if study.coil_scan.standard:
        return _(
            "The standard block is computed with the approximate first-order model. Add a "
            "[[target]] to have it solved exactly."
        )
    return _(
        "The target was solved exactly with its top at {tops}. At other depths an approximate "
        "model is scaled to these solutions. Depths by offset use the approximate model alone.",
        tops=", ".join(map(rough_metres, sorted(study.exact.solved))),
    )


def _block_caveats(study: DepthStudy, has_solver: bool) -> list[WarningMessage]:
    if study.solved:
        found = [caveat for one in study.solved.values() for caveat in one.caveats]
        if study.buried_from_m > study.coil_scan.top_m + 1:
            found.append(
                _(
                    "At its given depth, part of the target is above the ground and is cut off. "
                    "It is fully buried when its top is at {top} or deeper.",
                    top=metres(study.buried_from_m),
                )
            )
        return [*found, *_offset_caveats(study)]
    if study.coil_scan.standard:
        found = study.coil_scan.caveats(np.append(study.by_picket.depth_m, study.by_offset.depth_m))
    else:
        found = [*study.exact.caveats(), *_offset_caveats(study)]
    if has_solver and study.survey.haloes:
        from fieldkit.forward.halo import not_in_3d

        found.append(not_in_3d())
    if study.coil_scan.standard and (has_solver or is_out_of_range(found)):
        found.append(_("The standard block is never solved in 3-D; add a [[target]] for that."))
    return found


def _offset_caveats(study: DepthStudy) -> list[str]:
    text = _(
        "The target is beyond the first-order model's range, so the magnetic depths at other "
        "offsets are only a rough guide."
    )
    return [text] if is_out_of_range(study.coil_scan.caveats(study.by_offset.depth_m)) else []


def depth_warnings(study: DepthStudy, has_solver: bool = False) -> list[WarningMessage]:
    found = [*study.interference.caveats, *_block_caveats(study, has_solver)]
    found += [
        _(
            "{change}: with this change the quick relief model is out of its range. Make the "
            "change in the survey file and use --solver 3d.",
            change=upgrade_text(upgrade),
        )
        for upgrade in study.out_of_range_upgrades
    ]
    if study.line_scan is None:
        most = MAX_LAYERS - 2
        found.append(
            _(
                "The electric depth can be computed only for a model of at most {most} layers.",
                most=most,
            )
        )
    return list(dict.fromkeys(found))


def _magnetic_text(study: DepthStudy) -> list[str]:
    survey, rule, doi = study.survey, study.survey.depth, study.depths["magnetic"]
    if not np.isnan(doi.depth_m[0]):
        verdict = _(
            "Magnetic, component {component}: the body is detectable to a depth of {depth} (top "
            "of the body).",
            component=study.component,
            depth=depth_cell(doi),
        )
    else:
        template = _UNDETECTED_IN_3D if study.solved else _UNDETECTED
        verdict = _(template, component=study.component, share=doi.margins.max())
    limit = _("The limiting factor is {limit}.", limit=_(LIMIT_TITLES[doi.limit[0]]))
    text = [" ".join([verdict, *intervals_text(doi), limit]), _body_text(study)]
    for component in survey.sensor.components[1:]:
        shown = depth_cell(study.in_component(component))
        text.append(_("In component {component}: {depth}.", component=component, depth=shown))
    if not survey.pickets:
        text.append(no_pickets_note())
    gates = min(rule.gates, len(study.receivers.gates))
    pickets = min(rule.pickets, len(study.receivers.points))
    meaning = _(
        "Detectable means that the signal is {ratio:g} times the background in {gates} at "
        "{pickets}. The background is the root sum of squares of the noise and of the residual "
        "TE, relief and pipeline signals that cannot be corrected.",
        ratio=rule.ratio,
        gates=ngettext("at least {count} gate", "at least {count} consecutive gates", gates),
        pickets=ngettext("{count} picket or more", "{count} pickets or more", pickets),
    )
    return [*text, meaning]


def _body_text(study: DepthStudy) -> str:
    coil_scan, given = study.coil_scan, study.survey.depth.block_resistivity_ohm_m
    detecting = {
        "top": metres(coil_scan.top_m),
        "seen": study.window.detectable.sum(),
        "all": len(study.expected_v),
    }
    if not coil_scan.standard:
        return _(
            "The body is the survey's target. At its given depth, {top}, it is detectable at "
            "{seen} of {all} pickets.",
            **detecting,
        )
    size = " × ".join(significant(side) for side in coil_scan.blocks[0].size_m)
    return _(
        "The survey has no [[target]], so a standard block of {size} m and {resistivity} is put "
        "beside each picket in turn. At a depth of {top} it is detectable at {seen} of {all} "
        "pickets.",
        size=size,
        resistivity=f"{significant(given)} {_('Ω·m')}"
        if given
        else _("1/{contrast:g} of its host's resistivity", contrast=STANDARD_CONTRAST),
        **detecting,
    )
