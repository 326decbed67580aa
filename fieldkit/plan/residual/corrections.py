"""Whether a CED as built is good enough, and what would help: a move or a trim, in words."""

from typing import Any

from fieldkit.answer import Table
from fieldkit.forward.noise import noise_v
from fieldkit.forward.residual import (
    coil_of,
    current_trim,
    electrode_moves,
    judged_points,
    ray_to_straighten,
    tolerances,
    wanted_gate,
)
from fieldkit.forward.types import Report
from fieldkit.i18n import _
from fieldkit.survey.schema import Survey
from fieldkit.survey.to_model import ced_of, gates_of
from fieldkit.units import amperes, metres, seconds, significant
from planning import Ced
from planning.corrections import Move, Trim
from planning.residual import first_clean_gates, with_equal_rays

WORTHWHILE_GAIN = 1.1


def remedy_report(survey: Survey) -> Report:
    """Paragraphs and tables for an answer, and the same facts as data."""
    ced, points = ced_of(survey), judged_points(survey)
    spoilt, moves, trim = _spoilt(survey, ced), electrode_moves(survey), current_trim(survey)
    time = seconds(gates_of(survey).times_s[wanted_gate(survey)])
    verdict = (
        _(
            "The layout is not good enough: from {time} on, its defects outweigh the noise and "
            "what the tolerances allow at {count} of {all} pickets.",
            time=time,
            count=spoilt,
            all=len(points),
        )
        if spoilt
        else _(
            "The layout is good enough: from {time} on, its defects stay within the noise and "
            "what the tolerances allow at every picket.",
            time=time,
        )
    )
    data = {
        "good_enough": not spoilt,
        "spoilt_pickets": spoilt,
        "moves": [_move_data(survey, move) for move in moves],
        "trim": {
            "currents_a": trim.ced.currents_a,
            "factors": trim.factors,
            "gain": trim.gain,
            "spoilt_pickets": _spoilt(survey, trim.ced),
        },
    }
    body: list[str | Table] = [verdict]
    if (bent := ray_to_straighten(survey)) and bent[1].gain >= WORTHWHILE_GAIN:
        number, gain = bent[0], bent[1].gain
        data["straighten"] = {"ray": number, "gain": gain}
        body.append(
            _("Straightening ray {number} would gain {gain}.", number=number, gain=_times(gain))
        )
    if moves:
        body += [*_move_words(survey, moves), *_trim_words(survey, trim)]
    return body, data


def _times(gain: float) -> str:
    return f"×{significant(gain, 2)}" if gain <= 100 else "> ×100"


def _spoilt(survey: Survey, ced: Ced) -> int:
    """The pickets at which the defects add more than a CED within the tolerances would."""
    coil, points = coil_of(survey), judged_points(survey)
    even = coil.levels(with_equal_rays(ced), points)
    share, position = tolerances(survey)
    # Two standard deviations, or a third of all layouts within the tolerances would fail.
    hidden = (noise_v(survey) ** 2 + even.expected(2 * share, 2 * position) ** 2) ** 0.5
    first = first_clean_gates(coil.signal(ced, points) - even.signal, hidden)
    return int((first > wanted_gate(survey)).sum())


def _move_data(survey: Survey, move: Move) -> dict[str, Any]:
    return {
        "electrode": move.electrode,
        "from": move.start,
        "to": move.end,
        "distance_m": move.distance_m,
        "azimuth_deg": move.azimuth_deg,
        "gain": move.gain,
        "spoilt_pickets": _spoilt(survey, move.ced),
    }


def _move_words(survey: Survey, moves: list[Move]) -> list[str | Table]:
    if moves[0].gain < WORTHWHILE_GAIN:
        return [_("No move of one electrode is worth the walk.")]
    rows = [
        [
            str(move.electrode) if move.electrode else _("centre"),
            metres(move.distance_m),
            f"{round(move.azimuth_deg) % 360}°",
            f"{round(move.end[0], 1) + 0:.1f}, {round(move.end[1], 1) + 0:.1f}",
            _times(move.gain),
            str(_spoilt(survey, move.ced)),
        ]
        for move in moves
        if move.gain >= WORTHWHILE_GAIN
    ]
    columns = [_("Electrode"), _("Move by"), _("Azimuth"), _("To"), _("Gain"), _("Still spoilt")]
    return [Table(_("Move one electrode; the first helps most"), columns, rows)]


def _trim_words(survey: Survey, trim: Trim) -> list[str | Table]:
    if trim.gain < WORTHWHILE_GAIN:
        return [_("No trim of the currents within the transmitter's limits is worth making.")]
    currents = zip(ced_of(survey).currents_a, trim.ced.currents_a, trim.factors, strict=True)
    rows = [
        [str(number), amperes(now), amperes(then), f"{round(100 * (factor - 1), 2) + 0:+.2f} %"]
        for number, (now, then, factor) in enumerate(currents, 1)
    ]
    return [
        Table(
            _("Trim the currents, at the same total"),
            [_("Ray"), _("Now"), _("Set"), _("Off an even share")],
            rows,
        ),
        _(
            "The trim's gain is {gain}: so much weaker does the defects' signal become. "
            "Pickets still spoilt: {count}.",
            gain=_times(trim.gain),
            count=_spoilt(survey, trim.ced),
        ),
    ]
