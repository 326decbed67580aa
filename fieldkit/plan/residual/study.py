"""Computes the residual TE field of a survey's CED, as voltages in the survey's coil."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from fieldkit.answer import Progress, no_progress
from fieldkit.forward.causes import has_targets
from fieldkit.forward.detectability import assessed_receivers
from fieldkit.forward.model import Prediction
from fieldkit.forward.noise import noise_v
from fieldkit.forward.residual import residual_model, tolerances, wanted_gate
from fieldkit.i18n import _
from fieldkit.plan.layout.grid import in_contaminated_zone
from fieldkit.plan.on_wires import without_pickets_on_wires
from fieldkit.plan.residual.accuracy import TargetAccuracy, target_accuracy
from fieldkit.plan.residual.corrections import CorrectionStudy, study_corrections
from fieldkit.survey.schema import Survey
from fieldkit.survey.to_model import ced_of, gates_of
from planning import Ced
from planning.arrays import FloatArray
from planning.engine import checked_pickets
from planning.residual import (
    Defect,
    ResidualLevels,
    Zone,
    allowed_errors,
    first_clean_gates,
    with_equal_rays,
    zones,
)

RAY_COUNTS = (4, 6, 8, 16)
TRIALS = 400
_MAP_NODES = 120


@dataclass(frozen=True, eq=False)
class RayCountOption:
    """A CED without defects and with any number of rays. Curves are maxima over the pickets."""

    rays: int
    signal: FloatArray
    spread: FloatArray
    floor: FloatArray


@dataclass(frozen=True, eq=False)
class MonteCarloCheck:
    """The spread at the picket where it is largest, by linear theory and from random layouts."""

    picket: int
    linear_v: float
    trials_v: float


@dataclass(frozen=True, eq=False)
class ResidualMaps:
    """The residual on a square grid of `nodes`, shaped (nodes, 2 gates).

    The gates are `early_gate`, at which an ideal CED still has a signal, and the clean gate.
    """

    nodes: FloatArray
    early_gate: int
    ideal: FloatArray
    by_kind: dict[str, FloatArray]
    levels: ResidualLevels


@dataclass(frozen=True, eq=False)
class ResidualStudy:
    """The residual at the pickets; signals are shaped (pickets, gates).

    Pickets should be clean from `clean_gate` on. `levels` is for the CED as built and `ideal` for
    the same CED without defects. Each of `defects` is paired with the picket that it affects most,
    and holds its signal there. `zones` has the contaminated zone of each gate. Names ending in
    `with_tolerances` include the spread from random errors as large as the tolerances.

    `accuracy` is None without a target. The pickets named in `on_wires` are not in `survey`.
    """

    survey: Survey
    ced: Ced
    names: list[str]
    points: FloatArray
    times: FloatArray
    clean_gate: int
    noise: FloatArray
    levels: ResidualLevels
    ideal: FloatArray
    by_kind: dict[str, FloatArray]
    defects: list[tuple[Defect, int]]
    zones: list[Zone]
    zones_with_tolerances: list[Zone]
    alternatives: list[RayCountOption]
    corrections: CorrectionStudy | None
    accuracy: TargetAccuracy | None
    on_wires: list[str]

    @property
    def spread(self) -> FloatArray:
        return self.levels.spread(*tolerances(self.survey))

    @property
    def first_clean(self) -> NDArray[np.intp]:
        """Each picket's first clean gate."""
        return first_clean_gates(self.levels.signal, self.noise)

    @property
    def first_clean_with_tolerances(self) -> NDArray[np.intp]:
        return first_clean_gates(self.levels.expected(*tolerances(self.survey)), self.noise)

    @cached_property
    def in_zone(self) -> NDArray[np.bool_]:
        """Which pickets are in the contaminated zone of the clean gate."""
        return in_contaminated_zone(self.survey, self.zones[self.clean_gate], self.points)

    @property
    def worst_picket(self) -> int:
        """The picket where the residual is largest relative to the noise."""
        return int(np.abs(self.levels.signal / self.noise).max(axis=1).argmax())

    def allowed_errors(self) -> tuple[FloatArray, FloatArray]:
        """Per gate, the largest current and position errors that leave every picket clean."""
        share, position = allowed_errors(self.levels, self.noise)
        return share.min(axis=0), position.min(axis=0)

    @cached_property
    def monte_carlo(self) -> MonteCarloCheck:
        picket = int(self.spread[:, self.clean_gate].argmax())
        at = self.points[[picket]]
        trials = residual_model(self.survey).monte_carlo(
            self.ced, at, *tolerances(self.survey), TRIALS
        )
        return MonteCarloCheck(
            picket, self.spread[picket, self.clean_gate], trials[0, self.clean_gate]
        )

    def maps(self) -> ResidualMaps:
        survey, ced = self.survey, self.ced
        half = max(2.5 * ced.radius_m, 1.05 * np.abs(self.points - ced.centre).max())
        side = np.linspace(-half, half, _MAP_NODES)
        nodes = np.stack(np.meshgrid(side, side + half / _MAP_NODES), axis=-1) + ced.centre
        points = nodes.reshape(-1, 2)
        strong = np.flatnonzero(np.abs(self.ideal).max(axis=0) > 100 * self.noise)
        early = min(self.clean_gate, int(strong[-1]) if len(strong) else 0)
        coil = residual_model(survey, gates=gates_of(survey).take([early, self.clean_gate]))
        by_kind: dict[str, FloatArray] = {}
        for defect in coil.defects(ced, points):
            by_kind[defect.kind] = by_kind.get(defect.kind, 0) + defect.signal
        ideal = coil.signal(with_equal_rays(ced), points)
        return ResidualMaps(nodes, early, ideal, by_kind, coil.levels(ced, points))

    def time_of(self, gate: int | np.intp) -> float:
        """The gate's time; NaN for the index after the last gate, which means never."""
        return float(self.times[gate]) if gate < len(self.times) else float("nan")


def study_residual(
    survey: Survey, progress: Progress = no_progress, known: Prediction | None = None
) -> ResidualStudy:
    """`known` is a prediction at the pickets off the wires, if the causes are already modelled."""
    ced = ced_of(survey)
    survey, on_wires = without_pickets_on_wires(survey)
    receivers = assessed_receivers(survey)
    names, points = list(receivers.names), receivers.points
    checked_pickets(ced, {picket.name: picket.at for picket in survey.pickets})
    task, noise, clean_gate = _("The residual TE field"), noise_v(survey), wanted_gate(survey)
    progress(task, 0.0)
    coil = residual_model(survey)
    levels, ideal = coil.levels(ced, points), coil.signal(with_equal_rays(ced), points)
    progress(task, 0.2)
    by_kind: dict[str, FloatArray] = {}
    defects = []
    for defect in coil.defects(ced, points):
        by_kind[defect.kind] = by_kind.get(defect.kind, 0) + defect.signal
        picket = int(np.abs(defect.signal / noise)[:, clean_gate:].max(axis=1).argmax())
        defects.append((replace(defect, signal=defect.signal[picket].copy()), picket))
    progress(task, 0.4)
    zone_lists = zones(coil, ced, noise), zones(coil, ced, noise, *tolerances(survey))
    alternatives = []
    for done, rays in enumerate(RAY_COUNTS):
        progress(task, 0.6 + 0.1 * done)
        other = coil.levels(replace(with_equal_rays(ced), rays=rays), points)
        curves = np.abs(other.signal), other.spread(*tolerances(survey)), other.floor
        alternatives.append(RayCountOption(rays, *(curve.max(axis=0) for curve in curves)))
    inputs = survey, ced, names, points, receivers.gates.times, clean_gate, noise
    corrections = study_corrections(survey) if defects else None
    accuracy = None
    if has_targets(survey):
        accuracy = target_accuracy(survey, receivers, levels, progress, known)
    results = levels, ideal, by_kind, defects, *zone_lists, alternatives
    return ResidualStudy(*inputs, *results, corrections, accuracy, on_wires)
