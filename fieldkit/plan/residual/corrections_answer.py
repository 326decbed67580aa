"""The text, tables and JSON about corrections, which `plan residual` and `plan layout` share."""

from typing import Any

from fieldkit.answer import Table
from fieldkit.i18n import _, ngettext
from fieldkit.plan.residual.corrections import WORTHWHILE_GAIN, CorrectionStudy
from fieldkit.units import amperes, metres, seconds, significant


def corrections_body(study: CorrectionStudy) -> list[str | Table]:
    body: list[str | Table] = [_verdict(study)]
    if study.straightening:
        number, gain = study.straightening
        body.append(
            _(
                "Straightening ray {number} would weaken the signal of the defects by a factor of "
                "{gain}.",
                number=number,
                gain=_factor(gain),
            )
        )
    return [*body, _moves(study), *_trim(study)] if study.moves else body


def corrections_data(study: CorrectionStudy) -> dict[str, Any]:
    data = {
        "good_enough": not study.contaminated,
        "spoilt_pickets": study.contaminated,
        "moves": [
            {
                "electrode": move.electrode,
                "from": move.start,
                "to": move.end,
                "distance_m": move.distance_m,
                "azimuth_deg": move.azimuth_deg,
                "gain": move.gain,
                "spoilt_pickets": contaminated,
            }
            for move, contaminated in study.moves
        ],
        "trim": {
            "currents_a": study.trim.ced.currents_a,
            "factors": study.trim.factors,
            "gain": study.trim.gain,
            "spoilt_pickets": study.contaminated_after_trim,
        },
    }
    if study.straightening:
        number, gain = study.straightening
        data["straighten"] = {"ray": number, "gain": gain}
    return data


def _verdict(study: CorrectionStudy) -> str:
    if study.contaminated:
        return _(
            "The layout is not good enough: from {time} on, the signal of its defects exceeds the "
            "noise and the tolerances at {count} of {all} pickets.",
            time=seconds(study.clean_from_s),
            count=study.contaminated,
            all=study.pickets,
        )
    return _(
        "The layout is good enough: from {time} on, the signal of its defects is within the noise "
        "and the tolerances at every picket.",
        time=seconds(study.clean_from_s),
    )


def _factor(gain: float) -> str:
    return significant(gain, 2) if gain <= 100 else "> 100"


def _moves(study: CorrectionStudy) -> str | Table:
    rows = [
        [
            str(move.electrode) if move.electrode else _("centre"),
            metres(move.distance_m),
            f"{round(move.azimuth_deg) % 360}°",
            f"{move.end[0]:z.1f}, {move.end[1]:z.1f}",
            _factor(move.gain),
            str(contaminated),
        ]
        for move, contaminated in study.moves
        if move.gain >= WORTHWHILE_GAIN
    ]
    if not rows:
        return _("Moving a single electrode would not help much.")
    return Table(
        _("Move one electrode, best first; the defects' signal is divided by the gain"),
        [_("Electrode"), _("Move by"), _("Azimuth"), _("To"), _("Gain"), _("Contaminated pickets")],
        rows,
    )


def _trim(study: CorrectionStudy) -> list[str | Table]:
    trim = study.trim
    if trim.gain < WORTHWHILE_GAIN:
        return [_("Adjusting the currents within the transmitter's limits would not help much.")]
    currents = zip(study.ced.currents_a, trim.ced.currents_a, trim.factors, strict=True)
    rows = [
        [str(number), amperes(old), amperes(new), f"{100 * (factor - 1):+z.2f} %"]
        for number, (old, new, factor) in enumerate(currents, 1)
    ]
    return [
        Table(
            _("Adjust the ray currents, keeping the same total"),
            [_("Ray"), _("Now"), _("Set to"), _("Difference from the mean")],
            rows,
        ),
        ngettext(
            "These currents weaken the signal of the defects by a factor of {gain} and leave "
            "{count} picket contaminated.",
            "These currents weaken the signal of the defects by a factor of {gain} and leave "
            "{count} pickets "
            "contaminated.",
            study.contaminated_after_trim,
            gain=_factor(trim.gain),
        ),
    ]
