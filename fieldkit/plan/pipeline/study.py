"""Computes the pipelines' signal as planned, with other coatings, and at greater distances."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from fieldkit.answer import Progress, no_progress
from fieldkit.forward.causes import TARGETS, has_targets
from fieldkit.forward.detectability import assessed_receivers, floor_of, window_of
from fieldkit.forward.model import Prediction, predict
from fieldkit.forward.pipelines import coil_volts, network_of, pipe_currents
from fieldkit.i18n import _
from fieldkit.survey.schema import Survey
from fieldkit.survey.to_model import earth_of, source_of
from planning import ModelError, Wire
from planning.arrays import BoolArray, FloatArray
from planning.detectability import DetectionFloor, deepest_detectable, margin_of
from planning.pipeline.network import PipeNetwork
from planning.sources import wires_of

COATINGS_OHM_M2 = (0.0, 1e2, 1e3, 1e4, 1e5)
"""From bare steel, through old bitumen, to new polyethylene."""
MAX_SHIFT_M = 60e3
_SHIFTS = 14
_SAMPLE_SIZE = 60


@dataclass(frozen=True, eq=False)
class StandOff:
    """The source and its pickets moved together towards `azimuth_deg` by each of `shifts_m`.

    `excess` is the worst picket's pipeline signal divided by its limit. The move needed is
    `shift_m`, which puts the source's centre `distance_m` from the nearest pipe; both are infinite
    if no move that was tried is enough.
    """

    azimuth_deg: float
    shifts_m: FloatArray
    excess: FloatArray
    shift_m: float
    distance_m: float


class PipelineStudy:
    """The pipelines' effect on a survey. Signals are coil voltages, shaped (pickets, gates).

    `others` predicts the other causes, and `floor` is the detection floor without the pipelines.
    `coatings_v` has the signal for each of `COATINGS_OHM_M2`. `known` is a prediction at the
    assessed receivers, if the other causes are already modelled.
    """

    def __init__(
        self, survey: Survey, progress: Progress = no_progress, known: Prediction | None = None
    ) -> None:
        self.survey, self.component = survey, survey.sensor.components[0]
        self.network, self.currents = network_of(survey), pipe_currents(survey)
        self.receivers = assessed_receivers(survey)
        self.wires = wires_of(source_of(survey))
        self.centre = np.array(survey.ced.centre if survey.ced else self.wires[0].path[0])
        causes = ("relief", *TARGETS)
        known = known or predict(survey, self.receivers, only=causes, progress=progress)
        self.others = known.only(causes)
        self.floor = floor_of(self.others, self.component)
        progress(_("The pipelines' field"), 0.3)
        self.signal_v = coil_volts(survey, self.currents, self.receivers.points, self.component)
        self.coatings_v = self._signal_by_coating(progress)
        progress(_("Moving away from the pipelines"), 0.7)
        self.stand_off = self._stand_off()

    @cached_property
    def clearances_m(self) -> FloatArray:
        """From each picket to the nearest pipe."""
        return self.network.clearances(self.receivers.points).min(axis=0)

    def line_voltages(self) -> tuple[FloatArray, FloatArray]:
        """The voltages of the pipelines and of the source alone, each shaped (lines, gates)."""
        lines_only = replace(self.receivers, points=np.empty((0, 2)), names=())
        parts = predict(self.survey, lines_only, only=("source", "pipeline")).parts
        return np.asarray(parts["pipeline"].line_v), np.asarray(parts["source"].line_v)

    def contaminated_gates(self, signal_v: FloatArray) -> BoolArray:
        """Where the part of the signal that cannot be corrected exceeds the detection floor."""
        return self.survey.tolerance.pipeline_share * np.abs(signal_v) >= self.floor.total

    def excess(self, signal_v: FloatArray, floor: DetectionFloor | None = None) -> FloatArray:
        """Per picket, the signal relative to its limit; 1 or more means contaminated."""
        uncorrected = self.survey.tolerance.pipeline_share * signal_v
        return margin_of(uncorrected, floor or self.floor, 1.0, self.survey.depth.gates)

    def pickets_detecting_target(self, signal_v: FloatArray | float) -> int | None:
        """Count the pickets that detect the target despite this signal; None without a target."""
        if not has_targets(self.survey):
            return None
        floor = replace(self.floor, pipeline=self.survey.tolerance.pipeline_share * signal_v)
        return int(window_of(self.survey, self.others.volts(TARGETS), floor).detectable.sum())

    def _signal_by_coating(self, progress: Progress) -> FloatArray:
        """Vary only the unknown coatings, or all of them if the survey gives every one."""
        known = [entry.coating_known for entry in self.survey.pipelines]
        kept = [given and not all(known) for given in known]
        terms = []
        for index, tried in enumerate(COATINGS_OHM_M2):
            progress(_("Trying other coatings"), 0.4 + 0.2 * index / len(COATINGS_OHM_M2))
            pairs = zip(self.network.pipes, kept, strict=True)
            coatings = [pipe.coating_ohm_m2 if keep else tried for pipe, keep in pairs]
            terms.append(self.network.with_coatings(coatings).excite(self.wires).terms)
        currents = replace(self.currents, terms=np.array(terms))
        return coil_volts(self.survey, currents, self.receivers.points, self.component)

    def _stand_off(self) -> StandOff | None:
        """Find how far the layout must move; None if no picket is contaminated."""
        excess = self.excess(self.signal_v)
        if excess.max() < 1:
            return None
        size = max(np.hypot(*(np.array(w.path) - self.centre).T).max() for w in self.wires)
        shifts = np.geomspace(min(size / 4, 1e3), MAX_SHIFT_M, _SHIFTS)
        heading = self._best_heading(shifts)
        moves = shifts[:, None] * heading
        sources = [[Wire(w.path + move, w.current_a) for w in self.wires] for move in moves]
        timing = self.receivers.gates, self.receivers.pulse
        try:
            network = PipeNetwork(
                earth_of(self.survey),
                self.network.with_ends_decided,
                sources,
                *timing,
                finest_m=size / 5,
                fineness=0.8,
            )
        except ModelError:
            network = self.network
        worst = []
        for move, source in zip(moves, sources, strict=True):
            sample = self._sample_pickets(move)
            points = self.receivers.points[sample]
            signal = coil_volts(self.survey, network.excite(source), points, self.component, move)
            worst.append(self.excess(signal, DetectionFloor(self.floor.total[sample])).max())
        curve = np.append(shifts[0] / 4, shifts), np.append(excess.max(), worst)
        needed = distance = np.inf
        if worst[-1] < 1:
            needed = float(deepest_detectable(*curve))
            distance = float(network.clearances(self.centre + needed * heading).min())
        azimuth = float(np.degrees(np.arctan2(*heading)) % 360)
        return StandOff(azimuth, np.append(0, shifts), curve[1], needed, distance)

    def _best_heading(self, shifts: FloatArray) -> FloatArray:
        """The direction in which the source and pickets get clear of the pipes soonest."""
        angles = np.radians(np.arange(0, 360, 5))
        headings = np.column_stack([np.sin(angles), np.cos(angles)])
        middle = (self.centre + self.receivers.points.mean(axis=0)) / 2
        positions = middle + headings[:, None] * shifts[:, None]
        distances = self.network.clearances(positions).min(axis=0).reshape(len(angles), -1)
        return headings[np.log(distances + shifts[0]).sum(axis=1).argmax()]

    def _sample_pickets(self, move: FloatArray) -> NDArray[np.intp]:
        """A sample of pickets: some evenly spaced, and those nearest a pipe after the move."""
        points = self.receivers.points
        even = np.linspace(0, len(points) - 1, _SAMPLE_SIZE // 2).astype(int)
        distances = self.network.clearances(points + move).min(axis=0)
        return np.union1d(even, distances.argsort()[: _SAMPLE_SIZE // 2])
