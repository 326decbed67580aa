"""The text, tables and JSON of `plan depth`."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from fieldkit.answer import Answer, Progress, Table, WarningMessage, no_progress
from fieldkit.forward.detectability import LIMIT_TITLES, LIMITS
from fieldkit.i18n import N_, _, ngettext
from fieldkit.plan.depth.cells import GAP_MARK, depth_cell, intervals_text
from fieldkit.plan.depth.coil_scan import STANDARD_CONTRAST
from fieldkit.plan.depth.line_scan import SHEETS
from fieldkit.plan.depth.plot import draw_depths
from fieldkit.plan.depth.study import Depths, DepthStudy, Upgrade
from fieldkit.plan.out_of_range import is_out_of_range
from fieldkit.plan.tables import no_pickets_note, rough_metres, rows_left_out, time_range_cell
from fieldkit.plan.transmitter_limits import source_warnings
from fieldkit.survey.schema import Survey
from fieldkit.units import amperes, metres, seconds, significant
from planning.detectability import DepthOfInvestigation, Window
from planning.earth import MAX_LAYERS

if TYPE_CHECKING:
    from fieldkit.forward.solver3d import Solver3d

_ROWS = 10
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
        _picket_table(study),
        *_electric_body(study),
    ]
    body += [_offset_table(study), _upgrade_table(study)]
    body += _gap_note(body)
    warnings = [*source_warnings(survey), *depth_warnings(study, solver is not None)]
    title = _("Depth of investigation: {survey}", survey=survey.title)
    return Answer(title, body, _data(study), warnings, partial(draw_depths, study))


def depth_findings(study: DepthStudy) -> list[str | Table]:
    """The magnetic depth of investigation, and what each change to the survey would gain."""
    body: list[str | Table] = [*_magnetic_text(study), *_solver_text(study), _upgrade_table(study)]
    return [*body, *_gap_note(body)]


def _gap_note(body: list[str | Table]) -> list[str]:
    cells = (cell for item in body if isinstance(item, Table) for row in item.rows for cell in row)
    note = _(
        "* There is a blind interval, because the contrast differs from layer to layer or the "
        "signal changes sign with depth. The depth shown is the base of the shallowest interval "
        "in which the body is detectable."
    )
    return [note] if any(cell.endswith(GAP_MARK) for cell in cells) else []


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
            change=_upgrade_text(upgrade),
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


def _picket_table(study: DepthStudy) -> Table:
    order, times, window = study.by_picket.best_first, study.receivers.gates.times, study.window
    detecting = max(int(np.isfinite(study.by_picket.depth_m).sum()), min(3, len(order)))
    listed = order[np.unique(np.linspace(0, detecting - 1, _ROWS).round().astype(int))]
    return Table(
        _("A sample of pickets, from the deepest to the shallowest; --json lists all"),
        [
            _("Picket"),
            _("Offset"),
            _("Depth"),
            _("Limited by"),
            _("Usable gates, body at {top}", top=metres(study.coil_scan.top_m)),
        ],
        [
            [
                study.receivers.names[i],
                metres(study.picket_offsets_m[i]),
                depth_cell(study.by_picket, i),
                _(LIMIT_TITLES[study.by_picket.limit[i]]),
                time_range_cell(times, window.first[i], window.last[i]),
            ]
            for i in listed
        ],
    )


def _electric_body(study: DepthStudy) -> list[str | Table]:
    coil_scan, signals, rule = study.line_scan, study.signals.lines, study.survey.depth
    if not (coil_scan and signals):
        return []
    body: list[str | Table] = [
        _(
            "Electric: a thin conductive sheet of {conductance} S is detectable to a depth of "
            "{conductor}, and a thin resistive sheet of {resistance} Ω·m² to {resistor}. Here "
            "detectable means that the sheet changes the voltage on some line by {share:g} %, in "
            "the same number of usable gates as above.",
            conductance=significant(rule.conductor_s),
            conductor=depth_cell(study.depths["conductor"]),
            resistance=significant(rule.resistor_ohm_m2),
            resistor=depth_cell(study.depths["resistor"]),
            share=100 * rule.change_share,
        )
    ]
    for kind, title in SHEETS.items():
        body += [f"{_(title)}. {text}" for text in intervals_text(study.depths[kind])]
    if any(np.isnan(study.depths[kind].depth_m[0]) for kind in ("conductor", "resistor")):
        body.append(_("A dash means that the sheet is not detectable at any depth."))
    if not study.survey.lines:
        length = metres(rule.line_m)
        return [
            *body,
            _(
                "The survey has no [[line]], so radial lines of {length} are assumed.",
                length=length,
            ),
        ]
    window, times = coil_scan.window(signals), study.receivers.gates.times
    factors, rows = coil_scan.last_factors(signals), []
    for line, name in enumerate(study.receivers.line_names[:_ROWS]):
        for sheet, (kind, doi) in enumerate(coil_scan.sheet_depths(signals).items()):
            rows.append(
                [
                    name,
                    time_range_cell(times, window.first[line], window.last[line]),
                    _(SHEETS[kind]),
                    depth_cell(doi, line),
                    _(LIMIT_TITLES[doi.limit[line]]),
                    significant(factors[sheet, -1, line], 2),
                ]
            )
    title = _(
        "Depths by line; a sheet at {depth} multiplies the last usable gate by the factor",
        depth=metres(coil_scan.depths_m[-1]),
    )
    columns = [_("Line"), _("Usable gates"), _("Sheet"), _("Depth"), _("Limited by"), _("Factor")]
    cut = rows_left_out(len(study.survey.lines), _ROWS)
    return [*body, Table(title, columns, rows), *cut]


def _by_offset(study: DepthStudy) -> dict[str, DepthOfInvestigation]:
    electric = (
        study.line_scan.sheet_depths(study.radial) if study.line_scan and study.radial else {}
    )
    return {"magnetic": study.by_offset, **electric}


def _offset_table(study: DepthStudy) -> Table:
    sheet_depths = _by_offset(study)
    return Table(
        _("Depth by offset of the body or a radial line, ignoring relief and pipelines"),
        [
            _("Offset"),
            _("Magnetic, approximate"),
            _("Limited by"),
            *(_(SHEETS[k]) for k in sheet_depths if k in SHEETS),
        ],
        [
            [
                metres(offset),
                depth_cell(study.by_offset, i),
                _(LIMIT_TITLES[study.by_offset.limit[i]]),
                *(depth_cell(r, i) for k, r in sheet_depths.items() if k in SHEETS),
            ]
            for i, offset in enumerate(study.offsets_m)
            if offset > study.ced.radius_m
        ],
    )


def _upgrade_text(upgrade: Upgrade) -> str:
    match upgrade.name:
        case "current" if upgrade.exceeds_limits:
            return _("Current {current}, beyond this transmitter", current=amperes(upgrade.value))
        case "current":
            return _("Maximum current, {current}", current=amperes(round(upgrade.value, 1)))
        case "radius":
            return _("Radius {radius}", radius=metres(upgrade.value))
        case "coil":
            return _("Coil of {area} m²", area=significant(upgrade.value, 6))
        case "stacking":
            return _("Stacking for {time}", time=seconds(upgrade.value))
    return _("Tolerances halved")


def _upgrade_table(study: DepthStudy) -> Table:
    choices = [(_("As planned"), study.depths), *((_upgrade_text(u), d) for u, d in study.upgrades)]
    return Table(
        _("Depth of investigation after each change to the survey"),
        ["", _("Magnetic"), *(_(SHEETS[kind]) for kind in study.depths if kind in SHEETS)],
        [[text, *map(depth_cell, depths.values())] for text, depths in choices],
    )


def _window_data(study: DepthStudy, window: Window, index: int) -> dict[str, Any]:
    ends = [window.first[index], window.last[index]]
    span = study.receivers.gates.times[ends] if window.detectable[index] else None
    return {"usable": window.usable[index], "window_s": span}


def _receiver_data(doi: DepthOfInvestigation, index: int) -> dict[str, Any]:
    return {
        "depth_m": doi.deepest_m[index],
        "limit": LIMITS[doi.limit[index]],
        "gap": doi.has_gap[index],
        "gap_free_m": doi.depth_m[index],
    }


def _depth_data(depths: Depths) -> dict[str, Any]:
    found = {f"{k}_m": depths[k].depth_m[0] if k in depths else None for k in ("magnetic", *SHEETS)}
    return {
        **found,
        "gaps": [kind for kind, doi in depths.items() if doi.has_gap[0]],
        "intervals_m": {kind: doi.intervals_m() for kind, doi in depths.items()},
    }


def _line_data(study: DepthStudy) -> dict[str, Any]:
    coil_scan, signals = study.line_scan, study.signals.lines
    if not (coil_scan and signals):
        return {}
    sheet_depths, factors, window = (
        coil_scan.sheet_depths(signals),
        coil_scan.last_factors(signals),
        coil_scan.window(signals),
    )
    return {
        name: {
            **_window_data(study, window, line),
            **{
                kind: {**_receiver_data(doi, line), "factors": factors[sheet, :, line]}
                for sheet, (kind, doi) in enumerate(sheet_depths.items())
            },
        }
        for line, name in enumerate(study.receivers.line_names)
    }


def _data(study: DepthStudy) -> dict[str, Any]:
    electric, offsets = study.electric_at_pickets(), study.picket_offsets_m
    by_offset = _by_offset(study)
    return {
        "times_s": study.receivers.gates.times,
        "component": study.component,
        "depths": _depth_data(study.depths),
        "limit": LIMITS[study.depths["magnetic"].limit[0]],
        "tops_tried_m": study.tops_m,
        **({"solver": "3d"} if study.solved else {}),
        "tops_solved_m": sorted(study.solved or study.exact.solved),
        "sheets_tried_m": study.line_scan.depths_m if study.line_scan else [],
        "pickets": {
            name: {
                "offset_m": offsets[i],
                **_receiver_data(study.by_picket, i),
                **_window_data(study, study.window, i),
                **{f"{kind}_m": depths[i] for kind, depths in electric.items()},
            }
            for i, name in enumerate(study.receivers.names)
        },
        "lines": _line_data(study),
        "offsets": [
            {"offset_m": offset, **{k: _receiver_data(r, i) for k, r in by_offset.items()}}
            for i, offset in enumerate(study.offsets_m)
            if offset > study.ced.radius_m
        ],
        "changes": {
            u.name: {"text": _upgrade_text(u), **_depth_data(d)} for u, d in study.upgrades
        },
    }
