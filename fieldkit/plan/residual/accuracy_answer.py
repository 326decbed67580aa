"""The text and JSON of the accuracy that the target needs."""

from dataclasses import asdict
from typing import Any

from fieldkit.answer import Table
from fieldkit.forward.residual import tolerances
from fieldkit.i18n import _
from fieldkit.plan.residual.accuracy import TargetAccuracy
from fieldkit.plan.tables import rough_metres
from fieldkit.survey.schema import Survey
from fieldkit.units import metres, significant


def accuracy_body(survey: Survey, accuracy: TargetAccuracy, pickets: int) -> list[str | Table]:
    if not accuracy.modelled:
        return []
    if not accuracy.required:
        return [
            _(
                "The target is not detectable even with exact currents and electrodes, so better "
                "accuracy will not help; see plan depth."
            )
        ]
    share, position = tolerances(survey)
    enough = accuracy.detecting >= accuracy.required[0].pickets
    verdict = (
        _("The survey's tolerances are good enough to detect the target.")
        if enough
        else _("The survey's tolerances are too loose to detect the target.")
    )
    counts = _(
        "With errors of {share} % in the currents and {position} in the electrodes, it is "
        "detectable at {count} of {all} pickets; with no errors, at {possible}.",
        share=significant(100 * share),
        position=metres(position),
        count=accuracy.detecting,
        all=pickets,
        possible=accuracy.detecting_without_errors,
    )
    rows = [
        [
            str(row.pickets),
            "≥ " * row.capped + f"{significant(100 * row.current_share, 2)} %",
            "≥ " * row.capped + rough_metres(row.position_m),
        ]
        for row in accuracy.required
    ]
    title = _("Accuracy needed to detect the target at this many pickets")
    return [
        f"{verdict} {counts}",
        Table(title, [_("Pickets"), _("Currents"), _("Electrodes")], rows),
    ]


def accuracy_data(accuracy: TargetAccuracy) -> dict[str, Any]:
    return {
        "pickets_detecting": accuracy.detecting,
        "pickets_detecting_without_errors": accuracy.detecting_without_errors,
        "required": [asdict(row) for row in accuracy.required],
    }
