"""The depth of investigation of a whole survey, and what better equipment would add to it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from fieldkit.answer import Progress, WarningMessage
from fieldkit.errors import InputError
from fieldkit.forward.causes import TARGETS, has_targets
from fieldkit.forward.detectability import (
    disturbances,
    floor_of,
    judged_stations,
    reach_of,
    window_of,
)
from fieldkit.forward.model import Prediction
from fieldkit.forward.types import Receivers
from fieldkit.i18n import _
from fieldkit.plan.depth.coil_scan import OFFSETS, DepthScan
from fieldkit.plan.depth.line_scan import LineDepthScan, LineSignals
from fieldkit.plan.out_of_range import is_out_of_range
from fieldkit.plan.transmitter_limits import highest_currents, load_of
from fieldkit.survey.schema import Survey
from fieldkit.survey.to_model import ced_of, with_ced
from fieldkit.units import amperes, metres, seconds, significant
from planning import Ced, ModelError
from planning.arrays import FloatArray
from planning.detectability import DepthOfInvestigation, DetectionFloor, deepest
from planning.earth import MAX_LAYERS

if TYPE_CHECKING:
    from fieldkit.forward.solver3d import FullSolver

LARGEST_COIL_M2 = 500_000.0
WIDER = 1.5


@dataclass(frozen=True)
class Upgrade:
    """One change of the survey. The factors say what it does to the floor, signals held fixed."""

    name: str
    words: str
    coil_noise: float = 1.0
    line_noise: float = 1.0
    residual: float = 1.0
    ced: Ced | None = None


Depths = dict[str, DepthOfInvestigation]
"""The whole survey as one receiver: "magnetic", and each sheet if the section has room for it."""


@dataclass(frozen=True, eq=False)
class DepthSignals:
    """What one CED gives: in the coils at each top, and on the lines that judge the survey."""

    coil_v: FloatArray
    coil_floor: DetectionFloor
    lines: LineSignals | None
    caveats: list[WarningMessage]


class DepthStudy:
    """A `solver` takes over the survey's own relief and targets; the rest stays quick.

    `say` is told which tops it is about to solve.
    """

    def __init__(
        self,
        survey: Survey,
        progress: Progress,
        solver: "FullSolver | None",
        say: Callable[[str], None],
    ) -> None:
        self.survey, self.ced, self.component = survey, ced_of(survey), survey.sensor.components[0]
        self.stations: Receivers = judged_stations(survey)
        self.offsets_m = OFFSETS * self.ced.radius_m
        self.probe = DepthScan(survey, progress=progress, models={})
        has_room = len(survey.layers) + 2 <= MAX_LAYERS
        self.line_probe = LineDepthScan(survey, progress) if has_room else None
        self.is_full = bool(solver and (has_targets(survey) or survey.relief))
        # With a target the quick models come first, to find the tops that are worth solving.
        models = solver.models if solver and not has_targets(survey) else None
        self.disturbed = disturbances(survey, self.stations, progress, models)

        self.tops_m, self.solved = self.probe.tops_m, dict[float, Prediction]()
        self.buried_from_m = 0.0
        self.sight = self._sight(self.probe, self.disturbed)
        self.expected_v = self.probe.expected_v(self.stations.points, self.component)
        if solver and has_targets(survey):
            self._solve_in_full(solver, progress, say)
        self.reach = reach_of(survey, self.tops_m, self.sight.coil_v, self.sight.coil_floor)
        self.window = window_of(survey, self.expected_v, self.sight.coil_floor)
        self.by_offset = self.probe.against_offset(self.component)
        self.radial = self._radial_signals(self.ced) if survey.lines else self.sight.lines

        self.depths = self._depths(self.sight, Upgrade("", ""))
        self.upgrades: list[tuple[Upgrade, Depths]] = []
        self.rough_upgrades: list[Upgrade] = []
        for upgrade in _upgrades(survey, self.ced):
            if sight := self._sight_from(upgrade.ced) if upgrade.ced else self.sight:
                self.upgrades.append((upgrade, self._depths(sight, upgrade)))
                if is_out_of_range(sight.caveats) and not is_out_of_range(self.sight.caveats):
                    self.rough_upgrades.append(upgrade)

    @property
    def picket_offsets_m(self) -> FloatArray:
        return np.hypot(*(self.stations.points - self.ced.centre).T)

    def in_component(self, component: str) -> DepthOfInvestigation:
        """The magnetic depth with the coil turned another way."""
        signals = np.array([found.volts(TARGETS, component) for found in self.solved.values()])
        if not self.solved:
            signals = self.probe.signals_v(self.stations.points, component)
        reach = reach_of(self.survey, self.tops_m, signals, floor_of(self.disturbed, component))
        return reach.from_several(self.survey.depth.pickets)

    def electric_at_pickets(self) -> dict[str, FloatArray]:
        """For each sheet, the depth that a radial line at each picket's offset would see."""
        if not (self.line_probe and self.radial):
            return {}
        at, known = np.log(np.maximum(self.picket_offsets_m, 1)), np.log(self.offsets_m)
        found = {}
        for name, reach in self.line_probe.reaches(self.radial).items():
            logs = np.log(np.maximum(reach.margins, 1e-6))
            margins = np.exp([np.interp(at, known, row, right=-np.inf) for row in logs])
            found[name] = deepest(reach.depths_m, margins)
        return found

    def _solve_in_full(
        self, solver: "FullSolver", progress: Progress, say: Callable[[str], None]
    ) -> None:
        from fieldkit.plan.depth.scan3d import DepthScan3d, buried_from_m

        guess = float(self._depths(self.sight, Upgrade("", ""))["magnetic"].depth_m[0])
        lowering = DepthScan3d(self.probe, self.stations, solver, progress, say)
        self.buried_from_m = buried_from_m(self.probe)
        self.solved, self.disturbed = lowering.run(guess, self.disturbed)
        # Depths are interpolated in their logarithm, which an outcrop's does not have.
        self.tops_m = np.maximum([*self.solved], 0.1)
        signals = np.array([found.volts(TARGETS) for found in self.solved.values()])
        self.sight = replace(self._sight(self.probe, self.disturbed), coil_v=signals)
        self.expected_v = self.solved[self.probe.top_m].volts(TARGETS)

    def _sight(self, probe: DepthScan, disturbed: Prediction) -> DepthSignals:
        lines: LineSignals | None
        if self.line_probe and self.survey.lines:
            lines = self.line_probe.signals(probe.ced, self.stations.lines, disturbed)
        else:
            lines = self._radial_signals(probe.ced)
        coil_v = probe.signals_v(self.stations.points, self.component)
        return DepthSignals(coil_v, floor_of(disturbed, self.component), lines, disturbed.caveats)

    def _sight_from(self, ced: Ced) -> DepthSignals | None:
        """None if that CED cannot be modelled, as when it reaches off the elevation grid, or
        could not be compared, as with the 3-D solver."""
        if self.is_full:
            return None
        try:
            disturbed = disturbances(with_ced(self.survey, ced), self.stations)
            return self._sight(self.probe.with_ced(ced), disturbed)
        except (InputError, ModelError):
            return None

    def _radial_signals(self, ced: Ced) -> LineSignals | None:
        if self.line_probe is None:
            return None
        design = ced.as_designed()
        lines = self.line_probe.radial_lines(design, OFFSETS * ced.radius_m)
        return self.line_probe.signals(design, lines)

    def _depths(self, sight: DepthSignals, upgrade: Upgrade) -> Depths:
        def lowered(floor: DetectionFloor, noise: float) -> DetectionFloor:
            residual = np.multiply(floor.residual, upgrade.residual)
            return replace(floor, noise=np.multiply(floor.noise, noise), residual=residual)

        reach = reach_of(
            self.survey, self.tops_m, sight.coil_v, lowered(sight.coil_floor, upgrade.coil_noise)
        )
        depths = {"magnetic": reach.from_several(self.survey.depth.pickets)}
        if self.line_probe and sight.lines:
            lines = replace(sight.lines, floor=lowered(sight.lines.floor, upgrade.line_noise))
            for sheet, found in self.line_probe.reaches(lines).items():
                depths[sheet] = found.from_several(1)
        return depths


def _upgrades(survey: Survey, ced: Ced) -> list[Upgrade]:
    """Everything but the noise grows with the current and the coil, so they only lower that."""
    most = min(highest_currents(survey, load_of(survey, ced)).values())
    if most > 1.1 * ced.current_a:
        words = _("Current {current}, the transmitter's most", current=amperes(round(most, 1)))
    else:
        most = 2 * ced.current_a
        words = _("Current {current}, beyond this transmitter", current=amperes(most))
    wider = replace(ced.as_designed(), radius_m=WIDER * ced.radius_m)
    area = survey.sensor.area_m2
    coil = min(4 * area, LARGEST_COIL_M2) if area < LARGEST_COIL_M2 else 2 * area
    stacking = seconds(4 * survey.stacking.time_limit_s)
    return [
        Upgrade("current", words, ced.current_a / most, ced.current_a / most),
        Upgrade("radius", _("Radius {radius}", radius=metres(wider.radius_m)), ced=wider),
        Upgrade("coil", _("Coil of {area} m²", area=significant(coil, 6)), area / coil),
        Upgrade("stacking", _("Stacking for {time}", time=stacking), 0.5, 0.5),
        Upgrade("tolerances", _("Tolerances halved"), residual=0.5),
    ]
