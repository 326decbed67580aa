"""The JSON of `plan depth`."""

from typing import Any

from fieldkit.forward.detectability import LIMITS
from fieldkit.plan.depth.line_scan import SHEETS
from fieldkit.plan.depth.study import Depths, DepthStudy
from fieldkit.plan.depth.tables import depths_by_offset, upgrade_text
from planning.detectability import DepthOfInvestigation, Window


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


def depth_json(study: DepthStudy) -> dict[str, Any]:
    electric, offsets = study.electric_at_pickets(), study.picket_offsets_m
    by_offset = depths_by_offset(study)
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
        "changes": {u.name: {"text": upgrade_text(u), **_depth_data(d)} for u, d in study.upgrades},
    }
