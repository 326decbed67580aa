"""What the pipelines do to a survey: spoilt gates, other coatings, and standing farther off."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from fieldkit.answer import Progress
from fieldkit.forward.causes import TARGETS, has_targets
from fieldkit.forward.detectability import floor_of, judged_stations, window_of
from fieldkit.forward.model import Prediction, predict
from fieldkit.forward.pipelines import coil_volts, network_of, pipe_currents
from fieldkit.i18n import _
from fieldkit.survey.schema import Survey
from fieldkit.survey.to_model import earth_of, source_of
from planning import ModelError, Wire
from planning.arrays import FloatArray
from planning.detectability import DetectionFloor, deepest, margin_of
from planning.pipeline.network import PipeNetwork
from planning.sources import wires_of

COATINGS_OHM_M2 = (0.0, 1e2, 1e3, 1e4, 1e5)
"""From bare steel, through old bitumen, to new polyethylene."""
FARTHEST_M = 60e3
_SHIFTS = 14
_PICKETS_MOVED = 60


@dataclass(frozen=True, eq=False)
class StandOff:
    """The source and its pickets moved together towards `azimuth_deg` by each of `shifts_m`.

    `excess` is the worst picket's pipeline signal over what it can bear. The move needed is
    `shift_m`, which puts the source's centre `distance_m` from the nearest pipe; both are infinite
    if no move that was tried is enough.
    """

    azimuth_deg: float
    shifts_m: FloatArray
    excess: FloatArray
    shift_m: float
    distance_m: float


class PipelineStudy:
    """Signals are volts in the survey's coil, shaped (pickets, gates)."""

    def __init__(self, survey: Survey, progress: Progress) -> None:
        self.survey, self.component = survey, survey.sensor.components[0]
        self.network, self.currents = network_of(survey), pipe_currents(survey)
        self.stations = judged_stations(survey)
        self.wires = wires_of(source_of(survey))
        self.centre = np.array(survey.ced.centre if survey.ced else self.wires[0].path[0])
        self.others: Prediction = predict(
            survey, self.stations, only=("relief", *TARGETS), progress=progress
        )
        self.floor = floor_of(self.others, self.component)
        progress(_("The pipelines' field"), 0.3)
        self.signal_v = coil_volts(survey, self.currents, self.stations.points, self.component)
        self.coatings_v = self._under_coatings(progress)
        progress(_("Moving away from the pipelines"), 0.7)
        self.stand_off = self._stand_off()

    @cached_property
    def clearances_m(self) -> FloatArray:
        """From each picket to the nearest pipe."""
        return self.network.clearances(self.stations.points).min(axis=0)

    def spoilt_gates(self, signal_v: FloatArray) -> NDArray[np.bool_]:
        """Where the share that cannot be corrected outweighs the rest of the floor."""
        return self.survey.tolerance.pipeline_share * np.abs(signal_v) >= self.floor.total

    def excess(self, signal_v: FloatArray, floor: DetectionFloor | None = None) -> FloatArray:
        """Per picket; 1 or more where as many gates in a row are spoilt as a signal needs."""
        uncorrected = self.survey.tolerance.pipeline_share * signal_v
        return margin_of(uncorrected, floor or self.floor, 1.0, self.survey.depth.gates)

    def seeing_target(self, signal_v: FloatArray | float) -> int | None:
        """How many pickets see the survey's target beside this pipeline signal."""
        if not has_targets(self.survey):
            return None
        floor = replace(self.floor, pipeline=self.survey.tolerance.pipeline_share * signal_v)
        return int(window_of(self.survey, self.others.volts(TARGETS), floor).seen.sum())

    def _under_coatings(self, progress: Progress) -> FloatArray:
        """A coating that the file gives is kept, unless it gives them all."""
        known = [entry.coating_known for entry in self.survey.pipelines]
        kept = [given and not all(known) for given in known]
        terms = []
        for index, tried in enumerate(COATINGS_OHM_M2):
            progress(_("Trying other coatings"), 0.4 + 0.2 * index / len(COATINGS_OHM_M2))
            pairs = zip(self.network.pipes, kept, strict=True)
            coatings = [pipe.coating_ohm_m2 if keep else tried for pipe, keep in pairs]
            terms.append(self.network.with_coatings(coatings).excite(self.wires).terms)
        currents = replace(self.currents, terms=np.array(terms))
        return coil_volts(self.survey, currents, self.stations.points, self.component)

    def _stand_off(self) -> StandOff | None:
        """None if no picket is spoilt as it is."""
        excess = self.excess(self.signal_v)
        if excess.max() < 1:
            return None
        size = max(np.hypot(*(np.array(w.path) - self.centre).T).max() for w in self.wires)
        shifts = np.geomspace(min(size / 4, 1e3), FARTHEST_M, _SHIFTS)
        heading = self._way_out(shifts)
        moves = shifts[:, None] * heading
        sources = [[Wire(w.path + move, w.current_a) for w in self.wires] for move in moves]
        timing = self.stations.gates, self.stations.pulse
        try:
            network = PipeNetwork(
                earth_of(self.survey),
                self.network.as_laid,
                sources,
                *timing,
                finest_m=size / 5,
                fineness=0.8,
            )
        except ModelError:
            network = self.network
        worst = []
        for move, source in zip(moves, sources, strict=True):
            some = self._telling(move)
            points = self.stations.points[some]
            signal = coil_volts(self.survey, network.excite(source), points, self.component, move)
            worst.append(self.excess(signal, DetectionFloor(self.floor.total[some])).max())
        ladder = np.append(shifts[0] / 4, shifts), np.append(excess.max(), worst)
        needed = distance = np.inf
        if worst[-1] < 1:
            needed = float(deepest(*ladder))
            distance = float(network.clearances(self.centre + needed * heading).min())
        azimuth = float(np.degrees(np.arctan2(*heading)) % 360)
        return StandOff(azimuth, np.append(0, shifts), ladder[1], needed, distance)

    def _way_out(self, shifts: FloatArray) -> FloatArray:
        """The direction in which the source and pickets get clear of the pipes soonest."""
        angles = np.radians(np.arange(0, 360, 5))
        headings = np.column_stack([np.sin(angles), np.cos(angles)])
        middle = (self.centre + self.stations.points.mean(axis=0)) / 2
        places = middle + headings[:, None] * shifts[:, None]
        gaps = self.network.clearances(places).min(axis=0).reshape(len(angles), -1)
        return headings[np.log(gaps + shifts[0]).sum(axis=1).argmax()]

    def _telling(self, move: FloatArray) -> NDArray[np.intp]:
        """Pickets that stand for all after a move: an even choice, and those nearest to a pipe."""
        points = self.stations.points
        even = np.linspace(0, len(points) - 1, _PICKETS_MOVED // 2).astype(int)
        gaps = self.network.clearances(points + move).min(axis=0)
        return np.union1d(even, gaps.argsort()[: _PICKETS_MOVED // 2])
