"""The relief's signal by the 3-D solver, solved once for all the readings."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from fieldkit.answer import Progress
from fieldkit.forward.causes import without_targets
from fieldkit.forward.elevation import survey_box, terrain_of
from fieldkit.forward.model import errors_with_filename
from fieldkit.forward.solver3d import Solver3d
from fieldkit.forward.types import Contribution, Receivers, Solution
from fieldkit.i18n import ngettext
from fieldkit.survey.schema import Survey
from planning import Gates
from planning.arrays import FloatArray
from planning.geometry import box_of

# Both are shares of the longer side of the planned survey.
MARGIN = 0.05
"""The mesh covers this much more, so that GPS errors do not change it from one day to the next."""
MAX_STRAY = 0.5
"""The mesh is not enlarged for a planned picket that was recorded farther out than this."""


class Relief3d:
    """A `CauseModel` of the relief that serves all batches of readings with one solve.

    Creating it reports the cost of the solve, or raises if memory is too short. The solver caches
    its fields by the bounding box of the pickets and the range of the gates, so every batch is
    padded with the corners and the outermost gates of all the batches.
    """

    def __init__(self, solver: Solver3d, survey: Survey, batches: Sequence[Receivers]) -> None:
        # QC does not subtract the targets, and they would only enlarge the mesh.
        self._solver, self._survey = solver, without_targets(survey)
        self._planned = {picket.name for picket in survey.pickets}
        modelled = [batch.points[self._is_modelled(batch)] for batch in batches]
        self._corners = box_of(self._plan_with_margin(MARGIN), *modelled)
        windows = np.concatenate([_windows(batch.gates) for batch in batches], axis=1)
        self._outermost = windows[:, [windows[1].argmin(), windows[2].argmax()]]
        left_out = [
            name for batch in batches for name in np.array(batch.labels)[~self._is_modelled(batch)]
        ]
        self._caveats = [_left_out_warning(left_out)] if left_out else []
        with errors_with_filename(survey):
            solver.announce([self._survey], self._padded(batches[0]))

    def solve(self, survey: Survey) -> Solution:
        return self._evaluate

    def _evaluate(self, receivers: Receivers, progress: Progress) -> Contribution:
        """The signal for one of the batches. It is NaN at the points that are left out."""
        solved = self._solver.part("relief", self._survey, self._padded(receivers), progress)
        dbdt = np.full((3, len(receivers.points), len(receivers.gates)), np.nan)
        dbdt[:, self._is_modelled(receivers)] = solved.dbdt[:, :-2, 1:-1]
        return Contribution(dbdt, solved.line_v[:, 1:-1], [*solved.caveats, *self._caveats])

    def _padded(self, batch: Receivers) -> Receivers:
        first, last = self._outermost.T
        gates = Gates(*np.column_stack([first, _windows(batch.gates), last]))
        points = np.concatenate([batch.points[self._is_modelled(batch)], self._corners])
        return replace(batch, points=points, gates=gates, names=())

    def _is_modelled(self, batch: Receivers) -> NDArray[np.bool_]:
        """Which points are modelled. One mistyped position must not coarsen the whole mesh."""
        low, high = self._plan_with_margin(MAX_STRAY)
        near = ((low <= batch.points) & (batch.points <= high)).all(axis=1)
        unplanned = np.array([name not in self._planned for name in batch.labels])
        return np.asarray((near | unplanned) & terrain_of(self._survey).covers(batch.points))

    def _plan_with_margin(self, share: float) -> FloatArray:
        box = survey_box(self._survey)
        return box + share * np.ptp(box, axis=0).max() * np.array([[-1], [1]])


def _windows(gates: Gates) -> FloatArray:
    return np.array([gates.times_s, gates.opens_s, gates.closes_s])


def _left_out_warning(pickets: Sequence[str]) -> str:
    return ngettext(
        "{count} reading has no 3-D relief, because it lies off the elevation grid or far outside "
        "the planned survey: {name}.",
        "{count} readings have no 3-D relief, because they lie off the elevation grid or far "
        "outside the planned survey, such as {name}.",
        len(pickets),
        name=pickets[0],
    )
