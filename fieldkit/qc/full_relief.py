"""The relief's signal by the 3-D solver, solved once for all the readings."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from fieldkit.answer import Progress
from fieldkit.forward.causes import without_targets
from fieldkit.forward.elevation import room_of, terrain_of
from fieldkit.forward.model import errors_with_filename
from fieldkit.forward.solver3d import FullSolver
from fieldkit.forward.types import Contribution, Receivers, Solution
from fieldkit.i18n import _
from fieldkit.survey.schema import Survey
from planning import Gates
from planning.arrays import FloatArray
from planning.relief.terrain import box_of

# Of the planned survey's longer side:
MARGIN = 0.05  # the mesh holds this much more, so that GPS errors leave it the same every night
ASTRAY = 0.5  # and does not stretch for a planned picket that was read farther out than this


class FullRelief:
    """Making one says what the solve will cost, or refuses it.

    The solver keeps its fields by the box around the pickets and the span of the gates. So every
    batch of readings is handed over with the corners and the outermost gates of them all.
    """

    def __init__(self, solver: FullSolver, survey: Survey, batches: Sequence[Receivers]) -> None:
        # The readings are there to find the targets, and blocks would only enlarge the mesh.
        self._solver, self._survey = solver, without_targets(survey)
        self._planned = {picket.name for picket in survey.pickets}
        held = [batch.points[self._held(batch)] for batch in batches]
        self._corners = box_of(self._plan_grown_by(MARGIN), *held)
        windows = np.concatenate([_windows(batch.gates) for batch in batches], axis=1)
        self._outermost = windows[:, [windows[1].argmin(), windows[2].argmax()]]
        strays = [name for batch in batches for name in np.array(batch.labels)[~self._held(batch)]]
        self._caveats = [_left_out(strays)] if strays else []
        with errors_with_filename(survey):
            solver.announce([self._survey], self._widened(batches[0]))

    def solve(self, survey: Survey) -> Solution:
        return self._evaluate

    def _evaluate(self, stations: Receivers, progress: Progress) -> Contribution:
        """The signal for one of the batches. It is NaN at the points that are left out."""
        solved = self._solver.part("relief", self._survey, self._widened(stations), progress)
        dbdt = np.full((3, len(stations.points), len(stations.gates)), np.nan)
        dbdt[:, self._held(stations)] = solved.dbdt[:, :-2, 1:-1]
        return Contribution(dbdt, solved.line_v[:, 1:-1], [*solved.caveats, *self._caveats])

    def _widened(self, batch: Receivers) -> Receivers:
        first, last = self._outermost.T
        gates = Gates(*np.column_stack([first, _windows(batch.gates), last]))
        points = np.concatenate([batch.points[self._held(batch)], self._corners])
        return replace(batch, points=points, gates=gates, names=())

    def _held(self, batch: Receivers) -> NDArray[np.bool_]:
        """One mistyped position must not coarsen the mesh under all the others."""
        low, high = self._plan_grown_by(ASTRAY)
        near = ((low <= batch.points) & (batch.points <= high)).all(axis=1)
        unplanned = np.array([name not in self._planned for name in batch.labels])
        return np.asarray((near | unplanned) & terrain_of(self._survey).covers(batch.points))

    def _plan_grown_by(self, share: float) -> FloatArray:
        room = room_of(self._survey)
        return room + share * np.ptp(room, axis=0).max() * np.array([[-1], [1]])


def _windows(gates: Gates) -> FloatArray:
    return np.array([gates.times_s, gates.opens_s, gates.closes_s])


def _left_out(pickets: Sequence[str]) -> str:
    return _(
        "Readings with no 3-D relief, because they lie off the elevation grid or far outside the "
        "planned survey: {count}, such as {name}.",
        count=len(pickets),
        name=pickets[0],
    )
