"""Relief without the 3-D solver, with checks of the model's validity."""

import numpy as np

from fieldkit.answer import WarningMessage
from fieldkit.forward.elevation import grid_warnings, source_places, survey_box, terrain_of
from fieldkit.forward.types import CurrentsSolution, ModelSetup, Receivers, Solution
from fieldkit.i18n import _
from fieldkit.survey.schema import Survey
from fieldkit.survey.to_model import earth_of, source_of
from fieldkit.units import metres, seconds
from planning import Caveat, Gates
from planning.arrays import FloatArray
from planning.messages import OutOfRange
from planning.relief.quick import ReliefModel
from planning.relief.validity import MAX_SLOPE, MAX_TILT, ReliefValidity


class ReliefCause:
    """The relief to first order in its height, inside the box around the survey and the setup."""

    def __init__(self, setup: ModelSetup) -> None:
        survey, timing = setup.survey, (setup.receivers.gates, setup.receivers.pulse)
        box = survey_box(survey, setup.receivers.positions, setup.area)
        self._coarse = setup.coarse
        self._model = ReliefModel(earth_of(survey), terrain_of(survey), box, *timing, setup.coarse)

    def solve(self, survey: Survey) -> Solution:
        currents = self._model.excite(source_of(survey))
        if self._coarse:
            return CurrentsSolution(currents, _("Relief"), lambda receivers: ())
        holes, smoothing = grid_warnings(survey, self._model.terrain), self._smoothing(survey)

        def caveats(receivers: Receivers) -> list[WarningMessage]:
            validity = validity_of(survey, receivers.positions, receivers.gates)
            return [*holes, *_range_warnings(validity, receivers.gates), *smoothing]

        return CurrentsSolution(currents, _("Relief"), caveats)

    def _smoothing(self, survey: Survey) -> list[str]:
        """A warning if the model's cells are large beside the source and the elevation grid."""
        model, width = self._model, np.ptp(source_places(survey)[1], axis=0).max()
        if model.spacing_m <= max(width / 8, 2 * model.terrain.spacing_m):
            return []
        return [
            _(
                "The survey is so wide that the relief is smoothed over {spacing}, which is "
                "coarse compared with the source. Leave out the farthest pickets for a more "
                "accurate result.",
                spacing=metres(model.spacing_m),
            )
        ]


def validity_of(survey: Survey, points: FloatArray, gates: Gates) -> ReliefValidity:
    """At which of these points and gates the quick relief model is valid."""
    return ReliefValidity.of(earth_of(survey), terrain_of(survey), source_of(survey), points, gates)


def _range_warnings(validity: ReliefValidity, gates: Gates) -> list[Caveat]:
    """The reasons why the quick relief model is outside its range, if it is."""
    found: list[Caveat] = []
    total = len(validity.slopes)
    if validity.steep.any():
        found.append(
            OutOfRange(
                "The ground is too steep for the quick relief model at {count} of {all} "
                "receivers: the mean slope reaches {slope:.0%}, and the model is valid up to "
                "{limit:.0%}.",
                count=validity.steep.sum(),
                all=total,
                slope=validity.slopes.max(),
                limit=MAX_SLOPE,
            )
        )
    if validity.tilted:
        found.append(
            OutOfRange(
                "The source lies on a slope of {slope:.1%}, and on a long slope the quick relief "
                "model is valid up to {limit:.0%}.",
                slope=validity.tilt,
                limit=MAX_TILT,
            )
        )
    if validity.thin.any():
        found.append(
            OutOfRange(
                "The relief is too high for the quick model at {count} of {all} receivers: "
                "it reaches {height}, and the top layer is {thickness} thick.",
                count=validity.thin.sum(),
                all=total,
                height=metres(validity.heights_m.max()),
                thickness=metres(validity.top_layer_m),
            )
        )
    if validity.early.any():
        found.append(
            OutOfRange(
                "Up to {time} the quick relief model is not valid at {count} of {all} "
                "receivers: the diffusion depth is still too small for relief {height} high.",
                time=seconds(gates.times[validity.early.any(axis=0)].max()),
                count=validity.early.any(axis=1).sum(),
                all=total,
                height=metres(validity.heights_m.max()),
            )
        )
    return found
