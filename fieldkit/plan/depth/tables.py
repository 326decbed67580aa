"""The tables of `plan depth`, and the notes that go with them."""

import numpy as np

from fieldkit.answer import Table
from fieldkit.forward.detectability import LIMIT_TITLES
from fieldkit.i18n import _
from fieldkit.plan.depth.cells import GAP_MARK, depth_cell, intervals_text
from fieldkit.plan.depth.line_scan import SHEETS
from fieldkit.plan.depth.study import DepthStudy, Upgrade
from fieldkit.plan.tables import rows_left_out, time_range_cell
from fieldkit.units import amperes, metres, seconds, significant
from planning.detectability import DepthOfInvestigation

_ROWS = 10


def picket_table(study: DepthStudy) -> Table:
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


def electric_body(study: DepthStudy) -> list[str | Table]:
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


def depths_by_offset(study: DepthStudy) -> dict[str, DepthOfInvestigation]:
    electric = (
        study.line_scan.sheet_depths(study.radial) if study.line_scan and study.radial else {}
    )
    return {"magnetic": study.by_offset, **electric}


def offset_table(study: DepthStudy) -> Table:
    sheet_depths = depths_by_offset(study)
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


def upgrade_text(upgrade: Upgrade) -> str:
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


def upgrade_table(study: DepthStudy) -> Table:
    choices = [(_("As planned"), study.depths), *((upgrade_text(u), d) for u, d in study.upgrades)]
    return Table(
        _("Depth of investigation after each change to the survey"),
        ["", _("Magnetic"), *(_(SHEETS[kind]) for kind in study.depths if kind in SHEETS)],
        [[text, *map(depth_cell, depths.values())] for text, depths in choices],
    )


def gap_note(body: list[str | Table]) -> list[str]:
    cells = (cell for item in body if isinstance(item, Table) for row in item.rows for cell in row)
    note = _(
        "* There is a blind interval, because the contrast differs from layer to layer or the "
        "signal changes sign with depth. The depth shown is the base of the shallowest interval "
        "in which the body is detectable."
    )
    return [note] if any(cell.endswith(GAP_MARK) for cell in cells) else []
