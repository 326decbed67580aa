"""Relief and targets without the 3-D solver, with checks of the models' validity."""

import numpy as np

from fieldkit.answer import WarningMessage
from fieldkit.forward.elevation import grid_warnings, source_places, survey_box, terrain_of
from fieldkit.forward.types import CurrentsSolution, ModelSetup, Receivers, Solution
from fieldkit.i18n import _
from fieldkit.survey.schema import Survey
from fieldkit.survey.to_model import body_fields, earth_of, gates_of, source_of
from fieldkit.units import metres, seconds
from planning import Caveat, Gates
from planning.arrays import FloatArray
from planning.messages import OutOfRange
from planning.relief.quick import ReliefModel
from planning.relief.validity import MAX_SLOPE, MAX_TILT, ReliefValidity
from planning.sources import Source
from planning.target.block import Block
from planning.target.first_order import FirstOrderModel
from planning.target.model import DIGITS, DIGITS_FOR_DETECTION, TargetCurrents, TargetModel
from planning.target.validity import MAX_ERROR, under_relief

# Keeping the factors takes hundreds of megabytes, which is worth while only for more CEDs.
_MOST_SOLVED_TOGETHER = 2


class TargetCause:
    """The survey's [[target]] bodies under level ground. A search uses the first-order model."""

    def __init__(self, setup: ModelSetup) -> None:
        survey, receivers = setup.survey, setup.receivers
        given = earth_of(survey), blocks_of(survey), receivers.gates, receivers.pulse
        digits = DIGITS_FOR_DETECTION if setup.for_detection else DIGITS
        is_few = len(setup.ceds) <= _MOST_SOLVED_TOGETHER
        self._model: FirstOrderModel | TargetModel
        self._solved: dict[Source, TargetCurrents] = {}
        if setup.coarse:
            self._model = FirstOrderModel(*given)
        else:
            self._model = TargetModel(*given, keep_factors=not is_few, digits=digits)
            if setup.ceds and is_few:
                currents = self._model.excite_each(setup.ceds)
                self._solved = dict(zip(setup.ceds, currents, strict=True))

    def solve(self, survey: Survey) -> Solution:
        model, source = self._model, source_of(survey)
        if isinstance(model, FirstOrderModel):
            limits = model.caveats
            return CurrentsSolution(model.excite(source), _("Targets"), lambda receivers: limits)
        currents = self._solved.get(source) or model.excite(source)
        fixed = [*model.caveats, *level_ground_warnings(survey)]

        def caveats(receivers: Receivers) -> list[WarningMessage]:
            errors = currents.errors(receivers.points, receivers.lines, receivers.horizontal)
            return [*fixed, *_convergence_warnings(errors, receivers.gates)]

        return CurrentsSolution(currents, _("Targets"), caveats)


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


def blocks_of(survey: Survey) -> list[Block]:
    """The survey's [[target]] tables as blocks. One without a name is named by its number."""
    return [
        Block(**body_fields(target, str(number))) for number, target in enumerate(survey.targets, 1)
    ]


def level_ground_warnings(survey: Survey) -> list[Caveat]:
    """A caveat for each target that is too shallow for its model to ignore the relief."""
    if not (survey.relief and survey.targets):
        return []
    centres = np.array([target.centre for target in survey.targets], float)
    heights_m = validity_of(survey, centres, gates_of(survey)).heights_m
    return list(under_relief(blocks_of(survey), heights_m))


def validity_of(survey: Survey, points: FloatArray, gates: Gates) -> ReliefValidity:
    """At which of these points and gates the quick relief model is valid."""
    return ReliefValidity.of(earth_of(survey), terrain_of(survey), source_of(survey), points, gates)


def _convergence_warnings(errors: FloatArray, gates: Gates) -> list[Caveat]:
    """A caveat for the coils and one for the lines, if `TargetCurrents.errors` are too large."""
    found: list[Caveat] = []
    for on_lines, error in enumerate(errors):
        if not (times := gates.times[error > MAX_ERROR]).size:
            continue
        values = {"first": seconds(times.min()), "last": seconds(times.max()), "error": error.max()}
        found.append(
            OutOfRange(
                "From {first} to {last} the integral equation does not resolve the current in "
                "the targets, and their voltage on the lines may be wrong by {error:.0%} of its "
                "peak.",
                **values,
            )
            if on_lines
            else OutOfRange(
                "From {first} to {last} the integral equation does not resolve the current in "
                "the targets, and their signal in the coils may be wrong by {error:.0%} of its "
                "peak.",
                **values,
            )
        )
    return found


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
