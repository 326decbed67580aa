"""How deep the survey sees, in words, tables and data."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from fieldkit.answer import Answer, Progress, Table, WarningMessage, no_progress
from fieldkit.forward.detectability import LIMIT_TITLES, LIMITS
from fieldkit.forward.quick import level_ground_warnings
from fieldkit.i18n import _
from fieldkit.plan.depth.coil_scan import STANDARD_CONTRAST
from fieldkit.plan.depth.line_scan import SHEETS
from fieldkit.plan.depth.plot import draw_depths
from fieldkit.plan.depth.study import Depths, DepthStudy
from fieldkit.plan.out_of_range import is_out_of_range
from fieldkit.plan.tables import no_pickets_note, rough_metres, rows_left_out, time_range_cell
from fieldkit.plan.transmitter_limits import source_warnings
from fieldkit.survey.schema import Survey
from fieldkit.units import MISSING, metres, significant
from planning.detectability import DepthOfInvestigation, Window
from planning.earth import MAX_LAYERS

if TYPE_CHECKING:
    from fieldkit.forward.solver3d import FullSolver

GAP_MARK = "*"
_ROWS = 10


def depth_answer(
    survey: Survey,
    progress: Progress = no_progress,
    solver: "FullSolver | None" = None,
    say: Callable[[str], None] = lambda text: None,
) -> Answer:
    study = DepthStudy(survey, progress, solver, say)
    body: list[str | Table] = [
        *_magnetic(study),
        *_in_3d(study),
        _pickets(study),
        *_electric(study),
    ]
    body += [_offsets(study), _upgrades(study)]
    cells = (cell for item in body if isinstance(item, Table) for row in item.rows for cell in row)
    if any(cell.endswith(GAP_MARK) for cell in cells):
        body.append(
            _(
                "* It is missed at some lesser depth: its contrast differs from layer to layer, "
                "and its signal may change sign on the way down."
            )
        )
    warnings = [*source_warnings(survey), *_caveats(study, solver is not None)]
    title = _("Depth of investigation: {survey}", survey=survey.title)
    return Answer(title, body, _data(study), warnings, partial(draw_depths, study))


def _in_3d(study: DepthStudy) -> list[str]:
    """Which figures are the solver's."""
    if not study.solved:
        return [_("The relief's signal is the 3-D solver's.")] if study.is_full else []
    words = [
        _(
            "The 3-D solver was run for tops at: {tops}. The magnetic depths of the survey, the "
            "pickets and the changes are interpolated between these, and a dash means seen at "
            "none of them. Those at other offsets are the quick model's, under level ground.",
            tops=", ".join(map(metres, study.solved)),
        )
    ]
    if study.survey.relief:
        words.append(
            _(
                "The target was solved under the relief, whose own signal is the solver's too. "
                "Tops count from the ground at the CED's centre."
            )
        )
    return [" ".join(words)]


def _block_caveats(study: DepthStudy, has_solver: bool) -> list[WarningMessage]:
    if study.solved:
        found = [caveat for one in study.solved.values() for caveat in one.caveats]
        if study.buried_from_m > study.probe.top_m + 1:
            found.append(
                _(
                    "At its own top the target stands out of the ground, and that part is cut "
                    "off. It is buried from a top of {top} on.",
                    top=metres(study.buried_from_m),
                )
            )
        if is_out_of_range(study.probe.caveats(study.by_offset.depth_m)):
            found.append(
                _(
                    "The target is beyond the quick model's range, so the magnetic depths at "
                    "other offsets are only a rough guide."
                )
            )
        return found
    found = study.probe.caveats(np.append(study.reach.depth_m, study.by_offset.depth_m))
    found += level_ground_warnings(study.survey)
    if study.probe.standard and (has_solver or is_out_of_range(found)):
        found.append(_("The standard block takes the quick model; for 3-D give a [[target]]."))
    return found


def _caveats(study: DepthStudy, has_solver: bool) -> list[WarningMessage]:
    found = [*study.disturbed.caveats, *_block_caveats(study, has_solver)]
    found += [
        _(
            "{change}: the quick relief model is then out of its range. Put that into the survey "
            "file and use --solver 3d.",
            change=upgrade.words,
        )
        for upgrade in study.rough_upgrades
    ]
    if study.line_probe is None:
        most = MAX_LAYERS - 2
        found.append(_("The electric depth needs a section of at most {most} layers.", most=most))
    return list(dict.fromkeys(found))


def _magnetic(study: DepthStudy) -> list[str]:
    survey, rule, reach = study.survey, study.survey.depth, study.depths["magnetic"]
    if np.isnan(reach.depth_m[0]) and study.solved:
        verdict = _(
            "Magnetic, component {component}: the block is seen at none of the tops that were "
            "solved. At best it gives {share:.0%} of the signal that is needed. The limit is: "
            "{limit}.",
            component=study.component,
            share=reach.margins.max(),
            limit=_(LIMIT_TITLES[reach.limit[0]]),
        )
    elif np.isnan(reach.depth_m[0]):
        verdict = _(
            "Magnetic, component {component}: the block is not seen at any depth. At best it "
            "gives {share:.0%} of the signal that is needed. The limit is: {limit}.",
            component=study.component,
            share=reach.margins.max(),
            limit=_(LIMIT_TITLES[reach.limit[0]]),
        )
    else:
        verdict = _(
            "Magnetic, component {component}: the block is seen down to a top at {depth}. "
            "The limit is: {limit}.",
            component=study.component,
            depth=shown_depth(reach),
            limit=_(LIMIT_TITLES[reach.limit[0]]),
        )
    words = [verdict, _block(study)]
    for component in survey.sensor.components[1:]:
        shown = shown_depth(study.in_component(component))
        words.append(_("In component {component}: {depth}.", component=component, depth=shown))
    if not survey.pickets:
        words.append(no_pickets_note())
    meaning = _(
        "Seen means {ratio:g} times the root sum of squares of the noise and of the residual TE, "
        "relief and pipeline signals that cannot be corrected. Pickets needed: {pickets}; gates "
        "in a row: {gates}.",
        pickets=min(rule.pickets, len(study.stations.points)),
        gates=min(rule.gates, len(study.stations.gates)),
        ratio=rule.ratio,
    )
    return [*words, meaning]


def _block(study: DepthStudy) -> str:
    probe, given = study.probe, study.survey.depth.block_resistivity_ohm_m
    seeing = {
        "top": metres(probe.top_m),
        "seen": study.window.seen.sum(),
        "all": len(study.expected_v),
    }
    if not probe.standard:
        return _(
            "The block is the survey's target. At its own depth, {top}, the pickets that see it "
            "are {seen} of {all}.",
            **seeing,
        )
    size = " × ".join(significant(side) for side in probe.blocks[0].size_m)
    return _(
        "The survey has no [[target]], so a standard block of {size} m and {resistivity} is put "
        "beside each picket in turn. At {top}, the pickets that see it are {seen} of {all}.",
        size=size,
        resistivity=f"{significant(given)} {_('Ω·m')}"
        if given
        else _("1/{contrast:g} of its host's resistivity", contrast=STANDARD_CONTRAST),
        **seeing,
    )


def _pickets(study: DepthStudy) -> Table:
    order, times, window = study.reach.best_first, study.stations.gates.times, study.window
    seeing = max(int(np.isfinite(study.reach.depth_m).sum()), min(3, len(order)))
    listed = order[np.unique(np.linspace(0, seeing - 1, _ROWS).round().astype(int))]
    return Table(
        _("Pickets at even steps down from the best; --json lists them all"),
        [
            _("Picket"),
            _("Offset"),
            _("Depth"),
            _("Limit"),
            _("Usable gates at {top}", top=metres(study.probe.top_m)),
        ],
        [
            [
                study.stations.names[i],
                metres(study.picket_offsets_m[i]),
                shown_depth(study.reach, i),
                _(LIMIT_TITLES[study.reach.limit[i]]),
                time_range_cell(times, window.first[i], window.last[i]),
            ]
            for i in listed
        ],
    )


def _electric(study: DepthStudy) -> list[str | Table]:
    probe, signals, rule = study.line_probe, study.sight.lines, study.survey.depth
    if not (probe and signals):
        return []
    body: list[str | Table] = [
        _(
            "Electric: a thin conductor of {conductance} S is seen down to {conductor}, and a thin "
            "resistor of {resistance} Ω·m² down to {resistor}. Seen means that on some line it "
            "changes the voltage by {share:g} % in as many usable gates.",
            conductance=significant(rule.conductor_s),
            conductor=shown_depth(study.depths["conductor"]),
            resistance=significant(rule.resistor_ohm_m2),
            resistor=shown_depth(study.depths["resistor"]),
            share=100 * rule.change_share,
        )
    ]
    if any(np.isnan(study.depths[kind].depth_m[0]) for kind in ("conductor", "resistor")):
        body.append(_("A dash means that the sheet is seen at no depth."))
    if not study.survey.lines:
        length = metres(rule.line_m)
        return [
            *body,
            _("The survey has no [[line]]; radial ones of {length} stand in.", length=length),
        ]
    window, times = probe.window(signals), study.stations.gates.times
    factors, rows = probe.last_factors(signals), []
    for line, name in enumerate(study.stations.line_names[:_ROWS]):
        for sheet, (kind, reach) in enumerate(probe.reaches(signals).items()):
            rows.append(
                [
                    name,
                    time_range_cell(times, window.first[line], window.last[line]),
                    _(SHEETS[kind]),
                    shown_depth(reach, line),
                    _(LIMIT_TITLES[reach.limit[line]]),
                    significant(factors[sheet, -1, line], 2),
                ]
            )
    title = _(
        "The factor is what a sheet at {depth} does to the last usable gate",
        depth=metres(probe.depths_m[-1]),
    )
    columns = [_("Line"), _("Usable gates"), _("Sheet"), _("Depth"), _("Limit"), _("Factor")]
    cut = rows_left_out(len(study.survey.lines), _ROWS)
    return [*body, Table(title, columns, rows), *cut]


def _by_offset(study: DepthStudy) -> dict[str, DepthOfInvestigation]:
    electric = study.line_probe.reaches(study.radial) if study.line_probe and study.radial else {}
    return {"magnetic": study.by_offset, **electric}


def _offsets(study: DepthStudy) -> Table:
    reaches = _by_offset(study)
    magnetic = _("Magnetic, quick model") if study.solved else _("Magnetic")
    return Table(
        _("With the block or a radial line at other offsets, in noise and residual TE only"),
        [_("Offset"), magnetic, _("Limit"), *(_(SHEETS[k]) for k in reaches if k in SHEETS)],
        [
            [
                metres(offset),
                shown_depth(study.by_offset, i),
                _(LIMIT_TITLES[study.by_offset.limit[i]]),
                *(shown_depth(r, i) for k, r in reaches.items() if k in SHEETS),
            ]
            for i, offset in enumerate(study.offsets_m)
            if offset > study.ced.radius_m
        ],
    )


def _upgrades(study: DepthStudy) -> Table:
    choices = [(_("As planned"), study.depths), *((u.words, d) for u, d in study.upgrades)]
    return Table(
        _("What each change would buy"),
        ["", _("Magnetic"), *(_(SHEETS[kind]) for kind in study.depths if kind in SHEETS)],
        [[words, *map(shown_depth, depths.values())] for words, depths in choices],
    )


def _usable(study: DepthStudy, window: Window, index: int) -> dict[str, Any]:
    ends = [window.first[index], window.last[index]]
    span = study.stations.gates.times[ends] if window.seen[index] else None
    return {"usable": window.usable[index], "window_s": span}


def _seen(reach: DepthOfInvestigation, index: int) -> dict[str, Any]:
    limit = LIMITS[reach.limit[index]]
    return {"depth_m": reach.depth_m[index], "limit": limit, "gap": reach.has_gap[index]}


def _depth_data(depths: Depths) -> dict[str, Any]:
    found = {f"{k}_m": depths[k].depth_m[0] if k in depths else None for k in ("magnetic", *SHEETS)}
    return {**found, "gaps": [kind for kind, reach in depths.items() if reach.has_gap[0]]}


def _line_data(study: DepthStudy) -> dict[str, Any]:
    probe, signals = study.line_probe, study.sight.lines
    if not (probe and signals):
        return {}
    reaches, factors, window = (
        probe.reaches(signals),
        probe.last_factors(signals),
        probe.window(signals),
    )
    return {
        name: {
            **_usable(study, window, line),
            **{
                kind: {**_seen(reach, line), "factors": factors[sheet, :, line]}
                for sheet, (kind, reach) in enumerate(reaches.items())
            },
        }
        for line, name in enumerate(study.stations.line_names)
    }


def _data(study: DepthStudy) -> dict[str, Any]:
    electric, offsets = study.electric_at_pickets(), study.picket_offsets_m
    by_offset = _by_offset(study)
    return {
        "times_s": study.stations.gates.times,
        "component": study.component,
        "depths": _depth_data(study.depths),
        "limit": LIMITS[study.depths["magnetic"].limit[0]],
        "tops_tried_m": study.tops_m,
        **({"solver": "3d"} if study.solved else {}),
        "sheets_tried_m": study.line_probe.depths_m if study.line_probe else [],
        "pickets": {
            name: {
                "offset_m": offsets[i],
                **_seen(study.reach, i),
                **_usable(study, study.window, i),
                **{f"{kind}_m": depths[i] for kind, depths in electric.items()},
            }
            for i, name in enumerate(study.stations.names)
        },
        "lines": _line_data(study),
        "offsets": [
            {"offset_m": offset, **{k: _seen(r, i) for k, r in by_offset.items()}}
            for i, offset in enumerate(study.offsets_m)
            if offset > study.ced.radius_m
        ],
        "changes": {u.name: {"text": u.words, **_depth_data(d)} for u, d in study.upgrades},
    }


def shown_depth(reach: DepthOfInvestigation, receiver: int = 0) -> str:
    """To two digits; a depth at the bottom of those tried is only a lower bound."""
    depth, bottom = reach.depth_m[receiver], reach.depths_m[-1]
    if np.isnan(depth):
        return MISSING
    words = f"≥ {metres(bottom)}" if depth >= bottom else rough_metres(depth)
    return words + (GAP_MARK if reach.has_gap[receiver] else "")
