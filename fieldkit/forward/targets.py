"""Targets without the 3-D solver, with checks of the models' validity."""

import numpy as np

from fieldkit.answer import WarningMessage
from fieldkit.forward.types import CurrentsSolution, ModelSetup, Receivers, Solution
from fieldkit.i18n import _
from fieldkit.survey.schema import Survey
from fieldkit.survey.to_model import body_fields, earth_of, gates_of, source_of
from fieldkit.units import seconds
from planning import Caveat, Gates
from planning.arrays import FloatArray
from planning.messages import OutOfRange
from planning.sources import Source
from planning.target.block import Block
from planning.target.first_order import FirstOrderModel
from planning.target.model import TargetCurrents, TargetModel
from planning.target.validity import MAX_ERROR, under_relief

# Keeping the factors takes hundreds of megabytes, which is worth while only for more CEDs.
_MOST_SOLVED_TOGETHER = 2


class TargetCause:
    """The survey's [[target]] bodies under level ground. A search uses the first-order model."""

    def __init__(self, setup: ModelSetup) -> None:
        survey, receivers = setup.survey, setup.receivers
        given = earth_of(survey), blocks_of(survey), receivers.gates, receivers.pulse
        is_few = len(setup.ceds) <= _MOST_SOLVED_TOGETHER
        self._model: FirstOrderModel | TargetModel
        self._solved: dict[Source, TargetCurrents] = {}
        if setup.coarse:
            self._model = FirstOrderModel(*given)
        else:
            self._model = TargetModel(
                *given, keep_factors=not is_few, for_detection=setup.for_detection
            )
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


def blocks_of(survey: Survey) -> list[Block]:
    """The survey's [[target]] tables as blocks. One without a name is named by its number."""
    return [
        Block(**body_fields(target, str(number))) for number, target in enumerate(survey.targets, 1)
    ]


def level_ground_warnings(survey: Survey) -> list[Caveat]:
    """A caveat for each target that is too shallow for its model to ignore the relief."""
    if not (survey.relief and survey.targets):
        return []
    from fieldkit.forward.relief import validity_of  # slow to import, and seldom needed

    centres = np.array([target.centre for target in survey.targets], float)
    heights_m = validity_of(survey, centres, gates_of(survey)).heights_m
    return list(under_relief(blocks_of(survey), heights_m))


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
