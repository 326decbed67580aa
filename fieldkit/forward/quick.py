"""The parts of the signal that relief and targets give, by the quick models."""

import numpy as np

from fieldkit.answer import Progress, warning_text
from fieldkit.forward.elevation import hole_warnings, room_of, source_places, terrain_of
from fieldkit.forward.types import Contribution, Receivers
from fieldkit.i18n import _
from fieldkit.survey.schema import Survey
from fieldkit.survey.to_model import earth_of, gates_of, pulse_of, source_of
from fieldkit.units import metres, seconds
from planning import Gates, Pulse
from planning.arrays import FloatArray
from planning.relief.quick import ReliefModel
from planning.relief.validity import MAX_TILT, STEEPEST, Validity
from planning.target.block import Block
from planning.target.quick import TargetModel
from planning.target.validity import under_relief

_POINTS_AT_ONCE = 1000


def blocks_of(survey: Survey) -> list[Block]:
    return [
        Block(t.centre, t.size_m, t.top_m, t.resistivity_ohm_m, t.name or str(number))
        for number, t in enumerate(survey.targets, 1)
    ]


def target_model(
    survey: Survey, gates: Gates | None = None, pulse: Pulse | None = None, coarse: bool = False
) -> TargetModel:
    timing = gates or gates_of(survey), pulse or pulse_of(survey)
    return TargetModel(earth_of(survey), blocks_of(survey), *timing, coarse)


def relief_model(
    survey: Survey,
    gates: Gates | None = None,
    pulse: Pulse | None = None,
    coarse: bool = False,
    room: FloatArray | None = None,
) -> ReliefModel:
    """It serves the box around the survey and the points of `room`."""
    timing = gates or gates_of(survey), pulse or pulse_of(survey)
    box = room_of(survey) if room is None else room_of(survey, room)
    return ReliefModel(earth_of(survey), terrain_of(survey), box, *timing, coarse)


def target_part(survey: Survey, stations: Receivers, progress: Progress) -> Contribution:
    model = target_model(survey, stations.gates, stations.pulse)
    currents = model.excite(source_of(survey))
    dbdt = np.empty((3, len(stations.points), len(stations.gates)))
    for first in range(0, len(stations.points), _POINTS_AT_ONCE):
        progress(_("Targets"), first / len(stations.points))
        some = slice(first, first + _POINTS_AT_ONCE)
        dbdt[:, some] = currents.dbdt(stations.points[some])
    caveats = [*map(warning_text, model.caveats), *level_ground_warnings(survey)]
    return Contribution(dbdt, currents.voltage(stations.lines), caveats)


def level_ground_warnings(survey: Survey) -> list[str]:
    """Of the targets that lie too shallow for the quick model to leave the relief out."""
    if not (survey.relief and survey.targets):
        return []
    centres = np.array([target.centre for target in survey.targets], float)
    heights_m = validity_of(survey, centres, gates_of(survey)).heights_m
    return [warning_text(caveat) for caveat in under_relief(blocks_of(survey), heights_m)]


def relief_part(survey: Survey, stations: Receivers, progress: Progress) -> Contribution:
    progress(_("Relief"), 0.0)
    receivers = receivers_of(stations)
    model = relief_model(survey, stations.gates, stations.pulse, room=receivers)
    currents = model.excite(source_of(survey))
    progress(_("Relief"), 0.4)
    dbdt = currents.dbdt(stations.points)
    progress(_("Relief"), 0.9)
    caveats = hole_warnings(survey, model.terrain)
    caveats += relief_warnings(validity_of(survey, receivers, stations.gates), stations.gates)
    width = np.ptp(source_places(survey)[1], axis=0).max()
    if model.spacing_m > max(width / 8, 2 * model.terrain.spacing_m):
        caveats.append(
            _(
                "The survey is so wide that the relief is smoothed over {spacing}, which is "
                "coarse beside the source. Leave out the farthest pickets for a sharper answer.",
                spacing=metres(model.spacing_m),
            )
        )
    return Contribution(dbdt, currents.voltage(stations.lines), caveats)


def receivers_of(stations: Receivers) -> FloatArray:
    """The pickets, and then both ends of each line."""
    return np.concatenate([stations.points, stations.lines.reshape(-1, 2)])


def validity_of(survey: Survey, points: FloatArray, gates: Gates) -> Validity:
    return Validity.of(earth_of(survey), terrain_of(survey), source_of(survey), points, gates)


def relief_warnings(validity: Validity, gates: Gates) -> list[str]:
    """Why first order in the height fails, if it does."""
    found, everyone = [], len(validity.slopes)
    if validity.steep.any():
        found.append(
            _(
                "The ground is too steep for the quick relief model at {count} of {all} "
                "receivers: its mean slope reaches {slope:.0%}, and the model holds to "
                "{limit:.0%}. Use --solver 3d.",
                count=validity.steep.sum(),
                all=everyone,
                slope=validity.slopes.max(),
                limit=STEEPEST,
            )
        )
    if validity.tilted:
        found.append(
            _(
                "The source lies on a slope of {slope:.1%}, and on a long slope the quick relief "
                "model holds to {limit:.0%}. Use --solver 3d.",
                slope=validity.tilt,
                limit=MAX_TILT,
            )
        )
    if validity.thin.any():
        found.append(
            _(
                "The relief is too high for the quick model at {count} of {all} receivers: "
                "{height} beside a top layer of {thickness}. Use --solver 3d.",
                count=validity.thin.sum(),
                all=everyone,
                height=metres(validity.heights_m.max()),
                thickness=metres(validity.top_layer_m),
            )
        )
    if validity.early.any():
        found.append(
            _(
                "Up to {time} the quick relief model does not hold at {count} of {all} "
                "receivers: the field has not yet spread well past heights of {height}. "
                "Use --solver 3d for those gates.",
                time=seconds(gates.times[validity.early.any(axis=0)].max()),
                count=validity.early.any(axis=1).sum(),
                all=everyone,
                height=metres(validity.heights_m.max()),
            )
        )
    return found
