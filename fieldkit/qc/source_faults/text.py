"""The fit of the source's faults in a crew's words, and as data."""

import math
from typing import Any

from fieldkit.answer import Table
from fieldkit.i18n import _
from fieldkit.qc.source_faults.fit import Estimate, SourceFault, SourceFit

WORTH_FINDING, STANDS_OUT = 0.03, 4.5
"""The readings can tell a ray's current when this share of it is so many standard errors."""


def source_sentences(fit: SourceFit) -> list[str]:
    if fit.obstacle:
        return [_("The source's faults were not sought. {cause}", cause=fit.obstacle)]
    found = []
    for fault in fit.faults:
        options = "; ".join(map(_phrase, (fault.estimate, *fault.rivals)))
        if not fault.sure:
            text = _("The readings only hint at a fault of the source: {faults}.", faults=options)
        elif fault.rivals:
            text = _(
                "The source has a fault, but the data cannot tell which: {faults}.", faults=options
            )
        else:
            text = _("The readings show a fault of the source: {faults}.", faults=options)
        found.append(text)
    if not found:
        found.append(_("No fault of the source shows in the readings."))
    if unseen := _unseen_rays(fit):
        found.append(
            _(
                "The data could not tell a current error of {share:.0%} in these rays: {rays}.",
                share=WORTH_FINDING,
                rays=", ".join(map(str, unseen)),
            )
        )
    if fit.faults:
        found.append(_("The fit trusts the survey's section. Check the ray before correcting it."))
    return found


def source_table(fit: SourceFit) -> Table:
    by_suspect = {(e.suspect.kind, e.suspect.ray): e for e in fit.estimates}
    rows = []
    for (kind, ray), current in by_suspect.items():
        if kind == "current":
            electrode = by_suspect["electrode", ray]
            moves = map(_with_error, electrode.values, electrode.errors)
            rows.append(
                [str(ray), _with_error(100 * current.values[0], 100 * current.errors[0]), *moves]
            )
    columns = [_("Ray"), _("Current, %"), _("Electrode outward, m"), _("Clockwise, m")]
    return Table(_("Each fault fitted on its own, beyond the survey and the log"), columns, rows)


def source_data(fit: SourceFit) -> dict[str, Any]:
    return {
        "fitted": not fit.obstacle,
        "text": " ".join(source_sentences(fit)),
        "pickets": fit.pickets,
        "faults": [_fault_data(fault) for fault in fit.faults if fault.sure],
        "hints": [_fault_data(fault) for fault in fit.faults if not fault.sure],
        "cannot_tell_rays": _unseen_rays(fit),
        "estimates": list(map(_data, fit.estimates)),
    }


def _unseen_rays(fit: SourceFit) -> list[int]:
    named = {fault.estimate.suspect for fault in fit.faults}
    currents = (e for e in fit.estimates if e.suspect.kind == "current" and e.suspect not in named)
    return [e.suspect.ray for e in currents if STANDS_OUT * e.errors[0] > WORTH_FINDING]


def _fault_data(fault: SourceFault) -> dict[str, Any]:
    rivals = list(map(_data, fault.rivals))
    return {**_data(fault.estimate), "sigmas": fault.sigmas, "rivals": rivals}


def _data(estimate: Estimate) -> dict[str, Any]:
    kind, ray = estimate.suspect.kind, estimate.suspect.ray
    if kind == "dip":
        return {"kind": kind, **_dip(estimate)}
    if kind == "current":
        return {"kind": kind, "ray": ray, "share": estimate.values[0], "error": estimate.errors[0]}
    names = ("outward", "clockwise") if ray else ("east", "north")
    found = {f"{name}_m": value for name, value in zip(names, estimate.values, strict=True)}
    found |= {f"{name}_error_m": error for name, error in zip(names, estimate.errors, strict=True)}
    return {"kind": kind, "ray": ray, **found}


def _dip(estimate: Estimate) -> dict[str, float]:
    """The layers sink, beneath the surface, towards where the ground above them thickens."""
    return {
        "dip_deg": math.degrees(math.atan(estimate.size)),
        "error_deg": math.degrees(estimate.error),
        "azimuth_deg": math.degrees(math.atan2(*estimate.values)) % 360,
    }


def _phrase(estimate: Estimate) -> str:
    kind, ray = estimate.suspect.kind, estimate.suspect.ray
    if kind == "dip":
        return _(
            "the layers dip {dip_deg:.1f}° ± {error_deg:.1f}° towards azimuth {azimuth_deg:.0f}°",
            **_dip(estimate),
        )
    if kind == "current":
        return _(
            "the current of ray {ray} is off by {share:+.1%} ± {error:.1%}",
            ray=ray,
            share=estimate.values[0],
            error=estimate.errors[0],
        )
    first, second = map(_with_error, estimate.values, estimate.errors)
    if not ray:
        return _(
            "the central electrode lies {east} m east and {north} m north", east=first, north=second
        )
    return _(
        "the electrode of ray {ray} lies {outward} m outward and {clockwise} m clockwise",
        ray=ray,
        outward=first,
        clockwise=second,
    )


def _with_error(value: float, error: float) -> str:
    decimals = 1 if error < 3 else 0
    return f"{round(value, decimals) + 0.0:+.{decimals}f} ± {max(error, 0.1):.{decimals}f}"
