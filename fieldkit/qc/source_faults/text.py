"""The fitted faults of the source as sentences, a table and JSON data."""

import math
from typing import Any

from fieldkit.answer import Table
from fieldkit.i18n import _, ngettext
from fieldkit.qc.source_faults.fit import Estimate, SourceFault, SourceFit

CURRENT_ERROR, DETECTABLE_SIGMAS = 0.03, 4.5
"""A ray's current is resolved if an error of this share would be this many standard errors."""


def source_sentences(fit: SourceFit) -> list[str]:
    if fit.obstacle:
        return [_("The source was not checked for faults. {cause}", cause=fit.obstacle)]
    found = []
    for fault in fit.faults:
        options = "; ".join(map(_phrase, (fault.estimate, *fault.rivals)))
        if not fault.certain:
            text = _("There is weak evidence of a fault in the source: {faults}.", faults=options)
        elif fault.rivals:
            text = _(
                "The source has a fault, and any of these would explain the readings: {faults}.",
                faults=options,
            )
        else:
            text = _("The readings show a fault in the source: {faults}.", faults=options)
        found.append(text)
    unresolved = _unresolved_rays(fit)
    if not found and unresolved:
        found.append(_("The check of the source is inconclusive."))
    elif not found:
        found.append(_("The readings show no fault in the source."))
    if unresolved and len(unresolved) == sum(e.candidate.kind == "current" for e in fit.estimates):
        text = _(
            "The readings could not reveal a current error of {share:.0%} in any ray.",
            share=CURRENT_ERROR,
        )
        found.append(text)
    elif unresolved:
        found.append(
            ngettext(
                "The readings could not reveal a current error of {share:.0%} in ray {rays}.",
                "The readings could not reveal a current error of {share:.0%} in rays {rays}.",
                len(unresolved),
                share=CURRENT_ERROR,
                rays=", ".join(map(str, unresolved)),
            )
        )
    if fit.faults:
        found.append(
            _(
                "The fit relies on the background model, so check in the field before correcting "
                "anything."
            )
        )
    return found


def source_alert(fit: SourceFit) -> str:
    """The text that leads the summary if a fault is certain, and otherwise an empty string."""
    if not any(fault.certain for fault in fit.faults):
        return ""
    consequence = _(
        "Such a fault affects the accepted readings too, and can hide or imitate an anomaly."
    )
    return " ".join([*source_sentences(fit), consequence])


def source_tasks(fit: SourceFit) -> list[str]:
    """What to check before tomorrow's readings, for each certain fault and its alternatives."""
    certain = (fault for fault in fit.faults if fault.certain)
    estimates = (estimate for fault in certain for estimate in (fault.estimate, *fault.rivals))
    return list(dict.fromkeys(map(_task, estimates)))


def source_table(fit: SourceFit) -> Table:
    by_candidate = {(e.candidate.kind, e.candidate.ray): e for e in fit.estimates}
    rows = []
    for (kind, ray), current in by_candidate.items():
        if kind == "current":
            electrode = by_candidate["electrode", ray]
            moves = map(_with_error, electrode.values, electrode.errors)
            rows.append(
                [str(ray), _with_error(100 * current.values[0], 100 * current.errors[0]), *moves]
            )
    columns = [_("Ray"), _("Current error, %"), _("Electrode outward, m"), _("Clockwise, m")]
    return Table(
        _("Fitted deviations from the survey file and the current log, one at a time"),
        columns,
        rows,
    )


def source_data(fit: SourceFit) -> dict[str, Any]:
    return {
        "fitted": not fit.obstacle,
        "text": " ".join(source_sentences(fit)),
        "pickets": fit.pickets,
        "faults": [_fault_data(fault) for fault in fit.faults if fault.certain],
        "hints": [_fault_data(fault) for fault in fit.faults if not fault.certain],
        "cannot_tell_rays": _unresolved_rays(fit),
        "estimates": list(map(_data, fit.estimates)),
    }


def _unresolved_rays(fit: SourceFit) -> list[int]:
    detected = {fault.estimate.candidate for fault in fit.faults}
    currents = (
        e for e in fit.estimates if e.candidate.kind == "current" and e.candidate not in detected
    )
    return [e.candidate.ray for e in currents if DETECTABLE_SIGMAS * e.errors[0] > CURRENT_ERROR]


def _fault_data(fault: SourceFault) -> dict[str, Any]:
    rivals = list(map(_data, fault.rivals))
    return {**_data(fault.estimate), "sigmas": fault.sigmas, "rivals": rivals}


def _data(estimate: Estimate) -> dict[str, Any]:
    kind, ray = estimate.candidate.kind, estimate.candidate.ray
    if kind == "dip":
        return {"kind": kind, **_dip(estimate)}
    if kind == "current":
        return {"kind": kind, "ray": ray, "share": estimate.values[0], "error": estimate.errors[0]}
    names = ("outward", "clockwise") if ray else ("east", "north")
    found = {f"{name}_m": value for name, value in zip(names, estimate.values, strict=True)}
    found |= {f"{name}_error_m": error for name, error in zip(names, estimate.errors, strict=True)}
    return {"kind": kind, "ray": ray, **found}


def _dip(estimate: Estimate) -> dict[str, float]:
    """The dip's angle and azimuth. The layers dip towards where their cover thickens."""
    return {
        "dip_deg": math.degrees(math.atan(estimate.size)),
        "error_deg": math.degrees(estimate.error),
        "azimuth_deg": math.degrees(math.atan2(*estimate.values)) % 360,
    }


def _phrase(estimate: Estimate) -> str:
    kind, ray = estimate.candidate.kind, estimate.candidate.ray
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
            "the central electrode is displaced {east} m east and {north} m north",
            east=first,
            north=second,
        )
    return _(
        "the electrode of ray {ray} is displaced {outward} m outward and {clockwise} m clockwise",
        ray=ray,
        outward=first,
        clockwise=second,
    )


def _task(estimate: Estimate) -> str:
    kind, ray = estimate.candidate.kind, estimate.candidate.ray
    if kind == "dip":
        return _("Compare the fitted dip with what is known of the geology.")
    if kind == "current":
        return _(
            "Measure the current of ray {ray} with an independent meter, and check its wire for "
            "leakage.",
            ray=ray,
        )
    if not ray:
        return _("Check the position of the central electrode.")
    return _("Check the position of the electrode of ray {ray}.", ray=ray)


def _with_error(value: float, error: float) -> str:
    decimals = 1 if error < 3 else 0
    return f"{round(value, decimals) + 0.0:+.{decimals}f} ± {max(error, 0.1):.{decimals}f}"
